"""Voronoi grains in a box."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np
from mpi4py import MPI

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import InputError
from ..common.parallel import Comm, on_root
from ..formats.data import MeshData
from ..formats.gmsh_model import new_model
from . import voronoi
from .collapse import without_short_edges
from .core import Mesh, from_data
from .generate import mesh_evenly
from .size import MAX_CELLS, TETRAHEDRA_PER_VOLUME, lengths, refuse_too_many
from .texture import generator

_SHORT = 0.4  # in cell sizes
_CELLS_A_GRAIN = 150  # at the least
_ATTEMPTS, _JITTER = 4, 1e-3


def polycrystal(
    size: Sequence[float],
    *,
    grains: int,
    cell_size: float,
    unit: float,
    boundary: float = 0,
    seed: int = 0,
    max_cells: float = MAX_CELLS,
    comm: Comm = MPI.COMM_WORLD,
) -> Mesh:
    """Mesh a box of Voronoi grains, as regions 1 to n, with a corner at the origin. Collective.

    The grains' very short edges are collapsed. `Simulation.mesh_report` gives the cells' quality,
    and `Mesh.random_axes` an easy axis for each grain.

    Args:
        size: The box's lengths along x, y and z, in the mesh's own unit.
        grains: How many there are.
        cell_size: The length of the cells' edges, in the mesh's own unit.
        unit: The mesh's unit of length, in metres.
        boundary: The thickness of a region `"boundary"` between the grains; 0 for none.
        seed: The same one gives the same grains, at any `cell_size` and `boundary`.
        max_cells: A larger mesh is refused before any memory is taken.
        comm: The ranks that share the mesh.

    Raises:
        InputError: If the boundary is thicker than the grains, or there would be over `max_cells`
            cells.
    """
    box = lengths("size", size, 3) / checks.size("cell_size", cell_size)
    checks.size("unit", unit)
    grains, random = checks.whole("grains", grains, least=1), generator(seed, "grains")
    if thickness := checks.between("boundary", boundary, 0, checks.EXTREME) / cell_size:
        checks.between("boundary over cell_size", thickness, 0.01, np.inf)
    cells = TETRAHEDRA_PER_VOLUME * np.maximum(box, 1).prod()
    refuse_too_many(cells + _CELLS_A_GRAIN * min(grains, 1e300), max_cells)

    def generate() -> MeshData:
        points = voronoi.seeds(box, grains, random)
        for attempt in range(_ATTEMPTS, 0, -1):
            faces = dict(voronoi.grain_faces(box, points, thickness))
            try:
                data = _meshed(box, faces, shared=not thickness)
                break
            except InputError:  # Gmsh trips over a chance coincidence
                if attempt == 1:
                    raise
                points += _JITTER * random.standard_normal(points.shape)
        regions = voronoi.grain_at(data.points[data.cells].mean(axis=1), points, thickness)
        data = replace(data, regions=regions, names={"boundary": grains + 1})
        data = without_short_edges(data, _SHORT * min(1, 2 * thickness or 1))
        return replace(data, points=cell_size * data.points)

    return from_data(comm, on_root(comm, generate), unit, "")


def _meshed(box: Floats, faces: dict[int, list[voronoi.Face]], shared: bool) -> MeshData:
    """One volume, with the grains' faces embedded in it, and their edges in its sides."""
    with new_model() as gmsh:
        model, inner = _Model(gmsh.model.geo, box), []
        for grain, own in faces.items():
            for beyond, corners in own:
                if beyond >= 0 and (beyond > grain or not shared):
                    inner.append(model.face(corners, None if shared else grain))
        sides, in_sides = model.sides()
        volume = gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop(sides)])
        gmsh.model.geo.synchronize()
        for side, lines in zip(sides, in_sides, strict=True):
            gmsh.model.mesh.embed(1, lines, 2, side)
        gmsh.model.mesh.embed(2, inner, 3, volume)
        for dim, tag in gmsh.model.getEntities():
            if dim > 1:  # or each short edge would draw a cloud of small cells
                gmsh.model.mesh.setSizeFromBoundary(dim, tag, 0)
        return mesh_evenly(gmsh, 1)


class _Model:
    """Gmsh's points and lines, each made once. The box's sides are -1 to -3 low, -4 to -6 high."""

    def __init__(self, geo: Any, box: Floats) -> None:
        self._geo, self._box = geo, box
        self._points: dict[Hashable, int] = {}
        self._lines: dict[tuple[int, int], int] = {}
        self._on_side: dict[int, dict[int, Floats]] = defaultdict(dict)

    def face(self, corners: dict[voronoi.Corner, Floats], owner: int | None) -> int:
        return self._surface([self._point(corner, owner, x) for corner, x in corners.items()])

    def sides(self) -> tuple[list[int], list[list[int]]]:
        """The six surfaces, and the lines that lie in each."""
        lines = dict(self._lines)
        for high in product((0, 1), repeat=3):
            corner = frozenset(-1 - axis - 3 * end for axis, end in enumerate(high))
            self._point(corner, None, self._box * high)
        surfaces, embedded = [], []
        for side, points in sorted(self._on_side.items()):
            others = (self._on_side[other] for other in self._on_side if other != side)
            rim = sorted(points.keys() & set().union(*others))
            spokes = np.array([points[tag] / self._box - 0.5 for tag in rim])
            angles = np.arctan2(*np.delete(spokes, (-1 - side) % 3, axis=1).T)
            surfaces.append(self._surface([rim[i] for i in np.argsort(angles)]))
            embedded.append([tag for (a, b), tag in lines.items() if a in points and b in points])
        return surfaces, embedded

    def _point(self, corner: voronoi.Corner, owner: int | None, x: Floats) -> int:
        if (corner, owner) not in self._points:
            x, sides = x.copy(), [label for label in corner if label < 0]
            for end, axis in (divmod(-1 - side, 3) for side in sides):
                x[axis] = end * self._box[axis]
            self._points[corner, owner] = tag = self._geo.addPoint(*x)
            for side in sides:
                self._on_side[side][tag] = x
        return self._points[corner, owner]

    def _surface(self, points: list[int]) -> int:
        loop = []
        for a, b in pairwise([*points, points[0]]):
            if (ends := (min(a, b), max(a, b))) not in self._lines:
                self._lines[ends] = self._geo.addLine(*ends)
            loop.append(self._lines[ends] if a < b else -self._lines[ends])
        return self._geo.addPlaneSurface([self._geo.addCurveLoop(loop)])
