"""Whether the mesh resolves the lengths that the terms set, and the state that has formed."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..common.arrays import Flags, Floats, Integers
from ..common.parallel import global_max, global_min, global_rows
from ..common.simplices import edge_lengths, position
from ..fem.nodal_magnet import NodalMagnet
from ..kernels.jit import compiled
from ..kernels.vec3 import dot, get
from ..terms.base import Field
from .equation import Equation

# A cell's mean edge over each length, from which on textures are wrong. A box's is 1.26 cell_size.
_COARSEST = {"exchange length": 4.0, "wall width": 1.5, "DMI length": 1.0}
# The angles between neighbours that draw a warning.
AT_REST, IN_MOTION = math.radians(60), math.radians(120)
_FORMULAS = {
    "exchange length": "sqrt(2 A / (mu0 Ms^2))",
    "wall width": "sqrt(A / K)",
    "DMI length": "2 A / D",
}


def lengths(magnet: NodalMagnet, fields: Iterable[Field]) -> dict[str, Floats]:
    """On each cell, in metres; infinite where a length is not defined."""
    sums = {quantity: np.zeros(len(magnet.Ms)) for quantity in "AKD"}
    for field in fields:
        for quantity, values in field.constants.items():
            sums[quantity] = sums[quantity] + values
    A, K, D = (np.abs(values) for values in sums.values())
    with np.errstate(all="ignore"):
        found = np.sqrt(2 * A / magnet.mu0) / magnet.Ms, np.sqrt(A / K), 2 * A / D
    return {
        name: np.where(A > 0, each, np.inf) for name, each in zip(_COARSEST, found, strict=True)
    }


def shortest_lengths(magnet: NodalMagnet, fields: Iterable[Field]) -> dict[str, float]:
    """In the mesh's own unit. Collective."""
    found = lengths(magnet, fields).items()
    return {name: global_min(magnet.body.comm, each) / magnet.mesh.unit for name, each in found}


def unresolved_lengths(magnet: NodalMagnet, fields: Iterable[Field]) -> dict[str, str]:
    """A warning for each length that the cells are too coarse for. Collective."""
    body, warnings = magnet.body, {}
    sizes = edge_lengths(body.corners()).mean(axis=0) * magnet.mesh.unit
    for name, length in lengths(magnet, fields).items():
        ratios = sizes / np.maximum(length, 1e-200)
        if (worst := global_max(body.comm, ratios)) > _COARSEST[name]:
            size = global_max(body.comm, sizes[ratios == worst])
            warnings[name] = (
                f"cells are up to {size:.3g} m across, {worst:.3g} times the {name} of "
                f"{size / worst:.3g} m, which is {_FORMULAS[name]}, so walls and vortices are not "
                "resolved; check unit, and use a smaller cell_size or refine with max_angle="
            )
    return warnings


class Angle(NamedTuple):
    radians: float
    place: Floats

    def warning(self) -> str:
        return (
            f"the angle between neighbouring nodes reaches {math.degrees(self.radians):.0f} "
            f"degrees at {position(self.place)}, so the mesh does not resolve m there, and may pin "
            "a wall or let a core vanish; see whether sim.refine or a smaller cell_size changes "
            "the result"
        )


def largest_angle(equation: Equation, m: Floats) -> Angle:
    """Between any node that is not pinned, and one that exchange couples to it. Collective."""
    matrix, x = equation.neighbours, equation.nodes.x
    cosine, node = _least_cosine(matrix.indptr, matrix.indices, equation.magnet.free, m.ravel())
    rows = global_rows(equation.comm, np.array([[cosine, *(x[node] if node >= 0 else [0] * 3)]]))
    least = rows[rows[:, 0].argmin()]
    return Angle(math.acos(max(least[0], -1)), least[1:])


@compiled
def _least_cosine(starts: Integers, columns: Integers, free: Flags, m: Floats) -> tuple[float, int]:
    least, where = 1.0, -1
    for row in range(len(free)):
        for k in range(starts[row], starts[row + 1]):
            cosine = dot(get(m, row), get(m, columns[k]))
            if cosine < least and free[row] and columns[k] != row:
                least, where = cosine, row
    return least, where
