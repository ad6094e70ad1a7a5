"""Least-energy paths and attempt frequencies, against closed forms and a counted lifetime."""

import json
import os
import signal

import numpy as np
import pytest
import pyvista
from helpers import GAMMA, MU0, WORLD, nodal, read_table, report
from mpi4py import MPI
from scipy.constants import k as BOLTZMANN

import llg_dolfinx as llg
from llg_dolfinx.formats.data import MeshData
from llg_dolfinx.mesh.core import from_data, to_data

NM, MS, A = 1e-9, 8e5, 1e-11
X, Y, Z = np.eye(3)


def relaxed(mesh, *terms, m0=Z, A=A, **constants):
    magnet = llg.Magnet(mesh, **{"Ms": MS, "alpha": 0.1} | constants)
    sim = llg.Simulation(magnet, [llg.Exchange(A=A), *terms], m0=m0)
    sim.relax()
    return sim


def cube(size=4, cells=2, **options):
    return llg.mesh.box(3 * (size,), cell_size=size / cells, unit=NM, **options)


def easy(K, axis=Z, name="easy"):
    return llg.UniaxialAnisotropy(K=K, axis=axis, name=name)


@pytest.mark.partition
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("across", [False, True])
def test_a_stoner_wohlfarth_particle(seed, across):
    random = np.random.default_rng(seed)
    axis, other, _ = np.linalg.qr(random.normal(size=(3, 3)))[0]
    K, h = random.uniform(5e4, 5e5), seed * random.uniform(0.1, 0.25)
    field = llg.Zeeman(B=2 * K / MS * h * (other if across else -axis))
    sim = relaxed(cube(), easy(K, axis), field, m0=axis)
    before = nodal(sim)[1]
    path = sim.barrier(to=-axis)
    assert path.height / (K * 64e-27) == pytest.approx((1 - h) ** 2, rel=1e-6)
    assert path.torque < 1e-6 * MS
    np.testing.assert_array_equal(nodal(sim)[1], before)
    sim.m = path.saddle
    assert sim.average() @ axis == pytest.approx(0 if across else h, abs=1e-4)


@pytest.mark.figure
def test_a_wall_in_a_wire():
    wire, K = llg.mesh.box((90, 1, 1), cell_size=1, unit=NM), 4e5
    path = relaxed(wire, easy(K)).barrier(to=-Z)
    assert report("wire: over exact", path.height / (4 * np.sqrt(A * K) * NM**2)) == pytest.approx(
        1, abs=5e-3
    )


def test_an_attempt_frequency_from_short_waves_is_warned_of():
    waist = llg.mesh.extrude(llg.mesh.ellipse((18, 14), cell_size=2.5, unit=NM), 1)
    path = relaxed(waist, easy(1e6), easy(-1e5, Y, "hard"), alpha=0.5).barrier(to=-Z)
    with pytest.warns(llg.LLGWarning, match="entropy of short spin waves"):
        path.lifetime(300)


@pytest.mark.figure
@pytest.mark.partition
@pytest.mark.parametrize(("diameter", "height"), [(32, 1.4433e-19), (64, 3.4001e-19)])
def test_a_disk_breaks_the_symmetry_of_uniform_rotation(diameter, height):
    path = relaxed(llg.mesh.disk(diameter / 2, cell_size=1.5, unit=NM), easy(1.87e5)).barrier(to=-Z)
    assert report(f"{diameter} nm disk: over reference", path.height / height) == pytest.approx(
        1, abs=0.01
    )
    with pytest.raises(llg.ComputationError, match="saddle has 2 zero mode"):
        path.lifetime(300)


def test_minima_on_the_way_and_a_first_path_of_ones_own():
    sim = relaxed(cube(), llg.CubicAnisotropy(K1=1e5), llg.Zeeman(B=0.01 * Y))
    for way in (X, -Y):
        path = sim.barrier(to=-Z, via=[way], images=13)
        (middle,) = path.minima
        assert path.distances[[middle, -1]] == pytest.approx([np.pi / 2, np.pi], abs=0.1)
        assert path.height / (1e5 * 64e-27) == pytest.approx(
            0.25 - 0.08 * way[1] / 2**0.5, abs=5e-3
        )
        sim.m = path.states[middle]
        assert sim.average() @ way > 0.99
        sim.m = path.states[0]


def macrospin_frequency(K, Kp, alpha):
    root = np.sqrt(alpha**2 * (K + Kp) ** 2 + 4 * K * Kp)
    growth = GAMMA / (MU0 * MS * (1 + alpha**2)) * (alpha * (K - Kp) + root)
    return growth / (2 * np.pi) * np.sqrt((K + Kp) / Kp)


