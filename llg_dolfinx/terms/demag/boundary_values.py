"""The potential on the surface, from the Neumann solution u1 there.

It is the L2 projection of (K + 1/2) u1, where K is the double-layer operator.
"""

import numpy as np
from scipy import sparse

from ...arrays import Floats
from ...fem.body import Body
from ...fem.scalar_solver import ScalarSolver, petsc_matrix
from ...parallel import together
from .functionals import corner_mass, functionals, hat_functions
from .hierarchical import HierarchicalMatrix
from .surface import Surface, touching_bodies

_MOST_FACTORISED = 30_000
_LEAK = 0.05  # a larger error in K 1 = -1/2 is no error of quadrature or compression


class BoundaryValues:
    def __init__(self, body: Body, Ms: Floats, tol: float) -> None:
        self._nodes, comm = body.nodes, body.comm
        surface = Surface(body, Ms)
        self.is_on, self._counts = surface.is_on, surface.counts
        self._everywhere = np.ones(len(surface.x))
        rows = functionals(surface)
        self.double_layer = HierarchicalMatrix(comm, surface, rows, tol)

        first = sum(self._counts[: comm.rank])
        own = (first <= rows.nodes) & (rows.nodes < first + self._counts[comm.rank])
        node = rows.nodes[own]
        mass = rows.weights[own] @ corner_mass(surface) @ hat_functions(surface).T
        mass = sparse.csr_array(mass)
        # A constant u1 has no field. Making that exact keeps its size out of the errors.
        leaks = self.double_layer @ self._everywhere + mass.sum(axis=1) / 2
        with together(comm):
            if np.any(np.abs(leaks) > _LEAK):
                raise touching_bodies(surface.x[node[np.abs(leaks).argmax()]])
        self._leaks, self._row_nodes = leaks, node

        is_plain = np.diff(node, prepend=-1) > 0
        self._plain, self._extra = np.flatnonzero(is_plain), np.flatnonzero(~is_plain)
        self._own = np.flatnonzero(self.is_on)
        self._areas = (hat_functions(surface) @ np.repeat(surface.areas / 3, 3))[node[is_plain]]
        symmetric = sparse.csr_array(sparse.diags_array(self._areas) @ mass[is_plain])
        matrix = petsc_matrix(comm, symmetric, np.arange(len(surface.x)), len(self._areas))
        method = "cholesky" if len(surface.x) < _MOST_FACTORISED else "jacobi"
        self._projection = ScalarSolver(comm, matrix, method, "llg_demag_projection_")

        extra = mass[~is_plain]
        columns = body.nodes.local_nodes(surface.numbers[extra.indices])
        shape = extra.shape[0], body.nodes.local
        self._extra_mass = sparse.csr_array((extra.data, columns, extra.indptr), shape)
        extra_nodes = self._own[node[~is_plain] - first]
        self._places = (3 * extra_nodes[:, None] + np.arange(3)).ravel()
        self._corrections = rows.corrections[own][~is_plain]

    def project(self, u1: Floats) -> tuple[Floats, Floats]:
        """The potential at the owned nodes, where those inside get no meaningful value, and the
        extra rows of (exact - projected) potential, for `add_lost_part`."""
        nodes, everywhere = self._nodes, self._everywhere
        nodes.comm.Allgatherv(u1.take(self._own), (everywhere, self._counts))
        means = self.double_layer @ everywhere - self._leaks * everywhere.take(self._row_nodes)
        # u1 / 2 is its own projection.
        projected = np.zeros(nodes.local)
        projected[self._own] = self._projection.solve(self._areas * means.take(self._plain))
        nodes.update_ghosts(projected)
        lost = means.take(self._extra) - self._extra_mass @ projected
        return projected[: nodes.owned] + u1 / 2, lost

    def add_lost_part(self, load: Floats, lost: Floats) -> None:
        """Add the surface integral of Ms (exact u - projected u) phi_i n. It is zero where flat."""
        np.add.at(load.ravel(), self._places, (self._corrections * lost[:, None]).ravel())
