from dataclasses import dataclass

import ufl

from ..fem.coefficients import Scalar, Vector
from .base import read_only_term
from .local import LocalEnergy
from .material import Expr, Material


@read_only_term
@dataclass(frozen=True, kw_only=True, eq=False)
class UniaxialAnisotropy(LocalEnergy):
    """Uniaxial anisotropy, with the energy density `K s^2 + K2 s^4`, where `s = |m x axis|`.

    Args:
        K: In J/m^3. Positive makes the axis easy, negative makes it hard. It may depend on `t` or
            on `(x, t)`, as under a voltage.
        axis: Its direction, of any length but zero.
        K2: The second-order constant, in J/m^3. It may depend on `t` or on `(x, t)`.

    Example:
        >>> steady = llg.UniaxialAnisotropy(K=5e5, axis=(0, 0, 1))
        >>> gated = llg.UniaxialAnisotropy(K=lambda t: 1e5 if t < 2e-10 else 5e5, axis=(0, 0, 1))
    """

    K: Scalar
    axis: Vector
    K2: Scalar | None = None
    name: str = "uniaxial_anisotropy"
    _sets_lengths = "K", "K2"

    def density(self, m: Expr, material: Material) -> Expr:
        off_axis = ufl.cross(m, material.direction(self.axis, "axis"))
        square = ufl.dot(off_axis, off_axis)
        second_order = 0 if self.K2 is None else material.constant(self.K2, "K2") * square**2
        return material.constant(self.K, "K") * square + second_order
