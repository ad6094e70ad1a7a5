"""The stray field against closed forms."""

import gmsh
import numpy as np
import pytest
from closed_forms import box_factors
from helpers import MU0, WORLD, grid, nodal, nodal_field, report, smooth
from mpi4py import MPI

import llg_dolfinx as llg
from llg_dolfinx.formats.data import MeshData
from llg_dolfinx.mesh.core import from_data
from llg_dolfinx.terms.demag import boundary_values, stray_field


def simulation(mesh, m0=(0, 0, 1), tol=1e-5, **magnet):
    return llg.Simulation(llg.Magnet.reduced(mesh, alpha=1, **magnet), [llg.Demag(tol=tol)], m0=m0)


def factors(sim):
    volume = sim.mesh_report().volume
    result = []
    for direction in np.eye(3):
        sim.m = direction
        result.append(2 * sim.energies()["demag"] / volume)
    return np.array(result)


def meshed(build, size):
    def described():
        build(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        for _, volume in gmsh.model.getEntities(3):
            gmsh.model.addPhysicalGroup(3, [volume], volume)
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)

    return llg.mesh.from_gmsh(described, unit=1)


@pytest.mark.parametrize(
    ("size", "cell_size"),
    [
        ((1, 1, 1), 0.25),
        ((3, 2, 1), 0.25),
        ((200, 100, 1), 10),
        ((500, 125, 3), 5),
        pytest.param((1000, 410, 1), 10, marks=pytest.mark.serial),
    ],
)
@pytest.mark.figure
def test_factors_of_boxes(size, cell_size):
    sim = simulation(llg.mesh.box(size, cell_size=cell_size, unit=1))
    assert (
        np.abs(report(f"factors of {size}, errors", factors(sim) / box_factors(size) - 1)).max()
        < 0.005
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: llg.mesh.sphere(1, cell_size=0.3, unit=1),
        lambda: llg.mesh.cylinder(50, 3, cell_size=5, unit=1),
        lambda: meshed(lambda shapes: shapes.addBox(0, 0, 0, 1, 1, 1), 0.15),
    ],
    ids=["sphere", "disk", "cube"],
)
@pytest.mark.figure
def test_factors_sum_to_one(make):
    assert report("sum of factors", factors(simulation(make())).sum()) == pytest.approx(1, abs=1e-3)


def test_field_in_a_spheroid_is_uniform():
    sim = simulation(llg.mesh.ellipsoid((1, 1, 2), cell_size=0.2, unit=1))
    e = np.sqrt(3) / 2
    factor = (1 - e**2) / e**3 * (np.arctanh(e) - e)
    errors = nodal_field(sim) - [0, 0, -factor]
    assert np.abs(errors.mean(axis=0)).max() < 1e-3
    assert np.abs(errors).max() < 0.02


@pytest.mark.partition
@pytest.mark.figure
def test_distant_spheres_interact_as_dipoles():
    distance = 6
    mesh = meshed(lambda shapes: [shapes.addSphere(x, 0, 0, 1) for x in (0, distance)], 0.35)
    sim = simulation(mesh)
    moment = sim.mesh_report().volume / 2
    for direction, strength in (((1, 0, 0), -2), ((0, 0, 1), 1)):
        energies = []
        for sign in (1, -1):
            sim.m = {1: direction, 2: sign * np.array(direction)}
            energies.append(sim.energies()["demag"])
        dipolar = strength * moment**2 / (4 * np.pi * distance**3)
        ratio = report("interaction over dipolar", (energies[0] - energies[1]) / 2 / dipolar)
        assert ratio == pytest.approx(1, abs=2e-3)


def shell(shapes):
    shapes.fragment([(3, shapes.addSphere(0, 0, 0, 1))], [(3, shapes.addSphere(0, 0, 0, 0.5))])


@pytest.mark.partition
@pytest.mark.parametrize("core_Ms", [None, 3e5])
def test_a_cavity_and_a_jump_in_ms(core_Ms):
    """A uniform ball, plus a smaller one with the difference: E is that of their sum."""
    mesh = meshed(shell, 0.17).with_regions({"core": lambda x: np.linalg.norm(x, axis=0) < 0.5})
    outer = next(region for region in mesh.regions if region != "core")
    with pytest.warns(llg.LLGWarning, match="check unit"):
        magnet = llg.Magnet(
            mesh, Ms={outer: 1e6, "core": core_Ms}, alpha=1, nonmagnetic=() if core_Ms else "core"
        )
    sim = llg.Simulation(magnet, [llg.Demag()], m0=(0, 0, 1))
    whole = simulation(mesh).mesh_report().volume
    core = whole - simulation(mesh, nonmagnetic="core").mesh_report().volume
    extra = (core_Ms or 0) - 1e6
    exact = MU0 / 6 * (1e12 * whole + (extra**2 + 2e6 * extra) * core)
    assert sim.energies()["demag"] == pytest.approx(exact, rel=0.01)


