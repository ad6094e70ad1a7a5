"""A dense symmetric matrix whose rows sum to zero, compressed and dealt out to the ranks.

It knows the matrix only through a `Matrix`, and what accuracy means only through an `Accuracy`.
The unknowns may have shifted images. The matrix is then the sum over those, each with a phase.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import compress, groupby
from typing import Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from ....common.arrays import Complexes, Floats, Integers
from ....common.parallel import Comm, global_sum, together
from .aca import Sample, cross_approximation, truncated
from .accuracy import Accuracy, Weights
from .clusters import Block, Clusters, Supports
from .storage import Blocks, padded

type Entries = Callable[[Integers, Integers], Floats]

# Over a block's tolerance. Both errors are bounded crudely, and are in fact several times smaller.
_ACA_SLACK, _ROUNDING_SLACK = 5, 3
_SIDES = 256  # that are kept for the next blocks
_SAMPLED = 40  # rows and columns of a far block on which its approximation is checked


class Kernel(Protocol):
    rounding: float  # of an entry far from the diagonal

    def columns(self, indices: Integers) -> Entries:
        """A function that gives any rows of these columns, summed over some of their images."""


class Matrix(Protocol):
    supports: Supports
    shifts: Floats  # of image i, from image 0, which is not shifted. Image -i is opposite to it

    def part(self, unknowns: Integers) -> Kernel:
        """The entries between those, numbered from 0 in that order."""


class HierarchicalMatrix:
    """Each rank holds a share of the blocks, and whole vectors.

    Attributes:
        nbytes: Of this rank's blocks.
    """

    def __init__(
        self,
        comm: Comm,
        matrix: Matrix,
        accuracy_at: Callable[[Integers], Accuracy],
        show: Callable[[float], None],
        *,
        plus: Callable[[], tuple[Floats, Floats]] | None = None,
        phased: bool = False,
    ) -> None:
        """Collective.

        Args:
            accuracy_at: Is asked once, on every rank, about the unknowns of that rank's blocks.
            show: Is told the fraction of the work that is done.
            plus: Gives the factors of a symmetric matrix of low rank, which is added.
            phased: Keep the images apart, for `with_phases`. That takes more memory.
        """
        clusters = Clusters(matrix.supports)
        self._comm, self._order = comm, clusters.order
        self._single, self._double = Blocks(np.float32), Blocks(np.float64)
        # A phased matrix multiplies a long vector, which holds each image's unknowns in turn.
        self._x, self._y = np.zeros(
            (2, len(matrix.shifts) if phased else 1, padded(len(self._order)))
        )
        self._stride = phased * self._x.shape[1]
        blocks, done = _own_share(comm, clusters, clusters.blocks(matrix.shifts, not phased)), 0
        plus = plus if comm.rank == comm.size - 1 else None
        is_needed = np.full(len(self._order), plus is not None)
        for cluster in {each for block in blocks for each in block[:2]}:
            is_needed[clusters.span(cluster)] = True
        needed, places = self._order[is_needed], is_needed.cumsum() - 1
        accuracy = accuracy_at(needed)
        with together(comm), threadpool_limits(1):
            kernel = matrix.part(needed)
            side = lru_cache(_SIDES)(lambda c: _Side(kernel, accuracy, places, clusters.span(c), c))
            for (a, is_far, images), group in groupby(blocks, key=_strip):
                rows, columns = side(a), [side(block.columns) for block in group]
                add = self._add_far if is_far else self._add_near
                add(kernel, rows, columns, np.array(images))
                show((done := done + len(columns)) / len(blocks))
            if plus is not None:
                left, right = (factor[:, self._order] for factor in plus())
                self._add_truncated(side(1), side(1), 0, left / 2, right)
            self._single.flush()
            self._double.flush()
        self.nbytes = self._single.nbytes + self._double.nbytes
        self._row_sums: Floats = np.zeros(len(self._order))
        self._row_sums = self @ np.ones(len(self._order))

    def __matmul__(self, vector: Floats) -> Floats:
        """Collective."""
        product = np.empty_like(vector)
        parts = self._multiply(vector[self._order])
        product[self._order] = parts.sum(axis=0) if self._stride else parts[0]
        return global_sum(self._comm, product) - self._row_sums * vector

    def with_phases(self, phases: Complexes, vector: Complexes) -> Complexes:
        """The product, where image i holds the vector times phases[i]. Collective."""
        images, product = np.outer(phases, vector[self._order]), np.empty_like(vector)
        product[self._order] = phases.conj() @ self._multiply(images.real)
        product[self._order] += 1j * phases.conj() @ self._multiply(images.imag)
        return global_sum(self._comm, product) - self._row_sums * vector

    def _multiply(self, x: Floats) -> Floats:
        self._x[:, : len(self._order)], self._y[:] = x, 0
        self._single.multiply(self._x.ravel(), self._y.ravel())
        self._double.multiply(self._x.ravel(), self._y.ravel())
        return self._y[:, : len(self._order)]

    def _add_near(
        self, kernel: Kernel, rows: "_Side", sides: list["_Side"], images: Integers
    ) -> None:
        """Every entry is computed."""
        identity = np.eye(len(rows.indices))
        for columns in sides:
            block = columns.as_columns(rows.indices, images)
            if columns.first == rows.first and not images.any():
                self._store_for(rows, rows, identity, block).add_diagonal(rows.first, block)
            else:
                self._add_truncated(rows, columns, images[0], identity, block)

    def _add_far(
        self, kernel: Kernel, rows: "_Side", sides: list["_Side"], images: Integers
    ) -> None:
        for columns in sides:
            a, b, shape = rows.weights, columns.weights, (len(rows.indices), len(columns.indices))
            tol = _ACA_SLACK * a.tol * b.tol / (a.gain(b) * b.gain(a))
            tol = max(tol, kernel.rounding * math.sqrt(math.prod(shape) * len(images)))
            crossings = columns.as_few_columns(rows.indices[rows.few], images)
            lines = rows.line(columns, images), columns.line(rows, -images)
            sample = Sample(rows.few, columns.few, crossings)
            left, right = cross_approximation(*lines, shape, sample, tol)
            if len(left):
                self._add_truncated(rows, columns, images[0], left, right)

    def _add_truncated(
        self, rows: "_Side", columns: "_Side", image: int, left: Floats, right: Floats
    ) -> None:
        a, b, first = rows.weights, columns.weights, columns.first + image * self._stride
        weighted = a.weighted(left, b), b.weighted(right, a)
        left, right = truncated(left, right, *weighted, a.tol * b.tol)
        if left.size + right.size < left.shape[1] * right.shape[1]:
            store = self._store_for(rows, columns, left, right)
            store.add_factors(rows.first, first, left, right)
        else:
            block = left.T @ right
            store = self._store_for(rows, columns, np.eye(len(block)), block)
            store.add_dense(rows.first, first, block)

    def _store_for(self, rows: "_Side", columns: "_Side", left: Floats, right: Floats) -> Blocks:
        """Single precision, unless rounding to that would exceed the block's tolerance."""
        a, b = rows.weights, columns.weights
        square = a.rounding(left, b) @ b.squares(right, a) + a.squares(left, b) @ b.rounding(
            right, a
        )
        return self._single if square < (_ROUNDING_SLACK * a.tol * b.tol) ** 2 else self._double


