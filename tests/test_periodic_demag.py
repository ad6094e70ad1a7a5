"""The stray field of endless films, wires and lattices."""

import numpy as np
import pytest
from helpers import MU0, WORLD, nodal, nodal_field, report

import llg_dolfinx as llg
from llg_dolfinx.common.parallel import global_sum

Ms, NM = 8e5, 1e-9
pytestmark = pytest.mark.partition


def box(size, cell_size, periodic=""):
    return llg.mesh.box(size, cell_size=cell_size, unit=NM, periodic=periodic)


def simulation(mesh, m0=(1, 0, 0), tol=1e-5, **magnet):
    magnet = llg.Magnet(mesh, **{"Ms": Ms, "alpha": 1} | magnet)
    return llg.Simulation(magnet, [llg.Demag(tol=tol)], m0=m0)


def volume(sim):
    return global_sum(WORLD, sim.magnet._nodal.body.volumes.sum())


def factors(mesh, **magnet):
    sim = simulation(mesh, **magnet)
    energies = [sim.energies()["demag"] for sim.m in np.eye(3)]
    return np.array(energies) / (MU0 * Ms**2 / 2 * volume(sim) * NM**3)


@pytest.mark.figure
@pytest.mark.parametrize(
    ("make", "exact"),
    [
        (lambda: box((20, 30, 10), 5, "xy"), (0, 0, 1)),
        (lambda: box((20, 1, 1), 1, "yz"), (1, 0, 0)),
        (lambda: box((20, 20, 2), 2, "z"), (0.5, 0.5, 0)),
        (lambda: box((150, 12, 12), 4, "x"), (0, 0.5, 0.5)),
        (lambda: llg.mesh.tube(8, 12, 2, cell_size=1.5, unit=NM, periodic="z"), (0.5, 0.5, 0)),
        (lambda: llg.mesh.cylinder(9, 7, cell_size=2, unit=NM, periodic="z"), (0.5, 0.5, 0)),
        (lambda: box((10, 10, 10), 5, "xyz"), (0, 0, 0)),
        (lambda: box((5, 5, 5), 5, "xyz"), (0, 0, 0)),
        (lambda: box((10, 10, 4), 2, "xy").with_period(z=10), (0, 0, 0.6)),
    ],
)
def test_films_wires_and_solids(make, exact):
    assert report("error of N", abs(factors(make()) - exact).max()) < 1e-4


@pytest.mark.figure
@pytest.mark.parametrize("seed", range(3))
def test_stripes_with_air_or_a_period_and_across_the_cells_face(seed):
    random = np.random.default_rng(seed)
    w, t, p = 5 * random.integers([3, 1, 12], [11, 4, 21]) if seed else (50, 10, 100)
    n = np.arange(1, 10**6)
    x = 2 * np.pi * n * t / p
    Nx = np.sum(2 * w / p * np.sinc(n * w / p) ** 2 * (1 + np.expm1(-x) / x))
    found = [factors(box((w, 5, t), 5, "y").with_period(x=p))]
    for start in (0, 5, p - 10):
        air = {"air": lambda x, start=start: (x[0] - start) % p > w}
        found.append(factors(box((p, 10, t), 5, "xy").with_regions(air), nonmagnetic="air"))
    assert report("error of N", abs(np.array(found) - [Nx, 0, 1 - Nx]).max()) < 1e-5


@pytest.mark.figure
def test_lattices_of_spheres():
    ball = llg.mesh.sphere(10, cell_size=2.5, unit=NM)
    alone, filling = factors(ball), volume(simulation(ball)) / 27**3
    square = factors(ball.with_period(x=27, y=27)) - alone
    cubic = factors(ball.with_period(x=27, y=27, z=27)) - alone
    exact = 9.033622 * filling / (4 * np.pi) * np.array([-0.5, -0.5, 1])
    assert (
        report("error of N", [abs(square - exact).max(), abs(cubic + filling / 3).max()])[0] < 1e-4
    )
    np.testing.assert_allclose(cubic, -filling / 3, atol=1e-4)


def test_the_factors_of_antidots_sum_to_one_wherever_the_hole_is():
    found = [
        factors(
            llg.mesh.extrude(
                llg.mesh.antidots((60, 50), radius=14, centres=[c], cell_size=3, unit=NM), 6
            )
        )
        for c in ((30, 25), (2, 45))
    ]
    np.testing.assert_allclose(found[0], found[1], atol=3e-4)
    assert found[0].sum() == pytest.approx(1, abs=1e-3)


def textured(periods, seed):
    waves = np.random.default_rng(seed).normal(size=(3, 3, 2))
    return lambda x: np.sum(
        waves[..., :1] * np.sin(2 * np.pi * x / periods[:, None] + waves[..., 1:]), 1
    )


