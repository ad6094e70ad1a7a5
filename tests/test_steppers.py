"""Properties that the schemes must have, from seeded random states and against closed forms."""

import tracemalloc

import numpy as np
import pytest
from helpers import grid, nodal, orders, smooth, total_energy
from paper.spin_wave import SpinWave
from petsc4py import PETSc

import llg_dolfinx as llg

ALGORITHMS = [llg.Projection, llg.PredictorCorrector]


def exchange_only(mesh, stepper, m0, **magnet):
    magnet = llg.Magnet.reduced(mesh, **{"alpha": 0.5} | magnet)
    return llg.Simulation(magnet, [llg.Exchange(A=0.5)], m0=m0, stepper=stepper)


@pytest.mark.parametrize("theta", [0, 0.5, 1])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("dim", [2, 3])
def test_length_is_one(dim, algorithm, theta):
    sim = exchange_only(grid(dim), algorithm(theta=theta, dt=5e-4), llg.states.random(dim))
    sim.run(0.05)
    assert np.abs(np.linalg.norm(nodal(sim)[1], axis=1) - 1).max() < 1e-13


@pytest.mark.parametrize("theta", [0.5, 1])
def test_velocity_is_tangent(theta):
    sim = exchange_only(grid(3), llg.Projection(theta=theta, dt=0.01), llg.states.random(4))
    m = nodal(sim)[1]
    sim.step()
    increment = nodal(sim, sim._system.integrator.control().scheme.increment)[1]
    assert np.abs(increment).max() > 0.1
    assert np.abs(np.vecdot(m, increment)).max() < 1e-14


@pytest.mark.parametrize("dt", [1e-4, 1e-2, 1, 1e3])
@pytest.mark.parametrize(
    ("dim", "theta", "alpha"), [(2, 0.5, 0), (2, 1, 0.1), (3, 0.5, 1), (3, 0.7, 0)]
)
def test_exchange_energy_never_rises(dim, theta, alpha, dt):
    mesh = grid(dim, 8 if dim == 2 else 4, periodic="x")
    sim = exchange_only(mesh, llg.Projection(theta=theta, dt=dt), llg.states.random(7), alpha=alpha)
    assert sim.mesh_report().condition_holds
    energies = [total_energy(sim)]
    for _ in range(8):
        sim.step()
        energies.append(total_energy(sim))
    assert np.diff(energies).max() <= 1e-12 * energies[0]
    assert energies[-1] < energies[0]


@pytest.mark.parametrize("theta", [0, 0.5, 1])
@pytest.mark.parametrize(("algorithm", "order"), [(llg.Projection, 1), (llg.PredictorCorrector, 2)])
def test_order_in_time_with_all_three_terms(algorithm, order, theta):
    magnet = llg.Magnet.reduced(grid(2), alpha=0.5)
    terms = [
        llg.Exchange(A=0.02),
        llg.UniaxialAnisotropy(K=1, axis=(1, 1, 0)),
        llg.Zeeman(H=lambda x, t: (np.sin(6 * t), x[0] * np.cos(4 * t), 1)),
    ]
    ends = []
    for steps in (40, 80, 160, 320):
        sim = llg.Simulation(
            magnet, terms, m0=smooth, stepper=algorithm(theta=theta, dt=0.4 / steps)
        )
        sim.run(0.4)
        ends.append(nodal(sim)[1])
    changes = np.linalg.norm(np.diff(ends, axis=0), axis=(1, 2))
    np.testing.assert_allclose(orders(changes), order, atol=0.07)


