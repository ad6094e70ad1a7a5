"""muMAG standard problem 6: the field that frees a wall from the boundary between two phases."""

import numpy as np
from common import compare, parser, plot

import llg_dolfinx as llg

MU0 = 4e-7 * np.pi
RIGHT = {"A": 1e-11, "K": 1e6, "J": 1.0}
WEAKER = {"A": 0.25, "K": 0.1, "J": 0.25}  # on the left, where a case names them
CASES = "AKJ", "AK", "AJ", "A", "KJ", "K"


def ratios(case):
    return {name: ratio if name in case else 1 for name, ratio in WEAKER.items()}


def exact(case):
    """In tesla (Heistracher et al., 2022)."""
    A, K, J = ratios(case).values()
    return 2 * MU0 * RIGHT["K"] / RIGHT["J"] * (1 - K * A) / (1 + np.sqrt(J * A)) ** 2


def sweep(case, cell_size, max_angle=None):
    rod = llg.mesh.box((80, 1, 1), cell_size=(cell_size, 1, 1), unit=1e-9)
    rod = rod.with_regions({"left": lambda x: x[0] < 40, "right": lambda x: x[0] > 40})
    A, K, J = ({"left": r * RIGHT[name], "right": RIGHT[name]} for name, r in ratios(case).items())
    magnet = llg.Magnet(rod, Ms={side: J[side] / MU0 for side in J}, alpha=1)
    terms = [llg.Exchange(A=A), llg.UniaxialAnisotropy(K=K, axis=(1, 0, 0))]
    sim = llg.Simulation(magnet, terms, m0={"left": (1, 0.3, 0), "right": (-1, 0.3, 0)})
    # With no field the wall would drift out through the soft end.
    path = [(0.2, 0, 0), (2, 0, 0)]
    return sim.hysteresis(B=path, steps=18, resolution=1e-5, max_angle=max_angle)


def main():
    options = parser(__doc__, "standard_problem_6")
    options.add_argument("--cell-size", type=float, default=0.25, help="along the rod, in nm")
    options.add_argument("--max-angle", type=float, help="to refine to, in radians")
    args = options.parse_args()

    with plot(args.output / "curves.png", xlabel="B (T)", ylabel="mean mx") as axes:
        for case in CASES:
            loop = sweep(case, args.cell_size, args.max_angle)
            compare(f"weaker {', '.join(case)}: T", MU0 * loop.switching_fields[-1, 0], exact(case))
            axes.plot(MU0 * loop.H[:, 0], loop.m[:, 0], ".-", label=", ".join(case))


if __name__ == "__main__":
    main()
