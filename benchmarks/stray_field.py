"""The stray field's set-up, evaluation and memory on one core, beside an earlier commit's."""

import argparse
import ctypes

import numpy as np
from harness import child, megabytes_now, peak_megabytes, publish, timed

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
    for _ in range(20):
        sim.step()
        states.append(sim.m.copy())
    sim.remove("exchange")
    seconds = []
    for sim.m in states:
        seconds.append(timed(sim.energies))
    return {
        "set-up, s": set_up,
        "evaluation, s": float(np.median(seconds[5:])),
        "held by the term, MB": held,
        "process's peak, MB": peak,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", nargs="+", type=float, default=[1e4, 1e5])
    parser.add_argument("--shapes", nargs="+", default=["film", "cube"])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--beside", default="7f94e85", help="a commit, or '' for none")
    args = parser.parse_args()
    commits = list(dict.fromkeys(["", args.beside]))
    for commit in commits:  # fills the caches of compiled code
        child(measure, "film", 1e3, commit=commit)
    for shape in args.shapes:
        figures = {}
        for nodes in args.nodes:
            rounds = [
                [child(measure, shape, nodes, commit=commit) for commit in commits]
                for _ in range(args.rounds)
            ]
            for key in [key for key in rounds[0][0] if key != "process"]:
                ours, *theirs = np.array([[result[key] for result in each] for each in rounds]).T
                figures[f"{nodes:.0e}, {key}"] = ours
                if theirs:
                    figures[f"{nodes:.0e}, {key}, over {args.beside}"] = ours / theirs[0]
        publish(f"stray_field_{shape}", figures)


if __name__ == "__main__":
    main()
