"""Nmag's .nmesh and .nmesh.h5 meshes, and its _dat.h5 results."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..common.arrays import Floats, Integers
from .cells import Block, mesh_from
from .data import MeshData
from .hdf5 import open_hdf5
from .source import Lines, Source, integers


def read_text(source: Source) -> MeshData:
    lines = Lines(source.text)
    points = lines.table("nodes")
    cells = integers("simplices", lines.table("simplices"))
    lines.counted("surfaces")  # not needed, but without them the file is not whole
    return _mesh(points, cells[:, 1:], cells[:, 0])


def read_hdf5(source: Source) -> MeshData:
    with open_hdf5(source) as file:
        points, cells, regions = (
            file["mesh"][name][:] for name in ("points", "simplices", "simplicesregions")
        )
        data = _mesh(points, cells, regions, _fields(file))
        scale = file.get("mesh/scale/sifactor")
        return replace(data, unit=None if scale is None else float(np.ravel(scale[()])[0]))


def _fields(file: Any) -> dict[str, Floats]:
    """Each field's last row. A field such as m has a column for each material, such as m_Py."""
    if "data/fields" not in file:
        return {}
    sites, count = file["mesh/dofsites"][0], len(file["mesh/points"])
    arrays: dict[str, Floats] = {}
    for field, table in file["data/fields"].items():
        for name in table.dtype.names if len(table) else ():
            if name in sites.dtype.names:
                values = table[-1][name]
                for key in {field, name}:
                    whole = arrays.setdefault(key, np.zeros((count, *values.shape[1:])))
                    whole[sites[name].ravel()] = values
    return arrays


def _mesh(
    points: Floats, cells: Integers, regions: Integers, fields: dict[str, Floats] | None = None
) -> MeshData:
    shape = {3: "triangle", 4: "tetrahedron"}.get(cells.shape[1], "line")
    return mesh_from(points, [Block(shape, cells, regions)], point_data=fields)
