"""The stray field at any points, with no mesh around the body.

It is `curl A - grad u1`, where u1 is zero outside, and A is the vector potential of the sheet
current `-n x grad u1` on the surface. For uniform M that is Ampere's `M x n`, and exact.
"""

from functools import cached_property
from itertools import product

import numpy as np

from ...common.arrays import Flags, Floats
from ...common.errors import InputError
from ...common.parallel import global_sum
from ...common.simplices import hat_gradients
from ...fem.gradient import Derivatives
from ...fem.nodal_magnet import NodalMagnet
from ...fem.probe import Probe
from ...fem.treecode import Derivative, Sheets
from ...mesh.core import bounds
from .lattice import Lattice
from .neumann import neumann_of
from .stray_field import Charges

_TOL, _LATTICE_TOL = 5e-5, 1e-8
_NUDGE = 1e-4  # of the way to a cell's centre, since the field jumps or is infinite on the surface
_FADED = 4  # periods from a flat lattice, beyond which its field is under exp(-8 pi) Ms
_FARTHEST = 1e5  # periods from a row of bodies
_CHUNK = 8192  # points


class FieldAtPoints:
    """Of a 3D magnet. Every method is collective, and all ranks give the same points."""

    def __init__(self, magnet: NodalMagnet) -> None:
        self.magnet, self._body = magnet, magnet.body.joined()
        self._neumann, self._charges = neumann_of(magnet.body), Charges(magnet)
        self._surface = surface = self._neumann.surface
        self._sheets = Sheets(surface.x[surface.triangles], _TOL) if len(surface.x) else None
        self._box = bounds(self._body.comm, self._body.corners().reshape(-1, 3))

    def __call__(self, m: Floats, points: Floats) -> Floats:
        """H. A point on the surface counts as inside."""
        points, h, u = self._wrapped(points), np.zeros_like(points), self._u1(m)
        slack = 1e-9 * np.ptp(self._box)
        near = ((self._box[0] - slack <= points) & (points <= self._box[1] + slack)).all(axis=1)
        if near.any():
            probe = Probe(self._body, points[near])
            h[near] = -probe.of_corners(self._slopes(u, probe))
            corners = self._body.corners()[probe.cells]
            centres = probe.of_corners(
                np.broadcast_to(corners.mean(1, keepdims=True), corners.shape)
            )
            points[near] += _NUDGE * probe.inside[:, None] * (centres - points[near])
        if self._sheets and (volume := self._surface.periods.prod()):  # the mean of H is zero
            h += self._surface.gathered(u) @ self._surface.vector_areas() / volume
        return h + self._of_sheets(u, points, Derivative())

    def derivative(self, m: Floats, points: Floats, which: Derivative) -> Floats:
        """Of H, outside the magnet."""
        return self._of_sheets(self._u1(m), self._wrapped(points), which)

    def _u1(self, m: Floats) -> Floats:
        return self._neumann.solver.solve(self._charges(m), series=2)

    def _wrapped(self, points: Floats) -> Floats:
        periods = self._surface.periods
        steps = np.floor((points - self._box[0]) / np.where(periods, periods, np.inf) + 1e-12)
        return points - steps * periods

    def _slopes(self, u: Floats, probe: Probe) -> Floats:
        """grad u1 at the corners of the probe's cells: the mean around each, where it is smooth."""
        body, (derivatives, is_smooth) = self._body, self._recovery
        u, nodes = body.nodes.with_ghosts(u), body.cell_nodes[probe.cells]
        means = body.nodes.with_ghosts(derivatives.times(u) / body.volumes[:, None])
        own = u[nodes][:, None] @ hat_gradients(body.corners()[probe.cells])
        return np.where(is_smooth[probe.cells, :, None], means[nodes], own)

    @cached_property
    def _recovery(self) -> tuple[Derivatives, Flags]:
        body, sides, Ms = self._body, self.magnet.body, self.magnet.Ms
        is_even = body.lumped_mass(Ms**2) * body.volumes < 1.001 * body.lumped_mass(Ms) ** 2
        is_smooth = body.nodes.with_ghosts(1.0 * is_even)[body.cell_nodes] > 0
        is_smooth &= sides.nodes.with_ghosts(1.0 * sides.doubled())[sides.cell_nodes] == 0
        return Derivatives(body, np.ones_like(Ms)), is_smooth

    def _of_sheets(self, u: Floats, points: Floats, which: Derivative) -> Floats:
        surface, comm, h = self._surface, self._body.comm, np.zeros_like(points)
        periods = surface.periods
        beyond = np.maximum(self._box[0] - points, points - self._box[1]).max(axis=1)
        felt = (beyond < _FADED * periods.max()) | (np.count_nonzero(periods) != 2)
        if self._sheets is None or not felt.any():
            return h
        if np.count_nonzero(periods) == 1 and beyond.max() > _FARTHEST * periods.max():
            raise InputError(f"a point is over {_FARTHEST:g} periods away; give nearer ones")
        x, shifts = points[felt] - surface.origin, np.zeros((1, 3))
        K = -np.einsum("tc,tca->ta", surface.gathered(u)[surface.triangles], surface.currents())
        if periods.any():
            lattice = Lattice(surface, np.vstack([surface.x, x]), _LATTICE_TOL)
            shifts = np.vstack([lattice.shifts, -lattice.shifts[1:]])
            h[felt] = self._of_far_images(lattice, K, x, which)
        part = self._sheets(K, x, curl=which, shifts=shifts, share=(comm.rank, comm.size))
        h[felt] += global_sum(comm, part)
        return h

    def _of_far_images(self, lattice: Lattice, K: Floats, x: Floats, which: Derivative) -> Floats:
        moments = lattice.integrals(self._surface).T @ K
        series = lattice.coefficients(np.zeros(3)).real @ moments / (4 * np.pi)
        h = np.zeros_like(x)
        for first in range(0, len(x), _CHUNK):
            for (move, weight), axis in product(which.stencil(), range(3)):
                slopes = lattice.polynomials(x[first : first + _CHUNK] + move, axis)
                curl = np.cross(np.eye(3)[axis], slopes.T @ series)
                h[first : first + _CHUNK] += weight * curl
        return h
