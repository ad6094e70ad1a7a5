"""The stray field of Bloch waves: the same operator, with a phase on each image."""

from collections.abc import Callable

import numpy as np

from ...common.arrays import Complexes, Floats
from ...common.parallel import global_sum
from ...fem.bloch import Bloch, Linear, by_parts
from ...fem.gradient import Derivatives
from ...fem.nodal_magnet import NodalMagnet
from .lattice import current_moments
from .potential import Potential

# A is singular on a body that does not reach its images. This much more on its diagonal fixes that.
_GROUNDING = 1e-14
_LEAST_TURN = 1e-5  # radians over a cell; rounding would swamp the charges of a longer wave


class WaveField:
    """What does not depend on k. Every method is collective."""

    def __init__(
        self,
        potential: Potential,
        magnet: NodalMagnet,
        opened: NodalMagnet,
        periodic: Callable[[Floats], Floats],
    ) -> None:
        """`periodic` gives the field at k = 0, from m at the local nodes."""
        self._periodic = periodic
        self._magnet, self._open, self._surface = magnet, opened.body, potential.surface
        self._joined = magnet.body.joined()
        self._gradient = Derivatives(opened.body, opened.Ms)
        self._mass, self._stiffness = opened.body.mass(opened.Ms), opened.body.stiffness()
        sums = global_sum(
            magnet.body.comm, [self._stiffness.diagonal().sum(), opened.body.volumes.sum()]
        )
        self._least_k = _LEAST_TURN * np.sqrt(sums[0] / sums[1])
        if len(self._surface.x):
            self._near, self._lattice = potential.compressed(self._joined, phased=True)
            self._moments = current_moments(self._surface, self._lattice.integrals(self._surface))

    def at(self, k: Floats) -> Linear:
        """H of a wave's m, both at the owned nodes."""
        share, nodes = np.linalg.norm(k) / self._least_k, self._magnet.body.nodes
        if share >= 1:
            return self._resolved(k)
        # The field is linear in so small a k. In bulk it jumps at zero, with k's direction.
        weight, shorter = 1 if self._surface.periods.all() else share, self._resolved(k / share)
        own, other = (
            np.exp(1j * nodes.x[: nodes.owned] @ each)[:, None] for each in (k, k / share)
        )

        def field(m: Complexes) -> Complexes:
            at_zero = by_parts(self._periodic, nodes.with_ghosts(m / own))
            return own * ((1 - weight) * at_zero + weight * shorter(m / own * other) / other)

        return field

    def _resolved(self, k: Floats) -> Linear:
        sides, joined = (Bloch(body, self._open, k) for body in (self._magnet.body, self._joined))
        moments, gradient = self._magnet.moments[:, None], self._gradient
        diagonal = joined.collect_periodic(self._stiffness.diagonal())
        solve = joined.inverse(self._stiffness, _GROUNDING * diagonal)
        hypersingular = self._hypersingular(k) if len(self._surface.x) else np.zeros_like

        def sharpened(m: Complexes) -> Complexes:
            return 1.5 * m - 0.5 * sides.collect(self._mass @ sides.spread(m)) / moments

        def field(m: Complexes) -> Complexes:
            charges = by_parts(gradient.transposed_times, sides.spread(sharpened(m)))
            u1 = solve(joined.collect(charges))
            u = u1 - solve(hypersingular(u1) + _GROUNDING * diagonal * u1)
            return -sharpened(sides.collect(by_parts(gradient.times, joined.spread(u))) / moments)

        return field

    def _hypersingular(self, k: Floats) -> Linear:
        surface, moments = self._surface, self._moments.reshape(-1, len(self._surface.x))
        of_vertices, of_images = (
            np.exp(1j * x @ k) for x in (surface.offsets, self._lattice.shifts)
        )
        far = self._lattice.coefficients(k)

        def product(u: Complexes) -> Complexes:
            u = by_parts(surface.less_means, of_vertices * surface.gathered(u))
            potentials = by_parts(moments.__matmul__, u).reshape(3, -1) @ far.T
            result = self._near.with_phases(of_images, u)
            result += by_parts(moments.T.__matmul__, potentials.ravel())
            return by_parts(surface.on_nodes, by_parts(surface.less_means, result) / of_vertices)

        return product
