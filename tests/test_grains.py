"""Further shapes, polycrystals, constants for many regions, and what a permanent magnet needs."""

import time

import dolfinx
import numpy as np
import polycrystal as mammos
import pytest
from helpers import MU0, WORLD, nodal, read_table, report, total_energy
from scipy.optimize import brentq

import llg_dolfinx as llg
from llg_dolfinx.common.simplices import cell_volumes, edge_lengths
from llg_dolfinx.mesh.core import to_data

NM, MS = 1e-9, 8e5
X, Y, Z = np.eye(3)
SIZES = {"cell_size": 1, "unit": NM}


def figures(mesh, **options):
    return llg.Simulation(llg.Magnet(mesh, Ms=MS, alpha=1, **options), [], m0=Z).mesh_report()


@pytest.mark.parametrize(
    ("shape", "sizes", "volume", "within"),
    [
        ("ellipse", [(5, 12)], 60 * np.pi, 0.01),
        ("ellipse", [(12, 5)], 60 * np.pi, 0.01),
        (
            "polygon",
            [[(1e4, 0), (1e4, 9), (10003, 9), (10003, 3), (10008, 3), (10008, 0)]],
            42,
            1e-9,
        ),
        ("tube", [4, 6, 3], 60 * np.pi, 0.01),
        ("shell", [5.5, 6], 4 / 3 * np.pi * (6**3 - 5.5**3), 0.02),
        ("torus", [6, 2], 48 * np.pi**2, 0.04),
    ],
)
def test_shapes_have_their_volumes(shape, sizes, volume, within):
    found = figures(getattr(llg.mesh, shape)(*sizes, **SIZES))
    assert found.volume == pytest.approx(volume, rel=within)
    assert found.worst_quality > 0.1


@pytest.mark.partition
def test_layers_are_regions_from_the_bottom_up():
    base = llg.mesh.rectangle((3, 2), periodic="x", **SIZES)
    stack = llg.mesh.extrude(base, {"free": 1.5, "spacer": 1, "fixed": 2}, cells={"fixed": 2})
    assert (stack.periodic, figures(stack).nodes) == ("x", 3 * 3 * 5)
    sim = llg.Simulation(llg.Magnet(stack, Ms=lambda x: 1e6 + x[2], alpha=1), [], m0=X)
    heights = [sim.magnetisation(name)[0] - 1e6 for name in ("free", "spacer", "fixed")]
    assert heights == pytest.approx([0.75, 2, 3.5])
    columns = llg.mesh.extrude(base.with_regions({"left": lambda x: x[0] < 1}), 4, cells=2)
    assert figures(columns, nonmagnetic=0).volume == pytest.approx(8)


def disk():
    return llg.mesh.disk(3, **SIZES)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: llg.mesh.polygon([(0, 0), (4, 4), (4, 0), (0, 3)], **SIZES), "crosses itself"),
        (lambda: llg.mesh.polygon([(0, 0), (1, 1), (2, 2)], **SIZES), "no area"),
        (lambda: llg.mesh.polygon([0, 1, 2], **SIZES), "pairs of x and y"),
        (lambda: llg.mesh.tube(5, 4, 1, **SIZES), "inner_radius is 5"),
        (lambda: llg.mesh.torus(2, 3, **SIZES), "minor_radius is 3"),
        (lambda: llg.mesh.shell(1e4, 1e4 + 1e-6, **SIZES), "max_cells"),
        (lambda: llg.mesh.extrude(llg.mesh.sphere(2, **SIZES), 1), "2D mesh"),
        (lambda: llg.mesh.extrude(disk(), {"a": 0}), "thickness a is 0"),
        (lambda: llg.mesh.extrude(disk(), {"a": 1}, cells={"b": 2}), "unknown layer 'b'"),
        (lambda: llg.mesh.extrude(disk(), 1, cells=10**9), "max_cells"),
        (lambda: llg.mesh.polycrystal((9, 9, 9), grains=30, boundary=4, **SIZES), "would vanish"),
        (lambda: llg.mesh.polycrystal((9, 9, 9), grains=10**9, **SIZES), "max_cells"),
        (lambda: disk().random_axes(about=Z), "both about"),
    ],
)
def test_shapes_that_cannot_be(make, message):
    with pytest.raises(llg.InputError, match=message):
        make()


