"""Tecplot's text files. meshio reads only their first zone.

A zone with cells of its own is a region. One that shares or repeats them is a later state,
and wins.
"""

import re

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError
from .cells import Block, mesh_from, region_array, shape_named
from .data import MeshData
from .source import CUT_SHORT, UNFINISHED_LINE, Source, integers, numbers, require_room

_SETTING = re.compile(r'[\s,]*(?:AUXDATA\s+)?([A-Za-z][\w.]*)\s*=\s*("[^"]*"|\([^)]*\)|[^\s,]+)')
_CORNERS = {"line": 2, "triangle": 3, "quadrilateral": 4, "tetrahedron": 4, "hexahedron": 8}


def read(source: Source) -> MeshData:
    text = re.sub(r"(?m)^\s*#.*$", "", source.text)
    head, *zones = re.split(r"(?mi)^\s*ZONE\b", text)
    listed = re.search(
        r"(?is)VARIABLES\s*=(.*?)(?:^\s*[A-Z]+\s*=|^\s*DATASETAUXDATA|\Z)", head, re.M
    )
    if listed is None or not zones:
        raise InputError(f"it has no VARIABLES or no ZONE; {CUT_SHORT}")
    names = ["".join(found).lower() for found in re.findall(r'"([^"]*)"|([^\s,]+)', listed[1])]

    pieces: list[tuple[str, dict[str, Floats], Block]] = []
    for zone in zones:
        title, columns, block = _zone(zone, names, pieces[-1][1:] if pieces else None)
        if pieces and block.nodes is pieces[-1][2].nodes:
            title = pieces.pop()[0]
        pieces.append((title, columns, block))
    _require_whole_last_number(text, len(pieces[-1][1][names[0]]))

    axes = [name for name in ("x", "y", "z") if name in names] or names[:3]
    parts = [name for name in ("mx", "my", "mz", "m_x", "m_y", "m_z") if name in names]
    points: list[Floats] = []
    regions: dict[str, int] = {}
    m, blocks = [], []
    for number, (title, columns, block) in reversed(list(enumerate(pieces, start=1))):
        if np.isscalar(block.regions):
            block = block._replace(regions=regions.setdefault(title, number) if title else number)
        blocks.append(block._replace(nodes=block.nodes + sum(map(len, points))))
        points.append(np.column_stack([columns[name] for name in axes]))
        if len(parts) == 3 and len(columns[parts[0]]) == len(points[-1]):
            m.append(np.column_stack([columns[name] for name in parts]))
    vectors = {"m": np.concatenate(m)} if len(m) == len(points) else {}
    data = mesh_from(np.concatenate(points), blocks, regions, vectors)
    return data.welded() if len(pieces) > 1 else data


def _zone(
    text: str, names: list[str], previous: tuple[dict[str, Floats], Block] | None
) -> tuple[str, dict[str, Floats], Block]:
    settings, position = {}, 0
    while found := _SETTING.match(text, position):
        settings[found[1].upper()], position = found[2].strip('"'), found.end()
    kind = settings.get("ET") or settings.get("ZONETYPE", "ordered")
    if (shape := shape_named(kind)) not in _CORNERS:
        raise InputError(f"a zone is of the type {kind}; export triangles or tetrahedra")
    nodes = int(settings.get("N") or settings["NODES"])
    cells = int(settings.get("E") or settings["ELEMENTS"])
    shared = _variables(settings.get("VARSHARELIST", ""), names)
    locations = re.findall(r"(?i)(\[[^]]*\])\s*=\s*CELLCENTERED", settings.get("VARLOCATION", ""))
    on_cells = _variables(" ".join(locations), names)
    own = [name for name in names if name not in shared]
    sizes = [cells if name in on_cells else nodes for name in own]
    corners = 0 if "CONNECTIVITYSHAREZONE" in settings else _CORNERS[shape]

    values = _values(text[position:], sum(sizes) + cells * corners)
    if "POINT" in (settings.get("F") or settings.get("DATAPACKING", "BLOCK")).upper():
        arrays = list(values[: sum(sizes)].reshape(nodes, len(own)).T)
    else:
        arrays = np.split(values[: sum(sizes)], np.cumsum(sizes))[:-1]
    columns = dict(zip(own, arrays, strict=True))
    if (shared or not corners) and previous is None:
        raise InputError("the first zone shares data with none before it; export it again")
    if previous is not None:
        columns |= {name: previous[0][name] for name in shared}
    title = settings.get("T", "")
    if not corners and previous is not None:
        return title, columns, previous[1]
    block = Block(shape, integers("cells", values[sum(sizes) :]).reshape(cells, corners) - 1)
    if np.any((block.nodes < 0) | (block.nodes >= nodes)):
        raise InputError(f"a cell names a node that is not among its zone's {nodes}; {CUT_SHORT}")
    if marker := region_array(on_cells) or ("sd" if "sd" in on_cells else None):
        block = block._replace(regions=integers("regions", columns[marker]))
    return title, columns, block


def _variables(setting: str, names: list[str]) -> list[str]:
    """The names in a list such as ([1-3,7]=1)."""
    spans = re.findall(r"(\d+)(?:-(\d+))?", " ".join(re.findall(r"\[[^]]*\]", setting)))
    return [name for first, last in spans for name in names[int(first) - 1 : int(last or first)]]


def _values(text: str, count: int) -> Floats:
    def repeated(found: re.Match[str]) -> str:
        return f"{found[2]} " * require_room("repeats", int(found[1]), min(count, 100 * len(text)))

    text = text.replace(",", " ")
    values = numbers("data", re.sub(r"(\d+)\*(\S+)", repeated, text) if "*" in text else text)
    require_room("values", count, len(values))
    if len(values) > count:
        raise InputError(
            f"a zone holds {len(values)} values where its header announces {count}; "
            "check for decimal commas"
        )
    return values


def _require_whole_last_number(text: str, nodes: int) -> None:
    """Nothing marks the end of the file, and a node's number that lost a digit is still one."""
    last = re.search(r"\s(\d+)\Z", text[-30:])
    if last and 10 * int(last[1]) <= nodes:
        raise InputError(UNFINISHED_LINE)
