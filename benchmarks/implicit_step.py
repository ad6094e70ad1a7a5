"""The implicit step at k = 0.04 h, against assembling it for PETSc's default GMRES and ILU."""

import numpy as np
from harness import interleaved, publish
from mpi4py import MPI
from petsc4py import PETSc

import llg_dolfinx as llg


def covering(x):
    """Wraps the torus once around the sphere."""
    a, b = 2 * np.pi * x[:2]
    return np.sin(a), np.sin(b), np.cos(a) + np.cos(b) - 1


def simulation(n, alpha, comm=MPI.COMM_SELF):
    square = llg.mesh.rectangle((1, 1), cell_size=1 / n, unit=1, periodic="xy", comm=comm)
    magnet, stepper = (
        llg.Magnet.reduced(square, alpha=alpha),
        llg.Projection(theta=0.5, dt=0.04 / n),
    )
    return llg.Simulation(magnet, [llg.Exchange(A=0.5)], m0=covering, stepper=stepper)


class Baseline:
    """The same system, tolerance and warm start, in 2 x 2 blocks that are filled each step."""

    def __init__(self, sim, alpha):
        from llg_dolfinx.solvers.linear.frames import Frames  # which release 0.1.0 lacks

        self.laplacian = L = sim._system.model.equation().operator.isotropic.sorted_indices()
        self.rows = np.repeat(np.arange(L.shape[0]), np.diff(L.indptr))
        self.m, self.k = sim._system.state.m.copy(), sim.stepper.dt
        self.rate = np.array([[alpha, 1], [-1, alpha]])
        self.frames, self.increments = Frames(sim.magnet._nodal.free), []
        self.pattern = L.indptr.astype(PETSc.IntType), L.indices.astype(PETSc.IntType)
        self.matrix = PETSc.Mat().createBAIJ(
            2 * L.shape[0], 2, csr=self.pattern, comm=MPI.COMM_SELF
        )
        self.ksp = PETSc.KSP().create(MPI.COMM_SELF)
        self.ksp.setTolerances(rtol=1e-10)
        self.ksp.setInitialGuessNonzero(True)

    def step(self):
        L, k = self.laplacian, self.k
        self.frames.follow(self.m)
        frames = np.stack([self.frames.first.reshape(-1, 3), self.frames.second.reshape(-1, 3)], 1)
        turned = self.rate @ frames
        blocks = (
            turned[self.rows] @ frames[L.indices].swapaxes(1, 2) * (-k / 2 * L.data)[:, None, None]
        )
        blocks[self.rows == L.indices] += np.eye(2)
        self.matrix.setValuesBlockedCSR(*self.pattern, blocks.ravel())
        self.matrix.assemble()
        z, source = self.matrix.createVecs()
        source.array[:] = k * np.matvec(turned, L @ self.m).ravel()
        if last := self.increments:
            z.array[:] = np.matvec(frames, 2 * last[-1] - last[0]).ravel()
        self.ksp.setOperators(self.matrix)
        self.ksp.solve(source, z)
        assert self.ksp.is_converged, self.ksp.getConvergedReason()
        self.increments = [*last[-1:], np.vecmat(z.array.reshape(-1, 2), frames)]
        self.m += self.increments[-1]
        self.m /= np.linalg.norm(self.m, axis=1, keepdims=True)


def main():
    figures = {}
    for alpha in (1, 0.02):
        for n in (64, 128, 256, 512):
            sim, counts = simulation(n, alpha), []
            for _ in range(4):
                sim.step()
                counts.append(
                    sim._system.integrator.control().scheme.solver.ksp.getIterationNumber()
                )
            figures[f"alpha {alpha}, 1/h {n}, iterations"] = np.mean(counts)
        baseline = Baseline(sim := simulation(512, alpha), alpha)
        seconds = interleaved({"ours": sim.step, "theirs": baseline.step}, rounds=3)
        figures[f"alpha {alpha}, 512, s a step"] = seconds["ours"]
        figures[f"alpha {alpha}, 512, GMRES and ILU over ours"] = (
            seconds["theirs"] / seconds["ours"]
        )
        figures[f"alpha {alpha}, 512, their iterations"] = baseline.ksp.getIterationNumber()
        figures[f"alpha {alpha}, 512, largest difference in m"] = abs(
            baseline.m - sim._system.state.m
        ).max()
    publish("implicit_step", figures)


if __name__ == "__main__":
    main()
