"""A binary tree of boxes, each with a Chebyshev grid that can stand in for what it holds."""

import numpy as np

from ...common.arrays import Floats, Integers
from ...kernels.jit import compiled, inlined

CLEARANCE = 2.0  # a grid serves from this many of its box's longest half-side away
MOST = 12  # points of a grid along an axis


class Boxes:
    """Box 1 holds all items, and the halves of box b are 2b and 2b + 1.

    Attributes:
        order: The items, so that each box holds a range of them.
        items, grids: Each box's range in `order` and in `points`. A box has no grid where that
            would not be cheaper than its items.
        low, high: The boxes' corners.
        counts: Each grid's points along the axes.
        points: Of all grids, as (axis, point).
    """

    def __init__(self, low: Floats, high: Floats, leaf: int, cost: int, tol: float) -> None:
        """`low` and `high` bound each item, and an item costs as much as `cost` points do."""
        x, count = (low + high) / 2, len(low)
        self.order, ranges = np.arange(count), [np.zeros((1, 2), dtype=np.int64)]
        depth = max(int(np.ceil(np.log2(count / leaf))), 0)
        for level in range(depth + 1):
            ends = np.arange(2**level + 1) * count // 2**level
            ranges.append(np.column_stack([ends[:-1], ends[1:]]))
            if level < depth:
                self.order = self.order[_halved(x[self.order], ends)]
        self.items, self.first_leaf = np.concatenate(ranges), 2**depth
        self.low, self.high = self.largest(-low) * -1, self.largest(high)

        halves = (self.high - self.low) / 2
        self.reaches = CLEARANCE * halves.max(axis=1)
        # The error falls by the factor exp(-decay) with each point along an axis.
        is_flat = halves <= 1e-12 * self.reaches[:, None]
        decays = np.arcsinh(self.reaches[:, None] / np.where(is_flat, 1, halves)) + is_flat
        self.counts = np.where(is_flat, 1, np.ceil(-np.log(tol) / decays).clip(2, MOST)).astype(int)
        sizes = self.counts.prod(axis=1)
        sizes *= sizes < cost * np.diff(self.items)[:, 0]
        self.grids = np.column_stack([sizes.cumsum() - sizes, sizes.cumsum()])
        self.points = np.empty((3, sizes.sum()))
        _place(self.frames, self.grids, self.points)

    @property
    def frames(self) -> tuple[Floats, Floats, Integers]:
        return self.low, self.high, self.counts

    def largest(self, values: Floats) -> Floats:
        """For each box, over its items."""
        levels = [np.maximum.reduceat(values[self.order], self.items[self.first_leaf :, 0])]
        while len(levels[0]) > 1:
            levels.insert(0, np.maximum(levels[0][::2], levels[0][1::2]))
        return np.concatenate([levels[0], *levels])


def _halved(x: Floats, ends: Integers) -> Integers:
    """The order that sorts each range along its longest axis."""
    box = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
    widths = np.maximum.reduceat(x, ends[:-1]) - np.minimum.reduceat(x, ends[:-1])
    return np.lexsort((x[np.arange(len(x)), widths.argmax(axis=1)[box]], box))


_NODES = np.cos(np.pi * (np.arange(MOST) + 0.5) / np.arange(MOST + 1).clip(1)[:, None])
_SCALES = np.zeros_like(_NODES)  # of each count's Lagrange polynomials
for _n in range(1, MOST + 1):
    _SCALES[_n, :_n] = 1 / (_NODES[_n, :_n, None] - _NODES[_n, :_n] + np.eye(_n)).prod(axis=1)


@compiled
def _place(frames: tuple[Floats, Floats, Integers], grids: Integers, points: Floats) -> None:
    low, high, counts = frames
    for box in range(len(grids)):
        for point in range(grids[box, 0], grids[box, 1]):
            rest = point - grids[box, 0]
            for axis in range(2, -1, -1):
                rest, index = divmod(rest, counts[box, axis])
                share = (1 + _NODES[counts[box, axis], index]) / 2
                points[axis, point] = low[box, axis] + share * (high[box, axis] - low[box, axis])


@inlined
def _lagrange(
    frames: tuple[Floats, Floats, Integers], box: int, x: Floats, point: int, basis: Floats
) -> None:
    """Each axis's polynomials at a point."""
    low, high, counts = frames
    for axis in range(3):
        count, width = counts[box, axis], high[box, axis] - low[box, axis]
        place = 2 * (x[axis, point] - low[box, axis]) / width - 1 if count > 1 else 0.0
        before = after = 1.0
        for i in range(count):
            basis[axis, i] = before * _SCALES[count, i]
            before *= place - _NODES[count, i]
        for i in range(count - 1, -1, -1):
            basis[axis, i] *= after
            after *= place - _NODES[count, i]


@compiled
def transfer(
    frames: tuple[Floats, Floats, Integers],
    box: int,
    on_grid: Floats,
    start: int,
    x: Floats,
    at_x: Floats,
    span: tuple[int, int],
    to_grid: bool,
    basis: Floats,
) -> None:
    """Add the interpolant of a grid's vectors to a span of points; or the transpose of that.

    Arrays are (axis, point), and the grid's values begin at `start`.
    """
    counts = frames[2][box]
    for point in range(*span):
        _lagrange(frames, box, x, point, basis)
        a, b, c = (at_x[0, point], at_x[1, point], at_x[2, point]) if to_grid else (0.0, 0.0, 0.0)
        at = np.uint64(start)
        for i in range(counts[0]):
            for j in range(counts[1]):
                for k in range(counts[2]):
                    share = basis[0, i] * basis[1, j] * basis[2, k]
                    if to_grid:
                        on_grid[0, at] += share * a
                        on_grid[1, at] += share * b
                        on_grid[2, at] += share * c
                    else:
                        a, b = a + share * on_grid[0, at], b + share * on_grid[1, at]
                        c += share * on_grid[2, at]
                    at += np.uint64(1)
        if not to_grid:
            at_x[0, point] += a
            at_x[1, point] += b
            at_x[2, point] += c