def test_two_materials_side_by_side():
    """Superposing boxes gives the energy, and the jump meets the surface."""
    mesh = llg.mesh.box((40, 20, 10), cell_size=1.25, unit=1e-9)
    magnet = llg.Magnet(mesh, Ms=lambda x: np.where(x[0] < 20, 1e6, 4e5), alpha=1)
    sim = llg.Simulation(magnet, [llg.Demag()], m0=(0, 0, 1))
    half, whole = box_factors((20, 20, 10))[2] * 4000, box_factors((40, 20, 10))[2] * 8000
    exact = MU0 / 2 * ((1e12 + 16e10) * half + 4e11 * (whole - 2 * half))
    assert sim.energies()["demag"] * 1e27 == pytest.approx(exact, rel=0.005)


def test_compression_meets_its_tolerance():
    mesh = llg.mesh.box((40, 12, 2), cell_size=1, unit=1)
    fields, sizes = [], []
    for tol in (1e-8, 1e-5):
        sim = simulation(mesh, lambda x: smooth(x / 40), tol)
        fields.append(nodal_field(sim))
        sizes.append(WORLD.allreduce(sim.equation.lagged[0].boundary.double_layer.stored_bytes))
    assert np.sqrt(np.mean((fields[0] - fields[1]) ** 2)) < 1e-5
    assert sizes[1] < sizes[0] < 4 * 1200**2


def test_multigrid_agrees_with_factorisation(monkeypatch):
    mesh = grid(3, 8)
    factorised = nodal_field(simulation(mesh, smooth))
    monkeypatch.setattr(stray_field, "_FACTORISATION_BUDGET", 0)
    np.testing.assert_allclose(nodal_field(simulation(mesh, smooth)), factorised, atol=1e-7)


@pytest.mark.partition
@pytest.mark.parametrize("cells", [1, 4])
def test_iterative_potentials_do_not_depend_on_earlier_states(monkeypatch, cells):
    mesh = grid(3, cells)
    factorised = simulation(mesh, smooth)
    monkeypatch.setattr(stray_field, "_FACTORISATION_BUDGET", 0)
    monkeypatch.setattr(boundary_values, "_MOST_FACTORISED", 0)
    iterated = simulation(mesh, smooth)
    (field,) = iterated.equation.lagged
    assert np.isnan(field.compute(iterated.state.m * np.nan)).all()
    drifting = [lambda x, shift=shift: smooth(x + shift) for shift in np.linspace(0, 0.05, 7)]
    for state in (*drifting, llg.states.random(1), (0, 0, 1), (0, 0, -1), smooth):
        factorised.m = iterated.m = state
        np.testing.assert_allclose(nodal_field(iterated), nodal_field(factorised), atol=1e-7)


@pytest.mark.skipif(WORLD.size == 1, reason="compares several ranks with one")
@pytest.mark.partition
@pytest.mark.parametrize("size", [(1, 1, 1), (24, 10, 3)])
def test_same_field_as_on_one_rank(size):
    sims = [
        simulation(llg.mesh.box(size, cell_size=1, unit=1, comm=comm), llg.states.random(1))
        for comm in (WORLD, MPI.COMM_SELF)
    ]
    np.testing.assert_array_equal(*(nodal(sim)[1] for sim in sims))
    np.testing.assert_allclose(*map(nodal_field, sims), atol=1e-5, rtol=0)


def test_2d_is_the_thin_film_limit_and_says_so():
    with pytest.warns(llg.LLGWarning, match="thin-film limit"):
        sim = simulation(grid(2, periodic="xy"), (0, 0.6, 0.8))
    assert np.abs(nodal_field(sim) - [0, 0, -0.8]).max() < 1e-14


def test_periodic_3d_is_refused():
    with pytest.raises(llg.InputError, match="periodic 3D"):
        simulation(grid(3, periodic="x"))


@pytest.mark.partition
@pytest.mark.parametrize("shift", [1, 0.5])
def test_bodies_that_touch_without_sharing_nodes_are_refused(shift):
    mesh = meshed(
        lambda shapes: [shapes.addBox(x, x / 7 * (x < 1), 0, 1, 1, 1) for x in (0, shift)], 0.5
    )
    with pytest.raises(llg.InputError, match="touch or overlap"):
        simulation(mesh)


def test_a_folded_mesh_is_refused():
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0.3, 0.3, 0.6]])
    data = MeshData(points, np.array([[0, 1, 2, 3], [0, 1, 2, 4]]), np.zeros(2, int))
    with pytest.raises(llg.InputError, match="not closed"):
        simulation(from_data(WORLD, data if WORLD.rank == 0 else None, 1, ""))