@pytest.mark.parametrize("seed", range(3))
def test_a_boundary_has_its_thickness_and_keeps_the_grains_apart(seed):
    size, thickness = (12, 10, 9 + seed), 0.3 + 0.1 * seed
    bare = llg.mesh.polycrystal(size, grains=7, seed=seed, **SIZES)
    coated = llg.mesh.polycrystal(size, grains=7, seed=seed, boundary=thickness, **SIZES)
    assert list(coated.regions) == [*bare.regions, "boundary"] == [*range(1, 8), "boundary"]
    for mesh in (bare, coated):
        assert figures(mesh).volume == pytest.approx(np.prod(size))
    joined, apart = (figures(coated, nonmagnetic="boundary", separate=s) for s in (False, True))
    assert joined.nodes == apart.nodes
    magnet = llg.Magnet(bare, Ms=MS, alpha=1, separate=True)
    area = -total_energy(llg.Simulation(magnet, [llg.InterfaceExchange(J=1e-3)], m0=Z)) / 1e-21
    assert np.prod(size) - joined.volume == pytest.approx(area * thickness, rel=0.07)


@pytest.mark.serial
def test_short_edges_are_collapsed(monkeypatch):
    def short_edges():
        data = to_data(llg.mesh.polycrystal((12, 12, 12), grains=40, **SIZES))
        return np.count_nonzero(edge_lengths(data.points[data.cells]) < 0.25)

    left = short_edges()
    monkeypatch.setattr("llg_dolfinx.mesh.grains._SHORT", 0)
    assert left < short_edges() / 20


@pytest.mark.validation
@pytest.mark.serial
def test_a_large_polycrystal_meshes_for_every_seed():
    found = []
    for seed in range(20):
        start = time.perf_counter()
        mesh = llg.mesh.polycrystal(
            (72,) * 3, grains=100, boundary=2, cell_size=2, unit=NM, seed=seed
        )
        seconds, each = time.perf_counter() - start, figures(mesh)
        assert (len(mesh.regions), each.volume) == pytest.approx((101, 72**3))
        found.append(
            [seconds, each.nodes, each.shortest_edge, each.worst_quality, each.mean_quality]
        )
    report("seconds, nodes, shortest edge, worst and mean quality: least", np.min(found, axis=0))
    report("most", np.max(found, axis=0))


def many_grains(count):
    """A row of cubes, as Neper would number them."""
    domain = llg.mesh.box((count, 1, 1), **SIZES).dolfinx
    cells = np.arange(len(domain.geometry.dofmaps[0]), dtype=np.int32)
    ids = 1 + domain.geometry.x[domain.geometry.dofmaps[0]].mean(axis=1)[:, 0].astype(np.int32)
    return llg.mesh.from_dolfinx(domain, dolfinx.mesh.meshtags(domain, 3, cells, ids), unit=NM)


def test_random_axes_are_uniform_or_textured():
    mesh = many_grains(4000)
    axes = np.array(list(mesh.random_axes(3).values()))
    assert axes.T @ axes / 4000 == pytest.approx(np.eye(3) / 3, abs=0.02)
    frames = np.array(list(mesh.random_axes(3, about=(0, 2, 0), spread=0.2, cubic=True).values()))
    assert np.sqrt(np.mean(np.arccos(frames[:, 0, 1]) ** 2)) == pytest.approx(0.2, rel=0.03)
    np.testing.assert_allclose(frames @ frames.swapaxes(1, 2) - np.eye(2), 0, atol=1e-12)
    assert mesh.random_axes(3) != mesh.random_axes(4)


@pytest.mark.partition
def test_constants_and_means_of_many_regions(folder):
    mesh, count = many_grains(40), 40
    Ms = {"default": 5e5, 3: lambda x: 7e5 + 0 * x[0]} | {id_: 1e4 * id_ for id_ in range(10, 41)}
    axes, B = mesh.random_axes(1), {id_: (0, 0, id_ / 100) for id_ in mesh.regions}
    sim = llg.Simulation(
        llg.Magnet(mesh, Ms=Ms, alpha=1, separate=True), [llg.Zeeman(B=B)], m0=axes
    )
    expected = np.array([5e5, 5e5, 7e5, *6 * [5e5], *1e4 * np.arange(10, 41)])
    M = expected[:, None] * list(axes.values())
    np.testing.assert_allclose([sim.magnetisation(id_) for id_ in mesh.regions], M)
    assert total_energy(sim) / NM**3 == pytest.approx(-M[:, 2] @ np.arange(1, count + 1) / 100)
    sim.run(0, [llg.Table(folder / "t.csv", regions=True)])
    assert read_table(folder / "t.csv")["my_17"] == pytest.approx(axes[17][1])
    x, m = nodal(llg.Simulation(llg.Magnet(mesh, Ms=MS, alpha=1), [], m0=axes))
    np.testing.assert_allclose(m, [axes[min(round(each) + 1, count)] for each in x[:, 0]])