@pytest.mark.parametrize("periodic", ["x", "xy", "xyz"])
def test_a_longer_cell_and_a_shifted_body_give_the_same_field(periodic):
    size = np.array([24.0, 16, 12])

    def field(copies, shift):
        def hollow(x):
            return ((x[0] - shift) % 24 < 8) & (x[1] < 8) & (x[2] > 4)

        m0 = textured(size, 1)
        mesh = box(size * [copies, 1, 1], 4, periodic).with_regions({"air": hollow})
        sim = simulation(mesh, lambda x: m0(x - [[shift], [0], [0]]), nonmagnetic="air")
        x = (nodal(sim)[0] - [shift, 0, 0]) % np.where([a in periodic for a in "xyz"], size, 99)
        return dict(zip(map(tuple, x.round(6)), nodal_field(sim) / Ms, strict=True))

    first = field(1, 0)
    for other in (field(2, 0), field(1, 20), field(1, 16)):
        assert max(abs(first[x] - other[x]).max() for x in first) < 2e-5


@pytest.mark.parametrize("periodic", ["x", "yz"])
def test_the_operator_is_symmetric_and_within_tol(periodic):
    mesh = box((90, 60, 6), 3, periodic) if periodic == "x" else box((6, 60, 90), 3, periodic)
    sim, states = simulation(mesh), [textured(np.array([45.0, 30, 45]), s) for s in (2, 3)]
    moments = nodal(sim, sim.magnet._nodal.moments)[1][:, None]
    (a, Ha), (b, Hb) = ((nodal(sim)[1], nodal_field(sim)) for sim.m in states)
    assert np.sum(moments * a * Hb) == pytest.approx(np.sum(moments * b * Ha), rel=1e-9)
    assert abs(nodal_field(simulation(mesh, states[1], tol=1e-7)) - Hb).max() < 1e-5 * Ms


def test_a_wave_in_a_film_has_the_closed_forms_energy():
    sim = simulation(
        box((80, 1, 10), 1, "xy"), lambda x: (0 * x[0] + 1e-2 * np.cos(np.pi * x[0] / 40), 1, 0)
    )
    kt = np.pi / 4
    exact = MU0 * Ms**2 / 4 * 1e-4 * (1 + np.expm1(-kt) / kt) * 800 * NM**3
    assert sim.energies()["demag"] == pytest.approx(exact, rel=2e-3, abs=0)


def test_periods_survive_refinement_and_extrusion():
    disks = llg.mesh.disk(10, cell_size=5, unit=NM).with_period(x=30, y=25)
    assert llg.mesh.extrude(disks, 2).refined().periods == (30, 25, 0)
    assert box((10, 10, 5), 5).with_period(x=10, y=12).periodic == "x"


def test_a_face_towards_an_images_air_is_surface():
    mesh = box((20, 5, 5), 5, "xyz").with_regions({"air": lambda x: x[0] > 10})
    magnet = llg.Magnet(mesh, Ms=Ms, alpha=1, nonmagnetic="air")
    sim = llg.Simulation(magnet, [llg.ExchangeBias(J=1e-3, p=(1, 0, 0))], m0=(1, 0, 0))
    assert sum(sim.energies().values()) == pytest.approx(-1e-3 * 50 * NM**2, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: box((10, 10, 5), 5).with_period(x=8), "shorter than the mesh.*overlap"),
        (lambda: box((10, 10, 5), 5).with_period(y=-1), "period along y"),
        (lambda: llg.mesh.disk(5, cell_size=3, unit=NM).with_period(z=4), "2D mesh"),
        (lambda: llg.mesh.cylinder(5, 5, cell_size=3, unit=NM, periodic="x"), "with_period"),
        (lambda: llg.mesh.antidots((20, 30), radius=10, cell_size=3, unit=NM), "touch or overlap"),
        (lambda: llg.Demag(ends=(1, 0, 0)), "give m at both"),
    ],
)
def test_bad_lattices(make, message):
    with pytest.raises(llg.InputError, match=message):
        make()


def test_a_wire_without_end_charges_has_the_field_of_a_longer_one():
    def wall(x):
        return -np.tanh(x[0] / 8 - 10), 1 / np.cosh(x[0] / 8 - 10), 0 * x[0]

    def field(margin):
        magnet = llg.Magnet(box((160 + 2 * margin, 16, 8), 4), Ms=Ms, alpha=1)
        term = llg.Demag(ends=((1, 0, 0), (-1, 0, 0)))
        sim = llg.Simulation(magnet, [term], m0=lambda x: wall(x - margin))
        x, h = nodal(sim)[0], nodal_field(sim)
        order = np.lexsort(x.round(6).T)
        return h[order][abs(x[order, 0] - margin - 80) < 81] / Ms

    assert report("largest difference over Ms", abs(field(0) - field(200)).max()) < 3e-4
    for mesh, message in (
        (box((9, 3, 3), 3, "y"), "periodic"),
        (llg.mesh.sphere(4, cell_size=3, unit=NM), "flat"),
    ):
        with pytest.raises(llg.InputError, match=message):
            simulation(mesh).add(llg.Demag(ends=((1, 0, 0), (1, 0, 0)), name="again"))
