"""The bands and the absorption of a permalloy film with a square lattice of holes."""

import numpy as np
from common import parser, say

import llg_dolfinx as llg

PERIOD = 100


def main():
    options = parser(__doc__, "antidot_lattice")
    options.add_argument("--cell-size", type=float, default=5, help="in nm")
    options.add_argument("--steps", type=int, default=6, help="along each side of the path")
    args = options.parse_args()

    cell = llg.mesh.antidots((PERIOD, PERIOD), radius=25, cell_size=args.cell_size, unit=1e-9)
    magnet = llg.Magnet(llg.mesh.extrude(cell, 5), Ms=8e5, alpha=0.01)
    terms = [llg.Exchange(A=1.3e-11), llg.Demag(), llg.Zeeman(B=(0.2, 0, 0))]
    sim = llg.Simulation(magnet, terms, m0=(1, 0, 0))
    sim.relax()

    edge = np.pi / (PERIOD * 1e-9)
    path = edge * np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 0, 0)])
    bands = sim.dispersion(path, 5, steps=args.steps)
    llg.plot.bands(bands, args.output / "bands.png")
    for band in np.sort(bands.frequencies, axis=1).T / 1e9:
        say(f"a band from {band.min():.2f} to {band.max():.2f} GHz")

    frequencies = np.linspace(5e9, 25e9, 400)
    chi = sim.susceptibility(frequencies, drive=(0, 1, 0))
    llg.plot.susceptibility(frequencies, chi, args.output / "absorption.png")
    (strongest,) = sim.eigenmodes(1, near=frequencies[chi.imag.argmax()])
    say(f"the strongest line is at {strongest.frequency / 1e9:.2f} GHz")
    llg.plot.mode(strongest, args.output / "mode.png")


if __name__ == "__main__":
    main()
