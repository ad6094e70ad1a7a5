"""Case files and the command line."""

import json
import math
import os
import signal
import subprocess
import time

import numpy as np
import pytest
import samples
from helpers import MU0, ROOT, command, environment, launch, read_table
from PIL import Image
from test_formats import SAVED_AS

import llg_dolfinx as llg
from llg_dolfinx.cases.formula import Formula
from llg_dolfinx.common.progress import Progress

pytestmark = pytest.mark.serial

CASE = """# café
[mesh]
box = [20, 10, 5]
cell_size = 5
unit = 1e-9
regions = { left = "x < 10", right = "x >= 10" }

[magnet]
Ms = { left = 8e5, right = "8e5 + 1e3*y" }
alpha = 0.02
m0 = ["1", "x / 20", 0.1]

[terms.exchange]
A = 1.3e-11

[terms.demag]

[[stage]]
do = "relax"

[[stage]]
do = "run"
time = 2e-11
table_every = 1e-12
snapshots_every = 1e-11
checkpoint_every = 2e-12
terms.zeeman.B = [0, "0.1 * sin(1e11 * t)", 0]
"""


def test_a_case_gives_the_scripts_table(call, tmp_path):
    assert call("run", "case.toml", "--output", "out", case=CASE + 'save = "end.ovf"')[0] == 0
    mesh = llg.mesh.box((20, 10, 5), cell_size=5, unit=1e-9)
    magnet = llg.Magnet(mesh, Ms=lambda x: 8e5 + 1e3 * x[1] * (x[0] > 10), alpha=0.02)
    sim = llg.Simulation(
        magnet, [llg.Exchange(A=1.3e-11), llg.Demag()], m0=lambda x: (1, x[0] / 20, 0.1)
    )
    table = llg.Table("script.csv", every=1e-12)
    sim.relax(outputs=[table])
    sim.add(llg.Zeeman(B=lambda t: (0, 0.1 * np.sin(1e11 * t), 0)))
    sim.run(2e-11, [table])
    assert (tmp_path / "out/table.csv").read_text() == (tmp_path / "script.csv").read_text()

    record = json.loads((tmp_path / "out/run.json").read_text())
    assert (record["status"], record["ranks"], record["mesh"]["nodes"]) == ("done", 1, 30)
    assert record["case"]["magnet"]["alpha"] == 0.02
    assert json.loads(call("inspect", "out/end.ovf", "--json")[1])["grid"] == [4, 2, 1]
    regions = json.loads(call("inspect", "out/checkpoint.npz", "--json")[1])["regions"]
    assert regions == pytest.approx({"left": 500, "right": 500})
    for source in ("out", "out/end.ovf", "out/snapshots.pvd"):
        assert call("plot", source)[0] == 0
    assert Image.open("out/plot.png").height > Image.open("out/end.png").height
    assert Image.open("out/snapshots.gif").n_frames > 2


def test_every_term_and_every_stage_from_a_case(call, tmp_path):
    stages = """
[table]
columns = ["skyrmion_number"]
[terms.dmi]
D = 1e-3
kind = "bulk"
[terms.cubic_anisotropy]
K1 = 1e4
axes = { left = [[1, 0, 0], [0, 1, 0]], right = [[1, 1, 0], [0, 0, 1]] }
[terms.surface_anisotropy]
Ks = 1e-4
where = "z > 4"
[terms.easy]
type = "uniaxial_anisotropy"
K = 1e4
K2 = 1e3
axis = [1, 0, 0]
[[stage]]
do = "hysteresis"
B = [[1, 0.1, 0], [-1, -0.1, 0], [0, 0, 0]]
steps = 2
snapshots = true
[[stage]]
do = "eigenmodes"
n = 2
[[stage]]
do = "run"
time = 1e-12
remove = ["dmi"]
stepper = { type = "projection", dt = 1e-13 }
terms.thermal = { T = 300, seed = 1 }
terms.zhang_li = { J = ["1e12 * (t < 5e-13)", 0, 0], xi = 0.1 }
terms.slonczewski = { J = 1e11, p = [0, 0, 1], P = 0.5, thickness = 5 }
terms.spin_orbit = { J = "1e11 * x", p = [0, 1, 0], damping_like = 0.1, thickness = 5 }
"""
    case = CASE[: CASE.index("[[stage]]")] + stages
    status, text = call("run", "case.toml", case=case)
    assert status == 0, text
    table = read_table("case.out/table.csv")
    assert table["stage"].tolist() == 5 * [1] + [3]
    assert table["Bx"][:5].tolist() == [1, 0, -1, -0.5, 0]
    loop, modes, _ = json.loads((tmp_path / "case.out/run.json").read_text())["stages"]
    assert 0 < MU0 * loop["coercivity"] < 1
    assert read_table("case.out/modes_2.csv")["frequency"].tolist() == modes["frequencies"]
    assert call("plot", "case.out/mode_2_1.vtu")[0] == 0
    status, text = call("run", "case.toml", "--check", case=case + "[[stage]]\ndo = 'relax'")
    assert status == 2
    assert "stage 4: relax needs every term to have an energy" in text