class _Side:
    """A cluster, as the rows or the columns of a block."""

    def __init__(
        self, kernel: Kernel, accuracy: Accuracy, places: Integers, span: slice, seed: int
    ) -> None:
        self.first, self.indices = span.start, places[span]
        self.weights, self._kernel = Weights(accuracy, self.indices), kernel
        self.few = np.random.default_rng(seed).permutation(len(self.indices))[:_SAMPLED]

    @cached_property
    def as_few_columns(self) -> Entries:
        return self._kernel.columns(self.indices[self.few])

    @cached_property
    def as_columns(self) -> Entries:
        return self._kernel.columns(self.indices)

    def line(self, other: "_Side", images: Integers) -> Callable[[int], Floats]:
        """The entries between one of these unknowns and all of the other's."""
        return lambda i: other.as_columns(self.indices[i : i + 1], images)[0]


def _strip(block: Block) -> tuple[int, bool, tuple[int, ...]]:
    return block.rows, block.is_far, block.images


def _own_share(comm: Comm, clusters: Clusters, blocks: list[Block]) -> list[Block]:
    """A run of neighbouring rows' blocks. A block's cost is about the length of its sides."""
    middles, sizes = clusters.ranges.sum(axis=1).tolist(), np.diff(clusters.ranges)[:, 0].tolist()
    blocks = sorted(blocks, key=lambda block: (middles[block.rows], _strip(block), block.columns))
    cost = np.cumsum([(sizes[a] + sizes[b]) * (1 if is_far else 3) for a, b, is_far, _ in blocks])
    return list(compress(blocks, (cost - 1) * comm.size // cost[-1] == comm.rank))
