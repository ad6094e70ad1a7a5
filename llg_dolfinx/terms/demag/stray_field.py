"""The stray field, by the method of Fredkin and Koehler (1990).

u1 solves Poisson's equation with the source div(Ms m) and no flux out of the body. A boundary
integral of u1 gives the true potential u on the surface, and a second solve gives it inside.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...arrays import Floats, Integers
from ...fem.compiled import compiled
from ...fem.gradient import Derivatives
from ...fem.nodes import Nodes
from ...fem.scalar_solver import ScalarSolver, petsc_matrix
from ...fem.triples import get, plus, put, scaled
from ...magnet import Magnet
from ...parallel import anywhere, joined, total
from ..base import Field, Moment, Treatment
from .boundary_values import BoundaryValues
from .functionals import functionals
from .surface import Surface

# A factorisation costs the cube of the nodes in a cross-section. It is chosen while that takes no
# longer than compressing the boundary operator: up to this much for each node on the surface.
_FACTORISATION_BUDGET = 5e4


class StrayField(Field):
    treatment = Treatment.LAGGED

    def __init__(self, magnet: Magnet, tol: float) -> None:
        super().__init__(magnet)
        body, nodes = magnet.body, self.nodes
        self.boundary = BoundaryValues(body, magnet.Ms, tol)
        self._gradient = Derivatives(body, magnet.Ms)
        self._inside = ~self.boundary.is_on
        inner_count = int(total(body.comm, self._inside.sum()))
        on_surface = nodes.count - inner_count
        cross_section = (2 * nodes.count**2 / on_surface) ** 0.5
        method = "cholesky" if cross_section**3 < _FACTORISATION_BUDGET * on_surface else "gamg"

        stiffness = body.stiffness()
        # Each body's source sums to zero, so a spring at one node only fixes the free constant.
        labels = _bodies(nodes, stiffness)
        springs = (labels == nodes.ids) * stiffness.diagonal()
        grounded = sparse.csr_array(stiffness + sparse.diags_array(springs, shape=stiffness.shape))
        matrix = petsc_matrix(body.comm, grounded, nodes.numbers, nodes.owned)
        self._neumann = ScalarSolver(body.comm, matrix, method, "llg_demag_neumann_")

        self._dirichlet = None
        if inner_count:
            first = body.comm.exscan(int(self._inside.sum())) or 0
            numbers = nodes.with_ghosts(
                np.where(self._inside, first + self._inside.cumsum() - 1, -1)
            )
            rows = stiffness[self._inside]
            matrix = petsc_matrix(
                body.comm, rows[:, numbers >= 0], numbers[numbers >= 0], rows.shape[0]
            )
            self._dirichlet = ScalarSolver(body.comm, matrix, method, "llg_demag_dirichlet_")
            self._on_surface = numbers < 0
            self._coupling = rows[:, self._on_surface]

        self._last_m = np.full((nodes.local, 3), np.nan)
        self._last_h: Floats = np.zeros((nodes.owned, 3))
        # A body's demagnetising tensor is symmetric. Any rest would spin a round one for ever.
        bodies = np.unique(joined(body.comm, np.unique(labels)))
        self._body_of = np.searchsorted(bodies, labels)
        moments = total(body.comm, np.bincount(self._body_of, magnet.moments, len(bodies)) * 1.0)
        self._shares = magnet.moments / moments[self._body_of]
        self._skews = np.zeros((len(bodies), 3, 3))
        fields = [self._body_means(self.compute(nodes.vectors() + axis)) for axis in np.eye(3)]
        tensors = total(body.comm, np.stack(fields, axis=1))
        self._skews = (tensors - tensors.swapaxes(1, 2)) / 2

    def add_to(self, h: Floats, m: Floats, moment: Moment) -> None:
        # Tables and the next step ask about the same state.
        if anywhere(self.nodes.comm, not np.array_equal(m, self._last_m)):
            self._last_h = self.compute(m)
            np.copyto(self._last_m, m)
        h += self._last_h

    def compute(self, m: Floats) -> Floats:
        nodes = self.nodes
        source = self._gradient.transposed_times(m)
        boundary_values, lost = self.boundary.project(self._neumann.solve(source))
        u = nodes.with_ghosts(boundary_values)
        if self._dirichlet is not None:
            inner_source = source[self._inside] - self._coupling @ u[self._on_surface]
            u[: nodes.owned][self._inside] = self._dirichlet.solve(inner_source)
            nodes.update_ghosts(u)
        load = self._gradient.times(u)
        self.boundary.add_lost_part(load, lost)
        means = total(nodes.comm, self._body_means(m))
        spurious = np.vecmat(means, self._skews).ravel()
        _to_field(self.magnet.moments, self._body_of, spurious, load.ravel())
        return load

    def _body_means(self, vectors: Floats) -> Floats:
        """This rank's share of each body's mean."""
        means = np.zeros((len(self._skews), 3))
        _add_by_body(self._shares, self._body_of, vectors.ravel(), means.ravel())
        return means


@compiled
def _add_by_body(shares: Floats, body_of: Integers, vectors: Floats, sums: Floats) -> None:
    for i in range(len(shares)):
        put(sums, body_of[i], plus(get(sums, body_of[i]), shares[i], get(vectors, i)))


@compiled
def _to_field(moments: Floats, body_of: Integers, spurious: Floats, load: Floats) -> None:
    for i in range(len(moments)):
        put(load, i, plus(scaled(-1 / moments[i], get(load, i)), -1.0, get(spurious, body_of[i])))


def expected_bytes(magnet: Magnet) -> float:
    """A rough fit to measured peaks, over all ranks."""
    body = magnet.body
    rows = len(functionals(Surface(body, magnet.Ms)).nodes)
    operator = rows * min(2 * rows, 230 * np.log2(rows))
    return float(1.5 * operator + 2500 * rows * body.comm.size + 4000 * body.nodes.count)


def _bodies(nodes: Nodes, graph: sparse.csr_array) -> Integers:
    """For each owned node, the lowest id in its connected body."""
    square = graph.copy()
    square.resize(nodes.local, nodes.local)
    count, piece = connected_components(square, directed=False)
    labels = nodes.with_ghosts(nodes.ids)
    while True:
        lowest = np.full(count, np.iinfo(np.int64).max)
        np.minimum.at(lowest, piece, labels)
        before, labels = labels, nodes.with_ghosts(lowest[piece[: nodes.owned]])
        if not anywhere(nodes.comm, labels != before):
            return labels[: nodes.owned]
