"""Changes, conditions and verbs of one's own, from a case file."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import launch, read_table

import llg_dolfinx as llg
from llg_dolfinx.simulation import verbs

pytestmark = pytest.mark.serial

HEAD = """
[mesh]
box = [20, 10, 5]
cell_size = 5
unit = 1e-9
regions = { left = "x < 10" }
[magnet]
Ms = 8e5
alpha = 1
m0 = [1, 0.5, 0]
[terms.exchange]
A = 1.3e-11
[terms.demag]
[table]
regions = ["left"]
extra = { angle = "atan2(my, mx)", work = "E_zeeman / 2 + 0 * Mx" }
[[stage]]
do = "run"
time = 2e-11
"""
STAGES = """
[[stage]]
do = "run"
time = 1e-9
t = 0
magnet.alpha = 0.02
terms.zeeman.B = [-0.3, 0.1, 0]
terms.gate = { type = "uniaxial_anisotropy", K = "1e15 * t", axis = [0, 1, 0] }
stop = "mx_left < 0 and abs(angle) > 1"
table_every = 5e-12
checkpoint_every = 5e-12
[[stage]]
do = "run"
time = 1e-11
"""


def test_control_from_a_case_is_that_from_a_script(call):
    status, text = call("run", "case.toml", "--output", "out", case=HEAD + STAGES)
    assert status == 0, text
    mesh = llg.mesh.box((20, 10, 5), cell_size=5, unit=1e-9)
    magnet = llg.Magnet(mesh.with_regions({"left": lambda x: x[0] < 10}), Ms=8e5, alpha=1)
    sim = llg.Simulation(magnet, [llg.Exchange(A=1.3e-11), llg.Demag()], m0=(1, 0.5, 0))
    extra = {
        "angle": lambda sim: np.arctan2(*sim.average()[1::-1]),
        "work": lambda sim: sim.energies().get("zeeman", 0) / 2,
    }
    table = llg.Table("script.csv", regions=["left"], extra=extra)
    sim.run(2e-11, [table])
    sim.t, sim.magnet, table.every = 0, magnet.replace(alpha=0.02), 5e-12
    sim.add(llg.Zeeman(B=(-0.3, 0.1, 0)))
    sim.add(llg.UniaxialAnisotropy(K=lambda t: 1e15 * t, axis=(0, 1, 0), name="gate"))
    sim.run(1e-9, [table], stop=lambda sim: sim.average("left")[0] < 0)
    assert 1e-11 < sim.t < 5e-10
    table.every = None
    sim.run(1e-11, [table])
    assert Path("out/table.csv").read_text() == Path("script.csv").read_text()


def test_a_case_with_a_stop_resumes_in_it_and_after_it(call, monkeypatch):
    assert call("run", "case.toml", "--output", "whole", case=HEAD + STAGES)[0] == 0
    asked, stop_if_asked = [], verbs.Context.stop_if_asked

    def impatient(context):
        if context.is_new and context.sim.stage > 1 and context.sim.t > context.stage.start:
            asked.append(context.sim.stage)
            monkeypatch.setattr(verbs, "stop_requested", lambda: True)
        stop_if_asked(context)

    monkeypatch.setattr(verbs.Context, "stop_if_asked", impatient)
    for _ in range(3):
        monkeypatch.setattr(verbs, "stop_requested", lambda: False)
        assert not call("run", "case.toml", "--output", "cut", "--resume")[0]
    assert asked == [2, 3]
    tables = (read_table(f"{name}/table.csv").tolist() for name in ("cut", "whole"))
    np.testing.assert_allclose(*tables, rtol=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("magnet.alpha", "magnet.alfa", "stage 2: magnet: unknown key 'alfa'"),
        ("alpha = 0.02", "alpha = -1", "stage 2: magnet: alpha is -1"),
        ("magnet.alpha = 0.02", "magnet.nonmagnetic = 'left'", "other magnetic cells"),
        ("mx_left <", "mx_right <", "stage 2: stop: unknown column 'mx_right'"),
        ("mx_left <", "mx_left ==", "is not allowed"),
        ("E_zeeman /", "E_zeman /", "[table]: unknown column 'E_zeman'"),
        ("{ angle", "{ mx", "name 'mx' of a column"),
    ],
)
def test_mistakes_show_before_any_work(call, old, new, message):
    status, text = call("run", "case.toml", "--check", case=(HEAD + STAGES).replace(old, new))
    assert (status, message in text) == (2, True), text


def test_one_registration_gives_a_verb_to_python_and_to_cases(call, monkeypatch):
    def flip(system, *, axis: int = 2, outputs=()) -> verbs.Plan[float]:
        if axis not in range(3):
            raise llg.InputError(f"axis is {axis}")

        def work(context):
            system.state.m[:, axis] *= -1
            system.state.changed()
            context.write_last(context.outputs)
            return context.sim.average()[axis]

        return verbs.Plan(work, lambda mean, *_: {"mean": mean}, outputs)

    monkeypatch.setitem(verbs.VERBS, "flip", None)  # so that it is taken out again
    monkeypatch.setattr(llg.Simulation, "flip", verbs.verb(flip), raising=False)
    magnet = llg.Magnet.reduced(llg.mesh.rectangle((1, 1), cell_size=1, unit=1), alpha=1)
    assert llg.Simulation(magnet, [], m0=(0, 0, 1)).flip() == pytest.approx(-1)

    case = HEAD.replace("E_zeeman", "E_demag") + '[[stage]]\ndo = "flip"\naxis = '
    assert "stage 2: axis is 7" in call("run", "case.toml", "--check", case=case + "7")[1]
    assert call("run", "case.toml", "--output", "out", case=case + "0")[0] == 0
    before, after = read_table("out/table.csv")["mx"]
    recorded = json.loads(Path("out/run.json").read_text())["stages"][1]["mean"]
    assert before == -after == -recorded


@pytest.mark.parametrize(
    "size",
    [
        (400, 200, 3),
        pytest.param((130, 130, 130), marks=pytest.mark.figure),
        pytest.param((900, 900, 3), marks=pytest.mark.validation),
        pytest.param((240, 240, 240), marks=pytest.mark.validation),
    ],
)
def test_the_estimate_of_memory_is_near_the_measured_peak(size, tmp_path):
    case = HEAD.replace("[20, 10, 5]", str(list(size))).replace("E_zeeman", "E_demag")
    (tmp_path / "case.toml").write_text(case.replace("2e-11", "1e-13").replace("= 5", "= 4"))
    script = """
