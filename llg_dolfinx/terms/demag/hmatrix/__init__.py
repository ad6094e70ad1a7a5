"""A dense symmetric matrix whose rows sum to zero, compressed and dealt out to the ranks.

It knows the matrix only through a `Kernel`, and what accuracy means only through an `Accuracy`.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import groupby
from typing import Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from ....common.arrays import Floats, Integers
from ....common.parallel import Comm, global_sum, together
from .aca import Sample, cross_approximation, truncated
from .accuracy import Accuracy, Weights
from .clusters import Clusters, Supports
from .storage import Blocks, padded

type Entries = Callable[[Integers], Floats]

# Over a block's tolerance. Both errors are bounded crudely, and are in fact several times smaller.
_ACA_SLACK, _ROUNDING_SLACK = 5, 3
_SAMPLED = 40  # rows and columns of a far block on which its approximation is checked


class Kernel(Protocol):
    supports: Supports
    rounding: float  # of an entry far from the diagonal

    def columns(self, indices: Integers) -> Entries:
        """A function that gives any rows of these columns."""


class HierarchicalMatrix:
    """Each rank holds a share of the blocks, and whole vectors.

    Attributes:
        nbytes: Of this rank's blocks.
    """

    def __init__(
        self, comm: Comm, kernel: Kernel, accuracy: Accuracy, show: Callable[[float], None]
    ) -> None:
        """Collective. `show` is told the fraction of the work that is done."""
        clusters = Clusters(kernel.supports)
        self._comm, self._order = comm, clusters.order
        self._single, self._double = Blocks(np.float32), Blocks(np.float64)
        side = lru_cache(256)(lambda cluster: _Side(kernel, accuracy, clusters, cluster))
        blocks, done = _own_share(comm, clusters).tolist(), 0
        with together(comm), threadpool_limits(1):
            for (a, is_far), group in groupby(blocks, key=lambda block: block[::2]):
                rows, columns = side(a), [side(b) for _, b, _ in group]
                (self._add_far if is_far else self._add_near)(kernel, rows, columns)
                show((done := done + len(columns)) / len(blocks))
            self._single.flush()
            self._double.flush()
        self.nbytes = self._single.nbytes + self._double.nbytes
        self._x, self._y = np.zeros((2, padded(len(self._order))))
        self._row_sums: Floats = np.zeros(len(self._order))
        self._row_sums = self @ np.ones(len(self._order))

    def __matmul__(self, vector: Floats) -> Floats:
        """Collective."""
        self._x[: len(vector)], self._y[:] = vector[self._order], 0
        self._single.multiply(self._x, self._y)
        self._double.multiply(self._x, self._y)
        product = np.empty_like(vector)
        product[self._order] = self._y[: len(vector)]
        return global_sum(self._comm, product) - self._row_sums * vector

    def _add_near(self, kernel: Kernel, rows: "_Side", sides: list["_Side"]) -> None:
        """Every entry is computed, for all of a leaf's blocks at once since they share work."""
        strip = kernel.columns(np.concatenate([side.indices for side in sides]))(rows.indices)
        ends, identity = np.cumsum([len(side.indices) for side in sides]), np.eye(len(strip))
        for columns, block in zip(sides, np.hsplit(strip, ends[:-1]), strict=True):
            if columns.first == rows.first:
                self._store_for(rows, rows, identity, block).add_diagonal(rows.first, block)
            else:
                self._add_truncated(rows, columns, identity, block)

    def _add_far(self, kernel: Kernel, rows: "_Side", sides: list["_Side"]) -> None:
        for columns in sides:
            a, b, shape = rows.weights, columns.weights, (len(rows.indices), len(columns.indices))
            tol = _ACA_SLACK * a.tol * b.tol / (a.gain(b) * b.gain(a))
            tol = max(tol, kernel.rounding * math.sqrt(math.prod(shape)))
            sample = Sample(rows.few, columns.few, columns.as_few_columns(rows.indices[rows.few]))
            lines = rows.line(columns), columns.line(rows)
            left, right = cross_approximation(*lines, shape, sample, tol)
            if len(left):
                self._add_truncated(rows, columns, left, right)

    def _add_truncated(self, rows: "_Side", columns: "_Side", left: Floats, right: Floats) -> None:
        a, b = rows.weights, columns.weights
        weighted = a.weighted(left, b), b.weighted(right, a)
        left, right = truncated(left, right, *weighted, a.tol * b.tol)
        if left.size + right.size < left.shape[1] * right.shape[1]:
            store = self._store_for(rows, columns, left, right)
            store.add_factors(rows.first, columns.first, left, right)
        else:
            block = left.T @ right
            store = self._store_for(rows, columns, np.eye(len(block)), block)
            store.add_dense(rows.first, columns.first, block)

    def _store_for(self, rows: "_Side", columns: "_Side", left: Floats, right: Floats) -> Blocks:
        """Single precision, unless rounding to that would exceed the block's tolerance."""
        a, b = rows.weights, columns.weights
        lost_left, lost_right = left - left.astype(np.float32), right - right.astype(np.float32)
        square = a.squares(lost_left, b) @ b.squares(right, a)
        square += a.squares(left, b) @ b.squares(lost_right, a)
        return self._single if square < (_ROUNDING_SLACK * a.tol * b.tol) ** 2 else self._double


class _Side:
    """A cluster, as the rows or the columns of a block."""

    def __init__(self, kernel: Kernel, accuracy: Accuracy, clusters: Clusters, index: int) -> None:
        span = clusters.span(index)
        self.first, self.indices = span.start, clusters.order[span]
        self.weights, self._kernel = Weights(accuracy, self.indices), kernel
        self.few = np.random.default_rng(index).permutation(len(self.indices))[:_SAMPLED]

    @cached_property
    def as_few_columns(self) -> Entries:
        return self._kernel.columns(self.indices[self.few])

    @cached_property
    def as_columns(self) -> Entries:
        return self._kernel.columns(self.indices)

    def line(self, other: "_Side") -> Callable[[int], Floats]:
        """The entries between one of these unknowns and all of the other's."""
        return lambda i: other.as_columns(self.indices[i : i + 1])[0]


def _own_share(comm: Comm, clusters: Clusters) -> Integers:
    """A run of neighbouring rows' blocks. A block's cost is about the length of its sides."""
    blocks = clusters.blocks()
    middles = clusters.ranges[blocks[:, 0]].sum(axis=1)
    blocks = blocks[np.lexsort((blocks[:, 1], blocks[:, 2], blocks[:, 0], middles))]
    sides = np.diff(clusters.ranges[blocks[:, :2]]).sum(axis=(1, 2))
    cost = np.cumsum(sides * np.where(blocks[:, 2], 1, 3))
    return blocks[(cost - 1) * comm.size // cost[-1] == comm.rank]
