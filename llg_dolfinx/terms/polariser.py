"""A spin current's direction, which may be another layer's live magnetisation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..common.arrays import Flags, Floats
from ..common.parallel import global_any
from ..fem import interfaces
from ..fem.assembly import scale_rows
from ..fem.body import Body
from ..fem.by_region import pieces
from ..fem.coefficients import Vector, directions, is_file
from ..fem.operator import scalar_operator
from ..fem.region_faces import RegionFaces
from ..mesh.core import Region, region_id

type Polariser = Vector | Region | Mapping[Region, Vector | Region]


def fixed_directions(body: Body, p: Polariser) -> Floats:
    """A unit vector on each magnetic cell, or zero where p is live. Collective."""

    p = _by_name(p)

    def fixed(part: Any) -> Any:
        return (1, 0, 0) if _is_region(body, part) else part

    parts = {key: fixed(part) for key, part in p.items()} if isinstance(p, Mapping) else fixed(p)
    axes = directions(body, "p", parts)
    for _, cells, part in pieces(body, "p", p):
        axes[cells] *= not _is_region(body, part)
    return axes


def live_polariser(body: Body, p: Polariser, carries: Flags) -> "LivePolariser | None":
    """For the cells that carry a current. No layer is its own polariser. Collective."""
    p = _by_name(p)
    layers = [
        (region, part, chosen)
        for _, cells, part in pieces(body, "p", p)
        if _is_region(body, part)
        for region, id_ in body.magnetic_regions.items()
        if id_ != region_id(body.mesh, part)
        and global_any(body.comm, chosen := cells & carries & (body.regions == id_))
    ]
    return LivePolariser(body, layers) if layers else None


def _by_name(p: Any) -> Any:
    """With ids as text, or many of them would be taken for a table of numbers."""
    if isinstance(p, Mapping):
        return {key: _by_name(part) for key, part in p.items()}
    return str(p) if isinstance(p, int | np.integer) else p


def _is_region(body: Body, part: Any) -> bool:
    return isinstance(part, str) and (part in body.mesh.regions or not is_file(part))


class LivePolariser:
    """Each node takes the m that lies across from the nearest node of its layer's interface."""

    def __init__(self, body: Body, layers: list[tuple[Region, Region, Flags]]) -> None:
        """Each layer is a region, its polariser, and the cells that need it."""
        faces, nodes = RegionFaces(body), body.nodes
        first, *rest = (_rows(body, faces, *layer) for layer in layers)
        self._across = scalar_operator(nodes, nodes.localised(sum(rest, first)))
        self._p = np.zeros((nodes.owned, 3))

    def __call__(self, m: Floats) -> Floats:
        """At the owned nodes: unit vectors, or zero where there is no live polariser."""
        self._across.apply(m, self._p)
        self._p /= np.sqrt(np.maximum(np.vecdot(self._p, self._p), 1e-300))[:, None]
        return self._p


def _rows(
    body: Body, faces: RegionFaces, region: Region, polariser: Region, cells: Flags
) -> sparse.csr_array:
    from scipy.spatial import KDTree

    nodes, pairs = body.nodes, interfaces.between(body, faces, (region, polariser))
    own, other = (pairs.interpolation(faces, side, nodes.count) for side in (0, 1))
    across = sparse.csr_array(own.T @ scale_rows(pairs.areas, other))
    numbers, corners = faces.numbers[pairs.faces[:, 0]], faces.x[pairs.faces[:, 0]]
    # In the order of position, so that of two nodes equally near every partition takes the same.
    x, first = np.unique(corners.reshape(-1, 3), axis=0, return_index=True)
    rows = np.flatnonzero(body.nodes_of(cells))
    nearest = numbers.ravel()[first[KDTree(x).query(nodes.x[rows])[1]]]
    choice = sparse.csr_array((np.ones(len(rows)), (rows, nearest)), (nodes.owned, nodes.count))
    return choice @ across
