"""Every energy term's field is the derivative of its energy."""

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import MU0, WORLD, grid, nodal, nodal_field, smooth

import llg_dolfinx as llg
from llg_dolfinx.formats.detect import read_file
from llg_dolfinx.kernels.random import normal_vectors

ROTATED = (1, 1, 0), (-1, 1, 1), (1, -1, 2)


class Mixed(llg.LocalEnergy):
    """A constant, a linear, a quadratic, a pointwise and a general part."""

    name = "mixed"

    def density(self, m, material):
        gradient, K = material.grad(m), material.constant(lambda x: 1e5 * (1 + x[0]))
        affine = K * (m[0] - 2) ** 2 + ufl.dot(material.vector((1e5, 0, 2e5)), m)
        return (
            affine
            + K * ufl.exp(m[1])
            + K * abs(m[1] - 0.1)
            + 1e-12 * m[2] ** 2 * ufl.inner(gradient, gradient)
        )


ENERGIES = {
    "exchange": llg.Exchange(A={"left": 1e-11, 0: 2e-11}),
    "uniaxial": llg.UniaxialAnisotropy(K=5e5, axis=(1, 2, 3)),
    "uniaxial, varying": llg.UniaxialAnisotropy(K=lambda x: 5e5 * (x[0] - 0.3), axis=smooth),
    "second order": llg.UniaxialAnisotropy(K=1e5, K2={"left": 3e5, 0: -1e5}, axis=(1, 2, 3)),
    "cubic": llg.CubicAnisotropy(K1=5e5, K2=-3e5, axes={"left": np.eye(3), 0: ROTATED}),
    "surface": llg.SurfaceAnisotropy(Ks=1e-3, where=lambda x: x[2] > 0.4),
    **{
        kind: llg.DMI(D={"left": 1e-3, 0: 3e-3}, kind=kind)
        for kind in ("interfacial", "bulk", "d2d")
    },
    "demag": llg.Demag(),
    "a user's own": Mixed(),
    "zeeman": llg.Zeeman(B=(0.1, 0.2, -0.3)),
    "zeeman, varying": llg.Zeeman(H=lambda x, t: 1e5 * (1 + t) * np.array(smooth(x))),
}


def two_materials(dim, terms, periodic=""):
    mesh = grid(dim, periodic=periodic, unit=1e-8).with_regions({"left": lambda x: x[0] < 0.5})
    magnet = llg.Magnet(mesh, Ms={"left": 5e5, 0: 1.2e6}, alpha=0.5)
    stepper = llg.PredictorCorrector(dt=1e-13)
    return llg.Simulation(magnet, terms, m0=smooth, stepper=stepper)


@pytest.mark.partition
def test_energy_densities_integrate_to_the_energies():
    terms = {term.name: term for term in ENERGIES.values()} | {
        "ramp": llg.UniaxialAnisotropy(K=lambda t: 1e5 + t, axis=(1, 0, 0), name="ramp"),
        "wave": llg.DMI(D=lambda x, t: 1e-3 * x[0] + t, kind="bulk", name="wave"),
        "joint": llg.InterfaceExchange(J=-1e-3, J2=2e-4),
        "bias": llg.ExchangeBias(J=1e-3, p=(1, 0, 0)),
    }
    magnet = two_materials(3, []).magnet.replace(separate=True)
    sim = llg.Simulation(magnet, terms.values(), m0={"left": smooth, 0: (1, 2, 3)})
    energies = sim.energies()
    for name, energy in (energies | {None: sum(energies.values())}).items():
        local = dolfinx.fem.assemble_scalar(dolfinx.fem.form(sim.energy_density(name) * ufl.dx))
        assert WORLD.allreduce(local) * 1e-24 == pytest.approx(energy, rel=1e-10, abs=0), name


def test_a_walls_energy_densities(folder):
    wire = llg.mesh.box((80, 1, 1), cell_size=(0.25, 1, 1), unit=1e-9, periodic="yz")
    terms = [llg.Exchange(A=1e-11), llg.UniaxialAnisotropy(K=4e5, axis=(0, 0, 1))]
    wall = llg.states.domain_wall(width=5, centre=(40, 0, 0))
    sim = llg.Simulation(llg.Magnet(wire, Ms=8e5, alpha=1), terms, m0=wall)
    sim.run(1e-16, [llg.Snapshots(folder / "e.pvd", energy_densities=["exchange", "total"])])
    data = read_file(folder / "e.pvd")
    exact = 4e5 / np.cosh((data.points[:, 0] - 40) / 5) ** 2
    np.testing.assert_allclose(data.point_data["e_exchange"], exact, atol=800)
    np.testing.assert_allclose(np.ptp(data.point_data["e_total"] - 2 * exact), 0, atol=1600)
    with pytest.raises(llg.InputError, match="unknown energy"):
        sim.energy_density("demag")


@pytest.mark.parametrize(("dim", "periodic"), [(2, "y"), (3, "")])
@pytest.mark.parametrize("name", ENERGIES)
def test_field_is_the_derivative_of_the_energy(name, dim, periodic):
    term = ENERGIES[name]
    if dim == 2 and name in ("surface", "demag"):
        pytest.skip("needs a 3D mesh")
    sim = two_materials(dim, [term], periodic)
    nodes, m = sim.magnet._nodal.body.nodes, sim._system.state.m.copy()
    change = nodes.with_ghosts(normal_vectors(nodes.ids, seed=5))
    moments = nodal(sim, sim.magnet._nodal.moments)[1] * 1e-24
    slope = -MU0 * moments @ np.vecdot(nodal_field(sim), nodal(sim, change)[1])

    def energy(size):
        sim._system.state.m = m + size * change
        return sim.energies()[term.name]

    norms = np.sqrt([moments @ np.vecdot(v, v) for v in (nodal_field(sim), nodal(sim, change)[1])])
    within = MU0 * norms.prod() * 1e-8
    assert abs(slope) > 5 * within
    assert (energy(1e-5) - energy(-1e-5)) / 2e-5 == pytest.approx(slope, rel=0, abs=within)


