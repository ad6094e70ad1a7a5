"""The potential u1 of the magnetic charges within the body alone, with no boundary condition."""

import numpy as np
from scipy import sparse

from ...common.arrays import Floats, Integers
from ...common.parallel import global_rows, global_sum
from ...fem.body import Body
from ...fem.connected import connected_parts
from ...fem.nodes import Nodes
from ...fem.scalar_solver import ScalarSolver, petsc_matrix, scalar_solver
from .surface import Surface

# A factorisation costs the cube of the nodes in a cross-section. It is chosen while that takes no
# longer than compressing W: up to this much for each node on the surface.
_FACTORISATION_BUDGET = 5e4


def neumann_of(body: Body) -> "Neumann":
    """Made once for each mesh and set of magnetic cells. Collective."""
    if Neumann not in (cache := body.spaces.cache):
        cache[Neumann] = Neumann(body.joined())
    return cache[Neumann]


class Neumann:
    """It keeps no reference to the body, which would keep the mesh from being freed.

    Attributes:
        solver: From charges to u1. Each connected body's charges must sum to zero.
    """

    def __init__(self, body: Body) -> None:
        self._comm, self.surface, stiffness = body.comm, Surface(body), body.stiffness()
        bodies = connected_parts(body.nodes, stiffness)
        self.solver = _solver(body.nodes, stiffness, bodies, len(self.surface.x))
        labels = np.unique(global_rows(body.comm, np.unique(bodies)))
        self._bodies, self._body_count = np.searchsorted(labels, bodies), len(labels)

    def by_body(self, values: Floats) -> Floats:
        """For each owned node, the sum over its connected body. Collective."""
        sums = np.bincount(self._bodies, values, self._body_count).astype(float)
        return global_sum(self._comm, sums)[self._bodies]


def factorised_section(nodes: int, on_surface: int) -> float:
    """The nodes in a cross-section, or 0 if they are too many to factorise."""
    section = (2 * nodes**2 / max(on_surface, 1)) ** 0.5
    return section if section**3 < _FACTORISATION_BUDGET * max(on_surface, section) else 0


def _solver(
    nodes: Nodes, stiffness: sparse.csr_array, bodies: Integers, on_surface: int
) -> ScalarSolver:
    # Each body's source sums to zero, so a spring at one node only fixes the free constant.
    springs = (bodies == nodes.ids) * np.where(stiffness.diagonal() > 0, stiffness.diagonal(), 1)
    grounded = sparse.csr_array(stiffness + sparse.diags_array(springs, shape=stiffness.shape))
    matrix = petsc_matrix(nodes.comm, grounded, nodes.numbers, nodes.owned)
    method = "cholesky" if factorised_section(nodes.count, on_surface) else "gamg"
    return scalar_solver(nodes.comm, matrix, method, "llg_demag_neumann_", series=3)
