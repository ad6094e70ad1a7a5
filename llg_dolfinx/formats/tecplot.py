"""Tecplot's text files. meshio reads only their first zone.

A zone with cells of its own is a region. One that shares or repeats another's cells and points is
a later state of that region, and wins.
"""

import re
from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError
from .cells import Block, mesh_from, region_array, shape_named
from .data import MeshData
from .source import CUT_SHORT, UNFINISHED_LINE, Source, integers, numbers, require_room

_SETTING = re.compile(r'[\s,]*(?:AUXDATA\s+)?([A-Za-z][\w.]*)\s*=\s*("[^"]*"|\([^)]*\)|[^\s,]+)')
_CORNERS = {"line": 2, "triangle": 3, "quadrilateral": 4, "tetrahedron": 4, "hexahedron": 8}


class _Zone(NamedTuple):
    title: str
    columns: dict[str, Floats]
    on_cells: list[str]
    block: Block

    def is_on(self, other: "_Zone", axes: list[str]) -> bool:
        return self.block is other.block and all(
            np.array_equal(self.columns[axis], other.columns[axis]) for axis in axes
        )


def read(source: Source) -> MeshData:
    text = re.sub(r"(?m)^\s*#.*$", "", source.text)
    head, *texts = re.split(r"(?mi)^\s*ZONE\b", text)
    listed = re.search(
        r"(?is)VARIABLES\s*=(.*?)(?:^\s*[A-Z]+\s*=|^\s*DATASETAUXDATA|\Z)", head, re.M
    )
    if listed is None or not texts:
        raise InputError(f"it has no VARIABLES or no ZONE; {CUT_SHORT}")
    names = ["".join(found).lower() for found in re.findall(r'"([^"]*)"|([^\s,]+)', listed[1])]

    zones: list[_Zone] = []
    for each in texts:
        zones.append(_zone(each, names, zones))
    _require_whole_last_number(text, len(zones[-1].columns[names[0]]))

    axes: list[str] = [name for name in ("x", "y", "z") if name in names] or names[:3]
    bodies: list[_Zone] = []
    for zone in zones:
        same = [i for i, body in enumerate(bodies) if zone.is_on(body, axes)]
        if same:
            bodies[same[0]] = zone._replace(title=bodies[same[0]].title)
        else:
            bodies.append(zone)
    regions: dict[str, int] = {}
    blocks, offset = [], 0
    for number, (title, columns, on_cells, block) in reversed(list(enumerate(bodies, start=1))):
        if np.isscalar(block.regions):
            block = block._replace(regions=regions.setdefault(title, number) if title else number)
        data = {name: columns[name] for name in on_cells}
        blocks.append(block._replace(nodes=block.nodes + offset, data=data))
        offset += len(columns[axes[0]])
    on_points = {
        name: np.concatenate([body.columns[name] for body in reversed(bodies)])
        for name in names
        if not any(name in body.on_cells for body in bodies)
    }
    points = np.column_stack([on_points.pop(name) for name in axes])
    mesh = mesh_from(points, blocks, regions, on_points)
    return mesh.welded() if len(bodies) > 1 else mesh


def _zone(text: str, names: list[str], earlier: list[_Zone]) -> _Zone:
    def source(number: str) -> _Zone:
        """The zone of that number; with none, the last."""
        if not 0 < (index := int(number or len(earlier))) <= len(earlier):
            raise InputError("a zone shares data with one that is not before it; export it again")
        return earlier[index - 1]

    settings, position = {}, 0
    while found := _SETTING.match(text, position):
        settings[found[1].upper()], position = found[2].strip('"'), found.end()
    kind = settings.get("ET") or settings.get("ZONETYPE", "ordered")
    if (shape := shape_named(kind)) not in _CORNERS:
        raise InputError(f"a zone is of the type {kind}; export triangles or tetrahedra")
    nodes = int(settings.get("N") or settings["NODES"])
    cells = int(settings.get("E") or settings["ELEMENTS"])
    lists = re.findall(r"(\[[^]]*\])\s*(?:=\s*(\d+))?", settings.get("VARSHARELIST", ""))
    shared = {name: source(zone) for spans, zone in lists for name in _variables(spans, names)}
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
    columns |= {name: zone.columns[name] for name, zone in shared.items()}
    on_cells += [name for name, zone in shared.items() if name in zone.on_cells]
    title = settings.get("T", "")
    if not corners:
        return _Zone(title, columns, on_cells, source(settings["CONNECTIVITYSHAREZONE"]).block)
    block = Block(shape, integers("cells", values[sum(sizes) :]).reshape(cells, corners) - 1)
    if np.any((block.nodes < 0) | (block.nodes >= nodes)):
        raise InputError(f"a cell names a node that is not among its zone's {nodes}; {CUT_SHORT}")
    if marker := region_array(on_cells) or ("sd" if "sd" in on_cells else None):
        block = block._replace(regions=integers("regions", columns[marker]))
    return _Zone(title, columns, on_cells, block)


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
