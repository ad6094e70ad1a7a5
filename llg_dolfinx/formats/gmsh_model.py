"""A mesh out of Gmsh's Python API."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..common import handlers
from .cells import Block, mesh_from, renumbered, shape_named, spread
from .data import MeshData


@contextmanager
def new_model() -> Iterator[Any]:
    """Gmsh with an empty model. A session that the user has open is left as it was."""
    import gmsh

    users_model = gmsh.model.getCurrent() if gmsh.isInitialized() else None
    if users_model is None:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.add("llg_dolfinx")
    try:
        yield gmsh
    finally:
        if users_model is None:
            gmsh.finalize()
            handlers.restore()
        else:
            gmsh.model.remove()
            gmsh.model.setCurrent(users_model)


def current_mesh(gmsh: Any, views: Sequence[int] = ()) -> MeshData:
    """The cells of the highest dimension, with some views' data. Physical groups are regions."""
    model = gmsh.model
    dim = 3 if len(model.mesh.getElementTypes(3)) else 2
    tags, coordinates, _ = model.mesh.getNodes()
    order = np.argsort(tags)
    sorted_tags = tags[order]
    blocks, notes = [], []
    on_points, on_cells = (_arrays(gmsh, views, kind) for kind in ("NodeData", "ElementData"))
    for _, entity in model.getEntities(dim):
        groups = model.getPhysicalGroupsForEntity(dim, entity)
        if len(groups) > 1:
            notes.append("cells that are in several physical groups were put in the first")
        for kind, ids, nodes in zip(*model.mesh.getElements(dim, entity), strict=True):
            name, _, _, count, _, _ = model.mesh.getElementProperties(kind)
            cells = np.searchsorted(sorted_tags, nodes).reshape(-1, count)
            data = {key: spread(ids, *array) for key, array in on_cells.items()}
            blocks.append(Block(shape_named(name), cells, groups[0] if len(groups) else 0, data))
    names = {model.getPhysicalName(dim, tag): tag for _, tag in model.getPhysicalGroups(dim)}
    point_data = {key: spread(sorted_tags, *array) for key, array in on_points.items()}
    return mesh_from(
        coordinates.reshape(-1, 3)[order], unpartitioned(blocks, names), names, point_data, notes
    )


def unpartitioned(blocks: list[Block], names: dict[str, int]) -> list[Block]:
    """Partitioning may have put each share of a physical group in a group of its own."""
    shares = {tag: re.fullmatch(r"_part\{.*_physical\{(\d+)\}.*", n) for n, tag in names.items()}
    return renumbered(blocks, {tag: int(found[1]) for tag, found in shares.items() if found})


def _arrays(gmsh: Any, views: Sequence[int], wanted: str) -> dict[str, tuple[Any, Any]]:
    """The tags and the values of each view's last step."""
    arrays = {}
    for view in views:
        last = int(gmsh.view.option.getNumber(view, "NbTimeStep")) - 1
        kind, tags, values, _, width = gmsh.view.getHomogeneousModelData(view, last)
        if kind == wanted:
            arrays[gmsh.view.option.getString(view, "Name")] = tags, values.reshape(-1, width)
    return arrays
