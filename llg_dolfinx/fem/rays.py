"""Where rays first meet the front of a triangle, or in the xy plane of a segment."""

import numpy as np

from ..common.arrays import Floats, Integers
from ..kernels.jit import compiled, inlined
from ..kernels.vec3 import Vec3, add_scaled, cross, dot, get

_LEAF = 4  # faces
_RIM = 1e-9  # how far beyond its edge a face still counts, in barycentric coordinates


def first_hits(
    corners: Floats, normals: Floats, origins: Floats, directions: Floats, behind: float
) -> tuple[Integers, Floats, Floats]:
    """For each ray, the nearest face (-1 for none), the distance, and the corners' weights there.

    Args:
        corners, normals: Of the faces, as (face, corner, axis) and (face, axis).
        behind: How far behind its origin a ray starts.
    """
    from scipy.spatial import KDTree

    order = KDTree(corners.mean(axis=1), leafsize=1).indices
    x, width = corners[order], corners.shape[1]
    upright = np.broadcast_to([0.0, 0, 1], (len(x), 3))  # a segment is the foot of a triangle
    last = x[:, 2] - x[:, 0] if width == 3 else upright
    frames = np.stack([x[:, 0], x[:, 1] - x[:, 0], last, normals[order]], axis=1)

    # A complete binary tree of boxes, stored as a heap.
    leaves = 1 << max(len(x) // _LEAF, 1).bit_length() - 1
    starts = np.linspace(0, len(x), leaves + 1).astype(np.int64)
    margin = _RIM * np.ptp(x)
    low = [np.minimum.reduceat(x.min(axis=1), starts[:-1]) - margin]
    high = [np.maximum.reduceat(x.max(axis=1), starts[:-1]) + margin]
    while len(low[0]) > 1:
        low.insert(0, low[0].reshape(-1, 2, 3).min(axis=1))
        high.insert(0, high[0].reshape(-1, 2, 3).max(axis=1))
    lows, highs = (np.concatenate([each[0], *each]).ravel() for each in (low, high))

    found = np.full((len(origins), 4), [-1, np.inf, 0, 0])
    _cast(frames.ravel(), starts, lows, highs, origins.ravel(), directions.ravel(), behind, found)
    faces = np.where(found[:, 0] < 0, -1, order[found[:, 0].astype(int)])
    weights = np.column_stack([1 - found[:, 2:].sum(axis=1), found[:, 2:]])
    return faces, found[:, 1], weights[:, :width]


@compiled
def _cast(
    frames: Floats,
    starts: Integers,
    low: Floats,
    high: Floats,
    origins: Floats,
    directions: Floats,
    behind: float,
    found: Floats,
) -> None:
    leaves = len(starts) - 1
    for ray in range(len(found)):
        origin, direction, best = get(origins, ray), get(directions, ray), found[ray]
        node = 1
        while node:
            reach = max(abs(best[1]), behind)
            if _meets(get(low, node), get(high, node), origin, direction, -behind, reach):
                if node < leaves:
                    node *= 2
                    continue
                for face in range(starts[node - leaves], starts[node - leaves + 1]):
                    _try_face(frames, face, origin, direction, behind, best)
            while node & 1:
                node >>= 1
            node += node > 0


@inlined
def _meets(low: Vec3, high: Vec3, origin: Vec3, direction: Vec3, near: float, far: float) -> bool:
    for axis in range(3):
        slope = direction[axis] if direction[axis] else 1e-100
        a, b = (low[axis] - origin[axis]) / slope, (high[axis] - origin[axis]) / slope
        near, far = max(near, min(a, b)), min(far, max(a, b))
    return near <= far


@inlined
def _try_face(
    frames: Floats, face: int, origin: Vec3, direction: Vec3, behind: float, best: Floats
) -> None:
    """Moeller and Trumbore's test (1997)."""
    if dot(direction, get(frames, 4 * face + 3)) < -1e-6:
        first, second = get(frames, 4 * face + 1), get(frames, 4 * face + 2)
        offset = add_scaled(origin, -1.0, get(frames, 4 * face))
        p, q = cross(direction, second), cross(offset, first)
        scale = 1 / dot(first, p)
        u, v, distance = scale * dot(offset, p), scale * dot(direction, q), scale * dot(second, q)
        if min(u, v, 1 - u - v) > -_RIM and distance > -behind and abs(distance) < abs(best[1]):
            best[0], best[1], best[2], best[3] = face, distance, u, v
