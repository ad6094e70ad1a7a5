"""Quadrilaterals, pyramids, prisms and hexahedra, cut into simplices that meet face to face.

Every four-sided face is cut from its lowest-numbered corner, so both of its cells agree, and a
cell becomes the cones from its own lowest corner (Dompierre, Labbe, Vallet and Camarero, 1999).
"""

import numpy as np

from ..common.arrays import Floats, Integers
from ..common.errors import InputError
from ..common.simplices import position

# All turn the same way, seen from outside. A solid lists its base, then its top or its apex.
_FACES: dict[str, list[tuple[int, ...]]] = {
    "pyramid": [(3, 2, 1, 0), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "prism": [(2, 1, 0), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [
        *[(3, 2, 1, 0), (4, 5, 6, 7)],
        *[(0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
    ],
}
CORNERS = {"triangle": 3, "quadrilateral": 4, "tetrahedron": 4}
CORNERS |= {"pyramid": 5, "prism": 6, "hexahedron": 8}


def simplices(shape: str, corners: Integers, points: Floats) -> tuple[Integers, Integers]:
    """The simplices, and the cell that each is a part of. Corners may be repeated in a cell."""
    if shape in ("triangle", "tetrahedron"):
        return corners, np.arange(len(corners))
    parts = _halves(corners, points) if shape == "quadrilateral" else _cones(shape, corners)
    parents, which = np.nonzero(np.diff(np.sort(parts), axis=2).all(axis=2))
    cells = parts[parents, which]
    if shape != "quadrilateral":
        volumes = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])
        if (folded := volumes * np.bincount(parents, volumes)[parents] < 0).any():
            raise InputError(
                f"the {shape} at {position(points[cells[folded.argmax()]].mean(axis=0))} is too "
                "distorted to be cut into tetrahedra; mesh the body with tetrahedra"
            )
    return cells, parents


def _halves(corners: Integers, points: Floats) -> Integers:
    """Along the diagonal that leaves the larger smallest part, so that a dart is cut right."""
    choices = corners[:, [[[0, 1, 2], [2, 3, 0]], [[1, 2, 3], [3, 0, 1]]]]
    x = points[choices]
    areas = np.cross(x[..., 1, :] - x[..., 0, :], x[..., 2, :] - x[..., 0, :])
    along_normal = np.vecdot(areas, areas.sum(axis=2, keepdims=True))
    return choices[np.arange(len(corners)), along_normal.min(axis=2).argmax(axis=1)]


def _cones(shape: str, corners: Integers) -> Integers:
    """As (cell, cone, 4). Those on the apex's own faces repeat it, and have no volume."""
    apex, cones = corners.min(axis=1), list[Integers]()
    for face in _FACES[shape]:
        ring = corners[:, face]
        order = (ring.argmin(axis=1)[:, None] + np.arange(len(face))) % len(face)
        first, *rest = np.take_along_axis(ring, order, axis=1).T
        cones += [np.column_stack([apex, first, *rest[i : i + 2]]) for i in range(len(rest) - 1)]
    return np.stack(cones, axis=1)