import pathlib, re
from llg_dolfinx.cases import case, job
loaded = case.Case(pathlib.Path("case.toml"))
job.Job(loaded, pathlib.Path("out")).run(resume=False, force=True)
peak = re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]
print(job.check(loaded)[1] / 1024 / int(peak))
"""
    done = launch("-c", script, cwd=tmp_path)
    print(f"\n{size}: estimate over peak: {done.stdout.split()[-1]}")
    assert 0.8 < float(done.stdout.split()[-1]) < 1.5, done.stderr


LAYERS = """
[mesh]
ellipse = [8, 5]
cell_size = 3
unit = 1e-9
layers = { lower = 2, spacer = 1, upper = 2 }
cells = { upper = 2 }
refine = ["x > 5"]

[magnet]
Ms = { default = 8e5, upper = 1e6 }
alpha = 1
nonmagnetic = "spacer"
m0 = { lower = [1, 0, 0], upper = ["-1", "x / 4", 0] }

[terms.exchange]
A = 1e-11

[terms.uniaxial_anisotropy]
K = 1e5
axis = { type = "random_axes", seed = 2, about = [1, 0, 0], spread = 0.1 }

[terms.interface_exchange]
J = -1e-4
between = ["lower", "upper"]

[table]
probes = [[0, 0, 1]]

[[stage]]
do = "refine"
max_angle = 0.3

[[stage]]
do = "run"
time = 1e-12
stop = "mx_probe1 < 0"
terms.slonczewski = { J = 1e10, p = "lower", P = 0.5, thickness = 2 }
"""
LATER = """
[[stage]]
do = "hysteresis"
remove = ["slonczewski"]
B = [[1, 0, 0], [-1, 0, 0]]
steps = 4
N = 0.1
max_angle = 0.3

[[stage]]
do = "forc"
B = [[1, 0, 0], [-1, 0, 0]]
steps = 3
"""


def test_layers_refinement_and_reversal_curves_resume(call, tmp_path):
    assert call("run", "case.toml", "-o", "whole", case=LAYERS + LATER)[0] == 0
    assert call("run", "case.toml", "-o", "parts", case=LAYERS)[0] == 0
    assert call("run", "case.toml", "-o", "parts", "--resume", case=LAYERS + LATER)[0] == 0
    whole, parts = (read_table(tmp_path / name / "table.csv") for name in ("whole", "parts"))
    np.testing.assert_allclose(parts["mx"], whole["mx"], atol=1e-6)
    record = json.loads((tmp_path / "whole/run.json").read_text())
    assert record["stages"][0]["nodes"] > record["mesh"]["nodes"]
    assert call("plot", "parts/forc_4.csv")[0] == 0


@pytest.mark.parametrize(
    "shape",
    [
        "tube = [2, 4, 2]",
        "shell = [2, 4]",
        "torus = [4, 2]",
        "polygon = [[0, 0], [4, 0], [0, 4]]",
        "polycrystal = [8, 8, 8]\ngrains = 3\nboundary = 1",
    ],
)
def test_further_shapes(shape, call):
    case = f"[mesh]\n{shape}\ncell_size = 2\nunit = 1e-9\n[magnet]\nMs = 1e6\nalpha = 1\n"
    case += 'separate = true\nm0 = [1, 0, 0]\n[[stage]]\ndo = "relax"'
    assert call("run", "case.toml", "--check", case=case)[0] == 0
