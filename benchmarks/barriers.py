"""A barrier against a relaxation, a prefactor against its path, and an ensemble on two ranks."""

import sys

import numpy as np
from harness import HERE, child, interleaved, peak_megabytes, publish, timed
from mpi4py import MPI

import llg_dolfinx as llg
from llg_dolfinx.common.parallel import on_root

sys.path.append(str(HERE.parent / "demos"))
from memory_disk import cell
from write_error_rate import fails


def path_over_relax():
    sim, rough = cell(64), llg.states.random(seed=1)

    def relax():
        sim.m = lambda x: rough(x) + np.array([[0], [0], [1]])
        sim.relax()

    seconds = interleaved({"relax": relax, "path": lambda: sim.barrier(to=(0, 0, -1))}, rounds=5)
    return {"path, s": seconds["path"], "path over relax": seconds["path"] / seconds["relax"]}


def prefactor():
    """An ellipse, since a disk's saddle has a zero mode."""
    base = llg.mesh.ellipse((40, 25), cell_size=0.6, unit=1e-9)
    terms = [llg.Exchange(A=1e-11), llg.UniaxialAnisotropy(K=7.7e5, axis=(0, 0, 1)), llg.Demag()]
    sim = llg.Simulation(
        llg.Magnet(llg.mesh.extrude(base, 1), Ms=1.03e6, alpha=0.1), terms, m0=(0, 0, 1)
    )
    sim.relax()
    found = []
    path = timed(lambda: found.append(sim.barrier(to=(0, 0, -1))))
    return {
        "nodes": sim.mesh_report().nodes,
        "their path, s": path,
        "prefactor over path": timed(lambda: found[0].attempt_frequency) / path,
        "its relative error": found[0].attempt_frequency_error,
        "peak, MB": peak_megabytes(),
    }


def ensemble():
    trials, world = [(0, seed) for seed in range(2)], MPI.COMM_WORLD
    llg.ensemble(fails, [])  # all ranks must load the libraries together
    contenders = {
        "one": lambda: on_root(world, lambda: llg.ensemble(fails, trials, comm=MPI.COMM_SELF)),
        "two": lambda: llg.ensemble(fails, trials),
        "copies": lambda: (llg.ensemble(fails, trials[:1], comm=MPI.COMM_SELF), world.Barrier()),
    }
    seconds = interleaved(contenders, rounds=9)
    return {
        "ensemble: gain on two ranks": (seconds["one"] / seconds["two"]).tolist(),
        "the most that two cores gain": (seconds["one"] / seconds["copies"]).tolist(),
    }


def main():
    gains = {key: np.array(each) for key, each in child(ensemble, ranks=2).items() if "gain" in key}
    publish("barriers", path_over_relax() | child(prefactor) | gains)


if __name__ == "__main__":
    main()
