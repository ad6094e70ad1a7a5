"""The stray field's set-up, evaluation and memory on one core, beside an earlier commit's."""

import argparse
import ctypes
import itertools

import numpy as np
from harness import megabytes_now, peak_megabytes, publish, stepwise, timed

import llg_dolfinx as llg


def vortex(size):
    magnet = llg.Magnet(llg.mesh.box(size, cell_size=4, unit=1e-9), Ms=8e5, alpha=0.1)
    m0 = llg.states.vortex(core_radius=30, centre=np.divide(size, 2))
    return llg.Simulation(magnet, [llg.Exchange(A=1.3e-11)], m0=m0)


def held_megabytes():
    ctypes.CDLL(None).malloc_trim(0)
    return megabytes_now()


def measure(shape, nodes):
    """On the states of a real run, since the iterative solves gain from the earlier ones."""
    vortex((80, 80, 4)).add(llg.Demag())  # loads the kernels
    side = round(nodes ** (1 / 3)) - 1 if shape == "cube" else round((nodes / 2) ** 0.5) - 1
    sim = vortex(4 * np.array([side, side, side if shape == "cube" else 0.6]))
    before = held_megabytes()
    set_up = timed(lambda: sim.add(llg.Demag()))
    held = held_megabytes() - before
    sim.run(1e-11)
    peak, states = peak_megabytes(), []
    for _ in range(40):
        sim.step()
        states.append(sim.m.copy())
    sim.remove("exchange")
    yield {"set-up, s": set_up, "held by the term, MB": held, "process's peak, MB": peak}
    for turn in itertools.batched(states, 4):
        yield [timed(sim.energies) for sim.m in turn]


def side_by_side(shape, nodes, commits):
    """For each figure, an array of (commit, sample). Evaluations take turns, four at a time."""
    jobs = [stepwise(measure, shape, nodes, commit=commit) for commit in commits]
    first, *turns = zip(*jobs, strict=True)
    figures = {key: np.array([[each[key]] for each in first]) for key in first[0]}
    # The first turns fill the solvers' memory, and a turn's first evaluation fills the caches.
    return figures | {"evaluation, s": np.median(np.array(turns)[2:, :, 1:], axis=2).T}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", nargs="+", type=float, default=[1e4, 1e5])
    parser.add_argument("--shapes", nargs="+", default=["film", "cube"])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--beside", default="7f94e85", help="a commit, or '' for none")
    args = parser.parse_args()
    commits = list(dict.fromkeys(["", args.beside]))
    side_by_side("film", 1e3, commits)  # fills the caches of compiled code
    for shape in args.shapes:
        figures = {}
        for nodes in args.nodes:
            rounds = [side_by_side(shape, nodes, commits) for _ in range(args.rounds)]
            for key in rounds[0]:
                ours, *theirs = np.hstack([each[key] for each in rounds])
                figures[f"{nodes:.0e}, {key}"] = ours
                if theirs:
                    figures[f"{nodes:.0e}, {key}, over {args.beside}"] = ours / theirs[0]
        publish(f"stray_field_{shape}", figures)


if __name__ == "__main__":
    main()
