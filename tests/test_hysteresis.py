"""Loops of a Stoner-Wohlfarth particle."""

import os
import signal

import numpy as np
import pytest
from helpers import MU0, grid, read_table, report

import llg_dolfinx as llg

HK = 2 * 1e5 / (MU0 * 8e5)


def particle(degrees):
    axis = np.sin(np.radians(degrees)), 0, np.cos(np.radians(degrees))
    terms = [llg.Exchange(A=1e-11), llg.UniaxialAnisotropy(K=1e5, axis=axis)]
    return llg.Simulation(llg.Magnet(grid(2, 2, unit=5e-9), Ms=8e5, alpha=1), terms, m0=(0, 0, 1))


@pytest.mark.parametrize("degrees", [0, 10, 45, 70])
@pytest.mark.figure
def test_switching_coercivity_and_remanence(degrees):
    loop = particle(degrees).hysteresis(H=np.outer([1.5, -1.5, 1.5], [0, 0, HK]), steps=7)
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    switching = (cosine ** (2 / 3) + sine ** (2 / 3)) ** -1.5
    found = report(
        f"switching at {degrees} degrees over exact", loop.switching_fields[:, 2] / HK / switching
    )
    np.testing.assert_allclose(found, [-1, 1], rtol=0.002)
    assert loop.coercivity / HK == pytest.approx(
        switching if degrees <= 45 else sine * cosine, rel=0.002
    )
    assert loop.remanence == pytest.approx(cosine, abs=1e-4)


def test_a_hard_axis_has_no_switching():
    loop = particle(90).hysteresis(H=np.outer([0.9, -0.9], [0, 0, HK]), steps=5)
    np.testing.assert_allclose(loop.m[:, 2], loop.H[:, 2] / HK, atol=1e-4)
    assert len(loop.switching_fields) == 0
    assert loop.coercivity < 1e-4 * HK


@pytest.mark.partition
def test_an_interrupted_loop_carries_on(folder):
    class Impatient(llg.Table):
        def write(self, sim):
            super().write(sim)
            if sim._system.stages.open.columns["Bz"] < 0:
                os.kill(os.getpid(), signal.SIGINT)

    path = {"B": [(0, 0, 0.4), (0, 0, -0.4)], "steps": 9}
    whole = particle(30).hysteresis(**path, outputs=[llg.Table(folder / "whole.csv")])
    checkpoint = llg.Checkpoint(folder / "state.npz")
    with pytest.raises(SystemExit):
        particle(30).hysteresis(**path, outputs=[Impatient(folder / "cut.csv"), checkpoint])
    assert len(read_table(folder / "cut.csv")) == 6
    checkpoint.restore(sim := particle(30))
    resumed = sim.hysteresis(**path, outputs=[llg.Table(folder / "cut.csv"), checkpoint])
    assert (resumed.coercivity, resumed.remanence) == (whole.coercivity, whole.remanence)
    table = read_table(folder / "cut.csv")
    np.testing.assert_array_equal(table, read_table(folder / "whole.csv"))
    np.testing.assert_allclose(table["Bz"], np.linspace(0.4, -0.4, 10))
    assert list(sim.terms) == ["exchange", "uniaxial_anisotropy"]
