"""The removal of very short edges from a tetrahedral mesh of a box."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ..common.arrays import Floats, Integers
from ..common.simplices import cell_quality
from ..formats.data import MeshData

_ROUNDS = 4
_GOOD_ENOUGH = 0.15  # a quality to which a collapse may lower the cells around it


def without_short_edges(data: MeshData, shortest: float) -> MeshData:
    """Merge one end of each into the other, unless that turns a cell over or spoils it.

    The box keeps its shape. No two grains come to touch across a region `"boundary"`.
    """
    for _ in range(_ROUNDS):
        data = _one_round(data, shortest)
    return data.without_unused_points()


def _one_round(data: MeshData, shortest: float) -> MeshData:
    """Each collapse freezes the cells around it until the next round."""
    x, cells = data.points, data.cells.copy()
    edges = cells[:, list(combinations(range(4), 2))].reshape(-1, 2)
    edges = edges[np.linalg.norm(x[edges[:, 0]] - x[edges[:, 1]], axis=1) < shortest]
    edges = np.unique(np.sort(edges, axis=1), axis=0)
    edges = edges[np.argsort(np.linalg.norm(x[edges[:, 0]] - x[edges[:, 1]], axis=1))]
    order = np.argsort(cells.ravel(), kind="stable")
    starts = np.searchsorted(cells.ravel()[order], np.arange(len(x) + 1))
    on_sides = np.hstack([np.isclose(x, end) for end in (x.min(axis=0), x.max(axis=0))])
    is_frozen, is_kept = np.zeros(len(cells), dtype=bool), np.ones(len(cells), dtype=bool)
    has_boundary = data.names.get("boundary") in data.regions

    def around(node: int) -> Integers:
        return order[starts[node] : starts[node + 1]] // 4

    def quality_after(gone: int, kept: int) -> float:
        star, regions = around(gone), set(data.regions[around(kept)].tolist())
        if (on_sides[gone] & ~on_sides[kept]).any() or is_frozen[star].any():
            return 0
        if has_boundary and not regions >= set(data.regions[star].tolist()):
            return 0
        moved = star[(cells[star] != kept).all(axis=1)]
        before, after = x[cells[moved]], x[np.where(cells[moved] == gone, kept, cells[moved])]
        if not len(moved) or (_handedness(before) != _handedness(after)).any():
            return 0
        quality, was = (float(cell_quality(each).min()) for each in (after, x[cells[star]]))
        return quality if quality > min(was, _GOOD_ENOUGH) else 0

    for a, b in edges:
        quality, gone, kept = max((quality_after(*ends), *ends) for ends in ((a, b), (b, a)))
        if quality:
            star = around(gone)
            is_kept[star] = (cells[star] != kept).all(axis=1)
            cells[star] = np.where(cells[star] == gone, kept, cells[star])
            is_frozen[star] = True
    return replace(data, cells=cells[is_kept], regions=data.regions[is_kept])


def _handedness(corners: Floats) -> Floats:
    return np.sign(np.linalg.det(corners[:, 1:] - corners[:, :1]))
