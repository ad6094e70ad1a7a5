"""The stray field away from the nodes."""

import numpy as np
import pytest
from closed_forms import box_field
from helpers import read_table, report

import llg_dolfinx as llg

Ms, NM = 8e5, 1e-9
pytestmark = pytest.mark.partition


def state(mesh, m0, **magnet):
    return llg.Simulation(llg.Magnet(mesh, **{"Ms": Ms, "alpha": 1} | magnet), [], m0=m0)


def box(size, cell_size, periodic=""):
    return llg.mesh.box(size, cell_size=cell_size, unit=NM, periodic=periodic)


def error(found, exact):
    return (np.linalg.norm(found - exact, axis=1) / np.linalg.norm(exact, axis=1)).max()


@pytest.mark.figure
def test_above_a_cuboid():
    (L, W, T), z = (100, 60, 20), np.geomspace(0.4, 1e5, 40)
    h = state(box((L, W, T), 4), (0, 0, 1)).stray_field([(L / 2, W / 2, T + each) for each in z])

    def F(z):
        return np.arctan(L * W / (2 * z * np.sqrt(4 * z**2 + L**2 + W**2)))

    exact = np.outer(Ms / np.pi * (F(z) - F(z + T)), (0, 0, 1))
    assert report("on the axis", error(h, exact)) < 1e-4


@pytest.mark.figure
def test_off_the_axis():
    magpylib = {  # version 6.3.0
        (7, 31, 20.5): (-143851.7, -62722.68, 196573.1),
        (61, 41, 21): (185191.5, 135462.6, 108089.3),
        (-13, 9, 4): (79518.89, -10815.65, -21938.36),
        (200, -150, 90): (-67.96861, -120.4987, -129.2061),
        (12, 11, 7): (-16532.94, -111064.0, -273901.3),
    }
    points, theirs = list(magpylib), np.array(list(magpylib.values()))
    assert error(box_field((60, 40, 20), np.array([1, 2, 2]) * Ms / 3, points), theirs) < 1e-6
    h = state(box((60, 40, 20), 5), (1, 2, 2)).stray_field(points)
    assert report("magpylib", error(h, theirs)) < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_in_and_around_two_materials(seed):
    random = np.random.default_rng(seed)
    size, m = random.uniform(20, 60, 3), random.normal(size=(2, 3))
    m /= np.linalg.norm(m, axis=1, keepdims=True)
    mesh = box(size, size / 8).with_regions({"a": lambda x: x[0] < size[0] / 2})
    magnet = {"Ms": {"a": Ms, 0: Ms / 2}, "separate": True}
    points, half = random.uniform(-0.5, 1.5, (3000, 3)) * size, size * [0.5, 1, 1]
    # u1 is linear on each side, and so exact, only if M jumps across the boundary alone.
    m[1, 1:] = 2 * m[0, 1:] / 3
    m[0] = [np.sqrt(1 - (m[1, 1:] @ m[1, 1:]) / 4), *m[1, 1:] / 2]
    m[1, 0] = -np.sqrt(1 - m[1, 1:] @ m[1, 1:])
    exact = box_field(half, Ms * m[0], points)
    exact += box_field(half, Ms / 2 * m[1], points - [half[0], 0, 0])
    h = state(mesh, {"a": m[0], 0: m[1]}, **magnet).stray_field(points)
    assert abs(h - exact).max() < 5e-4 * Ms


def test_it_converges_at_second_order():
    """Where M is a gradient that fades before the surface, H is -M."""
    points, errors = np.random.default_rng(0).uniform(-10, 10, (200, 3)), []
    for h in (4, 2):
        sim = state(box((40, 40, 40), h), (1, 0, 0))
        nodes = sim.magnet._nodal.body.nodes
        r = nodes.x - 20
        sim._system.state.m = r / 20 * np.exp(-np.vecdot(r, r) / 50)[:, None]
        exact = -Ms * points / 20 * np.exp(-np.vecdot(points, points) / 50)[:, None]
        errors.append(np.sqrt(np.mean((sim.stray_field(points + 20) - exact) ** 2)))
    assert errors[1] < errors[0] / 3


def test_on_the_surface_it_is_the_inner_limit():
    sim = state(box((20, 20, 20), 5), (0, 0, 1))
    h = sim.stray_field([(10, 10, 20), (10, 10, 20 - 1e-3), (10, 10, 20 + 1e-3), (0, 0, 0)])
    np.testing.assert_allclose(h[:3, 2] - h[1, 2], [0, 0, Ms], atol=3e-4 * Ms)
    assert np.isfinite(h).all()


@pytest.mark.parametrize(("periods", "count"), [({"x": 30}, 4000), ({"x": 30, "y": 24}, 0)])
def test_a_lattice_is_the_sum_of_its_bodies(periods, count):
    size, M = (20, 12, 6), np.array([2, 1, 2]) * Ms / 3
    points = np.random.default_rng(1).uniform((-70, -20, -9), (90, 30, 15), (12, 3))
    h = state(box(size, 3).with_period(**periods), M).stray_field(points)

    def summed(n):
        shifts = np.mgrid[-n : n + 1, -n * (not count) : n * (not count) + 1, :1].reshape(3, -1).T
        return np.array([box_field(size, M, x - shifts * (30, 24, 0)).sum(axis=0) for x in points])

    # A square of images lacks a field in proportion to 1 / its width.
    exact = summed(count) if count else (121 * summed(60) - 61 * summed(30)) / 60
    assert abs(h - exact).max() < 2e-5 * Ms


def test_a_wave_in_an_endless_film():
    """Mallinson's film has a field on one side only."""
    k, d = 2 * np.pi / 100, 10
    sim = state(box((100, 1, d), 1, "xy"), lambda x: (np.cos(k * x[0]), 0, np.sin(k * x[0])))
    x = np.array([3.0, 41, 377, -58])
    for gap in (1, 30, 1e3):
        above, below = (sim.stray_field([(a, 0.3, z) for a in x]) for z in (d + gap, -gap))
        size = Ms * (1 - np.exp(-k * d)) * np.exp(-k * gap)
        exact = size * np.column_stack([-np.cos(k * x), 0 * x, np.sin(k * x)])
        np.testing.assert_allclose([above, below], [exact, 0 * exact], atol=1e-3 * Ms)


def test_a_stack_of_films_has_no_mean_field():
    h = state(box((4, 4, 6), 2, "xy").with_period(z=24), (0, 0, 1)).stray_field(
        [(1, 1, 3), (1, 1, 40)]
    )
    np.testing.assert_allclose(h / Ms, [(0, 0, -0.75), (0, 0, 0.25)], atol=1e-6)


def test_a_flat_mesh_is_a_film_and_a_table_probes_it(folder):
    sim = state(llg.mesh.rectangle((30, 20), cell_size=5, unit=NM), (3, 0, 4), thickness=2)
    points = np.array([(4, 7, 6), (35, 3, 0.2)])
    sim.run(1e-12, [llg.Table(folder / "table.csv", stray_field=points)])
    row = read_table(folder / "table.csv")[-1]
    h = np.array([[row[f"H{axis}_stray{i}"] for axis in "xyz"] for i in (1, 2)])
    assert (
        error(h, box_field((30, 20, 2), (0.6 * Ms, 0, 0.8 * Ms), np.add(points, (0, 0, 1)))) < 1e-4
    )
    with pytest.raises(llg.InputError, match="finite"):
        sim.stray_field([(0, np.nan, 0)])
    assert sim.stray_field(np.empty((0, 3))).shape == (0, 3)
