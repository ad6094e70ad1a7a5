"""Rectangles and boxes on a regular grid."""

import math
from collections.abc import Sequence

import dolfinx
import numpy as np
from mpi4py import MPI

from ..common.arrays import Floats
from ..common.errors import InputError
from ..common.parallel import Comm, require_company
from .core import Mesh, wrapped
from .size import MAX_CELLS, lengths, refuse_too_many


def rectangle(
    size: Sequence[float],
    *,
    cell_size: float | Sequence[float],
    unit: float,
    periodic: str = "",
    max_cells: float = MAX_CELLS,
    comm: Comm = MPI.COMM_WORLD,
) -> Mesh:
    """Mesh a rectangle with triangles, with a corner at the origin. Collective.

    Each grid cell is cut from its upper left to its lower right corner.

    Args:
        size: The lengths along x and y, in the mesh's own unit.
        cell_size: One length, or one per axis. An axis gets `round(size / cell_size)` cells, and
            at least one.
        unit: The mesh's unit of length, in metres.
        periodic: The axes along which opposite edges are joined, such as `"xy"`.
        max_cells: A larger mesh is refused before any memory is taken.
        comm: The ranks that share the mesh.

    Raises:
        InputError: If a length is not positive, or there would be over `max_cells` cells.
    """
    extent, divisions = _grid(2, size, cell_size, max_cells)
    require_company(comm)
    domain = dolfinx.mesh.create_rectangle(
        comm,
        [np.zeros(2), extent],
        divisions,
        ghost_mode=dolfinx.mesh.GhostMode.none,
        diagonal=dolfinx.mesh.DiagonalType.left,
    )
    return wrapped(domain, None, unit, periodic)


def box(
    size: Sequence[float],
    *,
    cell_size: float | Sequence[float],
    unit: float,
    periodic: str = "",
    max_cells: float = MAX_CELLS,
    comm: Comm = MPI.COMM_WORLD,
) -> Mesh:
    """Mesh a box with tetrahedra, six to a grid cell, with a corner at the origin. Collective.

    Args:
        size: The lengths of the edges, in the mesh's own unit.
        cell_size: One length, or one per axis. An axis gets `round(size / cell_size)` cells, and
            at least one.
        unit: The mesh's unit of length, in metres.
        periodic: The axes along which opposite faces are joined, such as `"xy"`.
        max_cells: A larger mesh is refused before any memory is taken.
        comm: The ranks that share the mesh.

    Raises:
        InputError: If a length is not positive, or there would be over `max_cells` cells.
    """
    extent, divisions = _grid(3, size, cell_size, max_cells)
    require_company(comm)
    domain = dolfinx.mesh.create_box(
        comm, [np.zeros(3), extent], divisions, ghost_mode=dolfinx.mesh.GhostMode.none
    )
    return wrapped(domain, None, unit, periodic)


def _grid(
    dim: int, size: Sequence[float], cell_size: float | Sequence[float], max_cells: float
) -> tuple[Floats, list[int]]:
    extent = lengths("size", size, dim)
    if extent.min() < 1e-15:  # DOLFINx takes that for zero
        raise InputError(f"size is {size!r}, which is too small; give it in a smaller unit")
    with np.errstate(over="ignore"):
        divisions = np.maximum(np.round(extent / lengths("cell_size", cell_size, dim, one=True)), 1)
        refuse_too_many(math.factorial(dim) * divisions.prod(), max_cells)
    return extent.copy(), [int(count) for count in divisions]
