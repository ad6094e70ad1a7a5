"""Convex grains in a box: Voronoi cells, each set back from its neighbours by half a boundary."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Floats, Integers
from ..common.errors import InputError

_SAMPLES = 200  # for each grain, to find its centroid
_LLOYD_STEPS = 2

type Corner = frozenset[int]  # the grains and the box's sides that meet there


class Face(NamedTuple):
    beyond: int  # the neighbouring grain, or -1 to -6 for a side of the box
    corners: dict[Corner, Floats]  # in their order around it


def seeds(size: Floats, count: int, random: np.random.RandomState) -> Floats:
    """Random points, moved twice to their cells' centroids, which leaves no tiny grain."""
    from scipy.spatial import KDTree

    points = size * random.random_sample((count, 3))
    samples = size * random.random_sample((_SAMPLES * count, 3))
    for _ in range(_LLOYD_STEPS):
        nearest = KDTree(points).query(samples)[1]
        np.add.at(points, nearest, samples)
        points /= 1 + np.bincount(nearest, minlength=count)[:, None]
    return points


def grain_faces(size: Floats, points: Floats, boundary: float) -> Iterator[tuple[int, list[Face]]]:
    from scipy.spatial import HalfspaceIntersection, KDTree

    tree, sides = KDTree(points), np.vstack([-np.eye(3), np.eye(3)])
    box = np.column_stack([sides, [0, 0, 0, *-size]])
    for grain, seed in enumerate(points):
        count = 30
        while True:
            distances, near = tree.query(seed, np.arange(1, min(count, len(points)) + 1))
            if len(near) > 1 and distances[1] <= 1.1 * boundary:
                raise InputError(
                    f"the boundary is {boundary / distances[1]:.2g} times as thick as the smallest "
                    "grains, which would vanish; give a thinner one, or fewer grains"
                )
            normals = (points[near[1:]] - seed) / distances[1:, None]
            offsets = normals @ seed + (distances[1:] - boundary) / 2
            planes = np.vstack([box, np.column_stack([normals, -offsets])])
            cell = HalfspaceIntersection(planes, seed)
            reach = 2 * np.linalg.norm(cell.intersections - seed, axis=1).max() + boundary
            if count >= len(points) or distances[-1] > reach:  # no other seed can cut it
                break
            count *= 2
        labels = np.concatenate([-1 - np.arange(6), near[1:]])
        corners = [frozenset([grain, *labels[each].tolist()]) for each in cell.dual_facets]
        on_plane = np.unique(np.concatenate(cell.dual_facets))
        yield (
            grain,
            [_face(labels[i], planes[i, :3], corners, cell.intersections) for i in on_plane],
        )


def _face(beyond: Any, normal: Floats, corners: list[Corner], x: Floats) -> Face:
    own = np.array([i for i, corner in enumerate(corners) if beyond in corner])
    spokes = x[own] - x[own].mean(axis=0)
    angles = np.arctan2(spokes @ np.cross(normal, spokes[0]), spokes @ spokes[0])
    return Face(int(beyond), {corners[i]: x[i] for i in own[np.argsort(angles)]})


def grain_at(x: Floats, points: Floats, boundary: float) -> Integers:
    """From 1 on, and one more than the last for a place within a boundary."""
    from scipy.spatial import KDTree

    distances, near = KDTree(points).query(x, np.arange(1, min(12, len(points)) + 1))
    apart = np.linalg.norm(points[near[:, 1:]] - points[near[:, :1]], axis=2)
    depths = (distances[:, 1:] ** 2 - distances[:, :1] ** 2) / (2 * apart)
    return 1 + np.where((depths >= boundary / 2).all(axis=1), near[:, 0], len(points))
