"""The stray field as the exact gradient of its energy:

    H = -S inv(b) G' P G S m.

`G m` are the magnetic charges, the integrals of `Ms m . grad phi_i`; P takes them to their
potential; b are the lumped moments. Going from nodes to cells and back weakens short waves, and
`S = 1 + (1 - inv(b) M) / 2`, with the mass matrix M, undoes half of that on each side.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ...common.arrays import Floats
from ...common.parallel import global_any
from ...fem.assembly import scale_rows
from ...fem.bloch import Linear
from ...fem.gradient import Derivatives
from ...fem.nodal_magnet import NodalMagnet
from ...fem.operator import scalar_operator
from ..base import Field, StepTime, Treatment
from .potential import potential_of
from .waves import WaveField


class Charges:
    """`G S`, and its parts."""

    def __init__(self, magnet: NodalMagnet) -> None:
        body, nodes = magnet.body, magnet.body.nodes
        self.gradient, self._spaces = Derivatives(body, magnet.Ms), body.spaces
        averaging = scale_rows(1 / magnet.moments, body.mass(magnet.Ms))
        sharpening = 1.5 * sparse.eye_array(nodes.owned, nodes.local) - 0.5 * averaging
        self.sharpen = scalar_operator(nodes, sparse.csr_array(sharpening))
        self._work = nodes.vectors()

    def __call__(self, m: Floats) -> Floats:
        """At the joined body's nodes. Where m jumps the potential does not, so the sides add up."""
        self.sharpen.apply(m, self._work)
        charges, spaces = self.gradient.transposed_times(self._work), self._spaces
        if spaces.joined is None:
            return charges
        nodes = spaces.joined.nodes
        sums = np.bincount(spaces.parents, charges, nodes.local).astype(float)
        nodes.add_ghosts_to_owners(sums)
        return sums[: nodes.owned]


class StrayField(Field):
    treatment = Treatment.LAGGED

    def __init__(self, magnet: NodalMagnet, tol: float) -> None:
        super().__init__(magnet)
        body, nodes = magnet.body, self.nodes
        self.potential = potential_of(body, tol)
        self.charges = Charges(magnet)
        self._to_field = -1 / magnet.moments.repeat(3).reshape(-1, 3)
        self._work = nodes.vectors()
        self._last_m = np.full((nodes.local, 3), np.nan)
        self._is_rough = False
        self._last_h: Floats = np.zeros((nodes.owned, 3))

    def add_to(self, h: Floats, m: Floats, when: StepTime) -> None:
        # Tables and the next step ask about the same state.
        is_new = not np.array_equal(m, self._last_m) or (self._is_rough and not when.slack)
        if global_any(self.nodes.comm, is_new):
            self._last_h = self.compute(m, when.slack)
            self._is_rough = when.slack > 0 and self.potential.solver.iterates
            np.copyto(self._last_m, m)
        h += self._last_h

    def compute(self, m: Floats, slack: float = 0.0) -> Floats:
        return self.of_potential(self.potential(self.charges(m), slack))

    def of_potential(self, u: Floats) -> Floats:
        """-grad u, from values at the joined body's nodes."""
        nodes, work, spaces = self.nodes, self._work, self.magnet.body.spaces
        if spaces.joined is not None:
            u = spaces.joined.nodes.with_ghosts(u)[spaces.parents]
        h = self.charges.gradient.times(nodes.with_ghosts(u))
        np.multiply(h, self._to_field, out=work[: nodes.owned])
        nodes.update_ghosts(work)
        self.charges.sharpen.apply(work, h)
        return h

    def of_waves(self, opened: NodalMagnet) -> Callable[[Floats], Linear]:
        return WaveField(self.potential, self.magnet, opened, self.compute).at
