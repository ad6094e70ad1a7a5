"""Legacy VTK files, read by meshio: VTK's own reader crashes on one that is cut short."""

import re

from ..common.errors import InputError
from .data import MeshData
from .source import UNFINISHED_LINE, Source, require_room
from .with_meshio import blocks_of, mesh_of, quietly


def read(source: Source) -> MeshData:
    import meshio

    content = source.content
    if re.search(rb"(?i)\sASCII\s", content[:1000]):
        content = source.text.replace("\t", " ").encode()
        if re.search(rb"\d\Z", content[-1:]):
            raise InputError(UNFINISHED_LINE)
    for count in re.findall(rb"\n(?:POINTS|CELLS \d+|CELLS|CELL_TYPES) +(\d+)", content):
        require_room("points or cells", int(count), len(content))
    with source.as_file(".vtk", content) as filename:
        mesh = quietly(meshio.vtk.read, filename)
    return mesh_of(mesh, blocks_of(mesh), {})
