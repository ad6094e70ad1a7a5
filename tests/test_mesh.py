"""Meshes, periodicity and the mesh report."""

import dolfinx
import gmsh
import numpy as np
import pytest
from helpers import WORLD, grid, nodal, nodal_field, smooth

import llg_dolfinx as llg
from llg_dolfinx.formats.data import MeshData
from llg_dolfinx.mesh.core import from_data

pytestmark = pytest.mark.partition


def simulation(mesh, alpha=1):
    magnet, stepper = llg.Magnet.reduced(mesh, alpha=alpha), llg.Projection(dt=1e-3)
    return llg.Simulation(magnet, [llg.Exchange(A=0.5)], m0=smooth, stepper=stepper)


def triangles(points, cells):
    data = MeshData(np.array(points, float), np.array(cells), np.zeros(len(cells), int))
    return from_data(WORLD, data if WORLD.rank == 0 else None, unit=1, periodic="")


def test_cells_per_axis_are_rounded_and_at_least_one():
    report = simulation(llg.mesh.box((10, 6.4, 0.1), cell_size=(5, 2, 2), unit=1)).mesh_report()
    assert (report.nodes, report.cells) == (3 * 4 * 2, 6 * 2 * 3)
    assert report.volume == pytest.approx(6.4)
    assert report.shortest_edge == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("dim", "periodic", "nodes"),
    [(2, "", 25), (2, "y", 20), (2, "xy", 16), (3, "xz", 80), (3, "xyz", 64)],
)
def test_images_are_one_node(dim, periodic, nodes):
    sim = simulation(grid(dim, 4, periodic))
    assert sim.mesh_report().nodes == nodes
    sim.step()
    for axis in periodic:
        ends = np.full((2, 3), 0.3)
        ends[:, "xyz".index(axis)] = 0, 1
        np.testing.assert_allclose(*sim.probe(ends), atol=1e-14)


@pytest.mark.parametrize("dim", [2, 3])
def test_periodic_exchange_field_is_the_discrete_laplacian(dim):
    sim = simulation(grid(dim, 5, "xyz"[:dim]))
    sim.m = lambda x: (np.cos(2 * np.pi * x.sum(axis=0)), np.sin(2 * np.pi * x.sum(axis=0)), 0)
    eigenvalue = dim * (10 * np.sin(np.pi / 5)) ** 2
    np.testing.assert_allclose(nodal_field(sim), -eigenvalue * nodal(sim)[1], atol=1e-10)


def test_one_cell_across_a_periodic_axis():
    sim = simulation(llg.mesh.box((1, 0.1, 0.1), cell_size=0.1, unit=1, periodic="xyz"))
    sim.m = lambda x: (np.cos(2 * np.pi * x[0]), np.sin(2 * np.pi * x[0]), 0)
    assert sim.mesh_report().nodes == 10
    assert sim.energies()["exchange"] == pytest.approx(0.005 * (20 * np.sin(np.pi / 10)) ** 2)


def test_report_gives_the_closed_form_stable_step():
    report = simulation(grid(2, 8, "xy"), alpha=0.5).mesh_report()
    assert report.edges == 3 * 64
    assert report.condition_holds
    assert report.stable_step == pytest.approx(2 * 0.5 / (1.25 * 8 * 64), rel=2e-3)
    assert simulation(grid(2), alpha=0).mesh_report().stable_step == 0


def test_report_counts_the_edge_between_two_obtuse_triangles():
    kite = triangles([[0, 0, 0], [2, 0, 0], [1, 0.2, 0], [1, -0.2, 0]], [[0, 1, 2], [0, 1, 3]])
    report = simulation(kite).mesh_report()
    assert (report.edges, report.positive_edges) == (5, 1)
    assert "fails on 1 edges" in str(report)


def test_ghosted_cells_are_not_counted_twice():
    ghosted = llg.mesh.from_dolfinx(
        dolfinx.mesh.create_unit_cube(WORLD, 4, 4, 4), unit=1, periodic="x"
    )
    sims = simulation(ghosted), simulation(grid(3, 4, "x"))
    for sim in sims:
        sim.step()
    np.testing.assert_allclose(*(nodal(sim)[1] for sim in sims), atol=1e-9)
    assert sims[0].mesh_report().cells == 6 * 64


def test_faces_that_do_not_match_are_refused():
    def lopsided():
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
        gmsh.model.mesh.setSizeCallback(lambda dim, tag, x, y, z, size: 0.1 + 0.2 * x)

    with pytest.raises(llg.InputError, match=r"not periodic along x.*setPeriodic"):
        llg.mesh.from_gmsh(lopsided, unit=1, periodic="x")


def test_other_cell_types_are_refused():
    quads = dolfinx.mesh.create_unit_square(WORLD, 3, 3, dolfinx.mesh.CellType.quadrilateral)
    with pytest.raises(llg.InputError, match=r"quadrilateral.*triangles or tetrahedra"):
        llg.mesh.from_dolfinx(quads, unit=1)


def test_degenerate_cells_are_refused():
    with pytest.raises(llg.InputError, match=r"degenerate.*\(1, 0, 0\)"):
        triangles([[0, 0, 0], [2, 0, 0], [1, 1, 0], [1, 0, 0]], [[0, 1, 2], [0, 1, 3]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cell_size": 5e-9}, r"about 9e\+30 cells.*limit of 3e\+07.*max_cells"),
        ({"max_cells": 100}, "limit of 100"),
        ({"cell_size": (1, 2)}, "one or 3 positive"),
        ({"cell_size": -1}, "cell_size is -1"),
        ({"unit": 0}, "unit is 0"),
        ({"periodic": "w"}, "periodic is 'w'"),
    ],
)
def test_bad_boxes(change, message):
    with pytest.raises(llg.InputError, match=message):
        llg.mesh.box((500, 125, 3), **{"cell_size": 25, "unit": 1e-9} | change)


def test_a_mesh_may_be_freed_while_an_error_is_on_its_way():
    with pytest.raises(ZeroDivisionError):
        print(llg.Magnet(llg.mesh.box((2, 2, 2), cell_size=1, unit=1e-9), Ms=1e6, alpha=1), 1 / 0)
