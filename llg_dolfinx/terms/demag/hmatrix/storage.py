"""The blocks of one half of a symmetric matrix, stored in the order in which they are read.

Each is read once for both of its places. Sums are in double precision whatever the entries are
stored in, so the product is linear and symmetric to rounding. Rows, and terms of low rank, are
stored and multiplied in pairs.
"""

import numpy as np
from numpy.typing import DTypeLike

from ....common.arrays import Floats, Integers
from ....kernels.jit import compiled, inlined
from ....kernels.simd import load_eight, prefetch, store, total, zeros_eight
from .clusters import ALIGNMENT

_DENSE = -1  # in place of a rank
_CHUNK = 4_000_000  # entries; joining all at once would need the memory twice
_AHEAD = 1024  # entries that are fetched before their turn


def padded(count: int) -> int:
    return -(-count // ALIGNMENT) * ALIGNMENT


class Blocks:
    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype = dtype
        self._chunks: list[tuple[Integers, Floats]] = []
        self._layout: list[tuple[int, ...]] = []
        self._values: list[Floats] = []
        self._pending = 0

    @property
    def nbytes(self) -> int:
        return sum(layout.nbytes + values.nbytes for layout, values in self._chunks)

    def add_dense(self, row: int, column: int, block: Floats) -> None:
        """Add a block, which starts at that row and column, and its transpose."""
        block = _padded_pairs(block)
        self._add((row, len(block), column, block.shape[1], _DENSE), block)

    def add_diagonal(self, first: int, block: Floats) -> None:
        """Add a symmetric block on the diagonal, as strips of its lower half."""
        half = np.tril(block) - np.diag(block.diagonal() / 2)
        for start in range(0, len(half), ALIGNMENT):
            end = start + ALIGNMENT
            self.add_dense(first + start, first, half[start:end, :end])

    def add_factors(self, row: int, column: int, left: Floats, right: Floats) -> None:
        """Add `left.T @ right` and its transpose."""
        if len(left):
            left, right = _padded_pairs(left), _padded_pairs(right)
            layout = row, left.shape[1], column, right.shape[1], len(left)
            self._add(
                layout, np.hstack([each.reshape(len(left) // 2, -1) for each in (left, right)])
            )

    def flush(self) -> None:
        """Make what was added so far part of the product."""
        if self._layout:
            self._chunks.append((np.array(self._layout), np.concatenate(self._values)))
        self._layout, self._values, self._pending = [], [], 0

    def multiply(self, x: Floats, y: Floats) -> None:
        """Add the product to y. Both vectors are `padded`."""
        for layout, values in self._chunks:
            _multiply(layout, values, x, y)

    def _add(self, layout: tuple[int, ...], values: Floats) -> None:
        self._layout.append(layout)
        self._values.append(values.astype(self._dtype, order="C").ravel())
        self._pending += values.size
        if self._pending > _CHUNK:
            self.flush()


def _padded_pairs(rows: Floats) -> Floats:
    extra = (0, len(rows) % 2), (0, padded(rows.shape[1]) - rows.shape[1])
    return np.pad(rows, extra) if extra != ((0, 0), (0, 0)) else rows


@compiled
def _multiply(layout: Integers, values: Floats, x: Floats, y: Floats) -> None:
    at = 0
    for block in range(len(layout)):
        row, rows, column, columns, rank = layout[block]
        if rank == _DENSE:
            for i in range(row, row + rows, 2):
                dots = _sweep(values, at, x, y, column, columns, (x[i], x[i + 1]))
                y[i], y[i + 1] = y[i] + dots[0], y[i + 1] + dots[1]
                at += 2 * columns
        for _ in range(0, rank, 2):
            dots = _sweep(values, at, x, y, row, rows, None)
            dots = _sweep(values, at + 2 * rows, x, y, column, columns, dots)
            _sweep(values, at, None, y, row, rows, dots)
            at += 2 * (rows + columns)


@inlined
def _sweep(
    values: Floats,
    at: int,
    x: Floats | None,
    y: Floats,
    first: int,
    count: int,
    scales: tuple[float, float] | None,
) -> tuple[float, float]:
    """Return two stored vectors' products with a range of x, and add their multiples to y's.

    No code is compiled for the half whose argument is None.
    """
    one = other = zeros_eight()
    for i in range(0, count, ALIGNMENT):
        u, v = load_eight(values, at + i), load_eight(values, at + count + i)
        if x is not None:
            prefetch(values, at + 2 * i + _AHEAD)
            one, other = one + u * load_eight(x, first + i), other + v * load_eight(x, first + i)
        if scales is not None:
            store(y, first + i, load_eight(y, first + i) + scales[0] * u + scales[1] * v)
    return total(one), total(other)
