"""The stray field against closed forms."""

import gmsh
import numpy as np
import pytest
from closed_forms import box_factors
from helpers import MU0, WORLD, grid, nodal_field, report

import llg_dolfinx as llg
from llg_dolfinx.formats.data import MeshData
from llg_dolfinx.mesh.core import from_data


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
    errors = report(f"factors of {size}, errors", factors(sim) - box_factors(size))
    assert np.abs(errors).max() < 1e-5  # tol: uniform states have no other error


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


def test_2d_is_the_thin_film_limit_and_says_so():
    with pytest.warns(llg.LLGWarning, match="thin-film limit"):
        sim = simulation(grid(2, periodic="xy"), (0, 0.6, 0.8))
    assert np.abs(nodal_field(sim) - [0, 0, -0.8]).max() < 1e-14


@pytest.mark.partition
@pytest.mark.parametrize("shift", [1, 0.5])
def test_bodies_that_touch_without_sharing_nodes_are_refused(shift):
    boxes = [(x, x / 7 * (x < 1), 0, 1, 1, 1) for x in (0, shift)]
    with pytest.warns(llg.LLGWarning, match="touch or overlap"):
        mesh = meshed(lambda shapes: [shapes.addBox(*box) for box in boxes], 0.5)
    with pytest.raises(llg.InputError, match="touch or overlap"):
        simulation(mesh)


@pytest.mark.partition
@pytest.mark.parametrize("second", [(1, 0.13, 0.21, 1, 0.6, 0.6), (0.3, 0.3, 0.3, 0.4, 0.4, 0.4)])
def test_so_are_a_body_on_anothers_face_and_one_inside_another(second):
    boxes = (0, 0, 0, 1, 1, 1), second
    with pytest.warns(llg.LLGWarning, match="touch or overlap"):
        mesh = meshed(lambda shapes: [shapes.addBox(*box) for box in boxes], 0.3)
    with pytest.raises(llg.InputError, match="touch or overlap"):
        simulation(mesh)


def test_a_folded_mesh_is_refused():
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0.3, 0.3, 0.6]])
    data = MeshData(points, np.array([[0, 1, 2, 3], [0, 1, 2, 4]]), np.zeros(2, int))
    with pytest.raises(llg.InputError, match="not closed"):
        simulation(from_data(WORLD, data if WORLD.rank == 0 else None, 1, ""))
