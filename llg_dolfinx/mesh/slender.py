"""An ellipsoid of any proportions, with its semi-axes in cell sizes.

Gmsh fails, or never ends, on many a stretched sphere: its parameters are too distorted. Such a one
is given as fine triangles instead, which Gmsh lays flat an octant at a time.
"""

import math
from contextlib import suppress

import numpy as np

from ..common.arrays import Floats, Integers
from ..common.errors import InputError
from ..common.simplices import cell_volumes
from ..formats import msh
from ..formats.child import converted
from ..formats.data import MeshData
from ..formats.gmsh_model import current_mesh, new_model
from .generate import generate_cells

_DIVISIONS = 40  # of a quarter circle
_LEAST_AROUND = 12  # cells, around a cross-section
_LEAST_VOLUME = 0.5
_SECONDS, _SECONDS_A_CELL = 15, 1e-3  # of processor time; twenty times what a sound meshing takes


def ellipsoid_cells(semi_axes: Floats) -> MeshData:
    # The stretched sphere comes first, since checkpoints fit only the mesh that they were made on.
    with suppress(InputError):
        seconds = _SECONDS + _SECONDS_A_CELL * 20 * float(np.maximum(semi_axes, 1).prod())
        options = {"semi_axes": semi_axes.tolist(), "seconds": math.ceil(seconds)}
        with converted("stretched_sphere", "", "{}", **options) as result:
            data = msh.read(result)
        volume = cell_volumes(data.points[data.cells]).sum() if data.cells.shape[1] == 4 else 0
        if volume > _LEAST_VOLUME * 4 / 3 * np.pi * semi_axes.prod():
            return data
    for fineness in (1, 0.7, 0.5):
        with suppress(InputError):  # at a sharp rim, facets of two octants may overlap
            return _from_octants(semi_axes, fineness)
    return _from_octants(semi_axes, 0.3)


def _from_octants(semi_axes: Floats, fineness: float) -> MeshData:
    long = int(semi_axes.argmax())
    length, width = float(semi_axes[long]), float(np.median(semi_axes))

    def size(_dim: int, _tag: int, *place: float) -> float:
        radius = width * math.sqrt(max(1 - (place[long] / length) ** 2, 0.1))
        return fineness * min(1.0, 2 * math.pi * radius / _LEAST_AROUND)

    with new_model() as gmsh:
        model = gmsh.model
        points, triangles = _unit_sphere()
        octants = 1 + (points[triangles].mean(axis=1) > 0) @ [1, 2, 4]
        for tag in range(1, 9):
            model.addDiscreteEntity(2, tag)
        model.mesh.addNodes(2, 1, 1 + np.arange(len(points)), (semi_axes * points).ravel())
        for tag in range(1, 9):
            model.mesh.addElementsByType(tag, 2, [], 1 + triangles[octants == tag].ravel())
        model.mesh.reclassifyNodes()
        model.mesh.createTopology()
        model.mesh.createGeometry()
        model.geo.addVolume([model.geo.addSurfaceLoop(list(range(1, 9)))])
        model.geo.synchronize()
        model.mesh.setSizeCallback(size)
        generate_cells(gmsh)
        return current_mesh(gmsh)


def _unit_sphere() -> tuple[Floats, Integers]:
    """An octahedron's faces, divided and blown up."""
    from scipy.spatial import ConvexHull

    lattice = np.indices(3 * (2 * _DIVISIONS + 1,)).reshape(3, -1).T - _DIVISIONS
    points = np.sin(np.pi / 2 * lattice[np.abs(lattice).sum(axis=1) == _DIVISIONS] / _DIVISIONS)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return points, triangles
