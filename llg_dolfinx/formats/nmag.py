"""Nmag's .nmesh and .nmesh.h5 files."""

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
        return _mesh(
            *(file["mesh"][name][:] for name in ("points", "simplices", "simplicesregions"))
        )


def _mesh(points: Floats, cells: Integers, regions: Integers) -> MeshData:
    shape = {3: "triangle", 4: "tetrahedron"}.get(cells.shape[1], "line")
    return mesh_from(points, [Block(shape, cells, regions)])
