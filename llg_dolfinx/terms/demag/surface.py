"""The body's surface. Every rank holds its vertices and triangles."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...common.arrays import Floats, Integers
from ...common.errors import InputError
from ...common.parallel import global_min, global_rows, global_sum
from ...common.simplices import position
from ...fem.body import Body
from ...fem.faces import outer_faces
from ...mesh.core import bounds

_BATCH = 20_000
_DIGITS = np.array([1, 3, 9])  # make one number of three steps, each -1, 0 or 1


class Surface:
    """Its vertices and triangles are in an order that no partition changes.

    A periodic body's is that of one cell, cut open at the cell's faces. A node on those is several
    vertices.

    Attributes:
        origin: The point from which `x` is measured, so that a distant body loses no digits.
        x: The vertices' positions.
        periods: The mesh's. A vertex plus a period is exactly its image.
        offsets: By how much each vertex lies beyond its node: zero, or some periods.
        triangles: Their corners, anticlockwise seen from outside.
        areas: Of the triangles.
        sheets: For each vertex, which connected part of the surface it is on, from 0.
    """

    def __init__(self, body: Body) -> None:
        nodes, self._comm, self._owned = body.nodes, body.comm, body.nodes.owned
        corners, x = _oriented_faces(body)
        periods = np.array(body.mesh.periods)
        steps = np.rint((x - nodes.x[corners]) / np.where(periods, periods, np.inf)).astype(int)
        keys = 27 * nodes.with_ghosts(nodes.ids)[corners] + (steps + 1) @ _DIGITS
        keys, triangles = np.unique(global_rows(body.comm, keys), return_inverse=True)
        self._mine = np.flatnonzero(np.isin(keys // 27, nodes.ids))
        by_id = np.argsort(nodes.ids)
        self._nodes = by_id[np.searchsorted(nodes.ids[by_id], keys[self._mine] // 27)]
        self._count = len(keys)

        box = bounds(body.comm, body.corners().reshape(-1, 3))
        self.origin = box.mean(axis=0)
        self.x = self.gathered(nodes.x) - self.origin
        if periods.any():
            grain = 2.0 ** np.floor(np.log2(1e-14 * np.ptp(box, axis=0).max()))
            self.x, periods = (grain * np.rint(each / grain) for each in (self.x, periods))
        self.periods, self.offsets = periods, (keys[:, None] // _DIGITS % 3 - 1) * periods
        self.x += self.offsets

        first = triangles.argmin(axis=1, keepdims=True)
        triangles = np.take_along_axis(triangles, (first + np.arange(3)) % 3, axis=1)
        self.triangles = triangles[np.lexsort(triangles.T[::-1])].astype(np.int32)
        del triangles, first
        self.areas = np.concatenate(
            [np.linalg.norm(self.sides(each), axis=1) for each in self.batches()]
        )
        tails, heads = self.triangles.ravel(), np.roll(self.triangles, 1, axis=1).ravel()
        graph = sparse.coo_array((np.ones(len(tails)), (tails, heads)), 2 * (self._count,))
        self.sheets = connected_components(graph, directed=False)[1]
        self._sheet_sizes = np.bincount(self.sheets)
        del graph
        self._require_closed(keys // 27, tails, heads)

    def gathered(self, values: NDArray[Any]) -> NDArray[Any]:
        """At all vertices, from values at each rank's own nodes. Collective."""
        everywhere = np.zeros((self._count, *values.shape[1:]), values.dtype)
        everywhere[self._mine] = values[self._nodes]
        return global_sum(self._comm, everywhere)

    def on_nodes(self, values: Floats) -> Floats:
        """The transpose of `gathered`: for each owned node, the sum over its vertices."""
        return np.bincount(self._nodes, values[self._mine], self._owned).astype(float, copy=False)

    def less_means(self, values: Floats) -> Floats:
        """W ignores a constant on any sheet, and puts no net charge there. So must its errors."""
        if len(self._sheet_sizes) == 1:
            return values - values.sum() / len(values)
        return values - (np.bincount(self.sheets, values) / self._sheet_sizes)[self.sheets]

    def vertex_areas(self) -> Floats:
        return np.bincount(self.triangles.ravel(), np.repeat(self.areas / 3, 3))

    def vector_areas(self) -> Floats:
        """The integral of each vertex's hat function times the normal."""
        sums = np.zeros_like(self.x)
        np.add.at(sums, self.triangles, self.sides()[:, None] / 3)
        return sums

    def batches(self) -> list[slice]:
        """Of the triangles, so that no rank needs much memory for all of them at once."""
        return [
            slice(first, first + _BATCH) for first in range(0, len(self.triangles) or 1, _BATCH)
        ]

    def sides(self, chosen: Any = slice(None)) -> Floats:
        """Each triangle's area times its normal."""
        a, b, c = self.x[self.triangles[chosen].T]
        return np.cross(b - a, c - a) / 2

    def currents(self, chosen: Any = slice(None)) -> Floats:
        """`n x grad phi` of each corner's hat function, as (triangle, corner, axis)."""
        corners = self.x[self.triangles[chosen]]
        opposite = np.roll(corners, -1, axis=1) - np.roll(corners, 1, axis=1)
        return opposite / (2 * self.areas[chosen, None, None])

    def _require_closed(self, ids: Integers, tails: Integers, heads: Integers) -> None:
        """Each edge must be passed as often in one direction as in the other, images included."""
        nodes = np.unique(ids, return_inverse=True)[1]
        mine = (nodes[tails] + nodes[heads]) % self._comm.size == self._comm.rank
        tails, heads = tails[mine], heads[mine]
        steps = np.sign(self.offsets[heads] - self.offsets[tails]).astype(int) @ _DIGITS
        forth = 27 * (nodes[tails] * len(ids) + nodes[heads]) + steps
        back = 27 * (nodes[heads] * len(ids) + nodes[tails]) - steps
        _, first, edge = np.unique(np.minimum(forth, back), return_index=True, return_inverse=True)
        unmatched = tails[first[np.bincount(edge, np.sign(forth - back)) != 0]]
        if (vertex := global_min(self._comm, unmatched)) < np.inf:
            raise InputError(
                f"the surface is not closed near {position(self.origin + self.x[int(vertex)])}: "
                "cells overlap or are folded there; mesh the body again"
            )


def _oriented_faces(body: Body) -> tuple[Integers, Floats]:
    """The nodes of this rank's faces, and their positions. Cells may be oriented either way."""
    _, cells, opposite = outer_faces(body)
    on_face, in_cells = np.arange(4) != opposite[:, None], body.corners()[cells]
    nodes, x = body.cell_nodes[cells][on_face].reshape(-1, 3), in_cells[on_face].reshape(-1, 3, 3)
    a, b, c = x.swapaxes(0, 1)
    turned = np.vecdot(np.cross(b - a, c - a), in_cells[~on_face] - a) > 0
    nodes[turned], x[turned] = nodes[turned, ::-1], x[turned, ::-1]
    return nodes, x
