"""Dense panels in 16 bits, multiplied in double so that the product is exactly linear.

Its speed is that of reading them from memory. So all factors that share a cluster lie in one
panel, and a panel is stored in the order in which it is read: in tiles of 4 x 4.
"""

from collections import defaultdict

import numpy as np

from ...arrays import Floats, Integers
from ...fem.compiled import compiled
from ...fem.simd import load, load_words, picked, prefetch, store, zeros_like

_LARGEST = np.iinfo(np.int16).max
_ZERO = 2**15  # the stored word for 0
_LEAD = 2  # words that `load_words` passes over
_AHEAD = 2048  # entries that are fetched before their turn


class Panels:
    """Each panel spans a range of one vector, and scattered places of another.

    It reads the scattered places and adds to the range; or with `transposed`, the reverse.
    """

    def __init__(self, transposed: bool) -> None:
        self._transposed = transposed
        self._parts: dict[tuple[int, int], list[tuple[Integers, Floats, Integers]]] = defaultdict(
            list
        )

    def add(self, span: tuple[int, int], matrix: Floats, first_place: int, tol: float) -> None:
        """Each column is stored as whole numbers and the size of their unit. Where that is not
        within tol, what was rounded off follows as a further column."""
        # Rounding errors have a variance of unit^2 / 12.
        coarsest = tol * (12 / matrix.size) ** 0.5
        filled = np.flatnonzero(matrix.any(axis=0))
        matrix, places = matrix[:, filled], first_place + filled
        while len(places):
            units = np.abs(matrix).max(axis=0) / _LARGEST + 1e-300
            counts = np.rint(matrix / units)
            self._parts[span].append(((_ZERO + counts).astype(np.uint16), units, places))
            coarse = (units > coarsest) & (units @ units > len(units) * coarsest**2)
            matrix, places = (matrix - counts * units)[:, coarse], places[coarse]

    def close(self) -> None:
        """Move the panels into one array."""
        spans = sorted(self._parts)
        widths = [sum(len(units) for _, units, _ in self._parts[span]) for span in spans]
        self._layout = np.column_stack([np.reshape(spans, (-1, 2)), widths]).astype(np.int64)
        shapes = np.column_stack([np.diff(self._layout[:, :2]), self._layout[:, 2]])
        shapes = -(-shapes[:, ::-1] // 4) * 4 if self._transposed else -(-shapes // 4) * 4
        self.values = np.zeros(shapes.prod(axis=1).sum() + 2 * _LEAD, dtype=np.uint16)
        self._places, self._units = np.empty(sum(widths), np.uint32), np.empty(sum(widths))
        self._work = np.zeros((2, shapes.max(initial=0) + 3))
        stored, column = _LEAD, 0
        for span, (rows, columns) in zip(spans, shapes.tolist(), strict=True):
            panel, start = np.full((rows, columns), _ZERO, dtype=np.uint16), column
            for matrix, units, places in self._parts.pop(span):
                end = column + len(units)
                target = panel.T if self._transposed else panel
                target[: len(matrix), column - start : end - start] = matrix
                self._places[column:end] = places
                self._units[column:end], column = units, end
            tiles = panel.reshape(-1, 4, columns // 4, 4).transpose(0, 2, 3, 1)
            self.values[stored : stored + panel.size], stored = tiles.ravel(), stored + panel.size

    def multiply(self, source: Floats, out: Floats) -> None:
        arrays = self._layout, self._places, self._units, self.values, self._work
        _multiply(*arrays, self._transposed, source, out)


@compiled
def _multiply(
    layout: Integers,
    places: Integers,
    units: Floats,
    values: Integers,
    work: Floats,
    transposed: bool,
    source: Floats,
    out: Floats,
) -> None:
    for panel in range(len(layout)):
        first, end, width = layout[panel, 0], layout[panel, 1], layout[panel, 2]
        x, y = work[0], work[1]
        if transposed:
            for i, value in enumerate(source[first:end]):
                x[i] = value
            values = values[_product(values, x, y, width, end - first) :]
            for k in range(width):
                out[places[k]] += units[k] * y[k]
        else:
            for k in range(width):
                x[k] = units[k] * source[places[k]]
            values = values[_product(values, x, y, end - first, width) :]
            for i in range(end - first):
                out[first + i] += y[i]
        places, units = places[width:], units[width:]


@compiled
def _product(values: Integers, x: Floats, y: Floats, rows: int, columns: int) -> int:
    """y = panel @ x; return the panel's size. It is padded with zeros to multiples of four."""
    x[columns : columns + 3] = 0  # or an earlier NaN would survive the padding
    at = 0
    for row in range(0, rows, 4):
        a = b = c = d = zeros_like(x)
        for k in range(0, columns, 4):
            prefetch(values, at + _AHEAD)
            part = load(x, k)
            a, b = a + part * load_words(values, at), b + part * load_words(values, at + 1)
            c, d = c + part * load_words(values, at + 2), d + part * load_words(values, at + 3)
            at += 16
        ab = picked(a, b, 0, 4, 2, 6) + picked(a, b, 1, 5, 3, 7)
        cd = picked(c, d, 0, 4, 2, 6) + picked(c, d, 1, 5, 3, 7)
        store(y, row, picked(ab, cd, 0, 1, 4, 5) + picked(ab, cd, 2, 3, 6, 7))
    return at
