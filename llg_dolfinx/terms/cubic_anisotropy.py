from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from ..common.errors import InputError
from ..fem.coefficients import Scalar, Vector, directions, require
from ..fem.nodal_magnet import NodalMagnet
from ..mesh.core import Region
from .base import Field, read_only_term
from .local import LocalEnergy
from .material import Expr, Material

_SKEW = 1e-3  # the cosine between two axes that still counts as a right angle


@read_only_term
@dataclass(frozen=True, kw_only=True, eq=False)
class CubicAnisotropy(LocalEnergy):
    """Cubic anisotropy: `K1 (a^2 b^2 + b^2 c^2 + c^2 a^2) + K2 a^2 b^2 c^2`.

    a, b and c are the components of m along the crystal's axes. K1 and K2 may depend on `t` or on
    `(x, t)`.

    Args:
        K1: In J/m^3. Positive makes the axes easy, negative the body diagonals.
        K2: The second-order constant, in J/m^3.
        axes: Two or three perpendicular directions, or such a set for each region.

    Example:
        >>> iron = llg.CubicAnisotropy(K1=4.8e4, axes=[(1, 1, 0), (-1, 1, 0)])
    """

    K1: Scalar
    K2: Scalar = 0.0
    axes: Sequence[Vector] | Mapping[Region, Sequence[Vector]] = ((1, 0, 0), (0, 1, 0))
    name: str = "cubic_anisotropy"
    _sets_lengths = "K1", "K2"

    def density(self, m: Expr, material: Material) -> Expr:
        first, second = (material.direction(self._axis(index)) for index in (0, 1))
        a, b, c = (ufl.dot(m, axis) ** 2 for axis in (first, second, ufl.cross(first, second)))
        K1, K2 = material.constant(self.K1, "K1"), material.constant(self.K2, "K2")
        return K1 * (a * b + b * c + c * a) + K2 * a * b * c

    def fields(self, magnet: NodalMagnet) -> list[Field]:
        sets = self.axes.values() if isinstance(self.axes, Mapping) else [self.axes]
        counts = {len(axes) if isinstance(axes, Sequence | np.ndarray) else 0 for axes in sets}
        if counts not in ({2}, {3}):
            raise InputError(f"axes is {self.axes!r}; give two directions, or three")
        axes = [directions(magnet.body, f"axes[{i}]", self._axis(i)) for i in range(counts.pop())]
        for index, axis in enumerate(axes):
            cosines = np.vecdot(axis, axes[index - 1])
            remedy = "give perpendicular axes"
            require(
                magnet.body, "the cosine between two axes", cosines, abs(cosines) < _SKEW, remedy
            )
        return super().fields(magnet)

    def _axis(self, index: int) -> Any:
        if isinstance(self.axes, Mapping):
            return {region: axes[index] for region, axes in self.axes.items()}
        return self.axes[index]
