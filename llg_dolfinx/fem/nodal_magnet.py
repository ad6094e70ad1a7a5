"""A magnet's constants at the nodes, as terms and solvers use them."""

import copy
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Floats
from ..common.constants import MU0
from ..common.parallel import global_any, global_max, global_sum
from ..mesh.core import Region, cells_of
from .body import Body
from .nodes import Nodes


class NodalMagnet:
    """The equation at node i is `dm/dt = -precession_i m x H - damping_i m x (m x H)`.

    Attributes:
        Ms: On each magnetic cell. The other arrays have an entry for each owned node.
        moments: The integral of Ms phi_i, in the mesh's own unit of volume.
        shares: The same, over the whole magnet's.
        free: Which nodes are not pinned.
    """

    def __init__(
        self,
        body: Body,
        Ms: Floats,
        alpha: Floats,
        gamma: Floats | None,
        pinned: Sequence[Region],
        precesses: bool = True,
    ) -> None:
        """The constants are on the cells. With no gamma the equation is the reduced one."""
        self.body, self.mesh, self.Ms, self.pinned = body, body.mesh, Ms, list(pinned)
        self.is_reduced = gamma is None
        self.mu0 = 1.0 if self.is_reduced else MU0
        self.largest_Ms = global_max(body.comm, Ms)
        self.moments = body.lumped_mass(Ms)
        self.shares = self.moments / global_sum(body.comm, self.moments.sum())
        # Gilbert's equation is linear in Ms / gamma and in alpha Ms / gamma, so those are averaged.
        cell_spin = Ms if gamma is None else Ms / gamma
        spin = body.lumped_mass(cell_spin)
        self.alpha = body.lumped_mass(alpha * cell_spin) / spin
        self.gamma = 1 + self.alpha**2 if gamma is None else self.moments / spin
        self.free = np.ones(body.nodes.owned, dtype=bool)
        if self.pinned:
            self.free = ~body.nodes_of(cells_of(body.mesh, pinned)[body.cells])
        rate = self.free * self.gamma / (1 + self.alpha**2)
        self.precession, self.damping = precesses * rate, self.alpha * rate

    def with_nodes(self, nodes: Nodes) -> "NodalMagnet":
        """The nodes may differ from its own in their ghosts alone."""
        if nodes is self.body.nodes:
            return self
        new = copy.copy(self)
        new.body = self.body.with_nodes(nodes)
        return new

    @property
    def rates(self) -> Floats:
        """How fast each owned node turns, per A/m of field across it."""
        return np.hypot(self.precession, self.damping)

    def nodal_mean(self, values: Floats) -> Floats:
        """Cell values averaged around each owned node, weighted by Ms. Collective."""
        return self.body.lumped_mass(self.Ms * values) / self.moments

    def has_energies_of(self, other: "NodalMagnet") -> bool:
        """Whether the two differ at most in their dynamics: alpha, gamma, pinning. Collective."""
        a, b = self.body, other.body
        return (a.mesh, a.spaces, a.volume_unit, self.mu0) == (
            b.mesh,
            b.spaces,
            b.volume_unit,
            other.mu0,
        ) and not global_any(a.comm, self.Ms != other.Ms)
