"""muMAG standard problem 2: the coercivity and remanence of a bar, against its size."""

import numpy as np
from common import compare, parser, plot

import llg_dolfinx as llg

DONAHUE = {  # by d / lex: Hc / Ms, and the remanent mx and my
    1: (0.05704, 1.0000, 0.0000),
    10: (0.05454, 0.9989, 0.0000),
    20: (0.04991, 0.9701, 0.0819),
    30: (0.04594, 0.9627, 0.0756),
}


def loop(size, cells):
    """Sweep a 5 x 1 x 0.1 bar from saturation along (1, 1, 1), with mu0 = Ms = 1."""
    bar = llg.mesh.box((5, 1, 0.1), cell_size=(1 / cells, 1 / cells, 0.1), unit=1)
    terms = [llg.Exchange(A=0.5 / size**2), llg.Demag()]
    sim = llg.Simulation(llg.Magnet.reduced(bar, alpha=1), terms, m0=(1, 1, 1))
    fields = [1, 0.3, 0.1, 0.05, 0.02, 0, -0.02, *np.arange(-0.04, -0.062, -0.002)]
    return sim.hysteresis(H=np.outer(fields, np.ones(3) / np.sqrt(3)))


def main():
    options = parser(__doc__, "standard_problem_2")
    options.add_argument("--sizes", nargs="+", type=int, choices=DONAHUE, default=list(DONAHUE))
    options.add_argument("--cells", type=int, default=40, help="across the width, in one layer")
    args = options.parse_args()

    with plot(
        args.output / "loops.png", xlabel="H / Ms", ylabel="m along H", xlim=(-0.07, 0.1)
    ) as axes:
        for size in args.sizes:
            result = loop(size, args.cells)
            compare(f"d = {size} lex: Hc / Ms", result.coercivity, DONAHUE[size][0], digits=5)
            compare("    remanent mx and my", result.remanent_m[:2], DONAHUE[size][1:])
            along = (vectors.sum(axis=1) / np.sqrt(3) for vectors in (result.H, result.m))
            axes.plot(*along, ".-", label=f"d = {size} lex")


if __name__ == "__main__":
    main()
