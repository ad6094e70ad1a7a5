"""How often a current pulse fails to switch a memory cell at 300 K. Run it again to carry on."""

import numpy as np
from common import parser, plot, say
from memory_disk import THICKNESS, cell
from scipy.stats import binomtest

import llg_dolfinx as llg

CURRENTS = 0.6e11, 1.0e11, 1.4e11, 1.8e11, 2.2e11  # A/m^2


def fails(trial, comm):
    J, seed = trial
    sim = cell(16, cell_size=4, comm=comm)
    sim.add(llg.Thermal(T=300, seed=seed))
    sim.stepper = llg.PredictorCorrector(dt=1.5e-13)
    sim.run(2e-10)
    sim.add(llg.Slonczewski(J=J, p=(0, 0, -1), P=0.6, thickness=THICKNESS))
    sim.run(4e-10, stop=lambda sim: sim.average()[2] < -0.5)
    return bool(sim.average()[2] > 0)


def main():
    options = parser(__doc__, "write_error_rate")
    options.add_argument("--trials", type=int, default=30, help="at each current")
    args = options.parse_args()

    trials = [(J, seed) for seed, J in enumerate(CURRENTS * args.trials)]
    failed = llg.ensemble(fails, trials, folder=args.output / "members")
    counts = np.reshape(failed, (args.trials, -1)).sum(axis=0)
    bands = [binomtest(count, args.trials).proportion_ci(method="wilson") for count in counts]
    for J, count, (low, high) in zip(CURRENTS, counts, bands, strict=True):
        say(f"{J:.2g} A/m^2: {count} of {args.trials} fail; the rate is {low:.2f} to {high:.2f}")
    with plot(args.output / "rate.png", xlabel="J (A/m^2)", ylabel="write error rate") as axes:
        axes.fill_between(CURRENTS, *np.transpose(bands), alpha=0.3, label="95% confidence")
        axes.plot(CURRENTS, counts / args.trials, "o-", label="counted")


if __name__ == "__main__":
    main()
