"""A binary tree of nearby unknowns, and the blocks into which it cuts a symmetric matrix."""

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

    def blocks(self) -> Integers:
        """The lower half, as rows of (row cluster, column cluster, 1 if they are far apart)."""
        low, high, reach = (values[self.order] for values in self._supports)
        pairs: Integers = np.ones((1, 2), dtype=np.int64)
        blocks = []
        for level in range(self.depth + 1):
            starts = self.ranges[2**level : 2 ** (level + 1), 0]
            lows, highs = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
            reaches = np.maximum.reduceat(reach, starts)
            sizes = np.linalg.norm(highs - lows, axis=1)
            a, b = (pairs - 2**level).T
            gaps = np.maximum(np.maximum(lows[a] - highs[b], lows[b] - highs[a]), 0)
            gap = np.linalg.norm(gaps, axis=1)
            far = (gap > reaches[a] + reaches[b]) & (
                np.minimum(sizes[a], sizes[b]) <= _ADMISSIBILITY * gap
            )
            blocks.append(np.column_stack([pairs, far])[far | (level == self.depth)])
            pairs = (2 * pairs[~far, None] + _QUARTERS).reshape(-1, 2)
            pairs = pairs[pairs[:, 0] >= pairs[:, 1]]
        return np.concatenate(blocks)
