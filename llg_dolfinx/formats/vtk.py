"""VTK's XML files, read by VTK itself: meshio reads neither pieces nor all of their cell types."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..common.errors import InputError
from .cells import Block, mesh_from, regions_among, shape_named
from .data import MeshData
from .source import CUT_SHORT, Source, require_room

_BEST_COMPRESSION = 1000


def read(source: Source) -> MeshData:
    if b"PUnstructuredGrid" in source.content[:1000]:
        entries = ElementTree.fromstring(source.xml).iter("Piece")
        grids = (
            _read_grid(Source(source.path.parent / entry.attrib["Source"])) for entry in entries
        )
        return MeshData.joined([_mesh(grid) for grid in grids if grid.n_cells]).welded()
    data = _mesh(_read_grid(source))
    return data.welded() if source.content.count(b"<Piece ") > 1 else data


def _mesh(grid: Any) -> MeshData:
    import pyvista

    regions = regions_among({name: np.asarray(array) for name, array in grid.cell_data.items()})
    offsets, blocks = np.asarray(grid.GetCells().GetOffsetsArray()), []
    sizes, types = np.diff(offsets), grid.celltypes
    for kind, size in (
        divmod(int(key), 1000) for key in np.unique(1000 * types.astype(int) + sizes)
    ):
        chosen = np.flatnonzero((types == kind) & (sizes == size))
        nodes = grid.cell_connectivity[offsets[chosen, None] + np.arange(size)]
        name = re.sub("^(BI|TRI)?QUADRATIC_", "", pyvista.CellType(kind).name)
        blocks.append(Block(shape_named(name), nodes, np.broadcast_to(regions, len(types))[chosen]))
    vectors = {name: array for name, array in grid.point_data.items() if array.shape[1:] == (3,)}
    data = mesh_from(np.asarray(grid.points), blocks, vectors=vectors)
    ours = {
        name: float(grid.field_data[name][0]) for name in ("unit", "t") if name in grid.field_data
    }
    return replace(data, unit=ours.get("unit"), t=ours.get("t"))


def _read_grid(source: Source) -> Any:
    import pyvista
    from vtkmodules.vtkCommonCore import vtkLogger
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    reader, head = vtkXMLUnstructuredGridReader(), source.content[:1000]
    if b"UnstructuredGrid" not in head:
        raise InputError("it is not an unstructured grid; save it as .vtu")
    if b"</VTKFile>" not in source.content[-1000:]:
        raise InputError(CUT_SHORT)
    content = None if b"<AppendedData" in source.content else source.xml.encode()
    room = len(source.content) * (_BEST_COMPRESSION if b"compressor" in head else 1)
    for count in re.findall(rb'NumberOf(?:Points|Cells)="\s*(\d+)', source.content):
        require_room("points or cells", int(count), room)

    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    with (
        source.as_file(".vtu", content) as filename,
        pyvista.VtkErrorCatcher(send_to_logging=False) as complaints,
    ):
        reader.SetFileName(filename)
        reader.Update()
    if complaints.events or reader.GetErrorCode() or reader.GetOutput() is None:
        raise InputError(CUT_SHORT)
    return pyvista.wrap(reader.GetOutput())


def frames_of(source: Source) -> list[Path]:
    """The files of a PVD series, in order."""
    if b"Collection" not in source.content[:1000]:
        raise InputError("it is not a series of snapshots; give a .pvd file")
    entries = ElementTree.fromstring(source.xml).iter("DataSet")
    if not (paths := [source.path.parent / entry.attrib["file"] for entry in entries]):
        raise InputError("the series has no frames")
    return paths
