"""Spin waves along a nanotube in the vortex state, which go faster one way than the other."""

import numpy as np
from common import compare, parser

import llg_dolfinx as llg

# The mode that is uniform around the tube, in GHz by k in rad/um, from a radial solver.
REFERENCE = {-50: 13.596, -20: 8.469, 0: 4.780, 20: 12.371, 50: 18.877}


def around(x):
    return np.array([-x[1], x[0], 0 * x[2]]) / np.hypot(x[0], x[1])


def tube(cell_size, length=None, alpha=0.01):
    """By default one cell of an endless one."""
    mesh = llg.mesh.tube(20, 30, length or cell_size, cell_size=cell_size, unit=1e-9, periodic="z")
    magnet = llg.Magnet(mesh, Ms=796e3, alpha=alpha, gamma=28e9 * 2 * np.pi * 4e-7 * np.pi)
    terms = [llg.Exchange(A=13e-12), llg.Demag(), llg.Zeeman(B=lambda x: 0.08 * around(x))]
    sim = llg.Simulation(magnet, terms, m0=around)
    sim.relax()
    return sim


def uniform_mode(sim, k):
    """It is the only one with a mean along the axis."""
    return max(sim.eigenmodes(5, k=(0, 0, 1e6 * k)), key=lambda mode: mode.coupling[2])


def main():
    options = parser(__doc__, "nanotube")
    options.add_argument("--cell-size", type=float, default=2, help="in nm")
    args = options.parse_args()

    sim = tube(args.cell_size)
    for k, reference in REFERENCE.items():
        compare(f"k = {k} rad/um, GHz", uniform_mode(sim, k).frequency / 1e9, reference, digits=3)
    bands = sim.dispersion([(0, 0, -5e7), (0, 0, 5e7)], 5, steps=40)
    llg.plot.bands(bands, args.output / "bands.png")
    llg.plot.mode(sim.eigenmodes(2, k=(0, 0, 2e7))[1], args.output / "mode.png")


if __name__ == "__main__":
    main()
