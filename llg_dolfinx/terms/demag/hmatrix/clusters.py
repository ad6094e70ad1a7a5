"""A binary tree of nearby unknowns, and the blocks into which it cuts a symmetric matrix."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ....common.arrays import Floats, Integers

ALIGNMENT = 8  # clusters start at multiples of this, so that vector loops have no remainder
_LEAF = 112  # unknowns, about at most
_ADMISSIBILITY = 4.0  # a block is far if its smaller side is at most this many gaps across
_QUARTERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
_TIE_BREAK = np.array([1e-6, 1e-3, 1])  # so that a cut through a grid's row is still compact


class Supports(NamedTuple):
    """Where the unknowns are. Entries are smooth between boxes that lie beyond both reaches."""

    low: Floats  # (unknown, axis)
    high: Floats
    reach: Floats


class Block(NamedTuple):
    rows: int  # a cluster
    columns: int
    is_far: bool
    images: tuple[int, ...]  # of the columns, over which it is summed


class Clusters:
    """Cluster 1 is everything, and the halves of cluster c are 2c and 2c + 1.

    Attributes:
        order: The unknowns, so that each cluster is a range of them.
        ranges: The first and the end of each cluster's range, as (cluster, 2).
    """

    def __init__(self, supports: Supports) -> None:
        self._supports = supports
        x = (supports.low + supports.high) / 2
        self.depth = max(int(np.ceil(np.log2(len(x) / _LEAF))), 0)
        self.order = np.arange(len(x))
        ranges = [np.zeros((1, 2), dtype=np.int64)]
        for level in range(self.depth + 1):
            starts = np.rint(np.arange(2**level) * (len(x) / 2**level / ALIGNMENT)).astype(np.int64)
            ends = np.append(ALIGNMENT * starts, len(x))
            ranges.append(np.column_stack([ends[:-1], ends[1:]]))
            points, cluster = x[self.order], np.repeat(np.arange(2**level), np.diff(ends))
            widths = np.maximum.reduceat(points, ends[:-1]) - np.minimum.reduceat(points, ends[:-1])
            directions = _TIE_BREAK[widths.argsort(axis=1, stable=True).argsort(axis=1)]
            self.order = self.order[np.lexsort((np.vecdot(points, directions[cluster]), cluster))]
        self.ranges = np.concatenate(ranges)

    def span(self, cluster: int) -> slice:
        return slice(*self.ranges[cluster].tolist())

    def blocks(self, shifts: Floats, summed: bool) -> list[Block]:
        """One of each block and its transpose. If `summed`, images share a block where they can."""
        found = self._cut(shifts)
        if summed:
            upper = found[:, 0] < found[:, 1]
            found[upper] = found[upper][:, [1, 0, 2, 3]] * [1, 1, 1, -1]
        images = defaultdict(list)
        for a, b, is_far, image in found.tolist():
            shares = summed and (a != b or image != 0)
            images[a, b, bool(is_far), None if shares else image].append(image)
        return [Block(*key[:3], tuple(sorted(each))) for key, each in images.items()]

    def _cut(self, shifts: Floats) -> Integers:
        """Rows of (row cluster, column cluster, 1 if they are far apart, the columns' image)."""
        low, high, reach = (values[self.order] for values in self._supports)
        images = np.arange(len(shifts))
        pairs: Integers = np.ones((len(shifts), 2), dtype=np.int64)
        blocks = []
        for level in range(self.depth + 1):
            starts = self.ranges[2**level : 2 ** (level + 1), 0]
            lows, highs = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
            reaches = np.maximum.reduceat(reach, starts)
            sizes = np.linalg.norm(highs - lows, axis=1)
            (a, b), shift = (pairs - 2**level).T, shifts[images]
            gaps = np.maximum(lows[a] - highs[b] - shift, lows[b] + shift - highs[a])
            gap = np.linalg.norm(np.maximum(gaps, 0), axis=1)
            far = (gap > reaches[a] + reaches[b]) & (
                np.minimum(sizes[a], sizes[b]) <= _ADMISSIBILITY * gap
            )
            blocks.append(np.column_stack([pairs, far, images])[far | (level == self.depth)])
            pairs = (2 * pairs[~far, None] + _QUARTERS).reshape(-1, 2)
            images = images[~far].repeat(4)
            kept = (pairs[:, 0] >= pairs[:, 1]) | (images > 0)
            pairs, images = pairs[kept], images[kept]
        return np.concatenate(blocks)
