"""The damped response to a drive, at many frequencies, from one basis that serves them all."""

from collections.abc import Callable

import numpy as np

from ...common.arrays import Complexes, Flags, Floats
from ...common.errors import ComputationError
from .linearisation import Linearisation
from .subspace import Subspace

_TOLERANCE = 3e-4  # of a residual, over the drive; the result's error is about its square
_BATCH = 6  # frequencies for which the basis grows at once
_ROOM, _LEAST_ROOM, _BYTES = 600, 60, 1e9  # of the basis on each rank
_MOST_STEPS = 3000


def responses(
    problem: Linearisation, drive: Floats, omegas: Floats, tick: Callable[[], None]
) -> Complexes:
    """The mean of `drive . psi` at each omega. Collective."""
    nodes = problem.magnet.body.nodes
    room = np.clip(int(_BYTES * problem.comm.size / (32 * nodes.count)), _LEAST_ROOM, _ROOM)
    solver = _Projected(Subspace(problem, room, tick), drive)
    results, left = np.zeros(len(omegas), complex), np.argsort(omegas)
    while len(left) and len(solver.space):
        chosen = np.unique(np.linspace(0, len(left) - 1, _BATCH).astype(int))
        results[left[chosen]] = solver.converged(omegas[left[chosen]])
        left = np.delete(left, chosen)
        results[left], is_open = solver.as_it_is(omegas[left])
        left = left[is_open]
    return results


class _Projected:
    def __init__(self, space: Subspace, drive: Floats) -> None:
        self.space, self._problem, self._drive = space, space.problem, drive[None]
        smooth = self._problem.smoothed(self._drive.astype(complex))
        self._allowed = _TOLERANCE**2 * self._problem.paired(self._drive, smooth)[0]
        space.extend(smooth)

    def converged(self, omegas: Floats) -> Complexes:
        space = self.space
        for _ in range(_MOST_STEPS):
            inertia, source = self._matrices()
            try:
                y = np.linalg.solve(space.stiffness - omegas[:, None, None] * inertia, source)
            except np.linalg.LinAlgError:
                break
            steps, is_open = self._checked(omegas, y := self._problem.comm.bcast(y))
            if not is_open.any():
                return y @ source
            if len(space) + 2 * _BATCH > space.room:
                space.shrink(y)
            if not space.extend(steps[is_open]):
                break
        raise ComputationError(
            "the response did not converge; without damping, or at a frequency of zero, it may be "
            "infinite"
        )

    def as_it_is(self, omegas: Floats) -> tuple[Complexes, Flags]:
        """The results in the present basis, and which are not yet good."""
        results, is_open = np.zeros(len(omegas), complex), np.ones(len(omegas), bool)
        if len(omegas) > _BATCH:
            # One diagonalisation serves all. No mode grows, so an imaginary omega is no pole.
            (inertia, source), pivot = self._matrices(), 1j * (omegas.max() or 1)
            inverse = np.linalg.inv(self.space.stiffness - pivot * inertia)
            values, vectors = np.linalg.eig(inverse @ inertia)
            weights = np.linalg.solve(vectors, inverse @ source)
            for part in np.array_split(np.arange(len(omegas)), 1 + len(omegas) // (4 * _BATCH)):
                y = weights / (1 - (omegas[part, None] - pivot) * values) @ vectors.T
                y = self._problem.comm.bcast(y)
                results[part], is_open[part] = y @ source, self._checked(omegas[part], y)[1]
        return results, is_open

    def _matrices(self) -> tuple[Complexes, Floats]:
        problem, basis = self._problem, self.space.basis
        friction = problem.dots(basis, problem.friction(basis))
        return self.space.gyration + 1j * friction, problem.dots(basis, self._drive)[:, 0]

    def _checked(self, omegas: Floats, y: Complexes) -> tuple[Complexes, Flags]:
        problem, space = self._problem, self.space
        rows = space.combined(y, space.basis)
        inertia = problem.gyration(rows) + 1j * problem.friction(rows)
        residuals = space.combined(y, space.images) - omegas[:, None] * inertia - self._drive
        steps = problem.smoothed(residuals)
        return steps, ~(problem.paired(residuals, steps) <= self._allowed)
