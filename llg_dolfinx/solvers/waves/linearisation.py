"""Gilbert's equation for a small amplitude `psi exp(-i omega t)` in the tangent planes:

    (K - omega i J / gamma - i omega alpha / gamma) psi = h.

K is the energy's Hessian, J the quarter turn `m x`, and h a driving field. All three operators are
Hermitian under the moments. A vector is a row with two numbers for each owned node.
"""

import copy
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Complexes, Floats
from ...common.parallel import global_sum
from ...kernels.random import normal_vectors
from ..hessian import Hessian

type Rows = NDArray[Any]


class Linearisation:
    """Of a finite body, or at k = 0. Every method is collective.

    Attributes:
        is_real: Whether K is, so that real vectors can span all modes.
        free: Which of a row's entries are not pinned.
        weights: Each entry's share of the moment.
        gamma, alpha: At each entry.
    """

    is_real = True

    def __init__(self, hessian: Hessian) -> None:
        self._hessian, self.magnet = hessian, (magnet := hessian.equation.magnet)
        self.comm = magnet.body.comm
        self.free, self.weights = magnet.free.repeat(2), magnet.shares.repeat(2)
        self.gamma, self.alpha = magnet.gamma.repeat(2), magnet.alpha.repeat(2)
        self._frames = np.stack([hessian.frames.first, hessian.frames.second]).reshape(2, -1, 3)

    def with_gamma(self, gamma: float) -> Self:
        new = copy.copy(self)
        new.gamma = np.full_like(self.gamma, gamma)
        return new

    def stiffness(self, rows: Rows) -> Rows:
        """K"""
        return np.array([self._hessian(row.view(complex)).view(float) for row in rows])

    def gyration(self, rows: Rows) -> Complexes:
        """i J / gamma"""
        pairs = rows.reshape(len(rows), len(self.gamma) // 2, 2)
        return (pairs[..., ::-1] * [-1j, 1j]).reshape(rows.shape) / self.gamma

    def friction(self, rows: Rows) -> Rows:
        """alpha / gamma"""
        return rows * (self.alpha / self.gamma)

    def smoothed(self, rows: Complexes) -> Complexes:
        """About `Ms inv(K)`, as far as exchange goes."""
        real, imag = (
            np.array([self._hessian.smoothed(row.view(complex)).view(float) for row in part.copy()])
            for part in (rows.real, rows.imag)
        )
        return real + 1j * imag

    def dots(self, a: Rows, b: Rows) -> Rows:
        """The means of conj(a) . b, for each row of a and each of b."""
        return global_sum(self.comm, (a @ (b.conj() * self.weights).T).conj())

    def paired(self, a: Rows, b: Rows) -> Floats:
        """The real parts of the diagonal of `dots`."""
        return global_sum(self.comm, np.vecdot(a, b * self.weights).real)

    def random(self, count: int) -> Complexes:
        """Smooth waves that turn as m does. They do not depend on the partition."""
        ids = self.magnet.body.nodes.ids
        draws = np.array([normal_vectors(ids, 3, draw) @ [1, 1j, 0] for draw in range(count)])
        return self.smoothed(np.stack([draws, 1j * draws], axis=2).reshape(count, 2 * len(ids)))

    def to_space(self, row: Rows) -> Rows:
        """As (owned node, axis)."""
        return row[0::2, None] * self._frames[0] + row[1::2, None] * self._frames[1]

    def to_plane(self, vectors: Rows) -> Rows:
        return np.einsum("cna,na->nc", self._frames, vectors).ravel()
