"""The geometry of triangles and tetrahedra, from their corners."""

import math
from itertools import combinations

import numpy as np

from .arrays import Floats
from .errors import InputError
from .parallel import Comm, together

_FLATTEST = 1e-12  # a cell's volume over that of a cube on its longest edge


def cell_volumes(corners: Floats) -> Floats:
    """Areas of triangles or volumes of tetrahedra, whatever their orientation."""
    dim = corners.shape[1] - 1
    edges = corners[:, 1:] - corners[:, :1]
    normal = np.cross(edges[:, 0], edges[:, 1])
    size = np.linalg.norm(normal, axis=1) if dim == 2 else np.vecdot(normal, edges[:, 2])
    return np.abs(size) / math.factorial(dim)


def edge_lengths(corners: Floats) -> Floats:
    """Lengths as (edge, cell)."""
    pairs = combinations(range(corners.shape[1]), 2)
    edges = (corners[:, a] - corners[:, b] for a, b in pairs)
    return np.sqrt([np.einsum("ca,ca->c", edge, edge) for edge in edges])


def cell_quality(corners: Floats) -> Floats:
    """Each cell's volume over that of a regular one with the same root-mean-square edge."""
    dim, squares = corners.shape[1] - 1, np.mean(edge_lengths(corners) ** 2, axis=0)
    regular = math.sqrt((dim + 1) / 2**dim) / math.factorial(dim)
    return cell_volumes(corners) / (regular * squares ** (dim / 2))


def refuse_degenerate_cells(comm: Comm, corners: Floats) -> None:
    dim = corners.shape[1] - 1
    sound = cell_volumes(corners) > _FLATTEST * edge_lengths(corners).max(axis=0) ** dim
    with together(comm):
        if not sound.all():
            raise InputError(
                "the mesh has degenerate cells, with no volume, such as the one at "
                f"{position(corners[np.argmin(sound)].mean(axis=0))}; mesh the body again"
            )


def position(point: Floats) -> str:
    return "(" + ", ".join(f"{coordinate:.6g}" for coordinate in point) + ")"


def hat_gradients(corners: Floats) -> Floats:
    """Of each corner's linear function, as (cell, corner, axis). Triangles lie in an xy plane."""
    dim, gradients = corners.shape[1] - 1, np.zeros(corners.shape)
    gradients[:, 1:, :dim] = np.linalg.inv((corners[:, 1:] - corners[:, :1])[..., :dim]).mT
    gradients[:, 0] = -gradients.sum(axis=1)
    return gradients


def barycentric(corners: Floats, points: Floats) -> Floats:
    """Each point's coordinates in its own cell, as (point, corner). Triangles ignore z."""
    dim = corners.shape[1] - 1
    edges = (corners[:, 1:] - corners[:, :1])[..., :dim].swapaxes(1, 2)
    rest = np.linalg.solve(edges, (points - corners[:, 0])[:, :dim, None])[..., 0]
    return np.column_stack([1 - rest.sum(axis=1), rest])
