"""Bodies that touch or overlap without sharing their nodes."""

from itertools import chain

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ...common.arrays import Floats
from ...common.errors import InputError
from ...common.parallel import Comm, global_sum
from ...common.simplices import position
from .surface import Surface

_OBLIQUE = Rotation.from_euler("xyz", [0.6113, 0.5317, 0.2791]).as_matrix()  # along no mesh's edge
_OUTSIDE = 1e-5  # how far outside a triangle its test point is, over its width
_BATCH = 10_000  # triangles


def refuse_overlap(comm: Comm, surface: Surface) -> None:
    """No two nodes may coincide, and a point just outside each triangle must lie in no body."""
    places, counts = np.unique(surface.x, axis=0, return_counts=True)
    if counts.max() == 1:
        corners = surface.x[surface.triangles]
        widths = surface.areas / np.ptp(corners, axis=1).max(axis=1)
        places = corners.mean(axis=1) + _OUTSIDE * widths[:, None] * surface.normals
        share = np.array_split(corners, comm.size)[comm.rank]
        counts = 1 + global_sum(comm, _winding_numbers(places @ _OBLIQUE, share @ _OBLIQUE))
    if counts.max() > 1:
        raise InputError(
            f"bodies touch or overlap near {position(surface.origin + places[counts.argmax()])} "
            "without sharing their nodes; join them (in Gmsh, with fragment) or leave a gap"
        )


def _winding_numbers(points: Floats, corners: Floats) -> Floats:
    """For a ray along +z from each point: the triangles that it leaves, less those it enters."""
    tree, numbers = KDTree(points[:, :2]), np.zeros(len(points))
    for first in range(0, len(corners), _BATCH):
        batch = corners[first : first + _BATCH]
        centres = batch[..., :2].mean(axis=1)
        radii = np.linalg.norm(batch[..., :2] - centres[:, None], axis=2).max(axis=1)
        under = tree.query_ball_point(centres, radii, return_sorted=False)
        point = np.fromiter(chain.from_iterable(under), dtype=np.int64)
        x, y, z = (batch.repeat(list(map(len, under)), axis=0) - points[point, None]).T
        # Twice the areas that the ray cuts off opposite each corner: of one sign if it hits.
        areas = x[[1, 2, 0]] * y[[2, 0, 1]] - y[[1, 2, 0]] * x[[2, 0, 1]]
        facing = (areas > 0).all(axis=0) * 1.0 - (areas < 0).all(axis=0)
        is_above = facing * (areas * z).sum(axis=0) > 0
        numbers += np.bincount(point, facing * is_above, len(points))
    return numbers