@pytest.mark.parametrize("name", ENERGIES)
def test_energy_falls_with_damping(name):
    sim = two_materials(3, [ENERGIES[name]])
    energies = []
    for _ in range(6):
        energies.append(sum(sim.energies().values()))
        sim.run(3e-13)
    assert np.diff(energies).max() < 0


def test_uniform_energies_are_the_closed_forms():
    terms = [llg.UniaxialAnisotropy(K=3e5, axis=(0, 0, 2)), llg.Zeeman(B=(0, 0.2, 0))]
    sim = two_materials(3, terms)
    sim.m = (0, 0.6, 0.8)
    densities = {name: energy / 1e-24 for name, energy in sim.energies().items()}
    assert densities == pytest.approx({"uniaxial_anisotropy": 3e5 * 0.36, "zeeman": -8.5e5 * 0.12})


def test_uniform_fields_follow_each_regions_ms():
    sim = two_materials(3, [llg.UniaxialAnisotropy(K=3e5, axis=(0, 0, 1)), llg.Zeeman(H=(0, 0, 7))])
    sim.m = (1, 0, 0)
    x, h = nodal(sim)[0][:, 0], nodal_field(sim)
    for side, Ms in ((x < 0.5, 5e5), (x > 0.5, 1.2e6)):
        np.testing.assert_allclose(h[side] - [-6e5 / (MU0 * Ms), 0, 7], 0, atol=1e-6)


def test_anisotropies_of_a_uniform_state():
    m = np.array([2, 3, 6]) / 7
    a, b, c = (np.array(ROTATED) @ m / np.linalg.norm(ROTATED, axis=1)) ** 2
    terms = [
        llg.CubicAnisotropy(K1=3e5, K2=2e5, axes=ROTATED[:2]),
        llg.UniaxialAnisotropy(K=0, K2=1e5, axis=(0, 0, 1)),
        llg.SurfaceAnisotropy(Ks=1e-3),
        llg.SurfaceAnisotropy(Ks=1e-3, axis=(1, 0, 0), where=lambda x: x[2] == 1, name="top"),
    ]
    sim = two_materials(3, terms, periodic="x")
    sim.m = m
    expected = [
        3e5 * (a * b + b * c + c * a) + 2e5 * a * b * c,
        1e5 * (1 - m[2] ** 2) ** 2,
        2e5 * (2 - m[1] ** 2 - m[2] ** 2),
        1e5 * (1 - m[0] ** 2),
    ]
    np.testing.assert_allclose(1e24 * np.array(list(sim.energies().values())), expected)


@pytest.mark.parametrize(
    ("kind", "spiral"),
    [  # each has the density D k by its docstring's formula
        ("interfacial", lambda x: (np.sin(x[0]), 0, np.cos(x[0]))),
        ("interfacial", lambda x: (0, np.sin(x[1]), np.cos(x[1]))),
        ("bulk", lambda x: (np.sin(x[2]), np.cos(x[2]), 0)),
        ("bulk", lambda x: (0, np.sin(x[0]), np.cos(x[0]))),
        ("d2d", lambda x: (0, np.cos(x[0]), np.sin(x[0]))),
        ("d2d", lambda x: (np.cos(x[1]), 0, np.sin(x[1]))),
    ],
)
def test_signs_of_dmi(kind, spiral):
    sim = two_materials(3, [llg.DMI(D=1e-3, kind=kind)])
    sim.m = spiral
    assert sim.energies()["dmi"] * 1e24 == pytest.approx(1e-3 * 1e8, rel=0.02)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: llg.Exchange(A=-1e-11), "A is -1e-11 in region"),
        (lambda: llg.Exchange(A=lambda x, t: 1), "A cannot depend on time"),
        (lambda: llg.UniaxialAnisotropy(K=1, axis=(0, 0, 0)), r"axis is \(0, 0, 0\)"),
        (lambda: llg.DMI(D=1, kind="neel"), "'neel'; known: 'interfacial', 'bulk', 'd2d'"),
        (lambda: llg.CubicAnisotropy(K1=1, axes=((1, 0, 0), (1, 1, 0))), "perpendicular"),
        (lambda: llg.CubicAnisotropy(K1=1, axes=((1, 0, 0),)), "two directions, or three"),
        (lambda: llg.SurfaceAnisotropy(Ks=1), "2D mesh has no top"),
        (lambda: llg.Thermal(T=-1, seed=0), "T is -1"),
        (lambda: llg.Slonczewski(J=1, p=(0, 0, 0), P=1, thickness=1), r"p is \(0, 0, 0\)"),
        (
            lambda: llg.SpinOrbit(J=1, p=(0, 1, 0), damping_like=1, thickness=1e-9),
            "mesh's own unit",
        ),
        (lambda: llg.ZhangLi(J=(1, 0, 0), P=50), "P is 50"),
        (lambda: llg.Zeeman(), "exactly one of B"),
        (lambda: llg.Zeeman(B=0.1), "B is 0.1; give three numbers"),
        (lambda: llg.Zeeman(B=lambda t, x: (0, 0, 1)), r"of \(x, t\)"),
    ],
)
def test_bad_terms(make, message):
    with pytest.raises(llg.InputError, match=message):
        two_materials(2, [make()])
