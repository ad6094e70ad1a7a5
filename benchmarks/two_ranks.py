"""Two ranks against one, on meshes of over 200,000 nodes."""

import argparse

import explicit_step
import implicit_step
import numpy as np
from harness import child, peak_megabytes, publish, timed
from mpi4py import MPI

import llg_dolfinx as llg

WORLD = MPI.COMM_WORLD


def cube(nodes):
    side = 4 * (round(nodes ** (1 / 3)) - 1)
    magnet = llg.Magnet(llg.mesh.box((side,) * 3, cell_size=4, unit=1e-9), Ms=8e5, alpha=0.1)
    m0 = llg.states.vortex(core_radius=30, centre=(side / 2,) * 3)
    stepper = llg.PredictorCorrector(dt=2e-13)
    return llg.Simulation(magnet, [llg.Exchange(A=1.3e-11), llg.Demag()], m0=m0, stepper=stepper)


CASES = {
    "explicit": (lambda nodes: explicit_step.simulation(round(nodes**0.5), WORLD), 200),
    "implicit": (lambda nodes: implicit_step.simulation(round(nodes**0.5), 1, WORLD), 1),
    "stray field": (cube, 3),
}


def measure(name, nodes):
    make, steps = CASES[name]
    llg.Simulation  # noqa: B018  # so that the libraries are loaded
    libraries = peak_megabytes()
    sim = make(nodes)
    seconds = [timed(lambda: sim.run(steps * sim.stepper.dt)) / steps for _ in range(8)]
    peak = max(WORLD.allgather(peak_megabytes()))
    return {"step": np.median(seconds[2:]), "peak": peak, "data": peak - libraries}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=float, default=2.5e5)
    parser.add_argument("--rounds", type=int, default=3)
    args, figures = parser.parse_args(), {}
    for name in CASES:
        rounds = [
            [child(measure, name, args.nodes, ranks=ranks) for ranks in (1, 2)]
            for _ in range(args.rounds)
        ]
        figures[f"{name}, s a step on one rank"] = [one["step"] for one, _ in rounds]
        figures[f"{name}, speed-up"] = [one["step"] / two["step"] for one, two in rounds]
        for part, label in (("peak", "memory"), ("data", "memory beyond the libraries")):
            figures[f"{name}, fall in {label} a rank"] = [
                1 - two[part] / one[part] for one, two in rounds
            ]
    publish(f"two_ranks_{args.nodes:.0f}", figures)


if __name__ == "__main__":
    main()
