"""What an energy density is written with."""

from typing import Any

import dolfinx
import ufl

from ..fem.coefficients import directions, on_cells, require
from ..magnet import Magnet

type Expr = Any  # UFL's expressions carry no useful static type


class Material:
    """The magnet as an energy density sees it: UFL expressions in SI units.

    Attributes:
        mu0: The vacuum permeability; 1 for a reduced magnet.
        Ms: The saturation magnetisation.
    """

    def __init__(self, magnet: Magnet) -> None:
        self._body = magnet.body
        self.mu0 = magnet.mu0
        self.Ms = self._body.cell_function(magnet.Ms)
        self.m = dolfinx.fem.Function(self._body.vectors)
        self.per_metre = self.constant(1 / magnet.mesh.unit)

    def constant(self, value: Any, name: str = "a constant", least: float | None = None) -> Expr:
        """A number, a dict by region, a callable of x or a Function, which may have a bound."""
        values = on_cells(self._body, name, value)
        if least is not None:
            require(self._body, name, values, values >= least, f"give at least {least:g}")
        return self._body.cell_function(values)

    def vector(self, value: Any, name: str = "a vector") -> Expr:
        """A three-vector, given in any of the same ways."""
        return self._body.cell_function(on_cells(self._body, name, value, (3,)))

    def direction(self, value: Any, name: str = "a direction") -> Expr:
        """The same, normalised. Zero is refused."""
        return self._body.cell_function(directions(self._body, name, value))

    def grad(self, m: Expr) -> Expr:
        """The 3 x 3 matrix dm_i/dx_j, per metre. On a 2D mesh nothing varies along z."""
        known = self._body.domain.geometry.dim
        rows = [[m[i].dx(j) if j < known else 0 for j in range(3)] for i in range(3)]
        return self.per_metre * ufl.as_matrix(rows)

    @property
    def normal(self) -> Expr:
        """The outward unit normal, for a surface density."""
        return ufl.FacetNormal(self._body.domain)
