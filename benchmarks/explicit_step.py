"""A whole explicit step against PETSc's `mult` with NumPy, magnum.np, and a plain copy."""

import argparse

import numpy as np
from harness import HERE, interleaved, job, peer, publish, timed
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

import llg_dolfinx as llg

N, STEPS = 256, 200


def wave(x):
    phase = 2 * np.pi * (x[0] + x[1])
    return np.cos(phase), np.sin(phase), 2


def simulation(n, comm=MPI.COMM_SELF):
    square = llg.mesh.rectangle((1, 1), cell_size=1 / n, unit=1, periodic="xy", comm=comm)
    stepper = llg.Projection(theta=0, dt=0.01 / n**2)
    return llg.Simulation(
        llg.Magnet.reduced(square, alpha=1), [llg.Exchange(A=0.5)], m0=wave, stepper=stepper
    )


class Baseline:
    """The same step on the same sparsity, written the obvious way."""

    def __init__(self, sim):
        rows = sparse.kron(
            sim._system.model.equation().operator.isotropic, sparse.eye(3), format="csr"
        )
        csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
        self.matrix = PETSc.Mat().createAIJ(rows.shape, csr=csr, comm=MPI.COMM_SELF)
        self.m, self.h = self.matrix.createVecs()
        self.m.array[:] = sim._system.state.m.ravel()
        self.dt = sim.stepper.dt

    def run(self, steps):
        for _ in range(steps):
            self.matrix.mult(self.m, self.h)
            m, h = self.m.array.reshape(-1, 3), self.h.array.reshape(-1, 3)
            torque = np.cross(m, h)
            m -= self.dt * (torque + np.cross(m, torque))
            m /= np.linalg.norm(m, axis=1, keepdims=True)


def against_petsc(sim):
    baseline = Baseline(sim)
    contenders = {
        "ours": lambda: sim.run(STEPS * baseline.dt),
        "theirs": lambda: baseline.run(STEPS),
    }
    seconds = interleaved(contenders, rounds=61)
    return {
        "256, ns a node": 1e9 * seconds["ours"] / (STEPS * N**2),
        "256, PETSc and NumPy over ours": seconds["theirs"] / seconds["ours"],
        "256, largest difference in m": abs(sim._system.state.m.ravel() - baseline.m.array).max(),
    }


def against_magnumnp(sim):
    def ratio():
        theirs = job(HERE / "peers/magnumnp_right_side.py", python=peer("magnumnp"))["seconds"]
        return theirs / (timed(lambda: sim.run(1000 * sim.stepper.dt)) / 1000)

    return {"256, magnum.np's right-hand side over our step": [ratio() for _ in range(3)]}


def against_a_copy(n=2048, steps=10):
    sim = simulation(n)
    operator, *nodal = sim._system.integrator.control().scheme.operands
    touched = 2 * sim._system.state.m.nbytes + sum(
        array.nbytes for array in (*operator, *nodal) if array is not None
    )
    source, target = np.ones((2, touched // 16))  # each byte is read or written once
    contenders = {
        "ours": lambda: sim.run(steps * sim.stepper.dt),
        "copy": lambda: [np.copyto(target, source) for _ in range(steps)],
    }
    seconds = interleaved(contenders, rounds=5)
    return {
        "2048, ns a node": 1e9 * seconds["ours"] / (steps * n**2),
        "2048, bytes a node": touched / n**2,
        "2048, ours over a copy": seconds["ours"] / seconds["copy"],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="also magnum.np, and 2048 x 2048")
    full = parser.parse_args().full
    figures = against_petsc(sim := simulation(N))
    if full:
        figures |= (against_magnumnp(sim) if peer("magnumnp") else {}) | against_a_copy()
    publish("explicit_step", figures)


if __name__ == "__main__":
    main()
