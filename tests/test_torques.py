"""Spin torques against closed forms, and every term with every stepper."""

import numpy as np
import pytest
from helpers import GAMMA, MU0, grid, nodal, report, smooth
from scipy.constants import e, hbar, physical_constants
from test_terms import ENERGIES

import llg_dolfinx as llg

Ms, K, ALPHA, THICKNESS = 8e5, 2e5, 0.05, 2e-9
HK = 2 * K / (MU0 * Ms)
TORQUES = [
    llg.ZhangLi(J=lambda x, t: (1e12 * (1 + x[1]), 1e23 * t, 0), P={"left": 0.5, 0: 1}, xi=0.1),
    llg.Slonczewski(J={"left": 1e12, 0: 0}, p=(1, 0, 1), P=0.5, thickness=0.2, Lambda=2),
    llg.SpinOrbit(
        J=lambda t: 1e24 * t, p=(0, 1, 0), thickness=0.2, damping_like=0.3, field_like=0.1
    ),
]


def spin(terms, m0, alpha=ALPHA):
    magnet = llg.Magnet(grid(2, 1, unit=1e-9), Ms=Ms, alpha=alpha)
    return llg.Simulation(magnet, terms, m0=m0)


def threshold(torque, currents):
    """The current at which a small tilt from the easy axis neither grows nor dies."""
    rates = []
    for J in currents:
        sim = spin([llg.UniaxialAnisotropy(K=K, axis=(0, 0, 1)), torque(J)], (1e-3, 0, 1))
        sim.run(2e-10)
        rates.append(np.log(np.hypot(*sim.average()[:2]) / 1e-3))
    assert rates[0] < 0 < rates[1]
    return np.interp(0, rates, currents)


@pytest.mark.parametrize("Lambda", [1, 2])
@pytest.mark.figure
def test_critical_current_of_the_slonczewski_torque(Lambda):
    efficiency = 0.6 * Lambda**2 / 2  # at m . p = -1
    exact = ALPHA * HK * MU0 * e * Ms * THICKNESS / (hbar * efficiency)
    found = threshold(
        lambda J: llg.Slonczewski(J=J, p=(0, 0, -1), P=0.6, thickness=2, Lambda=Lambda),
        [0.95 * exact, 1.05 * exact],
    )
    assert report("Slonczewski critical current over exact", found / exact) == pytest.approx(
        1, abs=0.002
    )


@pytest.mark.figure
def test_critical_current_of_the_spin_orbit_torque():
    per_current = hbar / (2 * e * MU0 * Ms * THICKNESS)
    exact = ALPHA * HK / (per_current * (0.3 + ALPHA * 0.5))
    found = threshold(
        lambda J: llg.SpinOrbit(J=J, p=(0, 0, -1), thickness=2, damping_like=0.3, field_like=0.5),
        [0.95 * exact, 1.05 * exact],
    )
    assert report("spin-orbit critical current over exact", found / exact) == pytest.approx(
        1, abs=0.002
    )


@pytest.mark.parametrize("in_time", [False, True])
@pytest.mark.figure
def test_a_walls_speed_under_the_zhang_li_torque(in_time):
    """Below Walker's breakdown it is xi u / alpha."""
    alpha, xi, J, P = 0.3, 0.15, -1e12, 0.7
    strip = llg.mesh.rectangle((200, 1), cell_size=1, unit=1e-9, periodic="y")
    terms = [
        llg.Exchange(A=1e-11),
        llg.UniaxialAnisotropy(K=1e5, axis=(1, 0, 0)),
        llg.UniaxialAnisotropy(K=-4e5, axis=(0, 0, 1), name="plane"),
    ]
    m0 = llg.states.domain_wall(width=10, centre=(90, 0), before=(1, 0, 0))
    sim = llg.Simulation(llg.Magnet(strip, Ms=Ms, alpha=alpha), terms, m0=m0)
    sim.add(llg.ZhangLi(J=(lambda t: (J, 0, 0)) if in_time else (J, 0, 0), P=P, xi=xi))
    sim.run(1.5e-10)
    start = sim.average()[0]
    sim.run(1e-10)
    speed = (sim.average()[0] - start) * 100e-9 / 1e-10
    u = -P * physical_constants["Bohr magneton"][0] * J / (e * Ms * (1 + xi**2))
    assert report("wall speed over exact", speed / (xi * u / alpha)) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("noise", [False, True])