@pytest.mark.figure
@pytest.mark.partition
@pytest.mark.parametrize("alpha", [0.1, 1])
def test_a_macrospins_attempt_frequency(alpha):
    sim = relaxed(cube(2, 1), easy(5e4, X), easy(-2e4, Z, "hard"), m0=X, A=1e-9, alpha=alpha)
    path = sim.barrier(to=-X)
    ratio = path.attempt_frequency / macrospin_frequency(5e4, 2e4, alpha)
    assert report("macrospin: attempt frequency over exact", ratio) == pytest.approx(1, abs=2e-3)
    T = path.height / (20 * BOLTZMANN)
    assert path.lifetime(T) * path.attempt_frequency == pytest.approx(np.exp(20))
    with pytest.warns(llg.LLGWarning, match="barrier is only 2 kB T"):
        path.lifetime(10 * T)


@pytest.mark.partition
@pytest.mark.parametrize("stray", [False, True])
def test_sparse_and_sampled_determinants_agree_with_a_dense_one(stray, monkeypatch):
    def path(*more):
        mesh = llg.mesh.box((24, 16, 4), cell_size=4, unit=NM)
        terms = [easy(1e5, X), llg.Demag() if stray else easy(-3e5, Z, "plane"), *more]
        return relaxed(mesh, *terms, m0=X, Ms=lambda x: MS + 1e4 * x[1]).barrier(to=-X, via=[Y])

    dense = path(llg.CubicAnisotropy(K1=0)).attempt_frequency  # any unassembled term makes it dense
    monkeypatch.setattr("llg_dolfinx.solvers.barriers.determinant._DENSE", 0)
    other = path()
    assert (other.attempt_frequency_error > 0) == stray
    assert other.attempt_frequency == pytest.approx(
        dense, rel=3 * other.attempt_frequency_error + 1e-4
    )


