"""The ferromagnetic resonance problem of Baker et al. (2017), by ring-down and by eigenmodes."""

import numpy as np
from common import compare, parser, plot

import llg_dolfinx as llg

OOMMF = np.array([8.27e9, 11.25e9])


def bias(slope):
    return llg.Zeeman(H=8e4 * np.array([1, slope, 0]) / np.hypot(1, slope))


def equilibrium(cell_size):
    square = llg.mesh.box((120, 120, 10), cell_size=cell_size, unit=1e-9)
    magnet = llg.Magnet(square, Ms=8e5, alpha=0.008, gamma=2.210173e5)
    sim = llg.Simulation(magnet, [llg.Exchange(A=1.3e-11), llg.Demag(), bias(0.7)], m0=(1, 0.7, 0))
    sim.relax()
    return sim


def resonance(cell_size, duration, folder):
    """The two modes that a uniform field drives best, and the spectrum of a ring-down."""
    sim = equilibrium(cell_size)
    modes = sorted(sim.eigenmodes(5), key=lambda mode: -mode.coupling[1])[:2]

    sim.remove("zeeman")
    sim.add(bias(0.715))
    sim.relax()
    sim.remove("zeeman")
    sim.add(bias(0.7))
    sim.run(duration, [llg.Table(folder / "table.csv", every=5e-12)])
    return sorted(modes, key=lambda mode: mode.frequency), llg.spectrum(folder / "table.csv", "my")


def main():
    options = parser(__doc__, "resonance")
    options.add_argument("--cell-size", type=float, default=5, help="in nm")
    options.add_argument("--time", type=float, default=5e-9, help="of the ring-down, in s")
    args = options.parse_args()

    modes, spectrum = resonance(args.cell_size, args.time, args.output)
    frequencies = np.array([mode.frequency for mode in modes])
    compare("eigenmodes, GHz", frequencies / 1e9, OOMMF / 1e9, digits=3)
    compare("ring-down, GHz", spectrum.peaks(2) / 1e9, OOMMF / 1e9, digits=3)
    for index, mode in enumerate(modes, start=1):
        llg.plot.magnetisation(mode, args.output / f"mode_{index}.png", component="y", arrows=False)
    shown = spectrum.frequencies < 20e9
    with plot(args.output / "spectrum.png", xlabel="f (GHz)", ylabel="power of <my>") as axes:
        axes.semilogy(spectrum.frequencies[shown] / 1e9, spectrum.power[shown], label="ring-down")
        axes.vlines(frequencies / 1e9, *axes.get_ylim(), "k", ":", label="eigenmodes")


if __name__ == "__main__":
    main()
