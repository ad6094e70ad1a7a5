"""Flat shapes, for 2D magnets or for `extrude`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import InputError
from ..common.parallel import Comm, on_root
from ..common.simplices import position
from ..formats.data import MeshData
from .core import Mesh, from_data
from .generate import meshed
from .size import MAX_CELLS, TRIANGLES_PER_AREA, lengths, refuse_too_many


def ellipse(
    radii: Sequence[float],
    *,
    cell_size: float,
    unit: float,
    max_cells: float = MAX_CELLS,
    comm: Comm = MPI.COMM_WORLD,
) -> Mesh:
    """Mesh a flat ellipse with triangles, centred on the origin. Collective.

    Args:
        radii: The semi-axes along x and y, in the mesh's own unit.
        cell_size: The length of the cells' edges, in the mesh's own unit.
        unit: The mesh's unit of length, in metres.
        max_cells: A larger mesh is refused before any memory is taken.
        comm: The ranks that share the mesh.

    Raises:
        InputError: If a length is not positive, or there would be over `max_cells` cells.
    """
    a, b = lengths("radii", radii, 2) / checks.size("cell_size", cell_size)
    refuse_too_many(TRIANGLES_PER_AREA * np.pi * a * b + 4 * (a + b), max_cells)

    def describe(shapes: Any) -> None:
        long_axis = [1, 0, 0] if a >= b else [0, 1, 0]
        shapes.addDisk(0, 0, 0, max(a, b), min(a, b), zAxis=[0, 0, 1], xAxis=long_axis)

    return from_data(comm, on_root(comm, lambda: meshed(describe, cell_size)), unit, "")


def polygon(
    corners: Sequence[Sequence[float]],
    *,
    cell_size: float,
    unit: float,
    max_cells: float = MAX_CELLS,
    comm: Comm = MPI.COMM_WORLD,
) -> Mesh:
    """Mesh a flat polygon with triangles. It need not be convex. Collective.

    Args:
        corners: The x and y of each, in order either way round, in the mesh's own unit.
        cell_size: The length of the cells' edges, in the mesh's own unit.
        unit: The mesh's unit of length, in metres.
        max_cells: A larger mesh is refused before any memory is taken.
        comm: The ranks that share the mesh.

    Raises:
        InputError: If the outline crosses itself, or there would be over `max_cells` cells.
    """
    given = _outline(corners)
    origin = np.append(given[0], 0)
    x = (given - given[0]) / checks.size("cell_size", cell_size)
    sides = np.roll(x, -1, axis=0) - x
    area, perimeter = abs(_cross(x, sides).sum()) / 2, np.linalg.norm(sides, axis=1).sum()
    refuse_too_many(TRIANGLES_PER_AREA * area + perimeter, max_cells)

    def describe(shapes: Any) -> None:
        points = [shapes.addPoint(*corner, 0) for corner in x]
        lines = [shapes.addLine(points[i - 1], points[i]) for i in range(len(points))]
        shapes.addPlaneSurface([shapes.addCurveLoop(lines)])

    def generate() -> MeshData:
        data = meshed(describe, cell_size)
        return replace(data, points=data.points + origin)

    return from_data(comm, on_root(comm, generate), unit, "")


def _outline(corners: Sequence[Sequence[float]]) -> Floats:
    """Without repeated corners, such as a last one that closes it."""
    table = np.asarray(corners, dtype=object)
    if table.ndim != 2 or table.shape[1] != 2:
        raise InputError(f"corners is {repr(corners)[:80]}; give three or more pairs of x and y")
    limits = -checks.EXTREME, checks.EXTREME
    x = np.reshape([checks.between("a corner", each, *limits) for each in table.flat], (-1, 2))
    x = x[np.linalg.norm(x - np.roll(x, 1, axis=0), axis=1) > 1e-9 * np.ptp(x, axis=0).max()]
    sides = np.roll(x, -1, axis=0) - x
    for i, (start, side) in enumerate(zip(x, sides, strict=True)):
        others = np.arange(i + 2, len(x) - (i == 0))
        there, along = x[others] - start, sides[others]
        straddles = _cross(side, there) * _cross(side, there + along) <= 0
        straddled = _cross(along, -there) * _cross(along, side - there) <= 0
        if (straddles & straddled & (abs(_cross(side, along)) > 1e-12 * side @ side)).any():
            raise InputError(
                f"the outline crosses itself after the corner {position(start)}; give the corners "
                "in their order around it"
            )
    if len(x) < 3 or abs(_cross(x - x[0], sides).sum()) <= 1e-12 * np.ptp(x, axis=0).max() ** 2:
        raise InputError("the corners enclose no area; give three or more that are not in a line")
    return x


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
