"""Temperature, against Boltzmann's distribution."""

import numpy as np
import pytest
import samples
from helpers import MU0, WORLD, grid, nodal, report
from mpi4py import MPI
from scipy.constants import k as BOLTZMANN

import llg_dolfinx as llg
from llg_dolfinx.formats.data import MeshData
from llg_dolfinx.mesh.core import from_data

LENGTHS = [1, pytest.param(8, marks=pytest.mark.validation)]


def mean_and_error(samples):
    return np.mean(samples), np.std(samples, ddof=1) / np.sqrt(len(samples))


@pytest.mark.serial
@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize(
    ("cells", "stepper"),
    [(1, llg.PredictorCorrector(dt=1e-13)), (2, llg.Projection(theta=0.5, dt=1e-13))],
)
@pytest.mark.filterwarnings("ignore:.*short spin waves")  # only the uniform mode counts here
def test_small_particles_follow_the_langevin_function(cells, stepper, length):
    """Forty copies of one uneven particle, stiff enough to turn as a whole."""
    one = samples.random_mesh(0, cells)
    points = 4 * one.points / np.ptp(one.points)
    copies = [MeshData(points + np.array([9 * i, 0, 0]), one.cells, one.regions) for i in range(40)]
    magnet = llg.Magnet(from_data(WORLD, MeshData.joined(copies), 1e-9, ""), Ms=8e5, alpha=1)
    volume = magnet._nodal.body.volumes.sum() / 40 * 1e-27
    T, x = 30, 2.0
    field = llg.Zeeman(H=(0, 0, x * BOLTZMANN * T / (MU0 * 8e5 * volume)))
    terms = [llg.Exchange(A=1e-11), field, llg.Thermal(T=T, seed=cells)]
    sim = llg.Simulation(magnet, terms, m0=(0, 0, 1), stepper=stepper)
    sim.run(3e-10)
    particle, sums = (magnet._nodal.body.nodes.x[:, 0] + 2) // 9, np.zeros(40)
    for _ in range(50 * length):
        sim.run(1e-11)
        sums += np.bincount(
            particle.astype(int), sim._system.state.m[:, 2] * magnet._nodal.body.volumes
        )
    mean, error = mean_and_error(sums / (50 * length * volume * 1e27))
    exact = 1 / np.tanh(x) - 1 / x
    report(f"Langevin, {cells}^3 cells: mean, error, exact", [mean, error, exact])
    assert abs(mean - exact) < 3 * error < 0.2


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("shape", ["box", "sphere"])
def test_exchange_modes_hold_kt_each(shape, length):
    """Each node but one adds two quadratic coordinates, and so kB T."""
    size = (16, 12, 8) if shape == "box" else 7
    mesh = getattr(llg.mesh, shape)(size, cell_size=4, unit=1e-9)
    terms = [llg.Exchange(A=1e-11), llg.Thermal(T=1, seed=3)]
    stepper = llg.PredictorCorrector(dt=2e-13)
    sim = llg.Simulation(llg.Magnet(mesh, Ms=8e5, alpha=0.5), terms, m0=(0, 0, 1), stepper=stepper)
    sim.run(5e-11)
    energies = []
    for _ in range(200 * length):
        sim.run(2e-12)
        energies.append(
            sim.energies()["exchange"] / (BOLTZMANN * (sim.magnet._nodal.body.nodes.count - 1))
        )
    mean, error = mean_and_error(np.reshape(energies, (20, -1)).mean(axis=1))
    report(f"equipartition, {shape}: mean, error", [mean, error])
    assert abs(mean - 1) < 3 * error < 0.05


@pytest.mark.partition
def test_the_seed_alone_decides_the_run():
    def end(seed, comm):
        magnet = llg.Magnet(grid(3, 3, "x", 1e-8, comm), Ms=8e5, alpha=0.1)
        terms = [llg.Exchange(A=1e-11), llg.Thermal(T=lambda x, t: 300 * x[1], seed=seed)]
        sim = llg.Simulation(magnet, terms, m0=(0, 0, 1), stepper=llg.PredictorCorrector(dt=1e-13))
        sim.run(1e-12)
        return nodal(sim)[1]

    np.testing.assert_allclose(end(1, WORLD), end(1, MPI.COMM_SELF), atol=1e-9)
    assert np.abs(end(1, WORLD) - end(2, WORLD)).max() > 0.01
