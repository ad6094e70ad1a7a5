"""Usage: SOURCE RESULT OPTIONS. A mesh or a geometry that Gmsh reads, to MSH 4."""

import json
import math
import os
import sys
from typing import Any

import gmsh
import numpy as np

_CREASE = math.radians(40)  # between an STL file's triangles; a sharper one is kept as an edge


def main(
    source: str, result: str, cell_size: float | None = None, max_cells: float = 0, scale: float = 1
) -> None:
    gmsh.initialize(readConfigFiles=False)
    _set(**{"General.Terminal": 0, "Geometry.OCCScaling": scale})
    gmsh.merge(source)
    model, kind = gmsh.model, os.path.splitext(source)[1].lower()
    if cell_size is not None:
        _refuse_too_many(cell_size, max_cells)
        if kind == ".stl":  # in cell sizes, clear of Gmsh's absolute tolerances
            _set(**{"Mesh.ScalingFactor": cell_size})
            model.mesh.affineTransform(np.eye(3, 4).ravel() / cell_size)
            _fill_surface()
            cell_size = 1
        elif kind == ".step":
            model.occ.removeAllDuplicates()  # so that solids which touch share their nodes
            model.occ.synchronize()
        _set(**{"Mesh.MeshSizeMax": cell_size, "Mesh.MeshSizeFromPoints": kind == ".geo"})
        model.mesh.generate(3)
        for _, volume in model.getEntities(3):
            if not len(model.mesh.getElementTypes(3, volume)):
                sys.exit(f"volume {volume} got no cells")
    dim = 3 if len(model.mesh.getElementTypes(3)) else 2
    has_groups = bool(model.getPhysicalGroups(dim))
    if not has_groups and kind != ".geo":
        for _, tag in model.getEntities(dim):
            model.addPhysicalGroup(dim, [tag], max(tag, 1))
    # As in Gmsh, a script that names physical groups keeps only those.
    _set(**{"Mesh.SaveAll": not (has_groups and kind == ".geo")})
    _set(**{"Mesh.Binary": 1, "Mesh.MshFileVersion": 4.1})
    gmsh.write(f"{result}.msh")
    os.rename(f"{result}.msh", result)


def _set(**options: float) -> None:
    for name, value in options.items():
        gmsh.option.setNumber(name, value)


def _refuse_too_many(cell_size: float, max_cells: float) -> None:
    occ = gmsh.model.occ
    if solids := occ.getEntities(3):
        cells = 5 * sum(occ.getMass(*solid) for solid in solids) / cell_size / cell_size / cell_size
    else:
        low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
        cells = 2 * math.prod(max(length / cell_size, 1) for length in (high - low).tolist())
    if cells > max_cells:
        sys.exit(
            f"there would be about {cells:.3g} cells, over the limit of {max_cells:.3g}; give "
            "cell_size in the file's own unit, or raise max_cells"
        )


def _fill_surface() -> None:
    """Make a volume of each closed shell, less the shells that lie directly inside it."""
    model = gmsh.model
    model.mesh.removeDuplicateNodes()
    triangles = np.sort(model.mesh.getElementsByType(2)[1].reshape(-1, 3))
    edges = triangles[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2)
    if np.any(np.unique(edges, axis=0, return_counts=True)[1] != 2):
        sys.exit("its surface is not closed: some edge does not have exactly two triangles")
    model.mesh.classifySurfaces(_CREASE, True, True, _CREASE)
    shells: list[tuple[set[int], list[int]]] = []  # the curves and the surfaces of each
    for _, surface in model.getEntities(2):
        curves = {abs(tag) for _, tag in model.getBoundary([(2, surface)])}
        touching = [shell for shell in shells if shell[0] & curves]
        shells = [shell for shell in shells if shell not in touching]
        surfaces = [surface, *(tag for shell in touching for tag in shell[1])]
        shells.append((curves.union(*(shell[0] for shell in touching)), surfaces))
    corners = [_corners(surfaces) for _, surfaces in shells]
    around = [
        {j for j, other in enumerate(corners) if j != i and _encloses(other, own[0].mean(axis=0))}
        for i, own in enumerate(corners)
    ]
    model.mesh.createGeometry()
    loops = [model.geo.addSurfaceLoop(surfaces) for _, surfaces in shells]
    for i, outer in enumerate(around):
        if len(outer) % 2 == 0:
            cavities = [loops[j] for j, each in enumerate(around) if each == outer | {i}]
            model.geo.addVolume([loops[i], *cavities])
    model.geo.synchronize()


def _corners(surfaces: list[int]) -> Any:
    parts = [gmsh.model.mesh.getNodesByElementType(2, tag, False)[1] for tag in surfaces]
    return np.concatenate(parts).reshape(-1, 3, 3)


def _encloses(corners: Any, point: Any) -> bool:
    """Whether a ray, along no mesh's edge, leaves through an odd number of triangles."""
    weights = np.linalg.pinv(np.swapaxes(corners - point, 1, 2)) @ [0.6113, 0.5317, 0.2791]
    is_in_a_plane_with = np.linalg.matrix_rank(corners - point) < 3
    return bool(((weights > 0).all(axis=1) & ~is_in_a_plane_with).sum() % 2)


if __name__ == "__main__":
    main(*sys.argv[1:3], **json.loads(sys.argv[3]))  # type: ignore[arg-type]