def test_the_starter_and_the_demo_are_valid_and_checking_writes_nothing(call, tmp_path):
    assert call("init")[0] == 0
    assert call("init")[0] == 2
    for case in ("case.toml", ROOT / "demos/standard_problem_4.toml"):
        status, text = call("run", case, "--check")
        assert status == 0
        assert "GB of memory" in text
    assert os.listdir(tmp_path) == ["case.toml"]


@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_a_case_as_windows_saves_it_with_files_beside_it(saved_as, call, tmp_path):
    (folder := tmp_path / "mes données").mkdir()
    (folder / "la pièce.VOL").write_text(samples.vol(samples.random_mesh(0, n=1)), "utf-8")
    text = "# é\n[mesh]\nfile = 'la~pièce.VOL'\nunit = 1e-9\n[magnet]\n"
    text += "Ms = 1e6\nalpha = 1\nm0 = [1, 0, 0]\n"
    content = SAVED_AS[saved_as](
        text.replace("~", " " if saved_as != "tabs" else "~") + "[[stage]]\ndo = 'relax'"
    )
    (folder / "CASE.TOML").write_bytes(
        content.replace(b"~", b" ") if saved_as == "tabs" else content
    )
    status, text = call("run", folder / "CASE.TOML", "--check")
    assert (status, "8 nodes" in text) == (0, True), text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("alpha", "alhpa", "[magnet]: unknown key 'alhpa' (did you mean 'alpha'?)"),
        ("[magnet]", "[magnets]", "did you mean 'magnet'"),
        ("box", "bxo", "did you mean 'box'"),
        ("0.02", '"0.02"', 'alpha: "0.02" is a quoted number'),
        ("= 2e-11", '= "2e-11"', 'stage 2: time: "2e-11" is a quoted number'),
        ("[20, 10, 5]", '[20, "10", 5]', 'box: "10" is a quoted number'),
        ("0.02", '"0,02"', "decimal comma"),
        ("0.02", "0,02", "line 10, column 10): 'alpha = 0,02'; write a decimal point"),
        ("0.1]", "0,1]", "decimal comma"),
        ("0.02", "true", "True is not a number"),
        ("unit = 1e-9", "", "[mesh]: the key 'unit' is missing"),
        ("terms.demag", "terms.demagg", "did you mean 'demag'"),
        ('"relax"', '"relaks"', "stage 1: unknown do = 'relaks'"),
        ("left = 8e5, ", "", "no value for region 'left'"),
        ("1.3e-11", "-1.3e-11", "[terms.exchange]: A is -1.3e-11"),
        ("sin(", "sine(", "unknown function 'sine'"),
        ("sin(1e11 * t)", "__import__('os').getpid()", "is not allowed"),
        ("sin(1e11 * t)", "log(-1)", "stage 2: [terms.zeeman]: B is"),
        ("table_every = 1e-12", "table_every = 0", "table_every is 0"),
        ("table_every = 1e-12", "remove = ['dmi']", "stage 2: unknown term 'dmi'"),
        ("table_every = 1e-12", "save = 'm.txt'", "ends in .ovf"),
        ("[terms.demag]", "[table]\nprobes = [[99, 0, 0]]", "lies outside the magnet"),
        ("[terms.demag]", "[snapshots]\nfields = ['demag']", "[snapshots]: unknown term 'demag'"),
        ('["1", "x / 20", 0.1]', '"start.omf"', "start.omf: No such file"),
        ('["1", "x / 20", 0.1]', '{ type = "vortex" }', "'core_radius' is missing"),
    ],
)
def test_a_bad_case_gets_one_message_before_anything_runs(old, new, message, call, tmp_path):
    status, text = call("run", "case.toml", case=CASE.replace(old, new))
    assert (status, text.count("\n")) == (2, 1), text
    assert text.startswith("error: case.toml: ")
    assert message in text
    assert os.listdir(tmp_path) == ["case.toml"]


def test_results_are_kept_unless_forced_and_a_changed_case_is_not_resumed(call, tmp_path):
    assert call("run", "case.toml", "--resume", case=CASE)[0] == 0
    table = (tmp_path / "case.out/table.csv").read_text()
    assert call("run", "case.toml")[0] == 2
    status, text = call("run", "case.toml", "--resume", case=CASE.replace("0.02", "0.03"))
    assert status == 2
    assert "magnet.alpha was 0.02 and is 0.03" in text
    assert call("run", "case.toml", "--force", case=CASE.replace("1.3e-11", "-1"))[0] == 2
    assert call("run", "case.toml", "--resume", case=CASE)[0] == 0
    assert (tmp_path / "case.out/table.csv").read_text() == table
    assert call("run", "case.toml", "--resume", case=CASE + "[[stage]]\ndo = 'relax'")[0] == 0
    assert read_table("case.out/table.csv")["stage"][-2:].tolist() == [2, 3]
    assert call("run", "case.toml", "--force", case=CASE)[0] == 0
    assert (tmp_path / "case.out/table.csv").read_text() == table


