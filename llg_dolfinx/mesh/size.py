"""Lengths that describe a shape, and the refusal of a mesh that cannot fit in memory."""

from collections.abc import Sequence

import numpy as np

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import InputError

MAX_CELLS = 30_000_000
TRIANGLES_PER_AREA, TETRAHEDRA_PER_VOLUME = 2.32, 4.8  # that Gmsh makes, in cell sizes
_BYTES_PER_CELL = 600


def lengths(name: str, value: float | Sequence[float], count: int, *, one: bool = False) -> Floats:
    """`count` positive lengths; with `one`, a single number stands for all of them."""
    values = np.atleast_1d(np.asarray(value, dtype=object))
    if values.shape != (count,) and not (one and np.ndim(value) == 0):
        raise InputError(f"{name} is {value!r}; give {'one or ' * one}{count} positive numbers")
    return np.broadcast_to([checks.size(name, length) for length in values], count)


def refuse_too_many(cells: float, max_cells: float) -> None:
    if cells > checks.positive("max_cells", max_cells):
        raise InputError(
            f"this mesh would have about {cells:.3g} cells and need about "
            f"{cells * _BYTES_PER_CELL / 1e9:.3g} GB, over the limit of {max_cells:.3g} cells; "
            "give the size and cell_size in the same unit (the mesh's own), or raise max_cells"
        )