@pytest.mark.parametrize(
    ("stepper", "error"),
    [
        (llg.Projection(theta=0, dt=1e-4), 1e-4),
        (llg.Projection(theta=1, dt=1e-3), 1e-3),
        (llg.PredictorCorrector(dt=1e-3), 1e-6),
    ],
)
def test_uniform_state_follows_a_single_spin(stepper, error):
    alpha, field, t = 0.3, 1.5, 0.5
    terms = [llg.Exchange(A=0.5), llg.Zeeman(H=(0, 0, field))]
    sim = llg.Simulation(
        llg.Magnet.reduced(grid(2), alpha=alpha), terms, m0=(1, 0, 0), stepper=stepper
    )
    sim.run(t)
    across = np.exp(1j * field * t) / np.cosh(alpha * field * t)
    exact = across.real, across.imag, np.tanh(alpha * field * t)
    assert np.abs(nodal(sim)[1] - exact).max() < error


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_heat_flow_closes_the_cone_without_turning_it(algorithm):
    wave, t = SpinWave(alpha=1, beta=0.5), 0.005
    sim = exchange_only(grid(2, 32, "xy"), algorithm(dt=t / 50), wave, alpha=1, precession=False)
    sim.run(t)
    x, m = nodal(sim)
    turn = (m[:, 0] + 1j * m[:, 1]) * np.exp(-2j * np.pi * (x[:, 0] + x[:, 1]))
    assert np.abs(np.angle(turn)).max() < 1e-8
    np.testing.assert_allclose(m[:, 2], wave(x.T, t)[2], atol=1e-3)


@pytest.mark.parametrize("alpha", [1, 0.02])
def test_iterations_stay_level_under_refinement(alpha):
    counts = []
    for n in (32, 128):
        sim = exchange_only(grid(2, n, "xy"), llg.Projection(dt=0.08 / n), smooth, alpha=alpha)
        sim.step()
        counts.append(sim._system.integrator.control().scheme.solver.ksp.getIterationNumber())
    assert counts[1] <= 1.3 * counts[0]


def test_petsc_options_reach_the_solver_and_failure_raises():
    options = PETSc.Options("llg_tangent_")
    options["ksp_max_it"] = 1
    try:
        sim = exchange_only(grid(2), llg.Projection(dt=0.1), llg.states.random(0))
        before = nodal(sim)[1]
        with pytest.raises(llg.ComputationError, match="DIVERGED_MAX_IT"):
            sim.step()
    finally:
        del options["ksp_max_it"]
    np.testing.assert_array_equal(nodal(sim)[1], before)


def test_a_long_step_is_the_same_with_a_krylov_method_that_is_not_flexible():
    def stepped():
        sim = exchange_only(grid(2, 16), llg.Projection(dt=0.1), smooth)
        sim.step()
        return nodal(sim)[1]

    flexible, options = stepped(), PETSc.Options("llg_tangent_")
    options["ksp_type"] = "gmres"
    try:
        np.testing.assert_allclose(stepped(), flexible, atol=2e-9, rtol=0)
    finally:
        del options["ksp_type"]


def test_explicit_steps_allocate_no_arrays():
    sim = exchange_only(grid(2, 64), llg.Projection(theta=0, dt=1e-6), smooth)
    sim.add(llg.Zeeman(H=lambda t: (0, t, 1)))
    sim.step()
    tracemalloc.start()
    sim._system.integrator.control().advance(sim._system.state, 1e-4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sim._system.state.steps > 90
    assert peak < sim._system.state.m.nbytes / 3


@pytest.mark.parametrize(
    ("algorithm", "theta"),
    [(llg.Projection, 0), (llg.Projection, 0.3), (llg.PredictorCorrector, 1)],
)
def test_the_stability_limit_is_where_noise_starts_to_grow(algorithm, theta):
    def rough(x):
        return 1e-6 * llg.states.random(3)(x) + [[0], [0], [1]]

    mesh = grid(2, 8, "xy")
    with pytest.warns(llg.LLGWarning, match="stability limit of") as caught:
        exchange_only(mesh, algorithm(theta=theta, dt=1), rough)
    limit = float(str(caught[0].message).split("limit of ")[1].split()[0])

    def growth(dt):
        sim = exchange_only(mesh, algorithm(theta=theta, dt=dt), rough)
        start = np.ptp(nodal(sim)[1][:, 0])
        sim.run(200 * dt)
        return np.ptp(nodal(sim)[1][:, 0]) / start

    assert growth(0.97 * limit) < 1
    with pytest.warns(llg.LLGWarning):
        assert growth(1.1 * limit) > 10