def test_a_current_pulse_stays_a_pulse(noise):
    """A field-like torque alone turns m about p by a known angle, and only while it is on."""
    J = 2e12
    pulse = llg.SpinOrbit(
        J=lambda t: J * (1e-11 < t < 2e-11), p=(0, 0, 1), thickness=2, damping_like=0, field_like=1
    )
    sim = spin([pulse], (1, 0, 0), alpha=1e-3)
    if noise:
        sim.stepper = llg.PredictorCorrector(dt=1e-13)
        sim.add(llg.Thermal(T=0.01, seed=1))
    angles = []
    for _ in range(4):
        sim.run(1e-11)
        angles.append(np.arctan2(*sim.average()[1::-1]))
    turn = GAMMA * hbar * J / (2 * e * MU0 * Ms * THICKNESS) * 1e-11
    np.testing.assert_allclose(angles, [0, turn, turn, turn], atol=0.005)


def everything(stepper):
    mesh = grid(3, 3, "y", unit=1e-8).with_regions({"left": lambda x: x[0] < 0.4})
    magnet = llg.Magnet(mesh, Ms={"left": 5e5, 0: 1.2e6}, alpha=0.5)
    names = "exchange", "second order", "cubic", "surface", "bulk", "a user's own"
    terms = [ENERGIES[name] for name in names] + TORQUES
    return llg.Simulation(magnet, terms, m0=smooth, stepper=stepper)


@pytest.mark.partition
def test_all_steppers_agree_with_every_term_on():
    sim, ends = everything(None), []
    for stepper in (
        llg.PredictorCorrector(dt=5e-15),
        llg.PredictorCorrector(tol=1e-3),
        llg.Projection(theta=0, dt=1e-15),
        llg.Projection(theta=1, dt=1e-15),
    ):
        sim.m, sim.t, sim.stepper = smooth, 0.0, stepper
        sim.run(1e-12)
        ends.append(nodal(sim)[1])
    assert np.abs(np.array(ends) - ends[0]).max() < 2e-3
    for torque in TORQUES:
        sim.remove(torque.name)
        sim.m, sim.t, sim.stepper = smooth, 0.0, llg.PredictorCorrector(dt=2e-14)
        sim.run(1e-12)
        assert np.abs(nodal(sim)[1] - ends[0]).max() > 4e-3
        sim.add(torque)


@pytest.mark.partition
def test_a_restart_changes_nothing_with_every_term_and_noise_on(folder):
    whole, resumed = (everything(llg.PredictorCorrector(dt=1e-14)) for _ in range(2))
    for sim in (whole, resumed):
        sim.add(llg.Thermal(T=300, seed=4))
    whole.run(1e-13, [checkpoint := llg.Checkpoint(folder / "state.npz")])
    checkpoint.restore(resumed)
    for sim in (whole, resumed):
        sim.run(1e-13)
    np.testing.assert_allclose(nodal(resumed)[1], nodal(whole)[1], atol=1e-12)


@pytest.mark.parametrize("verb", ["relax", "eigenmodes", "hysteresis"])
def test_torques_are_never_silently_left_out(verb):
    sim = spin([llg.ZhangLi(u=(1, 0, 0))], (1, 0, 0))
    arguments = {"eigenmodes": {"n": 1}, "hysteresis": {"B": np.eye(3)}}.get(verb, {})
    with pytest.raises(llg.InputError, match="remove 'zhang_li' first"):
        getattr(sim, verb)(**arguments)
