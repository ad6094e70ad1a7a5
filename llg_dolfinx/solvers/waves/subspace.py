"""A basis that grows, and the linear equation projected on to it."""

from collections.abc import Callable

import numpy as np

from ...common.arrays import Complexes
from .linearisation import Linearisation, Rows

_DEPENDENT = 1e-14  # an eigenvalue of a Gram matrix of unit vectors, below which one is dropped


class Subspace:
    """Every method is collective, and all ranks hold the same small matrices.

    Attributes:
        basis: Orthonormal rows.
        images: K times each.
        stiffness, gyration: The projections of those operators.
    """

    def __init__(self, problem: Linearisation, room: int, tick: Callable[[], None]) -> None:
        """`tick` is called whenever it grows."""
        self.problem, self.room, self._tick = problem, room, tick
        dtype = float if problem.is_real else complex
        self._rows = np.empty((2, room, len(problem.weights)), dtype)
        self._keep(0)
        self.stiffness, self.gyration = np.empty((0, 0), dtype), np.empty((0, 0), complex)

    def __len__(self) -> int:
        return len(self.basis)

    def extend(self, rows: Complexes) -> int:
        """Add what is new in some rows, and return by how many it grew."""
        self._tick()
        problem, new = self.problem, self.parts(rows) * self.problem.free
        for _ in range(2):  # once leaves the rounding of a large part that cancels
            lengths = np.sqrt(problem.paired(new, new))
            new = new[lengths > 0] / lengths[lengths > 0, None]
            new = new - problem.dots(self.basis, new).T @ self.basis
            sizes, axes = problem.comm.bcast(np.linalg.eigh(problem.dots(new, new)))
            new = axes[:, sizes > _DEPENDENT].T @ new
        if not len(new):
            return 0
        first, new = len(self), new / np.sqrt(problem.paired(new, new))[:, None]
        self._keep(first + len(new))
        self.basis[first:], self.images[first:] = new, problem.stiffness(new)
        self.stiffness = _bordered(self.stiffness, problem.dots(self.basis, self.images[first:]))
        if problem.is_real:
            columns = 1j * problem.dots(self.basis, problem.gyration(new).imag)
        else:
            columns = problem.dots(self.basis, problem.gyration(new))
        self.gyration = _bordered(self.gyration, columns)
        return len(new)

    def shrink(self, coordinates: Complexes) -> None:
        """To the span of some vectors, which are rows of coordinates."""
        q = self.problem.comm.bcast(np.linalg.qr(self.parts(coordinates).T)[0])
        self._rows[:, : q.shape[1]] = q.T @ self._rows[:, : len(self)]
        self._keep(q.shape[1])
        self.stiffness, self.gyration = (
            q.conj().T @ a @ q for a in (self.stiffness, self.gyration)
        )

    def parts(self, rows: Rows) -> Rows:
        """What the basis needs to span them."""
        return np.vstack([rows.real, rows.imag]) if self.problem.is_real else rows

    def combined(self, coordinates: Complexes, rows: Rows) -> Complexes:
        """`coordinates @ rows`, without a complex copy of real rows."""
        if not self.problem.is_real:
            return coordinates @ rows
        real, imag = np.split(self.parts(coordinates) @ rows, 2)
        return real + 1j * imag

    def _keep(self, count: int) -> None:
        self.basis, self.images = self._rows[:, :count]


def _bordered(matrix: Rows, columns: Rows) -> Rows:
    """A Hermitian matrix with further columns, and so rows."""
    above, corner = np.split(columns, [len(matrix)])
    return np.block([[matrix, above], [above.conj().T, (corner + corner.conj().T) / 2]])
