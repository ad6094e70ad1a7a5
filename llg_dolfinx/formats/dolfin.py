"""Legacy DOLFIN's XML meshes. meshio drops the regions that they hold."""

import re
from xml.etree import ElementTree

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError
from .cells import Block, mesh_from
from .data import MeshData
from .source import CUT_SHORT, Source, integers, numbers, require_room


def read(source: Source) -> MeshData:
    root = ElementTree.fromstring(source.xml)
    mesh = root.find("mesh")
    if mesh is None:
        raise InputError("it holds no mesh; give the file with the vertices and cells")
    shape = mesh.attrib["celltype"]
    if shape not in ("triangle", "tetrahedron"):
        raise InputError(f"its cells are of the type {shape}; save the mesh as XDMF")
    corners = 3 if shape == "triangle" else 4
    points = _rows(mesh, "vertices", list("xyz"[: int(mesh.attrib["dim"])]))
    cells = integers("cells", _rows(mesh, "cells", [f"v{corner}" for corner in range(corners)]))

    # dolfin-convert puts the regions in a file beside the mesh.
    stem = re.sub(r"(?i)\.xml(\.gz)?$", "", source.path.name).lower()
    names = f"{stem}_physical_region.xml", f"{stem}_physical_region.xml.gz"
    beside = [path for path in source.path.parent.iterdir() if path.name.lower() in names]
    holders = [root, *(ElementTree.fromstring(Source(path).xml) for path in beside[:1])]
    regions = np.zeros(len(cells), dtype=np.int64)
    for markers in (element for holder in holders for element in holder.iter()):
        is_markers = markers.tag in ("mesh_value_collection", "mesh_function")
        if is_markers and markers.get("dim") == str(corners - 1) and len(markers):
            key = "cell_index" if "cell_index" in markers[0].attrib else "index"
            index, value = integers("markers", _attributes(markers, [key, "value"])).T
            regions[index] = value
    return mesh_from(points, [Block(shape, cells, regions)])


def _rows(mesh: ElementTree.Element, what: str, keys: list[str]) -> Floats:
    (holder,) = mesh.findall(what)
    require_room(what, int(holder.attrib["size"]), len(holder))
    rows = _attributes(holder, ["index", *keys])
    rows = rows[np.argsort(rows[:, 0])]
    if not np.array_equal(rows[:, 0], np.arange(len(rows))):
        raise InputError(f"the {what} are not numbered from 0 without gaps; {CUT_SHORT}")
    return rows[:, 1:]


def _attributes(holder: ElementTree.Element, keys: list[str]) -> Floats:
    text = " ".join(element.attrib[key] for element in holder for key in keys)
    return numbers(holder.tag, text).reshape(len(holder), len(keys))
