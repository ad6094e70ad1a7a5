"""The demagnetisation curve of eight coupled grains: benchmark 1 of the MaMMoS project."""

import itertools

import numpy as np
from common import compare, parser, say

import llg_dolfinx as llg

MU0, JS = 4e-7 * np.pi, 0.8


def isotropic_axes(cube, seed):
    """The benchmark draws until its eight axes pass a test of isotropy, to 0.01. So do we."""
    draws = map(cube.random_axes, itertools.count(1000 * seed))
    return next(axes for axes in draws if abs(np.abs([*axes.values()])[:, 2].mean() - 0.5) < 0.01)


def curve(seed, cell_size):
    cube = llg.mesh.polycrystal((80, 80, 80), grains=8, cell_size=cell_size, unit=1e-9, seed=seed)
    anisotropy = llg.UniaxialAnisotropy(K=7e5, axis=isotropic_axes(cube, seed))
    terms = [llg.Exchange(A=7.6e-11), anisotropy, llg.Demag(tol=1e-4)]
    sim = llg.Simulation(llg.Magnet(cube, Ms=JS / MU0, alpha=1), terms, m0=(0, 0, 1))
    fields = np.outer([3, 1, 0.3, *np.linspace(0, -1, 11), -1.5], (0, 0, 1))
    return sim.hysteresis(B=fields, N=1 / 3, resolution=0.01, tol=100)


def figures(loop):
    """The coercivity and the remanence in tesla, and (BH)max in kJ/m^3."""
    return MU0 * loop.coercivity, JS * loop.remanence, loop.BH_max() / 1e3


def main():
    options = parser(__doc__, "polycrystal")
    options.add_argument("--seed", type=int, default=0)
    options.add_argument("--cell-size", type=float, default=5, help="in nm")
    args = options.parse_args()

    loop = curve(args.seed, args.cell_size)
    names = "coercivity, T (+- 0.066)", "remanence, T (+- 0.054)", "(BH)max, kJ/m^3 (+- 9)"
    for name, figure, reference in zip(names, figures(loop), (0.650, 0.509, 48), strict=True):
        compare(name, figure, reference, digits=3)
    llg.plot.loop(loop, args.output / "curve.png")
    say(f"Plotted in {args.output / 'curve.png'}")


if __name__ == "__main__":
    main()
