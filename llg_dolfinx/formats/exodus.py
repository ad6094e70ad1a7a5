"""Exodus II files, whose element blocks are the regions. meshio drops their ids and names."""

import io
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .cells import Block, mesh_from, shape_named
from .data import MeshData
from .hdf5 import SIGNATURE, open_hdf5
from .source import Source, decode


def read(source: Source) -> MeshData:
    if source.content.startswith(SIGNATURE):
        with open_hdf5(source) as file:
            return _mesh(file, lambda variable: variable.attrs["elem_type"])
    from scipy.io import netcdf_file

    with netcdf_file(io.BytesIO(source.content)) as file:
        return _mesh(file.variables, lambda variable: variable.elem_type)


def _mesh(variables: Mapping[str, Any], element_type: Callable[[Any], bytes]) -> MeshData:
    if "coord" in variables:
        points = variables["coord"][:].T
    else:
        axes = [name for name in ("coordx", "coordy", "coordz") if name in variables]
        points = np.column_stack([variables[name][:] for name in axes])
    count = sum(name.startswith("connect") for name in variables)
    ids = variables["eb_prop1"][:].tolist() if "eb_prop1" in variables else range(1, count + 1)
    blocks = []
    for index, id_ in enumerate(ids, start=1):
        if (nodes := variables.get(f"connect{index}")) is not None:
            # A shell is named alike with three corners or four.
            kind = str(element_type(nodes)).upper()
            is_triangle = "SHELL" in kind and nodes.shape[1] in (3, 6)
            shape = "line" if nodes.shape[1] < 3 else shape_named("tri" if is_triangle else kind)
            blocks.append(Block(shape, nodes[:] - 1, id_))
    labels = variables["eb_names"][:] if "eb_names" in variables else []
    names = (decode(label.tobytes().split(b"\0")[0]).strip() for label in labels)
    return mesh_from(points, blocks, dict(zip(names, ids, strict=False)))
