"""Slivers and thin cells cost few steps, and shapes of any proportions mesh."""

import gmsh
import numpy as np
import pytest
from helpers import GAMMA, MU0, WORLD, orders, report
from scipy.spatial import Delaunay

import llg_dolfinx as llg
from llg_dolfinx.formats.data import MeshData
from llg_dolfinx.mesh.core import from_data
from llg_dolfinx.solvers.stepping.rosenbrock import Rosenbrock

NM = 1e-9


def cube(flaw=None, seed=0):
    """Six cells of 3.3 nm an edge."""
    if flaw == "slivers":
        grid = np.array(np.meshgrid(*3 * [np.linspace(0, 20, 7)])).reshape(3, -1).T
        x = grid + 1e-3 * np.random.default_rng(seed).uniform(-1, 1, grid.shape) * (grid % 20 > 0)
        cells = Delaunay(x).simplices
        cells = cells[abs(np.linalg.det(x[cells[:, 1:]] - x[cells[:, :1]])) > 6e-13]
        data = MeshData(x, cells, np.zeros(len(cells), np.int32))
        return from_data(WORLD, data if WORLD.rank == 0 else None, NM, "")
    domain = llg.mesh.box((20, 20, 20), cell_size=(20 / 6, 20 / 6, 20 / 7), unit=NM).dolfinx
    z = domain.geometry.x[:, 2]
    if flaw:
        z[:] = np.interp(z, [0, 20 * 6 / 7, 20], [0, 20 - flaw, 20])
    return llg.mesh.from_dolfinx(domain, unit=NM)


def precess(mesh, stepper=None):
    terms = [llg.Exchange(A=1.3e-11), llg.Demag(), llg.Zeeman(B=(0, 0, 0.1))]
    magnet = llg.Magnet(mesh, Ms=8e5, alpha=0.02)
    sim = llg.Simulation(magnet, terms, m0=(1, 0.2, 0.1), stepper=stepper)
    sim.run(2e-10)
    return sim._system.state.steps, sim.average()


@pytest.mark.parametrize(
    "flaw", [0.004, *(pytest.param(slow, marks=pytest.mark.serial) for slow in ("slivers", 0.1))]
)
def test_bad_cells_cost_at_most_three_times_the_steps(flaw):
    sound_steps, _ = precess(cube())
    steps, mean = precess(mesh := cube(flaw))
    _, exact = precess(mesh, llg.PredictorCorrector(tol=4e-4))
    report(f"{flaw}: steps over a sound mesh's", steps / sound_steps)
    assert steps <= 3 * sound_steps
    assert mean == pytest.approx(exact, abs=5e-4)


def test_the_step_for_bad_cells_is_of_second_order():
    """Against damped precession in a uniform field, with exchange a million times stiffer."""
    alpha, B, end, errors = 0.1, 0.5, 4e-11, []
    angle = GAMMA * B / MU0 / (1 + alpha**2) * end
    exact = np.array([np.cos(angle), np.sin(angle), np.sinh(alpha * angle)])
    magnet = llg.Magnet(cube(0.004), Ms=8e5, alpha=alpha)
    for count in (20, 40, 80):
        terms = [llg.Exchange(A=1.3e-11), llg.Zeeman(B=(0, 0, B))]
        system = llg.Simulation(magnet, terms, m0=(1, 0, 0))._system
        scheme = Rosenbrock(system.model.equation(), 1e-10)
        for _ in range(count):
            scheme.attempt(system.state, end / count)
            scheme.accept(system.state, end / count, end / count)
        mean = system.model.mean(system.state.m)
        errors.append(np.linalg.norm(mean - exact / np.cosh(alpha * angle)))
    assert orders(errors) == pytest.approx(2, abs=0.1)


def volume(mesh):
    return llg.Simulation(llg.Magnet(mesh, Ms=1e6, alpha=1), [], m0=(1, 0, 0)).mesh_report().volume


@pytest.mark.serial
@pytest.mark.parametrize("radii", [(50, 10, 10), (8, 60, 9), (30, 28, 6)])
def test_ellipsoids_of_any_proportions_mesh(radii):
    mesh = llg.mesh.ellipsoid(radii, cell_size=3, unit=NM)
    assert volume(mesh) == pytest.approx(4 / 3 * np.pi * np.prod(radii), rel=0.05)


def test_shapes_that_were_not_synchronised_are_meshed():
    def build():
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        dropped = gmsh.model.occ.addBox(5, 0, 0, 4, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.removeEntities([(3, dropped)], recursive=True)
        gmsh.model.occ.addBox(2, 0, 0, 2, 1, 1)

    assert volume(llg.mesh.from_gmsh(build, unit=NM)) == pytest.approx(3)


def test_gmshs_errors_are_input_errors_and_the_users_own_are_not():
    with pytest.raises(llg.InputError, match="Gmsh failed"):
        llg.mesh.from_gmsh(lambda: gmsh.model.occ.addSphere(0, 0, 0, -1), unit=NM)
    with pytest.raises(ZeroDivisionError):
        llg.mesh.from_gmsh(lambda: 1 / 0, unit=NM)
