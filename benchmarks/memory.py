"""Each rank's peak memory, to read a mesh, set up its stray field, step, checkpoint and restore."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from harness import child, peak_megabytes, publish
from mpi4py import MPI

import llg_dolfinx as llg

WORLD = MPI.COMM_WORLD


def write(path, size):
    from dolfinx.io import XDMFFile  # only once MPI is loaded

    mesh = llg.mesh.box(size, cell_size=4, unit=1e-9).dolfinx
    with XDMFFile(WORLD, path, "w") as file:
        file.write_mesh(mesh)


def work(path):
    mesh = llg.mesh.read(path, unit=1e-9)
    yield "reading"
    terms = [llg.Exchange(A=1.3e-11), llg.Demag()]
    sim = llg.Simulation(llg.Magnet(mesh, Ms=8e5, alpha=0.1), terms, m0=(1, 1, 1))
    yield "setting up"
    checkpoint = llg.Checkpoint(Path(path).with_suffix(".npz"))
    sim.run(2e-14, [checkpoint])
    checkpoint.restore(sim)
    yield "all"


def measure(small, path):
    list(work(small))  # loads the libraries and the compiled code
    libraries, figures = peak_megabytes(), {}
    for stage in work(path):
        peaks = np.array(WORLD.allgather(peak_megabytes() - libraries))
        figures |= {
            f"{stage}, mean MB": peaks.mean(),
            f"{stage}, largest over mean": peaks.max() / peaks.mean(),
        }
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", nargs=3, type=float, default=[320, 320, 320], help="in nm")
    parser.add_argument("--ranks", nargs="+", type=int, default=[2, 4, 8, 16])
    args, figures = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as folder:
        small, path = f"{folder}/small.xdmf", f"{folder}/mesh.xdmf"
        child(write, small, (60, 60, 8))
        child(write, path, args.size)
        for ranks in args.ranks:
            results = child(measure, small, path, ranks=ranks)
            figures |= {f"{ranks} ranks, {key}": value for key, value in results.items()}
    publish("memory", figures)


if __name__ == "__main__":
    main()
