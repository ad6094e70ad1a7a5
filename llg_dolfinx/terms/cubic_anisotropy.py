from dataclasses import dataclass

import ufl

from ..fem.coefficients import Scalar
from ..fem.nodal_magnet import NodalMagnet
from .base import Field, read_only_term
from .crystal import CUBE_AXES, Axes, crystal_axes, require_perpendicular
from .local import LocalEnergy
from .material import Expr, Material


@read_only_term
@dataclass(frozen=True, kw_only=True, eq=False)
class CubicAnisotropy(LocalEnergy):
    """Cubic anisotropy: `K1 (a^2 b^2 + b^2 c^2 + c^2 a^2) + K2 a^2 b^2 c^2`, and a term in K3.

    a, b and c are the components of m along the crystal's axes. Each constant may depend on `t` or
    on `(x, t)`.

    Args:
        K1: In J/m^3. Positive makes the axes easy, negative the body diagonals.
        K2: The second-order constant, in J/m^3.
        K3: The constant of `a^4 b^4 + b^4 c^4 + c^4 a^4`, as in mumax3, in J/m^3.
        axes: Two or three perpendicular directions, or such a set for each region.

    Example:
        >>> iron = llg.CubicAnisotropy(K1=4.8e4, axes=[(1, 1, 0), (-1, 1, 0)])
    """

    K1: Scalar
    K2: Scalar = 0.0
    K3: Scalar | None = None
    axes: Axes = CUBE_AXES
    name: str = "cubic_anisotropy"
    _sets_lengths = "K1", "K2", "K3"

    def density(self, m: Expr, material: Material) -> Expr:
        a, b, c = (ufl.dot(m, axis) ** 2 for axis in crystal_axes(self.axes, material))
        K1, K2 = material.constant(self.K1, "K1"), material.constant(self.K2, "K2")
        density = K1 * (a * b + b * c + c * a) + K2 * a * b * c
        if self.K3 is None:
            return density
        return density + material.constant(self.K3, "K3") * (
            (a * b) ** 2 + (b * c) ** 2 + (c * a) ** 2
        )

    def fields(self, magnet: NodalMagnet) -> list[Field]:
        require_perpendicular(self.axes, magnet.body)
        return super().fields(magnet)
