"""The verbs and quantities of a Simulation, and what it refuses."""

import numpy as np
import pytest
import ufl
from helpers import grid, nodal, read_table, smooth

import llg_dolfinx as llg


def simulation(m0=smooth, alpha=0.5, dt=1e-3):
    magnet = llg.Magnet.reduced(grid(2), alpha=alpha)
    return llg.Simulation(magnet, [llg.Exchange(A=0.5)], m0=m0, stepper=llg.Projection(dt=dt))


def test_run_ends_on_time_with_no_step_longer_than_dt():
    sim = simulation()
    sim.run(0.0105)
    assert (sim.t, sim._system.state.steps) == (0.0105, 11)
    sim.run(0.003)
    assert sim._system.state.steps == 14


def test_m_follows_the_simulation_and_may_be_written():
    sim = simulation()
    m, before = sim.m, sim.m.x.array.copy()
    sim.step()
    assert sim.m is m
    assert not np.array_equal(m.x.array, before)
    m.interpolate(lambda x: np.outer([0, 3, 4], np.ones(x.shape[1])))
    np.testing.assert_allclose(sim.average(), [0, 0.6, 0.8], atol=1e-15)


@pytest.mark.partition
def test_probe_interpolates_linearly():
    sim = simulation()
    x, m = nodal(sim)
    np.testing.assert_allclose(sim.probe(x), m, atol=1e-14)
    ends = sim.probe([(0.25, 0.5, 0), (0.5, 0.5, 0)])
    np.testing.assert_allclose(sim.probe([(0.3, 0.5, 0)])[0], [0.8, 0.2] @ ends)
    with pytest.raises(llg.InputError, match=r"\(2, 0, 0\) lies outside"):
        sim.probe([(2, 0, 0)])


def test_terms_come_and_go_by_name():
    sim = simulation(m0=(0, 0, 1))
    sim.add(llg.Zeeman(H=(0, 0, 2)))
    with pytest.raises(llg.InputError, match="'zeeman' is taken"):
        sim.add(llg.Zeeman(H=(0, 0, 1)))
    sim.add(llg.Zeeman(H=(0, 0, 1), name="bias"))
    sim.remove("exchange")
    assert sim.energies() == pytest.approx({"zeeman": -2, "bias": -1})
    with pytest.raises(llg.InputError, match="did you mean 'zeeman'"):
        sim.remove("Zeman")


def test_table_has_a_row_at_each_time(folder):
    sim = simulation()
    sim.run(0.01, outputs=[llg.Table(folder / "a.csv", every=0.002)])
    table = read_table(folder / "a.csv")
    assert table.dtype.names == ("stage", "t", "mx", "my", "mz", "E_total", "E_exchange")
    np.testing.assert_allclose(table["t"], 0.002 * np.arange(6), atol=1e-17)
    assert table["E_total"][-1] == sim.energies()["exchange"]
    assert table["my"][-1] == sim.average()[1]


@pytest.mark.parametrize("algorithm", [llg.Projection, llg.PredictorCorrector])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"theta": 1.5, "dt": 1}, "theta is 1.5; give a number from 0 to 1"),
        ({"theta": -0.1, "dt": 1}, "theta is -0.1"),
        ({"dt": 0}, "dt is 0; give a positive"),
        ({"dt": float("nan")}, "dt is nan"),
        ({"dt": "1e-3"}, "dt is '1e-3'"),
    ],
)
def test_bad_steppers(algorithm, arguments, message):
    with pytest.raises(llg.InputError, match=message):
        algorithm(**arguments)


@pytest.mark.partition
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alpha": -1}, "alpha is -1; give a damping of at least 0"),
        ({"m0": (0, 0, 0)}, "m0 is zero"),
        ({"m0": (1, 0)}, r"m0 is \(1, 0\); give three numbers"),
        ({"m0": (1, np.inf, 0)}, "give finite"),
        ({"m0": lambda x: (x[0], x[1], 0)}, r"m0 is zero at \(0, 0, 0\)"),
        (
            {"m0": lambda x: (1, np.where(x[0] + x[1] == 2, np.nan, 0), 0)},
            r"not finite at \(1, 1, 0\)",
        ),
        ({"m0": lambda x: x.T}, "give three numbers for each point"),
    ],
)
def test_bad_values_are_refused_on_every_rank(arguments, message):
    with pytest.raises(llg.InputError, match=message):
        simulation(**arguments)


def test_a_run_that_goes_non_finite_stops():
    class Undefined(llg.LocalEnergy):
        name = "undefined"

        def density(self, m, material):
            return ufl.sqrt(m[0] - 2)

    sim = simulation()
    sim.stepper = llg.Projection(theta=0, dt=1e-4)
    sim.add(Undefined())
    with pytest.raises(llg.ComputationError, match="no longer finite"):
        sim.run(1e-3)