@pytest.mark.filterwarnings("ignore:the state is not")
def test_a_signal_stops_the_search_for_modes(call, tmp_path, monkeypatch):
    monkeypatch.setattr(Progress, "show", lambda *_: os.kill(os.getpid(), signal.SIGTERM))
    case = CASE[: CASE.index("[[stage]]")].replace("size = 5", "size = 2.5")
    case = case.replace("[terms.demag]", "")
    status, text = call("run", "case.toml", case=case + "[[stage]]\ndo = 'eigenmodes'\nn = 2")
    assert not status, text
    assert json.loads((tmp_path / "case.out/run.json").read_text())["status"] == "interrupted"


def test_a_failed_computation_exits_with_1(call):
    status, text = call(
        "run", "case.toml", case=CASE.replace('"relax"', '"relax"\nmax_iterations = 2')
    )
    assert status == 1
    assert "error: relaxation stopped" in text


def test_bad_input_under_mpirun_is_one_message(tmp_path):
    done = launch("-m", "llg_dolfinx", "inspect", "absent.msh", ranks=2, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr


def test_help_does_not_load_the_solver():
    done = launch("-X", "importtime", "-m", "llg_dolfinx", "--help")
    assert "inspect" in done.stdout
    assert not {"dolfinx", "numba", "pydantic"} & set(done.stderr.split())


def test_formulas():
    x, t = np.array([[0.5, 2], [1, -1], [0, 3]]), 0.25
    formula = Formula("-x^2 + atan2(y, 2) * sinc(t) if 0 < x <= 1 and not z > 1 else max(z, pi)")
    expected = -0.25 + math.atan2(1, 2) * math.sin(t) / t, math.pi
    np.testing.assert_allclose(formula(x, t), expected)
    assert Formula("9^9^9^9")() == math.inf


def test_damaged_formulas_are_values_or_clear_errors():
    rng, text = np.random.default_rng(0), "where(x > 1, exp(-((t - 2) / 3)^2), sin(y) % 2e3)"
    refused = 0
    for _ in range(500):
        letters = list(text[: rng.integers(len(text) + 20)] or " ")
        letters[rng.integers(len(letters))] = rng.choice(list("()[],.'_ :=x9\0é"))
        try:
            assert isinstance(Formula("".join(letters))((1.0, 2.0, 3.0), 4.0), float)
        except llg.InputError:
            refused += 1
    assert 300 < refused < 500


def descendants(pid):
    children = subprocess.run(
        ["cat", f"/proc/{pid}/task/{pid}/children"], capture_output=True
    ).stdout
    return [p for child in map(int, children.split()) for p in (child, *descendants(child))]


def stop_then_resume(folder, case, stops):
    """Send each (signal, ranks) once the table has grown; give the final and an unbroken table."""
    (folder / "case.toml").write_text(case, "utf-8")
    run, table = ("-m", "llg_dolfinx", "run", "case.toml"), folder / "case.out/table.csv"
    rng = np.random.default_rng(1)
    for number, ranks in stops:
        size = table.stat().st_size if table.exists() else 0
        arguments = command(*run, "--resume", ranks=ranks)
        with subprocess.Popen(
            arguments, cwd=folder, env=environment(), stdin=subprocess.DEVNULL
        ) as job:
            while job.poll() is None and not (table.exists() and table.stat().st_size > size + 900):
                time.sleep(0.002)
            victims = (
                [*descendants(job.pid)[::-1], job.pid] if number == signal.SIGKILL else [job.pid]
            )
            time.sleep(rng.uniform(0, 0.02))
            deadline = time.monotonic() + rng.choice([0, 1])  # half the time, wait for a write
            while time.monotonic() < deadline and not any(table.parent.glob(".*.partial")):
                pass
            for pid in victims:
                subprocess.run(["sh", "-c", f"kill -{int(number)} {pid}"], capture_output=True)
        assert (job.returncode == 0) == (number != signal.SIGKILL)
        assert json.loads((table.parent / "run.json").read_text())["status"] != "done"
    assert launch(*run, "--resume", cwd=folder, ranks=2).returncode == 0
    assert launch(*run, "--output", "whole", cwd=folder).returncode == 0
    return read_table(table), read_table(folder / "whole/table.csv")


QUICK = [(signal.SIGKILL, 2), (signal.SIGTERM, 2), (signal.SIGKILL, 1), (signal.SIGINT, 1)]
FULL = [(signal.SIGKILL, 1 + attempt % 3) for attempt in range(12)]


@pytest.mark.parametrize("stops", [QUICK, pytest.param(FULL, marks=pytest.mark.validation)])
def test_a_killed_run_resumes_to_the_same_table(stops, tmp_path):
    case = CASE.replace("time = 2e-11", f"time = {len(stops) * 5e-11}")
    resumed, whole = stop_then_resume(tmp_path, case, stops)
    assert len(resumed) == len(whole)
    for name in whole.dtype.names:
        np.testing.assert_allclose(resumed[name], whole[name], atol=1e-6 * abs(whole[name]).max())
    assert (tmp_path / "case.out/snapshots.pvd").read_text().count("DataSet") == 2 + 5 * len(stops)
