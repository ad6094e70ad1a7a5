"""AVS UCD text files (.inp), as magpar reads and writes them. Materials are regions."""

import numpy as np

from ..common.arrays import Floats, Integers
from ..common.errors import InputError
from .cells import Block, mesh_from, places_of, shape_named, spread
from .data import MeshData
from .source import CUT_SHORT, UNFINISHED_LINE, Lines, Source, integers, numbers, require_room


def read(source: Source) -> MeshData:
    lines = Lines(source.text).lines
    if not source.text[-1].isspace():  # nothing else marks the end
        raise InputError(UNFINISHED_LINE)

    def take(what: str, count: int) -> list[str]:
        taken = lines[: require_room(what, count, len(lines))]
        del lines[:count]
        return taken

    def arrays(tags: Integers) -> dict[str, Floats]:
        _, *widths = map(int, take("lines", 1)[0].split())
        names = [line.split(",")[0].strip() for line in take("names", len(widths))]
        table = _table("data", take("lines of data", len(tags)))
        values = spread(tags, integers("tags", table[:, 0]), table[:, 1:])
        if values.shape[1] != sum(widths):
            raise InputError(f"its data do not have the {sum(widths)} columns announced")
        return dict(zip(names, np.split(values, np.cumsum(widths)[:-1], axis=1), strict=True))

    node_count, cell_count, on_nodes, on_cells, _ = map(int, take("lines", 1)[0].split())
    nodes = _table("nodes", take("nodes", node_count))
    tags = integers("nodes' tags", nodes[:, 0])
    cells = [line.split(maxsplit=3) for line in take("cells", cell_count)]
    point_data = arrays(tags) if on_nodes else {}
    cell_data = arrays(np.array([int(cell[0]) for cell in cells])) if on_cells else {}
    kinds, blocks = np.array([cell[2].lower() for cell in cells]), []
    for kind in np.unique(kinds).tolist():
        chosen = np.flatnonzero(kinds == kind)
        rows = integers("cells", _table("cells", [f"{cells[i][1]} {cells[i][3]}" for i in chosen]))
        corners = places_of(tags, rows[:, 1:])
        if kind.startswith("pyr"):  # the apex comes first
            corners[:, :5] = np.roll(corners[:, :5], -1, axis=1)
        data = {name: values[chosen] for name, values in cell_data.items()}
        blocks.append(Block(shape_named(kind.replace("pt", "point")), corners, rows[:, 0], data))
    return mesh_from(nodes[:, 1:], blocks, point_data=point_data)


def _table(what: str, lines: list[str]) -> Floats:
    if len({len(line.split()) for line in lines}) != 1:
        raise InputError(f"the lines of the {what} differ in length; {CUT_SHORT}")
    return numbers(what, "\n".join(lines)).reshape(len(lines), -1)
