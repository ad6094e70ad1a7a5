"""A result that cannot be trusted draws a warning, and a sound one draws none."""

import re

import gmsh
import numpy as np
import pytest
from helpers import MU0, read_table

import llg_dolfinx as llg

NM = 1e-9
Z = (0, 0, 1)


def bar(cell_size=2, **constants):
    mesh = llg.mesh.box(np.array([6, 2, 1]) * cell_size, cell_size=cell_size, unit=NM)
    return llg.Magnet(mesh, **{"Ms": 8e5, "alpha": 0.1} | constants)


@pytest.mark.parametrize(
    ("length", "cell_size", "terms"),
    [
        ("exchange length", 25, [llg.Exchange(A=1.3e-11)]),
        ("wall width", 2, [llg.Exchange(A=7.7e-12), llg.UniaxialAnisotropy(K=4.3e6, axis=Z)]),
        ("wall width", 2, [llg.CubicAnisotropy(K1=-4.3e6), llg.Exchange(A=7.7e-12)]),
        ("DMI length", 5, [llg.Exchange(A=1e-11), llg.DMI(D=4e-3, kind="bulk")]),
    ],
)
def test_every_length_is_compared_with_the_cells(length, cell_size, terms):
    with pytest.warns(llg.LLGWarning, match=length) as caught:
        llg.Simulation(bar(cell_size), terms, m0=Z)
    assert len(caught) == 1
    llg.Simulation(bar(cell_size / 3), terms, m0=Z)


def test_the_report_gives_the_lengths_and_the_quality():
    A, K, D = 1.5e-11, 6e5, 3e-3
    terms = [llg.Exchange(A=A), llg.UniaxialAnisotropy(K=K, axis=Z), llg.DMI(D=D, kind="bulk")]
    report = llg.Simulation(bar(), terms, m0=Z).mesh_report()
    lengths = np.array([report.exchange_length, report.wall_width, report.dmi_length]) * NM
    assert lengths == pytest.approx([np.sqrt(2 * A / MU0) / 8e5, np.sqrt(A / K), 2 * A / D])
    # A sixth of a cube, whose edges' squares are 1, 1, 1, 2, 2 and 3.
    assert report.worst_quality == pytest.approx(np.sqrt(2) / (10 / 6) ** 1.5)


@pytest.mark.partition
def test_the_largest_angle_is_that_of_a_helix(folder):
    helix = lambda x: (0 * x[0], np.sin(0.2 * x[0]), np.cos(0.2 * x[0]))  # noqa: E731
    sim = llg.Simulation(bar(), [llg.Exchange(A=1e-11)], m0=helix)
    assert sim.max_angle() == pytest.approx(0.4)
    sim.run(1e-13, [llg.Table(folder / "t.csv", every=1e-13, columns=["max_angle"])])
    assert read_table(folder / "t.csv")["max_angle"][0] == pytest.approx(0.4)


@pytest.mark.partition
def test_a_wall_that_the_mesh_pins_is_reported_once_with_its_place():
    wire = llg.Magnet(llg.mesh.box((80, 2, 2), cell_size=2, unit=NM), Ms=1.28e6, alpha=1)
    terms = [llg.Exchange(A=7.7e-12), llg.UniaxialAnisotropy(K=4.3e6, axis=Z)]
    with pytest.warns(llg.LLGWarning, match="wall width"):
        sim = llg.Simulation(wire, terms, m0=llg.states.domain_wall(width=1.3, centre=(31, 0, 0)))
    with pytest.warns(llg.LLGWarning, match=r"angle between neighbouring nodes .* at \(3[02],"):
        sim.relax()
    sim.relax()


def one_step(Ms=8e5, gamma=2.211e5, A=1.3e-11, K=0, D=0, B=0.05, H=0, cell_size=2):
    terms = [
        llg.Exchange(A=A),
        llg.UniaxialAnisotropy(K=K, axis=Z),
        llg.DMI(D=D, kind="interfacial"),
        llg.Zeeman(B=(0, B, 0)),
        llg.Zeeman(H=(H, 0, 0), name="other"),
    ]
    llg.Simulation(bar(cell_size, Ms=Ms, gamma=gamma), terms, m0=(1, 0, 0.1)).step()


@pytest.mark.parametrize(
    ("name", "value", "slip"),
    [
        ("Ms", 1.0, "tesla"),
        ("Ms", 800, "kA/m"),
        ("gamma", 1.76e11, r"rad/\(s T\)"),
        ("gamma", 28, "GHz/T"),
        ("A", 13, "exponent"),
        ("K", 4e8, "erg"),
        ("D", 3, "mJ"),
        ("B", 4e4, "A/m"),
        ("H", 0.1, "tesla"),
    ],
)
def test_a_slip_of_unit_is_named(name, value, slip):
    with pytest.warns(llg.LLGWarning) as caught:
        one_step(**{name: value})
    assert any(re.match(f"{name} is .*{slip}", str(each.message)) for each in caught)


