"""Eigenmodes and spectra, against closed forms."""

import numpy as np
import pytest
import resonance as demo
from helpers import GAMMA, MU0, grid, report
from scipy.special import elliprd

import llg_dolfinx as llg
from llg_dolfinx.formats.detect import read_file

Ms, A, H = 8e5, 1.3e-11, 1e6


def simulation(mesh, *terms, **magnet):
    terms = [llg.Exchange(A=A), llg.Zeeman(H=(0, 0, H)), *terms]
    return llg.Simulation(llg.Magnet(mesh, Ms=Ms, alpha=0.1, **magnet), terms, m0=(0, 0, 1))


@pytest.mark.partition
@pytest.mark.figure
def test_spin_waves_on_a_periodic_strip_come_in_pairs():
    strip = llg.mesh.rectangle((200, 2), cell_size=1, unit=1e-9, periodic="xy")
    modes = simulation(strip).eigenmodes(7)
    k = 2 * np.pi / 200e-9 * np.array([0, 1, 1, 2, 2, 3, 3])
    exchange_fields = 2 * np.pi * np.array([mode.frequency for mode in modes]) / GAMMA - H
    exact = 2 * A / (MU0 * Ms) * k**2
    report("dispersion over exact", exchange_fields[1:] / exact[1:])
    np.testing.assert_allclose(exchange_fields, exact, rtol=1e-3, atol=1)
    np.testing.assert_allclose(modes[0].coupling, [0.5, 0.5, 0], atol=1e-6)
    assert max(mode.coupling.max() for mode in modes[1:]) < 1e-6


@pytest.mark.figure
def test_kittels_frequency_of_an_ellipsoid(folder):
    radii = np.array([6, 9, 12])
    sim = simulation(llg.mesh.ellipsoid(radii, cell_size=2, unit=1e-9), llg.Demag())
    sim.relax()
    (mode,) = sim.eigenmodes(1)
    Nx, Ny, Nz = (radii.prod() / 3 * elliprd(*np.roll(radii**2, 2 - axis)) for axis in range(3))
    exact = GAMMA / (2 * np.pi) * np.sqrt((H + (Nx - Nz) * Ms) * (H + (Ny - Nz) * Ms))
    assert report("Kittel over exact", mode.frequency / exact) == pytest.approx(1, abs=0.003)
    # It turns anticlockwise about the field, from the real part towards minus the imaginary one.
    mode.save(folder / "mode.vtu")
    shape = read_file(folder / "mode.vtu").point_data
    assert (np.cross(shape["real"], -shape["imag"])[:, 2] > 0).all()


@pytest.mark.partition
def test_a_tiny_mesh_with_a_nonlinear_term_and_a_pinned_region():
    mesh = grid(2, 2, unit=1e-8).with_regions({"left": lambda x: x[0] < 0.5})
    sim = simulation(mesh, llg.CubicAnisotropy(K1=5e4), pinned="left")
    sim.remove("exchange")
    frequencies = [mode.frequency for mode in sim.eigenmodes(3)]
    np.testing.assert_allclose(frequencies, GAMMA * (H + 1e5 / (MU0 * Ms)) / (2 * np.pi), rtol=1e-7)
    with pytest.raises(llg.InputError, match="only 3 modes"):
        sim.eigenmodes(4)


def test_a_free_rotation_has_no_frequency():
    sim = simulation(llg.mesh.rectangle((100, 2), cell_size=1, unit=1e-9))
    sim.remove("zeeman")
    first, second = (mode.frequency for mode in sim.eigenmodes(2))
    assert second == pytest.approx(GAMMA * A / (np.pi * MU0 * Ms) * (np.pi / 1e-7) ** 2, rel=1e-3)
    assert first < 1e-4 * second


@pytest.mark.parametrize(
    ("m", "message"), [((1, 0, 9), "not an equilibrium"), ((0, 0, -1), "not a minimum")]
)
def test_other_states_are_warned_of(m, message):
    sim = simulation(grid(2, 2, unit=1e-8))
    sim.m = m
    with pytest.warns(llg.LLGWarning, match=message):
        sim.eigenmodes(1)


@pytest.mark.serial
@pytest.mark.parametrize(
    ("cell_size", "duration", "within"),
    [(7.5, 5e-9, 0.02), pytest.param(5, 5e-9, 0.003, marks=pytest.mark.validation)],
)
def test_ring_down_and_eigenmodes_agree_with_each_other_and_oommf(
    cell_size, duration, within, folder
):
    modes, spectrum = demo.resonance(cell_size, duration, folder)
    found = report(
        "resonance, GHz", np.array([[mode.frequency for mode in modes], spectrum.peaks(2)]) / 1e9
    )
    np.testing.assert_allclose(found[1], found[0], rtol=0.005)
    np.testing.assert_allclose(1e9 * found / demo.OOMMF, 1, atol=within)


@pytest.mark.validation
def test_the_resonance_problem_is_converged_at_5_nm():
    found = np.array(
        [
            [mode.frequency for mode in demo.equilibrium(h).eigenmodes(4)][::3]
            for h in (5, 2.5, 5 / 3)
        ]
    )
    limit = found[2] + (found[2] - found[1]) / (1.5**2 - 1)
    report("modes 1 and 4 at 5, 2.5 and 1.67 nm, and their limit, GHz", [*found / 1e9, limit / 1e9])
    np.testing.assert_allclose(found[0], limit, rtol=1.5e-3)


@pytest.mark.serial
def test_a_spectrum_holds_the_signals_power(tmp_path):
    t = np.arange(1000) * 1e-12
    rows = np.column_stack([t, 0 * t, 5 + 0.1 * np.sin(2 * np.pi * 23.4e9 * t), 0 * t])
    np.savetxt(
        path := tmp_path / "table.csv", rows, delimiter=",", header="t,mx,my,mz", comments=""
    )
    spectrum = llg.spectrum(path, "my")
    assert spectrum.peaks(1)[0] == pytest.approx(23.4e9, rel=2e-3)
    assert np.trapezoid(spectrum.power, spectrum.frequencies) == pytest.approx(0.005, rel=1e-3)
    with pytest.raises(llg.InputError, match="unknown column 'My'"):
        llg.spectrum(path, "My")