NEPER = """$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$MeshVersion\n2.2.3\n$EndMeshVersion
$Domain\ncube\n$EndDomain\n$Topology\n1\n$EndTopology
$Nodes\n5\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n5 1 1 1\n$EndNodes
$Elements\n5\n1 15 3 1 1 0 1\n2 1 3 1 1 0 1 2\n3 2 3 1 1 0 2 3 4
4 4 3 1 1 0 1 2 3 4\n5 4 3 2 2 0 2 3 4 5\n$EndElements
$NSets\n1\nx0\n3\n1\n3\n4\n$EndNSets\n$Fasets\n1\nx0\n1\n4 1 3 4\n$EndFasets
$PhysicalNames\n5\n0 1 ver1\n1 1 edge1\n2 1 face1\n3 1 poly1\n3 2 poly2\n$EndPhysicalNames
$ElsetOrientations\n2 rodrigues:passive\n1 0.1 0.2 0.3\n2 0 0 1\n$EndElsetOrientations
$ElsetCrySym\ncubic\n$EndElsetCrySym\n"""


@pytest.mark.serial
def test_nepers_mesh(tmp_path):
    (tmp_path / "n2.msh").write_text(NEPER)
    mesh = llg.mesh.read(tmp_path / "n2.msh", unit=NM)
    assert mesh.regions == {"poly1": 1, "poly2": 2}
    assert figures(mesh, nonmagnetic="poly1").volume == pytest.approx(1 / 3)


def stoner_wohlfarth(cosines, volumes):
    """Mr / Ms and Hc / HK of particles, from the cosines of their axes to the field."""
    tilt = np.arccos(abs(cosines))[:, None]
    angles = tilt + np.linspace(0, 1, 2001) * (np.pi - tilt)

    def mean(h):
        """m turns away from the rising field until the torque vanishes."""
        torque = np.sin(2 * (angles - tilt)) / 2 - h * np.sin(angles)
        torque[:, -1] = 1
        rest = np.take_along_axis(angles, (torque > 0).argmax(axis=1)[:, None], axis=1)
        return volumes @ np.cos(rest[:, 0])

    return volumes @ abs(cosines), brentq(mean, 0.3, 0.5, xtol=1e-4)


@pytest.mark.parametrize(
    "make",
    [
        lambda: many_grains(500),
        pytest.param(
            lambda: llg.mesh.polycrystal((14, 14, 14), grains=500, **SIZES),
            marks=pytest.mark.validation,
        ),
    ],
)
def test_500_uncoupled_grains(make):
    mesh, K = make(), 5e5
    axes = mesh.random_axes(0)
    terms = [llg.Exchange(A=1e-11), llg.UniaxialAnisotropy(K=K, axis=axes)]
    sim = llg.Simulation(llg.Magnet(mesh, Ms=MS, alpha=1, separate=True), terms, m0=Z)
    loop = sim.hysteresis(B=np.outer([2, 0.5, 0, -0.3, -0.45, -0.5], Z) * 2 * K / MS, tol=50)
    found = np.array([loop.remanence, MU0 * loop.coercivity / (2 * K / MS)])

    data = WORLD.bcast(to_data(mesh))
    volumes = np.bincount(data.regions - 1, cell_volumes(data.points[data.cells]))
    volumes /= volumes.sum()
    assert found == pytest.approx(
        stoner_wohlfarth(np.array([*axes.values()])[:, 2], volumes), abs=1e-3
    )
    draws = np.random.default_rng(0).random((12, 500))
    scatter = np.std([stoner_wohlfarth(each, volumes) for each in draws], axis=0, ddof=1)
    report("500 grains: Mr / Ms and Hc / HK; their sampling errors", [*found, *scatter])
    assert (abs(found - [0.5, 0.482]) < 2 * scatter).all()


@pytest.mark.validation
def test_the_mammos_benchmark():
    found = [mammos.figures(mammos.curve(seed, cell_size=2)) for seed in range(5)]
    report("MaMMoS: Hc, Jr and (BH)max of five seeds", found)
    misses = report("their means", np.mean(found, axis=0)) - [0.650, 0.509, 48]
    assert (abs(misses) < [0.066, 0.054, 9]).all()


