"""The body's whole surface, which every rank holds."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...common.arrays import Floats, Integers
from ...common.errors import InputError
from ...common.parallel import global_rows, global_sum
from ...common.simplices import position
from ...fem.body import Body
from ...fem.faces import outer_faces


class Surface:
    """Its nodes and triangles are in an order that no partition changes.

    Attributes:
        own: This rank's owned nodes that lie on the surface.
        places: Where those are among the surface's nodes.
        origin: The point from which `x` is measured, so that a distant body loses no digits.
        x: The nodes' positions.
        triangles: Their corners, anticlockwise seen from outside.
        areas, normals: Of the triangles.
        sheets: For each node, which connected part of the surface it is on, from 0.
    """

    def __init__(self, body: Body) -> None:
        nodes, self._comm = body.nodes, body.comm
        corner_ids = global_rows(body.comm, nodes.with_ghosts(nodes.ids)[_oriented_faces(body)])
        ids, triangles = np.unique(corner_ids, return_inverse=True)
        self.own = np.flatnonzero(np.isin(nodes.ids, ids))
        self.places = np.searchsorted(ids, nodes.ids[self.own])
        self._count = len(ids)
        x = self.gathered(nodes.x)
        self.origin = (x.min(axis=0) + x.max(axis=0)) / 2
        self.x = x - self.origin

        first = triangles.argmin(axis=1, keepdims=True)
        triangles = np.take_along_axis(triangles, (first + np.arange(3)) % 3, axis=1)
        self.triangles = triangles[np.lexsort(triangles.T[::-1])]
        a, b, c = self.x[self.triangles.T]
        across = np.cross(b - a, c - a)
        self.areas = np.linalg.norm(across, axis=1) / 2
        self.normals = across / (2 * self.areas[:, None])
        edges = self.triangles.ravel(), np.roll(self.triangles, 1, axis=1).ravel()
        graph = sparse.coo_array((np.ones(len(edges[0])), edges))
        self.sheets = connected_components(graph, directed=False)[1]
        self._require_closed(*edges)

    def gathered(self, values: Floats) -> Floats:
        """At all of the surface's nodes, from values at each rank's own nodes. Collective."""
        everywhere = np.zeros((self._count, *values.shape[1:]))
        everywhere[self.places] = values[self.own]
        return global_sum(self._comm, everywhere)

    def node_areas(self) -> Floats:
        return np.bincount(self.triangles.ravel(), np.repeat(self.areas / 3, 3))

    def currents(self) -> Floats:
        """`n x grad phi` of each corner's hat function, as (triangle, corner, axis)."""
        corners = self.x[self.triangles]
        opposite = np.roll(corners, -1, axis=1) - np.roll(corners, 1, axis=1)
        return opposite / (2 * self.areas[:, None, None])

    def _require_closed(self, tails: Integers, heads: Integers) -> None:
        """Each edge must be passed as often in one direction as in the other."""
        edges = np.minimum(tails, heads) * len(self.x) + np.maximum(tails, heads)
        unique, edge = np.unique(edges, return_inverse=True)
        if (balance := np.bincount(edge, np.sign(heads - tails))).any():
            where = self.origin + self.x[unique[np.flatnonzero(balance)[0]] // len(self.x)]
            raise InputError(
                f"the surface is not closed near {position(where)}: cells overlap or are folded "
                "there; mesh the body again"
            )


def _oriented_faces(body: Body) -> Integers:
    """The nodes of this rank's faces. Cells may be oriented either way."""
    _, cells, opposite = outer_faces(body)
    on_face = np.arange(4) != opposite[:, None]
    corners = body.cell_nodes[cells][on_face].reshape(-1, 3)
    a, b, c = body.nodes.x[corners.T]
    inward = body.nodes.x[body.cell_nodes[cells][~on_face]] - a
    turned = np.vecdot(np.cross(b - a, c - a), inward) > 0
    corners[turned] = corners[turned, ::-1]
    return corners