@pytest.mark.validation
@pytest.mark.serial
def test_the_lifetime_agrees_with_a_counted_one():
    """300 copies of a particle of 12 nodes, at a barrier of 6 kB T, with two equal saddles."""
    one, terms = (
        llg.mesh.box((12, 6, 6), cell_size=6, unit=NM),
        [easy(2e5, X), easy(-2e5, Z, "hard")],
    )
    path = relaxed(one, *terms, m0=X, alpha=1, A=4e-11).barrier(to=-X)
    T, data, copies, duration = path.height / (6 * BOLTZMANN), to_data(one), 300, 1e-8
    row = [MeshData(data.points + 20 * i * Y, data.cells, data.regions) for i in range(copies)]
    sim = relaxed(from_data(WORLD, MeshData.joined(row), NM, ""), *terms, m0=X, alpha=1, A=4e-11)
    sim.stepper = llg.PredictorCorrector(dt=5e-14)
    sim.add(llg.Thermal(T=T, seed=1))
    body = sim.magnet._nodal.body
    particle, sides, flips = (body.nodes.x[:, 1] // 20).astype(int), np.ones(copies), 0
    while sim.t < duration:
        sim.run(1e-11)
        mx = np.bincount(particle, body.volumes * sim._system.state.m[:, 0]) / 432
        flips += np.count_nonzero(turned := sides * mx < -0.6)
        sides[turned] *= -1
    ratio = path.lifetime(T) / 2 / (copies * sim.t / flips)
    report("lifetime over the counted one; the count's relative error", [ratio, flips**-0.5])
    assert 1 / 1.5 < ratio < 1.5


def magnetite(cells):
    def vortex(axis):
        return llg.states.vortex(core_radius=15, centre=(50, 50, 50), axis=axis)

    terms = llg.CubicAnisotropy(K1=-1.24e4), llg.Demag()
    return relaxed(cube(100, cells), *terms, m0=vortex(Z), A=1.34e-11, Ms=4.8e5).barrier(
        to=vortex(X)
    )


def skyrmion(cell_size):
    """It leaves through the rim, which unlike its collapse has a limit on fine meshes."""
    start, *way = (llg.states.skyrmion(radius=8, centre=(x, 0, 0)) for x in (0, 8, 15, 22))
    disk = llg.mesh.cylinder(18, 0.6, cell_size=cell_size, unit=NM)
    terms = easy(8e5), llg.DMI(D=3.6e-3, kind="interfacial"), llg.Demag()
    return relaxed(disk, *terms, m0=start, A=1.5e-11, Ms=5.8e5).barrier(to=Z, via=way)


@pytest.mark.validation
@pytest.mark.filterwarnings("ignore:the angle between")
@pytest.mark.parametrize(
    ("find", "meshes"), [(magnetite, (10, 15, 22)), (skyrmion, (1.8, 1.2, 0.8))]
)
def test_barriers_with_the_stray_field_converge(find, meshes):
    paths = [find(mesh) for mesh in meshes]
    heights = report(
        f"{find.__name__}: kB T at 300 K", [path.height / (300 * BOLTZMANN) for path in paths]
    )
    assert max(report("torques", [path.torque for path in paths])) < 1e-6 * 5.8e5
    assert abs(heights[2] - heights[1]) < abs(heights[1] - heights[0])


@pytest.mark.partition
def test_a_path_resumes_on_another_partition_and_writes_its_images(folder, monkeypatch):
    def simulation(comm):
        return relaxed(
            llg.mesh.rectangle((40, 10), cell_size=2.5, unit=NM, comm=comm),
            easy(3e5),
            easy(5e4, Y, "y"),
        )

    def outputs():
        return [
            llg.Checkpoint(folder / "c.npz"),
            llg.Table(folder / "t.csv"),
            llg.Snapshots(folder / "m"),
        ]

    whole, cut = simulation(WORLD).barrier(to=-Z, images=9), simulation(WORLD)

    def show(*_):
        if cut._system.stages.open.progress["sweeps"] == 2:
            os.kill(os.getpid(), signal.SIGTERM)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("llg_dolfinx.common.progress.Progress.show", show) or cut.barrier(
            to=-Z, images=9, outputs=outputs()
        )
    if WORLD.rank == 0:
        resumed = simulation(MPI.COMM_SELF)
        assert outputs()[0].restore(resumed)
        assert resumed._system.stages.open.nodal["images"].shape[1:] == (9, 3)
        path = resumed.barrier(to=-Z, images=9, outputs=outputs())
        assert path.height / whole.height == pytest.approx(1, abs=1e-6)
        assert len(pyvista.get_reader(folder / "m.pvd").time_values) == 9
        assert llg.plot.barrier(path).height > 360
    table = read_table(folder / "t.csv")
    assert np.ptp(table["E_total"]) / whole.height == pytest.approx(1, abs=1e-6)
    assert table["distance"][-1] > np.pi


def pinned():
    return relaxed(cube().with_regions({"a": lambda x: x[0] < 2}), easy(1e5), pinned="a")


def changed(m=Z, term=None):
    sim = relaxed(cube(), easy(1e5))
    sim.m = m
    if term:
        sim.add(term)
    return sim


@pytest.mark.parametrize(
    ("make", "to", "message"),
    [
        (changed, (0.2, 0, 1), "same minimum"),
        (changed, X, "to is not a minimum"),
        (lambda: changed((1, 0, 2)), -Z, "present state is not a minimum"),
        (lambda: changed(X), -Z, "present state is not a minimum"),
        (pinned, -Z, "pinned nodes"),
        (lambda: changed(term=llg.Thermal(T=1, seed=0)), -Z, "remove 'thermal'"),
    ],
)
def test_ends_that_cannot_be(make, to, message):
    with pytest.raises(llg.InputError, match=message):
        make().barrier(to=to)


def test_a_path_that_has_not_converged_gives_no_height():
    sim = relaxed(llg.mesh.disk(20, cell_size=4, unit=NM), easy(2e5))
    with pytest.raises(llg.ComputationError, match="did not converge in 1 sweeps"):
        sim.barrier(to=-Z, max_iterations=1)


@pytest.mark.serial
def test_a_barrier_in_a_case(call, tmp_path):
    case = """
[mesh]\nbox = [2, 2, 2]\ncell_size = 2\nunit = 1e-9
[magnet]\nMs = 8e5\nalpha = 0.1\nm0 = [1, 0, 0]
[terms]
exchange.A = 1e-9
uniaxial_anisotropy = { K = 5e4, axis = [1, 0, 0] }
hard = { type = "uniaxial_anisotropy", K = -2e4, axis = [0, 0, 1] }
[[stage]]\ndo = "barrier"\nto = [-1, 0, 0]\nvia = [{ type = "uniform", direction = [0, -1, 0] }]
"""
    assert call("run", "case.toml", case=case)[0] == 0
    (stage,) = json.loads((tmp_path / "case.out/run.json").read_text())["stages"]
    assert stage["attempt_frequency"] == pytest.approx(macrospin_frequency(5e4, 2e4, 0.1), rel=2e-3)
    assert read_table(tmp_path / "case.out/table.csv")["my"].min() == pytest.approx(-1)
    assert call("plot", "case.out")[0] == 0
    assert call("run", "case.toml", "--force", "--set", "terms.hard.K=0")[0] == 0
    (stage,) = json.loads((tmp_path / "case.terms.hard.K=0.out/run.json").read_text())["stages"]
    assert (stage["attempt_frequency"], "zero mode" in stage["note"]) == (None, True)
