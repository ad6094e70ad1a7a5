"""The axes of a cubic crystal."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import ufl

from ..common.errors import InputError
from ..fem.body import Body
from ..fem.coefficients import Vector, directions, require
from ..mesh.core import Region
from .material import Expr, Material

Axes = Sequence[Vector] | Mapping[Region, Sequence[Vector]]

CUBE_AXES = (1, 0, 0), (0, 1, 0)
_SKEW = 1e-3  # the cosine between two axes that still counts as a right angle


def crystal_axes(axes: Axes, material: Material) -> list[Expr]:
    first, second = (material.direction(_axis(axes, index)) for index in (0, 1))
    return [first, second, ufl.cross(first, second)]


def require_perpendicular(axes: Axes, body: Body) -> None:
    sets = axes.values() if isinstance(axes, Mapping) else [axes]
    counts = {len(each) if isinstance(each, Sequence | np.ndarray) else 0 for each in sets}
    if counts not in ({2}, {3}):
        raise InputError(f"axes is {repr(axes)[:200]}; give two directions, or three")
    units = [directions(body, f"axes[{i}]", _axis(axes, i)) for i in range(counts.pop())]
    for index, axis in enumerate(units):
        cosines, remedy = np.vecdot(axis, units[index - 1]), "give perpendicular axes"
        require(body, "the cosine between two axes", cosines, abs(cosines) < _SKEW, remedy)


def _axis(axes: Axes, index: int) -> Any:
    if isinstance(axes, Mapping):
        return {region: each[index] for region, each in axes.items()}
    return axes[index]
