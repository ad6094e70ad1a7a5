"""The blocks of one half of a symmetric matrix, stored in the order in which they are read.

Each is read once for both of its places. Sums are in double precision whatever the entries are
stored in, so the product is linear and symmetric to rounding.
"""

import numpy as np
from numpy.typing import DTypeLike

from ....arrays import Floats, Integers
from ....fem.compiled import compiled, inlined
from .clusters import ALIGNMENT

_DENSE = -1  # in place of a rank
_CHUNK = 4_000_000  # entries; joining all at once would need the memory twice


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
        block = _widened(block)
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
            left, right = _widened(left), _widened(right)
            layout = row, left.shape[1], column, right.shape[1], len(left)
            self._add(layout, np.hstack([left, right]))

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


def _widened(rows: Floats) -> Floats:
    extra = padded(rows.shape[1]) - rows.shape[1]
    return np.pad(rows, ((0, 0), (0, extra))) if extra else rows


@compiled
def _multiply(layout: Integers, values: Floats, x: Floats, y: Floats) -> None:
    at = 0
    for block in range(len(layout)):
        row, rows, column, columns, rank = layout[block]
        if rank == _DENSE:
            for i in range(row, row + rows):
                result = _dot_and_add(values, at, x, y, column, columns, x[i])
                y[i] += result
                at += columns
        for _ in range(rank):
            from_rows = _dot(values, at, x, row, rows)
            from_columns = _dot_and_add(values, at + rows, x, y, column, columns, from_rows)
            _add(values, at, y, row, rows, from_columns)
            at += rows + columns


@inlined
def _dot(values: Floats, at: int, x: Floats, first: int, count: int) -> float:
    result = 0.0
    for i in range(np.uint64(count)):
        result += values[np.uint64(at) + i] * x[np.uint64(first) + i]
    return result


@inlined
def _add(values: Floats, at: int, y: Floats, first: int, count: int, scale: float) -> None:
    for i in range(np.uint64(count)):
        y[np.uint64(first) + i] += scale * values[np.uint64(at) + i]


@inlined
def _dot_and_add(
    values: Floats, at: int, x: Floats, y: Floats, first: int, count: int, scale: float
) -> float:
    result = 0.0
    for i in range(np.uint64(count)):
        value = values[np.uint64(at) + i]
        result += value * x[np.uint64(first) + i]
        y[np.uint64(first) + i] += scale * value
    return result
