"""A spin current's direction, which may be another layer's live magnetisation."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..common.arrays import Flags, Floats
from ..common.parallel import global_any, warn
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
        self._body, self._layers = body, layers
        found = [interfaces.between(body, faces, layer[:2]) for layer in layers]
        self._sides = [np.average(faces.normals[p.faces[:, 0]], 0, p.areas) for p in found]
        first, *rest = map(partial(_rows, body, faces), found, (cells for *_, cells in layers))
        self._across = scalar_operator(nodes, nodes.localised(sum(rest, first)))
        self._p = np.zeros((nodes.owned, 3))

    def __call__(self, m: Floats) -> Floats:
        """At the owned nodes: unit vectors, or zero where there is no live polariser."""
        self._across.apply(m, self._p)
        self._p /= np.sqrt(np.maximum(np.vecdot(self._p, self._p), 1e-300))[:, None]
        return self._p

    def warn_if_on_both_sides(self, free: Flags) -> None:
        """Of one polariser, where one J would have to change its sign. Collective."""
        body = self._body
        moving = [
            (region, side)
            for (region, _, cells), side in zip(self._layers, self._sides, strict=True)
            if global_any(body.comm, free[body.nodes_of(cells)])
        ]
        if opposite := [region for region, side in moving if side @ moving[0][1] < -0.5]:
            warn(
                body.comm,
                f"the current turns both {moving[0][0]!r} and {opposite[0]!r}, on opposite sides "
                f"of the polariser {self._layers[0][1]!r}; give J by region, with 0 for a layer "
                "that feels no torque",
            )


def _rows(
    body: Body, faces: RegionFaces, pairs: interfaces.Pairs, cells: Flags
) -> sparse.csr_array:
    from scipy.spatial import KDTree

    nodes = body.nodes
    own, other = (pairs.interpolation(faces, side, nodes.count) for side in (0, 1))
    across = sparse.csr_array(own.T @ scale_rows(pairs.areas, other))
    numbers, corners = faces.numbers[pairs.faces[:, 0]], faces.x[pairs.faces[:, 0]]
    # In the order of position, so that of two nodes equally near every partition takes the same.
    x, first = np.unique(corners.reshape(-1, 3), axis=0, return_index=True)
    rows = np.flatnonzero(body.nodes_of(cells))
    nearest = numbers.ravel()[first[KDTree(x).query(nodes.x[rows])[1]]]
    choice = sparse.csr_array((np.ones(len(rows)), (rows, nearest)), (nodes.owned, nodes.count))
    return choice @ across
