"""Abaqus input files. Element sets are regions.

meshio knows few of the element types, and nothing of parts and their instances.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from ..common.arrays import Floats, Integers
from ..common.errors import InputError
from .cells import Block, mesh_from, places_of
from .data import MeshData
from .source import CUT_SHORT, UNFINISHED_LINE, Source, integers, numbers

_SOLIDS = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 13: "pyramid", 6: "prism"}
_SOLIDS |= {15: "prism", 8: "hexahedron", 20: "hexahedron", 27: "hexahedron"}
_FACES = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral", 9: "quadrilateral"}


@dataclass
class _Part:
    nodes: list[Floats] = field(default_factory=list)  # rows of a tag and a position
    elements: list[tuple[str, Integers]] = field(default_factory=list)  # a tag and its nodes' tags
    sets: dict[str, list[Integers]] = field(default_factory=dict)  # of elements, by their tags
    sections: list[str] = field(default_factory=list)  # the sets that have a material


def read(source: Source) -> MeshData:
    text = re.sub(r"(?m)^\s*\*\*.*$", "", source.text)
    if re.search(r"[-+.,\d][eE]?\Z", text[-2:]):
        raise InputError(UNFINISHED_LINE)
    parts, instances = {"": _Part()}, []
    part = parts[""]
    for card in re.split(r"(?m)^\s*\*", text)[1:]:
        head, _, body = card.partition("\n")
        keyword, *options = (" ".join(word.split()) for word in head.split(","))
        given = {
            k.strip().upper(): v.strip(' "') for k, _, v in (o.partition("=") for o in options)
        }
        match keyword.upper():
            case "PART":
                part = parts[given["NAME"].lower()] = _Part()
            case "INSTANCE":
                instances.append((given["NAME"], part := parts[given["PART"].lower()], body))
            case "END PART" | "END INSTANCE":
                part = parts[""]
            case "INCLUDE" | "SYSTEM" | "NGEN" | "ELGEN" | "NCOPY" | "ELCOPY" | "NFILL":
                raise InputError(f"it uses *{keyword}; export plain lists of nodes and elements")
            case name:
                _add(part, name, given, body)
    if part is not parts[""]:
        raise InputError(f"its last part is not closed; {CUT_SHORT}")
    return _mesh(
        [*instances, ("", part, "")] if instances else [(k, v, "") for k, v in parts.items()]
    )


def _add(part: _Part, keyword: str, given: dict[str, str], body: str) -> None:
    if keyword.endswith(" SECTION") and "ELSET" in given:
        part.sections.append(given["ELSET"].lower())
    if keyword not in ("NODE", "ELEMENT", "ELSET"):
        return
    if "INPUT" in given:
        raise InputError("it takes data from other files; export the mesh as one file")
    body, members = body.replace(",", " "), []
    if keyword == "NODE" and body.strip():
        width = len(body.strip().split("\n", 1)[0].split())
        rows = numbers("nodes", body).reshape(-1, width)[:, :4]
        part.nodes.append(np.pad(rows, ((0, 0), (0, 4 - rows.shape[1]))))
    elif keyword == "ELEMENT" and (found := _shape(given["TYPE"].upper())):
        table = integers("elements", numbers("elements", body)).reshape(-1, 1 + found[1])
        part.elements.append((found[0], table))
        members = [table[:, 0]]
    elif keyword == "ELSET" and "GENERATE" in given:
        tags = np.concatenate([[], *(table[:, 0] for _, table in part.elements)]).astype(np.int64)
        for line in filter(str.strip, body.split("\n")):
            first, last, step = [*map(int, line.split()), 1][:3]
            members.append(tags[(tags >= first) & (tags <= last) & ((tags - first) % step == 0)])
    elif keyword == "ELSET":
        words = body.split()
        members = [np.array([int(word) for word in words if word.isdecimal()], dtype=np.int64)]
        members += [tags for word in words for tags in part.sets.get(word.strip('"'), [])]
    if members and "ELSET" in given:
        part.sets.setdefault(given["ELSET"], []).extend(members)


def _shape(kind: str) -> tuple[str, int] | None:
    """With its number of nodes; None for a beam, a spring or the like."""
    if found := re.match(r"(?:[A-Z]*C|Q)3D(\d+)", kind):
        return _SOLIDS.get(int(found[1]), kind), int(found[1])
    if found := re.match(r"(?:CPS|CPE|CAX|[A-Z]*C2D|D?S|M3D|R3D|STRI)(\d)", kind):
        return _FACES.get(int(found[1]), "line"), int(found[1])
    return None


def _mesh(placed: list[tuple[str, _Part, str]]) -> MeshData:
    points: list[Floats] = []
    names: dict[str, int] = {}
    blocks = []
    placed = [each for each in placed if each[1].elements]
    for label, part, placement in placed:
        nodes = np.concatenate(part.nodes)
        tags = integers("nodes' tags", nodes[:, 0])
        sets = {name: np.concatenate(members) for name, members in part.sets.items()}
        sets = {name: sets[name] for name in sets if name.lower() in part.sections} or sets
        # Of several sets, a cell is in the smallest; of equal ones, in the last.
        ranked = sorted(sets, key=lambda name: -len(sets[name]))
        prefix = f"{label}." if len(placed) > 1 else ""
        for shape, table in part.elements:
            corners = places_of(tags, table[:, 1:]) + sum(map(len, points))
            regions = np.full(len(table), names.setdefault(label, len(names) + 1) if prefix else 0)
            ids = {name: names.setdefault(prefix + name, len(names) + 1) for name in sets}
            for name in ranked:
                regions[np.isin(table[:, 0], sets[name])] = ids[name]
            blocks.append(Block(shape, corners, regions))
        points.append(_moved(nodes[:, 1:], numbers("instances", placement.replace(",", " "))))
    return mesh_from(np.concatenate(points or [np.empty((0, 3))]), blocks, names)


def _moved(x: Floats, placement: Floats) -> Floats:
    """By a shift, then by a turn: two points on its axis, and its angle in degrees."""
    from scipy.spatial.transform import Rotation

    x = x + placement[:3] if len(placement) else x
    if len(placement) <= 3:
        return x
    start, axis = placement[3:6], placement[6:9] - placement[3:6]
    turn = Rotation.from_rotvec(placement[9] * axis / np.linalg.norm(axis), degrees=True)
    return start + turn.apply(x - start)
