"""A binary tree of nearby nodes, and the blocks into which it cuts a matrix."""

import numpy as np

from ...arrays import Flags, Floats, Integers

_QUARTERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
_LEAF = 48  # nodes at most
_LARGE_FILM = 8000  # nodes; in a smaller film, the rim takes back what splitting the faces saves
_SEPARATION = 2.5  # a block is far if its smaller side is at most this many gaps across


class Clusters:
    """Cluster 1 is everything, and the halves of cluster c are 2c and 2c + 1.

    Attributes:
        order: The nodes, so that each cluster is a range of them.
        ranges: (cluster, first or end).
    """

    def __init__(self, x: Floats, ids: Integers, normals: Floats) -> None:
        self.depth = max(int(np.ceil(np.log2(len(x) / _LEAF))), 0)
        self.order = np.argsort(ids)  # so that ties fall the same way for any partition
        self.splits_films = False
        ranges = [np.zeros((1, 2), dtype=np.int64)]
        for level in range(self.depth + 1):
            ends = len(x) * np.arange(2**level + 1) // 2**level
            ranges.append(np.column_stack([ends[:-1], ends[1:]]))
            points, cluster = x[self.order], np.repeat(np.arange(2**level), np.diff(ends))
            widths = np.maximum.reduceat(points, ends[:-1]) - np.minimum.reduceat(points, ends[:-1])
            # A large film's two faces go apart first, since the blocks within one face are zero.
            is_film = _are_films(widths, normals[self.order], ends[:-1])
            self.splits_films |= bool(is_film.any())
            axes = np.where(is_film, widths.argmin(axis=1), widths.argmax(axis=1))
            along = points[np.arange(len(x)), axes[cluster]]
            self.order = self.order[np.lexsort((along, cluster))]
        self.ranges = np.concatenate(ranges)

    def leaf_at(self, places: Integers) -> Integers:
        """Rising labels for the smallest clusters that hold some places of `order`."""
        return np.searchsorted(self.ranges[2**self.depth :, 0], places, side="right")

    def blocks(self, low: Floats, high: Floats, reach: Floats) -> Integers:
        """Rows of (row cluster, column cluster, 1 if they are far apart).

        Each node has a box from low to high, and is close to what is within its reach of that.
        """
        pairs: Integers = np.ones((1, 2), dtype=np.int64)
        blocks = []
        for level in range(self.depth + 1):
            starts = self.ranges[2**level : 2 ** (level + 1), 0]
            lows = np.minimum.reduceat(low[self.order], starts)
            highs = np.maximum.reduceat(high[self.order], starts)
            reaches = np.maximum.reduceat(reach[self.order], starts)
            sizes = np.linalg.norm(highs - lows, axis=1)
            a, b = (pairs - 2**level).T
            gaps = np.maximum(np.maximum(lows[a] - highs[b], lows[b] - highs[a]), 0)
            gap = np.linalg.norm(gaps, axis=1)
            far = (gap > reaches[a] + reaches[b]) & (
                np.minimum(sizes[a], sizes[b]) <= _SEPARATION * gap
            )
            blocks.append(np.column_stack([pairs, far])[far | (level == self.depth)])
            pairs = (2 * pairs[~far, None] + _QUARTERS).reshape(-1, 2)
        return np.concatenate(blocks)


def _are_films(widths: Floats, normals: Floats, starts: Integers) -> Flags:
    clusters, thinnest = np.arange(len(starts)), widths.argmin(axis=1)
    counts = np.diff(starts, append=len(normals))
    net, gross = (
        np.add.reduceat(n, starts)[clusters, thinnest] / counts for n in (normals, abs(normals))
    )
    is_flat = widths[clusters, thinnest] < 0.2 * np.median(widths, axis=1)
    return is_flat & (gross > 0.6) & (abs(net) < 0.1) & (counts > _LARGE_FILM)