@pytest.mark.parametrize(
    "material",
    [
        pytest.param({"Ms": 1.4e5, "A": 3.7e-12, "K": -610, "H": 80}, id="YIG"),
        pytest.param({"Ms": 1.95e6, "A": 1.7e-11, "K": 1e4}, id="FeCo"),
        pytest.param({"Ms": 5.8e5, "A": 1.5e-11, "K": 8e5, "D": 4e-3}, id="CoPt"),
        pytest.param({"Ms": 8.6e5, "A": 1.2e-11, "K": 1.7e7, "B": 40}, id="SmCo5"),
        pytest.param({"Ms": 1.14e6, "A": 1e-11, "K": 6.6e6, "B": 14}, id="FePt"),
        pytest.param({"Ms": 2e4, "A": 4e-12, "gamma": 1e6}, id="GdFeCo"),
    ],
)
def test_real_materials_draw_no_warning(material, recwarn):
    one_step(cell_size=0.8, **material)
    assert not [each for each in recwarn if issubclass(each.category, llg.LLGWarning)]


def test_an_interval_that_is_longer_than_the_run(folder):
    sim = llg.Simulation(bar(), [llg.Exchange(A=1e-11)], m0=Z)
    with pytest.warns(llg.LLGWarning, match="every=1, which is longer than the run"):
        sim.run(1e-12, [llg.Table(folder / "t.csv", every=1)])


def test_the_step_that_is_called_safe_keeps_the_temperature():
    mesh = llg.mesh.box((20, 20, 2.5), cell_size=2.5, unit=NM)
    magnet, T = llg.Magnet(mesh, Ms=1.2e6, alpha=0.05), 10
    terms = [llg.Exchange(A=1.5e-11), llg.Thermal(T=T, seed=0)]
    with pytest.warns(llg.LLGWarning, match="too long for thermal noise") as caught:
        llg.Simulation(magnet, terms, m0=Z, stepper=llg.PredictorCorrector(dt=1e-12))
    safe = float(re.search(r"a step of (\S+) is safe", str(caught[0].message))[1])
    sim = llg.Simulation(magnet, terms, m0=Z, stepper=llg.PredictorCorrector(dt=safe))
    sim.run(1000 * safe)
    energies = []
    for _ in range(100):
        sim.run(20 * safe)
        energies.append(sim.energies()["exchange"])
    modes = sim.mesh_report().nodes - 1
    assert np.mean(energies) / (modes * 1.380649e-23 * T) == pytest.approx(1, abs=0.1)


def two_boxes(shift):
    def build():
        gmsh.model.occ.addBox(0, 0, 0, 6, 6, 3)
        gmsh.model.occ.addBox(shift, 0, 3, 6, 6, 3)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", 3)
        gmsh.model.mesh.setTransfiniteAutomatic(recombine=False)

    return build


@pytest.mark.partition
@pytest.mark.parametrize("shift", [0, 0.7])
def test_volumes_that_touch_without_sharing_nodes(shift):
    with pytest.warns(llg.LLGWarning, match=r"touch or overlap near \(.*, 3(\.0+\d*)?\)|, 2\.99"):
        llg.mesh.from_gmsh(two_boxes(shift), unit=NM)


@pytest.mark.serial
def test_merging_couples_them(tmp_path):
    import meshio

    one = llg.mesh.box((6, 6, 3), cell_size=3, unit=NM).dolfinx.geometry
    points = np.vstack([one.x, one.x + np.array([0, 0, 3 + 1e-7])])
    cells = np.vstack([one.dofmaps[0], one.dofmaps[0] + len(one.x)])
    meshio.write_points_cells(tmp_path / "two.vtu", points, [("tetra", cells)])
    magnet = llg.Magnet(llg.mesh.read(tmp_path / "two.vtu", unit=NM, merge=True), Ms=8e5, alpha=1)
    sim = llg.Simulation(magnet, [llg.Exchange(A=1e-11)], m0=lambda x: (x[2] - 3, 0 * x[2], 1))
    assert sim.mesh_report().nodes == 27
    sim.relax()
    assert np.linalg.norm(sim.average()) == pytest.approx(1)


@pytest.mark.partition
def test_a_loop_of_two_phases_is_judged_by_its_magnetisation():
    """Two Stoner-Wohlfarth particles at 45 degrees; the soft one has most of the moment."""
    parts = {"soft": lambda x: x[0] < 8, "gap": lambda x: x[0] > 8, "hard": lambda x: x[0] > 10}
    mesh = llg.mesh.box((22, 2, 2), cell_size=2, unit=NM).with_regions(parts)
    magnet = llg.Magnet(mesh, Ms={"soft": 1.7e6, "hard": 1e5}, alpha=1, nonmagnetic="gap")
    axes = {"soft": (1, 0, 1), "hard": Z}
    anisotropy = llg.UniaxialAnisotropy(K={"soft": 1.7e5, "hard": 4e5}, axis=axes)
    sim = llg.Simulation(magnet, [llg.Exchange(A=2e-11), anisotropy], m0=Z)
    loop = sim.hysteresis(B=[(0, 0, 2), (0, 0, -2)], steps=20)
    assert MU0 * loop.coercivity == pytest.approx(1.7e5 / 1.7e6, rel=0.01)
    soft, hard = 8 * 1.7e6, 12 * 1e5
    assert loop.remanence == pytest.approx((soft / np.sqrt(2) + hard) / (soft + hard), rel=1e-4)
