"""Small meshes, states and launchers that many tests use."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

import llg_dolfinx as llg
from llg_dolfinx.common.parallel import global_rows

WORLD = MPI.COMM_WORLD
ROOT = Path(__file__).parent.parent
MU0 = 4e-7 * np.pi
GAMMA = 2.211e5


def grid(dim, n=4, periodic="", unit=1, comm=WORLD):
    shape = llg.mesh.rectangle if dim == 2 else llg.mesh.box
    return shape((1,) * dim, cell_size=1 / n, unit=unit, periodic=periodic, comm=comm)


def smooth(x):
    """Periodic on the unit cube, far from uniform, and with no symmetry."""
    a, b, c = 2 * np.pi * x
    return np.cos(a + 0.3) + 0.2, np.sin(b) + 0.5 * np.cos(c), 1.2 + 0.4 * np.sin(a + b + c)


def nodal(sim, values=None):
    """Positions and vectors of all nodes, on every rank, in an order that no partition changes."""
    sim._system.adopt_edits()
    nodes = sim.magnet._nodal.body.nodes
    values = sim._system.state.m if values is None else values
    order = np.argsort(global_rows(sim._system.comm, nodes.ids))
    return tuple(
        global_rows(sim._system.comm, array[: nodes.owned])[order] for array in (nodes.x, values)
    )


def nodal_field(sim, name=None):
    values = sim.field(name).x.array.reshape(-1, 3)
    return nodal(sim, sim.magnet._nodal.body.nodes.from_dofs(values))[1]


def total_energy(sim):
    return sum(sim.energies().values())


def orders(errors):
    """Measured orders, for errors at halved steps."""
    return np.log2(np.divide(errors[:-1], errors[1:]))


def read_table(path):
    WORLD.barrier()
    table = np.genfromtxt(path, delimiter=",", names=True, deletechars="", encoding="utf-8-sig")
    WORLD.barrier()
    return np.atleast_1d(table)


def command(*arguments, ranks=1):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, *map(str, arguments)]


def environment():
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return os.environ | {
        "PATH": path,
        "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")]),
    }


def launch(*arguments, ranks=1, cwd=None):
    """Run Python in a job of its own."""
    return subprocess.run(
        command(*arguments, ranks=ranks),
        capture_output=True,
        text=True,
        timeout=240,
        env=environment(),
        cwd=cwd,
        stdin=subprocess.DEVNULL,
    )


def report(label, value):
    """Print a figure for the docs, and hand it on."""
    if WORLD.rank == 0:
        print(f"\n{label}: {np.array2string(np.asarray(value), precision=5)}", end=" ")
    return value


@contextmanager
def petsc_options(prefix, text):
    options, pairs = PETSc.Options(prefix), dict(word.split("=") for word in text.split())
    for key, value in pairs.items():
        options[key] = value
    try:
        yield
    finally:
        for key in pairs:
            del options[key]
