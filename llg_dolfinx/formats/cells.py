"""From the cells that a file lists to a mesh of first-order triangles or tetrahedra."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats, Integers
from ..common.errors import InputError
from .data import MeshData
from .source import CUT_SHORT

_DIMENSIONS = {"point": 0, "line": 1, "triangle": 2, "quadrilateral": 2, "polygon": 2}
_DIMENSIONS["triangle strip"] = 2


class Block(NamedTuple):
    """Cells of one shape, with their corners first."""

    shape: str
    nodes: Integers
    regions: Integers | int = 0


def shape_named(name: str) -> str:
    """The plain word for a name such as "tetra10", "QUAD4" or "Triangle 6"."""
    words = {
        "wedge": "prism", "strip": "triangle strip",
        "vert": "point", "point": "point", "lin": "line", "curve": "line", "edge": "line",
        "tri": "triangle", "quad": "quadrilateral", "shell": "quadrilateral", "polygon": "polygon",
        "tet": "tetrahedron", "hex": "hexahedron", "brick": "hexahedron",
        "prism": "prism", "bar": "line", "pyr": "pyramid",
    }  # fmt: skip
    return next((word for part, word in words.items() if part in name.lower()), name.lower())


def mesh_from(
    points: Floats,
    blocks: Iterable[Block],
    names: Mapping[str, int] | None = None,
    vectors: Mapping[str, Floats] | None = None,
    notes: Iterable[str] = (),
) -> MeshData:
    """Keep the cells of the highest dimension, once each, and the points that they use."""
    blocks, notes = [block for block in blocks if len(block.nodes)], list(notes)
    dim = max((_DIMENSIONS.get(block.shape, 3) for block in blocks), default=0)
    if dim < 2:
        raise InputError("there are no triangles or tetrahedra; mesh a surface or a volume")
    blocks = [block for block in blocks if _DIMENSIONS.get(block.shape, 3) == dim]
    if others := sorted({block.shape for block in blocks} - {"triangle", "tetrahedron"}):
        raise InputError(
            f"{' and '.join(others)} cells are not supported; mesh with triangles or tetrahedra"
        )
    if any(block.nodes.shape[1] > dim + 1 for block in blocks):
        notes.append("the cells are of second or higher order; only their corners are kept")
    cells = np.concatenate([block.nodes[:, : dim + 1] for block in blocks]).astype(np.int64)
    regions = np.concatenate([np.broadcast_to(b.regions, len(b.nodes)) for b in blocks])
    if cells.shape[1] <= dim or cells.min() < 0 or cells.max() >= len(points):
        raise InputError(f"a cell names a node that is not among the {len(points)}; {CUT_SHORT}")
    if points.ndim != 2 or points.shape[1] not in range(dim, 4):
        raise InputError(f"the nodes do not have {dim} or 3 coordinates each; {CUT_SHORT}")
    if np.abs(regions).max() >= 2**31:
        raise InputError("a region's id is beyond 2^31; number the regions again")

    present = np.unique(regions).tolist()
    data = MeshData(
        np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1]))),
        cells,
        regions.astype(np.int32),
        {name: int(id_) for name, id_ in (names or {}).items() if name and id_ in present},
        {name: np.asarray(values, dtype=float) for name, values in (vectors or {}).items()},
    ).without_unused_points()
    if not np.isfinite(data.points).all():
        raise InputError(f"a node's position is not finite; {CUT_SHORT}")
    single = data.without_repeated_cells()
    if repeats := len(data.cells) - len(single.cells):
        notes.append(f"{repeats} cells are listed twice; the first is kept")
    return replace(single, notes=tuple(dict.fromkeys(notes)))


def region_array(names: Iterable[str]) -> str | None:
    """Which of a file's cell arrays holds the regions, going by the names that programs use."""
    names = list(names)
    for word in ("region", "physical", "material", "domain", "tag", "marker", "entityid", "block"):
        for name in names:
            if word in name.lower().replace("_", ""):
                return name
    return None


def regions_among(arrays: Mapping[str, Floats]) -> Integers | int:
    """The array with a telling name, or else the only one that is of whole numbers."""
    scalars = {name: np.ravel(array) for name, array in arrays.items() if array.size == len(array)}
    whole = {
        name: a
        for name, a in scalars.items()
        if a.dtype.kind in "iu" or (a.dtype.kind == "f" and not (a % 1).any())
    }
    integer = [
        name for name, a in whole.items() if a.dtype.kind in "iu" and not name.startswith("vtk")
    ]
    name = region_array(whole) or (integer[0] if len(integer) == 1 else None)
    return 0 if name is None else whole[name].astype(np.int64)
