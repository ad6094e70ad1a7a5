"""Netgen's .vol and neutral files."""

import numpy as np

from ..common.errors import InputError
from .cells import Block, mesh_from
from .data import MeshData
from .source import CUT_SHORT, Lines, Source, integers

_SOLIDS = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 6: "prism", 8: "hexahedron"}


def _solid_with(nodes: int) -> str:
    return _SOLIDS.get(nodes, f"{nodes}-node")


def _face_with(nodes: int) -> str:
    return "triangle" if nodes in (3, 6) else "quadrilateral"


def read_vol(source: Source) -> MeshData:
    lines = Lines(source.text)
    places = {line: index for index, line in enumerate(lines.lines) if line[0].isalpha()}
    if "endmesh" not in places:
        raise InputError(f"it does not reach 'endmesh'; {CUT_SHORT}")

    def section(*spellings: str) -> Lines:
        found = [places[name] for name in spellings if name in places]
        if not found:
            return Lines("0")
        lines.position = found[0] + 1
        return lines

    points = section("points").table("points")
    if len(rows := section("volumeelements").table("volume elements")):
        cells = integers("volume elements", rows)
        block = Block(_solid_with(cells[0, 1]), cells[:, 2:] - 1, cells[:, 0])
    else:
        faces = section("surfaceelements", "surfaceelementsgi", "surfaceelementsuv")
        rows = faces.table("surface elements")
        count = int(rows[0, 4]) if len(rows) else 3
        cells = integers("surface elements", rows[:, : 5 + count]).reshape(-1, 5 + count)
        block = Block(_face_with(count), cells[:, 5:] - 1, cells[:, 1])
    materials = (line.split(maxsplit=1) for line in section("materials").counted("materials"))
    named = {int(words[0]): words[1] for words in materials if len(words) == 2}
    # Domains of one material are one region.
    names = {name: id_ for id_, name in reversed(named.items()) if name != "default"}
    ids, which = np.unique(block.regions, return_inverse=True)
    regions = np.array([names.get(named.get(id_, ""), id_) for id_ in ids.tolist()], int)[which]
    return mesh_from(points, [block._replace(regions=regions)], names)


def read_neutral(source: Source) -> MeshData:
    lines = Lines(source.text)
    points = lines.table("points")
    cells = integers("elements", lines.table("elements"))
    lines.counted("boundary elements")  # not needed, but without them the file is not whole
    shape = _solid_with if points.shape[1] == 3 else _face_with
    return mesh_from(points, [Block(shape(cells.shape[1] - 1), cells[:, 1:] - 1, cells[:, 0])])
