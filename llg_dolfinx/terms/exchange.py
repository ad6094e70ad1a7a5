from dataclasses import dataclass

import ufl

from ..common.errors import InputError
from ..fem.coefficients import Scalar
from ..fem.nodal_magnet import NodalMagnet
from .base import Field, read_only_term
from .local import LocalEnergy
from .material import Expr, Material
from .varying import depends_on_time


@read_only_term
@dataclass(frozen=True, kw_only=True, eq=False)
class Exchange(LocalEnergy):
    """Exchange, with the energy density `A |grad m|^2`.

    Args:
        A: The exchange stiffness, in J/m; at least 0.

    Example:
        >>> llg.Exchange(A={"permalloy": 1.3e-11, "cobalt": 3e-11}).name
        'exchange'
    """

    A: Scalar
    name: str = "exchange"
    _sets_lengths = ("A",)

    def density(self, m: Expr, material: Material) -> Expr:
        gradient = material.grad(m)
        return material.constant(self.A, "A", least=0) * ufl.inner(gradient, gradient)

    def fields(self, magnet: NodalMagnet) -> list[Field]:
        if depends_on_time("A", self.A):  # it would be explicit, and steps would be tiny
            raise InputError("A cannot depend on time; replace the term between runs")
        return super().fields(magnet)
