"""The demagnetisation curve of a hard polycrystal on one core, beside an earlier commit's."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from harness import child, publish, timed

import llg_dolfinx as llg

CELL_SIZE, GRAINS = 2.0, 27


def stored_mesh(nodes):
    """A file, since the earlier commit cannot make a polycrystal."""
    from llg_dolfinx.mesh.core import to_data

    path = Path(tempfile.gettempdir(), f"llg_dolfinx_polycrystal_{nodes:.0f}.npz")
    if not path.exists():
        size = 3 * [1.03 * CELL_SIZE * nodes ** (1 / 3)]
        mesh = llg.mesh.polycrystal(size, grains=GRAINS, cell_size=CELL_SIZE, unit=1e-9)
        data, axes = to_data(mesh), mesh.random_axes(about=(0, 0, 1), spread=0.3)
        np.savez(
            path, points=data.points, cells=data.cells, regions=data.regions, axes=[*axes.values()]
        )
    return str(path)


def read(path):
    import basix.ufl
    import dolfinx
    import ufl
    from mpi4py import MPI

    stored, element = np.load(path), basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,))
    cells = stored["cells"].astype(np.int64)
    domain = dolfinx.mesh.create_mesh(MPI.COMM_WORLD, cells, ufl.Mesh(element), stored["points"])
    regions = stored["regions"][domain.topology.original_cell_index].astype(np.int32)
    tags = dolfinx.mesh.meshtags(domain, 3, np.arange(len(cells), dtype=np.int32), regions)
    axes = dict(enumerate(stored["axes"].tolist(), start=1))
    return llg.mesh.from_dolfinx(domain, tags, unit=1e-9), axes, len(stored["points"])


def curve(path, steps):
    from llg_dolfinx.solvers.relax import Minimiser

    mesh, axes, nodes = read(path)
    terms = [llg.Exchange(A=1e-11), llg.UniaxialAnisotropy(K=6e5, axis=axes), llg.Demag()]
    sim = llg.Simulation(llg.Magnet(mesh, Ms=8e5, alpha=1), terms, m0=(0, 0, 1))
    sim.relax(tol=1e5)  # loads the kernels
    force, calls, loops = Minimiser._force, [], []
    Minimiser._force = lambda *arguments: calls.append(1) or force(*arguments)
    fields = [(0, 0, 0), (0, 0, -1.2)]
    seconds = timed(lambda: loops.append(sim.hysteresis(B=fields, steps=steps, resolution=0.02)))
    return {
        "nodes": nodes,
        "s": seconds,
        "iterations": len(calls),
        "us a node and iteration": 1e6 * seconds / nodes / len(calls),
        "switching field, T": -4e-7 * np.pi * loops[0].switching_fields[0, 2],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=float, default=1e5)
    parser.add_argument("--steps", type=int, default=4)
    parser.add_argument("--beside", default="7f94e85")
    args = parser.parse_args()
    path = stored_mesh(args.nodes)
    ours, theirs = (child(curve, path, args.steps, commit=commit) for commit in ("", args.beside))
    figures = ours | {f"{args.beside}: {key}": value for key, value in theirs.items()}
    publish("polycrystal", figures | {f"over {args.beside}": ours["s"] / theirs["s"]})


if __name__ == "__main__":
    main()
