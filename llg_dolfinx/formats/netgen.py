"""Netgen's .vol and neutral files."""

from ..common.errors import InputError
from .cells import Block, merged_by_name, mesh_from
from .data import MeshData
from .source import CUT_SHORT, Lines, Source, integers

_SOLIDS = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 13: "pyramid"}
_SOLIDS |= {6: "prism", 12: "prism", 15: "prism", 8: "hexahedron", 20: "hexahedron"}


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
    blocks = []
    for rows in section("volumeelements").tables("volume elements"):
        cells = integers("volume elements", rows)
        blocks.append(Block(_solid_with(cells[0, 1]), cells[:, 2:] - 1, cells[:, 0]))
    faces = section("surfaceelements", "surfaceelementsgi", "surfaceelementsuv")
    for rows in [] if blocks else faces.tables("surface elements"):
        cells = integers("surface elements", rows[:, : 5 + int(rows[0, 4])])
        blocks.append(Block(_face_with(cells[0, 4]), cells[:, 5:] - 1, cells[:, 1]))
    materials = (line.split(maxsplit=1) for line in section("materials").counted("materials"))
    named = {int(words[0]): words[1] for words in materials if len(words) == 2}
    labels = {id_: name for id_, name in named.items() if name != "default"}
    return mesh_from(points, *merged_by_name(blocks, labels))


def read_neutral(source: Source) -> MeshData:
    lines = Lines(source.text)
    points = lines.table("points")
    tables = [integers("elements", rows) for rows in lines.tables("elements")]
    lines.counted("boundary elements")  # not needed, but without them the file is not whole
    shape = _solid_with if points.shape[1] == 3 else _face_with
    return mesh_from(points, [Block(shape(t.shape[1] - 1), t[:, 1:] - 1, t[:, 0]) for t in tables])