def particle(*terms, m0=Z):
    magnet = llg.Magnet(llg.mesh.box((2, 2, 2), cell_size=2, unit=NM), Ms=MS, alpha=1)
    return llg.Simulation(magnet, [llg.Exchange(A=1e-11), *terms], m0=m0)


@pytest.mark.parametrize("over_Ms", [0.3, 2])
def test_the_energy_product_of_a_square_loop(over_Ms):
    """It is mu0 Ms^2 / 4, unless the internal field switches the magnet before Ms / 2."""
    HK = over_Ms * MS
    sim = particle(llg.UniaxialAnisotropy(K=MU0 * MS * HK / 2, axis=Z), llg.Demag())
    loop = sim.hysteresis(H=[3 * MS * Z, -3 * MS * Z], steps=5, N=1 / 3)
    np.testing.assert_allclose(loop.internal_field()[[0, -1]], [8 / 3 * MS, -8 / 3 * MS], rtol=1e-4)
    assert loop.BH_max() == pytest.approx(MU0 * MS**2 / 4, rel=1e-3)
    H = min(HK, MS / 2)
    assert loop.BH_max(N=0) == pytest.approx(MU0 * H * (MS - H), rel=5e-3)


@pytest.mark.partition
def test_reversal_curves_find_each_particles_hysteron(folder):
    mesh = many_grains(2)
    coercive, shift, Ms = np.array([0.25, 0.45]), np.array([0.1, -0.2]), np.array([1e6, 5e5])
    K = llg.UniaxialAnisotropy(K=dict(enumerate(coercive * Ms / 2, 1)), axis=Z)
    bias = llg.Zeeman(B=dict(enumerate(np.outer(-shift, Z), 1)))
    magnet = llg.Magnet(mesh, Ms=dict(enumerate(Ms, 1)), alpha=1, separate=True)
    sim = llg.Simulation(magnet, [llg.Exchange(A=1e-11), K, bias], m0=Z)
    curves = sim.forc(B=[0.5 * Z, -0.8 * Z], steps=13)
    weights = np.nan_to_num(curves.distribution) * (0.1 / MU0) ** 2
    middles = MU0 * (curves.H[1:] + curves.H[:-1]) / 2
    reversal, field = (middles[each] for each in np.nonzero(abs(weights) > 100))
    assert (field - reversal) / 2 == pytest.approx(coercive[::-1])
    assert (field + reversal) / 2 == pytest.approx(shift[::-1])
    assert weights[abs(weights) > 100] == pytest.approx(Ms[::-1] / 2)
    curves.save(folder / "forc.csv")
    direct, from_file = llg.plot.loop(curves), llg.plot.table(folder / "forc.csv")
    assert WORLD.rank or direct.tobytes() == from_file.tobytes()


@pytest.mark.parametrize("seed", range(2))
def test_magnetoelastic_energy_and_the_third_cubic_constant(seed):
    random = np.random.default_rng(seed)
    axes, m = np.linalg.qr(random.normal(size=(3, 3)))[0], random.normal(size=3)
    strain, m = 1e-3 * random.normal(size=6), m / np.linalg.norm(m)
    given = [*strain[:5], lambda t: strain[5]]
    elastic = llg.Magnetoelastic(B1=3e6, B2=-7e6, strain=given, axes=list(axes[:2]))
    cubic = llg.CubicAnisotropy(K1=0, K3=1e5, axes=list(axes[:2]))
    energies = particle(elastic, cubic, m0=m).energies()
    e, along = axes @ strain[[[0, 5, 4], [5, 1, 3], [4, 3, 2]]] @ axes.T, axes @ m
    constants = np.where(np.eye(3), 3e6, -7e6)
    assert energies["magnetoelastic"] / 8e-27 == pytest.approx(along @ (constants * e) @ along)
    assert energies["cubic_anisotropy"] / 8e-27 == pytest.approx(
        1e5 * along**4 @ np.roll(along, 1) ** 4
    )


def test_a_pinned_region_keeps_the_default_at_its_surface():
    magnet = llg.Magnet(many_grains(2), Ms=MS, alpha=1, pinned=1)
    assert llg.Simulation(magnet, [], m0={2: X, "default": Z}).average(1) == pytest.approx(Z)


def test_many_live_polarisers_by_id():
    magnet = llg.Magnet(many_grains(12), Ms=MS, alpha=1, separate=True)
    p = {id_: id_ + 1 for id_ in range(1, 12)} | {12: 11}
    torque = llg.Slonczewski(J=1e11, p=p, P=0.5, thickness=1)
    assert llg.Simulation(magnet, [torque], m0=Z).max_torque() == 0
