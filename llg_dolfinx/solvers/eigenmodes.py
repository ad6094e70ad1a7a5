"""Small undamped oscillations about an equilibrium.

In the tangent planes, dz/dt = i gamma K z, where K is the energy's Hessian.
SLEPc finds the invariant subspace of the slowest motions, by shift and invert with GMRES.
"""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc
from scipy.linalg import eigvalsh
from slepc4py import SLEPc

from ..common.arrays import Complexes, Floats
from ..common.errors import ComputationError
from ..common.parallel import global_max, global_sum, warn
from ..fem.krylov import Krylov
from ..kernels.random import normal_vectors
from .equation import Equation, State
from .hessian import Hessian
from .linear.shells import Shell, shell_matrix

_SHIFT = 1e-3  # over gamma Ms; off the imaginary axis, so that a mode of zero frequency is no pole
_TOLERANCE = 1e-6
_SPARE = 16  # vectors in the Krylov basis beyond those wanted


class Linearisation:
    def __init__(self, equation: Equation, state: State, tick: Callable[[], None]) -> None:
        """`tick` is called at each of SLEPc's iterations, and may raise to end the search."""
        self._failure: BaseException | None = None
        self._nodes, self._tick = equation.nodes, tick
        magnet = self._magnet = equation.magnet
        self._hessian = Hessian(equation, state.m, state.t)
        self._gamma = np.ones_like(magnet.gamma) if magnet.is_reduced else magnet.gamma
        self._shift = _SHIFT * magnet.largest_Ms * global_max(equation.comm, self._gamma)

        matrix = shell_matrix(self._nodes, self._shifted)
        self._inner = Krylov(matrix, "llg_modes_inner_", _TOLERANCE / 30, max_it=4000)
        ksp = self._inner.ksp
        ksp.setType("gmres")
        ksp.setGMRESRestart(200)
        ksp.setPCSide(PETSc.PC.Side.RIGHT)
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(Shell(self._hessian.precondition))
        ksp.setFromOptions()
        self._solution, self._source = matrix.createVecs()

    def modes(self, count: int) -> list[tuple[float, Complexes]]:
        """Angular frequencies, rising, each with the amplitude a in dm = Re(a exp(i omega t))."""
        # Rayleigh-Ritz, with the basis V and the moments B: V B (i gamma K) V' y = s V B V' y.
        comm, weights = self._nodes.comm, np.repeat(self._magnet.moments, 2)
        basis = self._slow_subspace(count)
        hessian = np.array([self._hessian(row.view(complex)).view(float) for row in basis])
        rates = (1j * self._gamma * hessian.view(complex)).view(float)
        gram, projected, energy = (
            global_sum(comm, basis * weights @ rows.T) for rows in (basis, rates, hessian)
        )
        values, vectors = comm.bcast(np.linalg.eig(np.linalg.solve(gram, projected)))

        # Each mode is a pair: conjugate if it oscillates, and of opposite signs if it does not.
        real = sorted(np.flatnonzero(values.imag == 0), key=lambda index: -values[index].real)
        turning = sorted(np.flatnonzero(values.imag > 0), key=lambda index: values[index].imag)
        chosen = [*real[: (len(real) + 1) // 2], *turning][:count]
        softest = eigvalsh(energy, gram)[0]
        if softest < -1e-4 * self._magnet.largest_Ms:
            warn(
                comm,
                "the state is not a minimum of the energy, so it is unstable; call relax() first",
            )
        return [(float(values[i].imag), self._in_space(vectors[:, i] @ basis)) for i in chosen]

    def _slow_subspace(self, count: int) -> Floats:
        """Rows that span the slowest modes. One Krylov space holds only one of several modes that
        share a frequency, so it searches on from new vectors until nothing slower turns up."""
        free = int(global_sum(self._nodes.comm, self._magnet.free.sum()))
        if 2 * free <= 4 * count + 4 * _SPARE:
            numbers = np.cumsum(self._magnet.free.repeat(2)) - 1
            numbers += self._nodes.comm.exscan(2 * int(self._magnet.free.sum())) or 0
            return 1.0 * ((np.arange(2 * free)[:, None] == numbers) & self._magnet.free.repeat(2))
        vectors, sizes = self._search(2 * count, [])
        while len(vectors) + 2 * _SPARE < 2 * free:
            more, more_sizes = self._search(2, vectors)
            if max(more_sizes) < (1 + 10 * _TOLERANCE) * sorted(sizes)[-2 * count]:
                break
            vectors, sizes = vectors + more, sizes + more_sizes
        return np.array([vector.array for vector in vectors])

    def _search(self, wanted: int, known: list[PETSc.Vec]) -> tuple[list[PETSc.Vec], list[float]]:
        solver = SLEPc.EPS().create(self._nodes.comm)
        solver.setOptionsPrefix("llg_modes_")
        solver.setOperators(shell_matrix(self._nodes, self._inverse))
        solver.setDimensions(nev=wanted, ncv=wanted + (_SPARE if known else max(wanted, _SPARE)))
        solver.setTolerances(_TOLERANCE, max_it=500)
        solver.setDeflationSpace([vector.copy() for vector in known])
        start = self._source.duplicate()
        pattern = normal_vectors(self._nodes.ids, seed=3, draw=len(known))
        self._hessian.precondition(pattern[:, 0] + 1j * pattern[:, 1], start.array.view(complex))
        solver.setInitialSpace(start)
        solver.setFromOptions()
        # Options may choose the method, but not the question or a worse answer.
        solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_MAGNITUDE)
        solver.setConvergenceTest(SLEPc.EPS.Conv.REL)
        solver.setTolerances(min(solver.getTolerances()[0], _TOLERANCE))
        solver.setStoppingTest(self._stopping_test)
        solver.solve()
        if self._failure is not None:
            raise self._failure
        if (found := solver.getConverged()) < wanted:
            raise ComputationError(
                f"SLEPc found {found // 2} of {wanted // 2} modes; ask for another number, or "
                "retune it under the prefix -llg_modes_"
            )
        sizes = [abs(solver.getEigenvalue(index)) for index in range(found)]
        return solver.getInvariantSubspace(), sizes

    def _stopping_test(self, _: object, restarts: int, most: int, found: int, wanted: int) -> int:
        reasons = SLEPc.EPS.ConvergedReason
        if found >= wanted or self._failure is not None:
            return reasons.CONVERGED_USER
        return reasons.DIVERGED_ITS if restarts >= most else reasons.ITERATING

    def _inverse(self, z: Complexes, out: Complexes) -> None:
        """shift (shift - i gamma K)^-1 z"""
        source = 1j * self._shift * self._magnet.free / self._gamma * z
        self._source.array_w[:] = source.view(float)
        try:
            if self._failure is None:
                self._tick()
                task, remedy = "a solve for the eigenmodes", "relax the state first"
                self._inner.solve(self._source, self._solution, task, remedy)
        except (ComputationError, SystemExit, KeyboardInterrupt) as failure:
            self._failure = failure  # SLEPc does not survive an exception, so it is let finish
        out[:] = z if self._failure else self._solution.array_r.view(complex)

    def _shifted(self, z: Complexes, out: Complexes) -> None:
        out[:] = self._hessian(z) + 1j * self._shift / self._gamma * z

    def _in_space(self, coordinates: Complexes) -> Complexes:
        parts = coordinates.real, coordinates.imag
        real, imag = (self._hessian.to_space(part.copy().view(complex)) for part in parts)
        return real + 1j * imag
