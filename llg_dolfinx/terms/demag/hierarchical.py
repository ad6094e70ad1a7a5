"""The double-layer operator as a hierarchical matrix, whose blocks are dealt out to the ranks."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from mpi4py import MPI
from scipy import sparse
from threadpoolctl import threadpool_limits

from ...arrays import Floats, Integers
from ...parallel import Comm, together
from ...progress import Progress
from . import double_layer
from .clusters import Clusters
from .double_layer import Patch
from .functionals import Functionals, hat_functions
from .low_rank import factors
from .panels import Panels
from .surface import Surface

_SMALL_CLUSTER = 48  # nodes
_FEWEST_ROWS = 8  # that are worth a panel of their own


class HierarchicalMatrix:
    """Takes values at all surface nodes to the functionals of this rank's own surface nodes."""

    def __init__(self, comm: Comm, surface: Surface, rows: Functionals, tol: float) -> None:
        self._comm = comm
        records, hats = double_layer.triangle_records(surface), hat_functions(surface)
        normals = hats @ surface.normals.repeat(3, axis=0) / hats.sum(axis=1)[:, None]
        clusters = Clusters(surface.x, surface.ids, normals)
        if clusters.splits_films:  # the field is the faces' difference, whose errors are now apart
            tol *= min(surface.thickness_in_cells(), 1) ** 2 / 2
        self._column_order = clusters.order
        place = np.argsort(clusters.order)[rows.nodes]
        planes = _planes(rows.weights, surface)
        row_order = np.lexsort((place, planes, clusters.leaf_at(place)))
        self._row_places = np.argsort(row_order)
        self._row_counts = np.diff(
            np.searchsorted(rows.nodes, np.cumsum([0, *surface.counts]))
        ).tolist()

        row_ranges = np.searchsorted(np.sort(place), clusters.ranges)
        row_side = _Side(rows.weights[row_order], row_ranges, surface, records)
        column_side = _Side(hats[clusters.order], clusters.ranges, surface, records)
        blocks = _own_share(comm, clusters, clusters.blocks(*_supports(hats, records)))
        with together(comm), threadpool_limits(1), Progress(comm, "stray field") as progress:
            self._compress(blocks, row_side, column_side, tol, progress)

    @property
    def stored_bytes(self) -> int:
        return self._left.values.nbytes + self._right.values.nbytes

    def __matmul__(self, values: Floats) -> Floats:
        # The inner vector holds the input, then the input's product with each right factor.
        self._inner[:] = 0
        np.take(values, self._column_order, out=self._inner[: len(values)], mode="clip")
        self._right.multiply(self._inner, self._inner)
        sums = np.zeros(len(self._row_places))
        self._left.multiply(self._inner, sums)
        own = np.empty(self._row_counts[self._comm.rank])
        self._comm.Reduce_scatter(sums[self._row_places], own, self._row_counts, MPI.SUM)
        return own

    def _compress(
        self, blocks: Integers, rows: "_Side", columns: "_Side", tol: float, progress: Progress
    ) -> None:
        self._left, self._right = Panels(transposed=False), Panels(transposed=True)
        inner_size = len(self._column_order)
        row_patch, column_patch = lru_cache(32)(rows.patch), lru_cache(1024)(columns.patch)
        face_spans = lru_cache(32)(rows.face_spans)
        for done, (a, b, far) in enumerate(blocks.tolist()):
            progress.show(done / len(blocks), "compressing")
            if far:
                left, right = factors(row_patch(a), column_patch(b), tol * columns.weight(b))
                if left.size + right.size < len(left) * len(right):
                    if left.size:
                        gain = float(np.linalg.norm(left))
                        self._left.add(rows.span(a), left, inner_size, tol)
                        self._right.add(columns.span(b), right, inner_size, tol / gain)
                        inner_size += left.shape[1]
                    continue
                block: Floats = left @ right.T
            else:
                block = double_layer.dense_block(row_patch(a), column_patch(b))
            if np.linalg.norm(block) > 1e-3 * tol:  # blocks within one flat face are zero
                # Taken by face, so that the columns in that face are zero too, and are left out.
                start = rows.span(a)[0]
                for first, end in face_spans(a):
                    part = block[first - start : end - start]
                    share = math.sqrt(len(part) / len(block))
                    self._left.add((first, end), part, columns.span(b)[0], share * tol)
        self._left.close()
        self._right.close()
        self._inner = np.zeros(inner_size)


class _Side:
    """The rows or the columns, in the clusters' order."""

    def __init__(
        self, weights: sparse.csr_array, ranges: Integers, surface: Surface, records: Floats
    ) -> None:
        self._weights, self._ranges, self._records = weights, ranges.tolist(), records
        self._kinds = double_layer.orientations(weights, surface)
        self._planes = _planes(weights, surface)

    def span(self, cluster: int) -> tuple[int, int]:
        return tuple(self._ranges[cluster])

    def face_spans(self, cluster: int) -> list[tuple[int, int]]:
        """The span, cut around each run of rows that lie in one flat face."""
        first, end = self.span(cluster)
        cuts = [
            first,
            *(first + 1 + np.flatnonzero(np.diff(self._planes[first:end]))).tolist(),
            end,
        ]
        long = [run for run in pairwise(cuts) if run[1] - run[0] >= _FEWEST_ROWS]
        return list(pairwise(sorted({first, end}.union(*long))))

    def weight(self, cluster: int) -> float:
        """The potential grows with distance, so a large block's errors must be smaller."""
        first, end = self.span(cluster)
        return math.sqrt(_SMALL_CLUSTER / max(end - first, _SMALL_CLUSTER))

    def patch(self, cluster: int) -> Patch:
        return double_layer.patch(self._weights, self._kinds, self._records, *self.span(cluster))


def _planes(weights: sparse.csr_array, surface: Surface) -> Integers:
    """The plane in which each row's triangles all lie, or -1."""
    planes, starts = surface.planes[weights.indices // 3], weights.indptr[:-1]
    lowest = np.minimum.reduceat(planes, starts)
    return np.where(lowest == np.maximum.reduceat(planes, starts), lowest, -1)


def _supports(hats: sparse.csr_array, records: Floats) -> tuple[Floats, Floats, Floats]:
    """For each node, the box around its triangles' centres, and how far those count as close."""
    centres, radii = double_layer.centres_and_radii(records)
    triangles, starts = hats.indices // 3, hats.indptr[:-1]
    return (
        np.minimum.reduceat(centres[triangles], starts),
        np.maximum.reduceat(centres[triangles], starts),
        double_layer.CLOSE * np.maximum.reduceat(radii[triangles], starts),
    )


def _own_share(comm: Comm, clusters: Clusters, blocks: Integers) -> Integers:
    """A run of neighbouring rows' blocks. A block's cost is about the length of its sides."""
    blocks = blocks[np.argsort(clusters.ranges[blocks[:, 0]].sum(axis=1), kind="stable")]
    sides = np.diff(clusters.ranges[blocks[:, :2]]).sum(axis=(1, 2))
    cost = np.cumsum(sides * np.where(blocks[:, 2], 1, 3))
    return blocks[(cost - 1) * comm.size // cost[-1] == comm.rank]
