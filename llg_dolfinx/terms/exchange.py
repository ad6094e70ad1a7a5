from dataclasses import dataclass

import numpy as np
import ufl

from ..common.errors import InputError
from ..common.parallel import global_max, warn
from ..common.simplices import edge_lengths
from ..fem.coefficients import Scalar, on_cells
from ..fem.nodal_magnet import NodalMagnet
from .base import Field, read_only_term
from .local import LocalEnergy
from .material import Expr, Material
from .varying import depends_on_time

_COARSE = 4  # a cell's mean edge over the exchange length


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

    def density(self, m: Expr, material: Material) -> Expr:
        gradient = material.grad(m)
        return material.constant(self.A, "A", least=0) * ufl.inner(gradient, gradient)

    def fields(self, magnet: NodalMagnet) -> list[Field]:
        if depends_on_time("A", self.A):  # it would be explicit, and steps would be tiny
            raise InputError("A cannot depend on time; replace the term between runs")
        fields = super().fields(magnet)
        if not magnet.is_reduced:
            self._warn_of_coarse_cells(magnet)
        return fields

    def _warn_of_coarse_cells(self, magnet: NodalMagnet) -> None:
        body = magnet.body
        lengths = np.sqrt(2 * on_cells(body, "A", self.A) / magnet.mu0) / magnet.Ms
        sizes = edge_lengths(body.corners()).mean(axis=0) * magnet.mesh.unit
        ratios = np.divide(sizes, lengths, out=np.zeros_like(sizes), where=lengths > 0)
        if (worst := global_max(body.comm, ratios)) > _COARSE:
            size = global_max(body.comm, sizes[ratios == worst])
            warn(
                body.comm,
                f"cells are up to {size:.3g} m across, {worst:.3g} times the exchange length of "
                f"{size / worst:.3g} m, so walls and vortices are not resolved; use a smaller "
                "cell_size, and check unit",
            )
