"""The default stepper."""

import numpy as np
import pytest
from helpers import GAMMA, grid, nodal, orders, read_table, smooth
from scipy.integrate import solve_ivp

import llg_dolfinx as llg


def spin(field, m0, alpha=0.1, **stepper):
    magnet = llg.Magnet(grid(2, 2, unit=1e-8), Ms=8e5, alpha=alpha)
    terms = [llg.Exchange(A=1e-11), llg.Zeeman(H=field)]
    return llg.Simulation(magnet, terms, m0=m0, stepper=llg.PredictorCorrector(**stepper))


def particle(**stepper):
    magnet = llg.Magnet(llg.mesh.box((20, 10, 5), cell_size=5, unit=1e-9), Ms=8e5, alpha=0.1)
    terms = [
        llg.Exchange(A=1e-11),
        llg.Demag(),
        llg.Zeeman(B=lambda t: (0, 0.2 * np.sin(2e11 * t), 0)),
    ]
    stepper = llg.PredictorCorrector(**stepper)
    return llg.Simulation(magnet, terms, m0=lambda x: smooth(x / 200), stepper=stepper)


@pytest.mark.parametrize("cone", [1, 1e-3])
def test_a_driven_spin_follows_an_independent_integrator(cone):
    def field(t):
        return np.array([2e4 * cone * np.cos(3e10 * t), 0, 1e5])

    def gilbert(t, m):
        torque = np.cross(m, field(t))
        return -GAMMA / 1.01 * (torque + 0.1 * np.cross(m, torque))

    m0 = np.sin(cone), 0, np.cos(cone)
    exact = solve_ivp(gilbert, (0, 5e-10), m0, rtol=1e-10, atol=1e-13, first_step=1e-14).y[:, -1]
    sim = spin(field, m0)
    sim.run(5e-10)
    assert np.abs(sim.average() - exact).max() < 2e-3 * cone


def test_second_order_with_changing_steps_and_the_stray_field():
    ends = []
    for steps in (50, 100, 200, 400):
        sim = particle(dt=1e-12)
        lengths = np.tile([0.6, 1.4], steps // 2) * 1e-11 / steps
        for k in lengths:
            sim._system.integrator.control().scheme.attempt(sim._system.state, k)
            sim._system.integrator.control().scheme.accept(sim._system.state, k, k)
        ends.append(nodal(sim)[1])
    np.testing.assert_allclose(
        orders(np.linalg.norm(np.diff(ends, axis=0), axis=(1, 2))), 2, atol=0.15
    )


def test_the_error_follows_the_tolerance_with_one_stray_field_a_step(monkeypatch):
    ends, evaluations = [], []
    for tol in (4e-3, 4e-4, 1e-5):
        sim = particle(tol=tol)
        field = sim._system.model.equation().lagged[0]
        monkeypatch.setattr(
            field, "compute", lambda *a, f=field.compute: evaluations.append(1) or f(*a)
        )
        evaluations.clear()
        sim.run(2e-11)
        assert len(evaluations) == sim._system.state.steps + 1
        ends.append(nodal(sim)[1])
    coarse, fine = (np.abs(end - ends[-1]).max() for end in ends[:2])
    assert coarse < 4e-3
    assert fine < coarse / 5


@pytest.mark.parametrize("shape", ["square", "gaussian", "in space"])
def test_a_short_pulse_is_not_stepped_over(shape):
    width, height, centre = 2e-13, 1e6, 7.123e-10

    def square(t):
        return 0, 0, height * (abs(t - centre) < width / 2)

    field = {
        "square": square,
        "gaussian": lambda t: (0, 0, height * np.exp(-np.pi * ((t - centre) / width) ** 2)),
        "in space": lambda x, t: square(t),
    }[shape]
    sim = spin(field, (1, 0, 0), alpha=0)
    sim.run(1e-9)
    assert np.arcsin(sim.average()[1]) == pytest.approx(GAMMA * height * width, rel=1e-3)
    assert sim._system.integrator.control().rejections > 0
    assert sim._system.state.steps < 1000


def test_outputs_are_on_time_and_do_not_shrink_the_steps(folder):
    free, pestered = particle(), particle()
    free.run(2e-11)
    intervals = {"a.csv": 4e-12, "b.csv": 4.00001e-12}
    pestered.run(
        2e-11, [llg.Table(folder / name, every=every) for name, every in intervals.items()]
    )
    for name, every in intervals.items():
        times = read_table(folder / name)["t"]
        np.testing.assert_allclose(times, every * np.arange(len(times)), rtol=1e-15)
    assert pestered._system.state.steps <= 1.05 * free._system.state.steps + 9
    np.testing.assert_allclose(pestered.average(), free.average(), atol=1e-4)


def test_a_slow_wall_is_followed_with_long_steps():
    """Its inner fields are far faster than its motion, which an explicit m . H would get wrong."""
    strip = llg.mesh.rectangle((100, 1), cell_size=1, unit=1e-9, periodic="y")
    terms = [llg.Exchange(A=1e-11), llg.UniaxialAnisotropy(K=4e5, axis=(0, 0, 1))]
    m0 = llg.states.domain_wall(width=5, centre=(50, 0))
    sim = llg.Simulation(llg.Magnet(strip, Ms=8e5, alpha=0.5), terms, m0=m0)
    sim.relax()
    sim.add(llg.Zeeman(H=(0, 0, 1e4)))
    sim.run(2e-9)
    assert 50e-9 * sim.average()[2] == pytest.approx(0.4 * GAMMA * 5e-9 * 1e4 * 2e-9, rel=0.01)
    assert sim._system.state.steps < 500


def test_frequent_outputs_after_a_rest_keep_the_accuracy(folder):
    ends = []
    for rest in (0, 1e-9):
        sim = particle()
        sim.remove("zeeman")
        sim.relax()
        sim.add(llg.Zeeman(B=lambda t, rest=rest: (0, 1e9 * max(t - rest, 0), 0)))
        sim.run(rest)
        sim.run(5e-11, [llg.Table(folder / "table.csv", every=2e-13)])
        ends.append(sim.average())
    np.testing.assert_allclose(*ends, atol=2e-5)


def test_a_state_at_rest_takes_long_steps():
    sim = spin((0, 0, 1e5), (0, 0, 1))
    sim.run(1e-6)
    assert sim._system.state.steps < 50
