"""Patran's neutral files, as Cubit writes them for MERRILL. Element properties are regions.

Each packet is a line `type id subtype cards ...`, then that many lines.
"""

import re
from collections import defaultdict

import numpy as np

from ..common.errors import InputError
from .cells import Block, mesh_from, places_of
from .data import MeshData
from .source import CUT_SHORT, Source, numbers

_NODE, _ELEMENT, _END = 1, 2, 99
_SHAPES = {2: "line", 3: "triangle", 4: "quadrilateral", 5: "tetrahedron", 6: "pyramid"}
_SHAPES |= {7: "prism", 8: "hexahedron", 9: "pyramid"}


def read(source: Source) -> MeshData:
    lines = source.text.lstrip("\n").split("\n")
    tags, coordinates, start = [], [], 0
    elements: dict[tuple[int, int], list[list[int]]] = defaultdict(list)
    while True:
        if start >= len(lines) or len(head := _integers(lines[start], first_width=2)) < 4:
            raise InputError(f"it does not reach its last packet; {CUT_SHORT}")
        kind, tag, shape, count = head[:4]
        cards = lines[start + 1 : (start := start + 1 + max(count, 0))]
        if kind == _END:
            break
        if kind == _NODE:
            tags.append(tag)
            coordinates.append(re.sub(r"(?<=\d)-", " -", cards[0]))  # full columns touch
        elif kind == _ELEMENT:
            corners, _, region = _integers(cards[0])[:3]
            nodes = [node for card in cards[1 : 1 + -(-corners // 10)] for node in _integers(card)]
            elements[shape, corners].append([region, *nodes[:corners]])
    points, blocks = numbers("nodes", "\n".join(coordinates)).reshape(len(tags), 3), []
    for (shape, _), rows in elements.items():
        table = np.array(rows)
        nodes_ = places_of(np.array(tags), table[:, 1:])
        blocks.append(Block(_SHAPES.get(shape, f"type {shape}"), nodes_, table[:, 0]))
    return mesh_from(points, blocks)


def _integers(line: str, first_width: int = 8) -> list[int]:
    """The whole numbers that open a line. In fields of eight, large ones touch."""
    words = re.match(r"(\s*-?\d+(?![.\d]))*", line)[0].split()  # type: ignore[index]
    if any(len(word) > 8 for word in words):
        words = [line[:first_width], *re.findall(".{8}", line[first_width:])]
    return [int(word) for word in words]
