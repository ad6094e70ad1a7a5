"""The potential whose gradient is the stray field, from the magnetic charges q:

    u = inv(A) (A - W) inv(A) q.

A is the stiffness matrix with no boundary condition, and W the hypersingular operator on the
surface. Both depend on the body's shape alone, so they are kept with its mesh.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...common.arrays import Floats, Integers
from ...common.parallel import global_any, global_rows, global_sum
from ...common.progress import Progress
from ...fem.body import Body
from ...fem.nodes import Nodes
from ...fem.scalar_solver import ScalarSolver, petsc_matrix, scalar_solver
from ...kernels.random import normal_vectors
from .hmatrix import Accuracy, HierarchicalMatrix
from .hypersingular import Hypersingular
from .surface import Surface

# A factorisation costs the cube of the nodes in a cross-section. It is chosen while that takes no
# longer than compressing W: up to this much for each node on the surface.
_FACTORISATION_BUDGET = 5e4
_SAMPLES = 24
_ROUGHNESS = 0.3  # of a potential, in cell widths
# Of tol: what each block may add, and the integrals' relative error. Together they leave an error
# of under tol at the worst node, on films, wires and bulk bodies alike.
_BLOCK_SHARE, _QUADRATURE_SHARE = 0.015, 0.7
# An iteration's error is not a gradient, so it must stay far below the torque that relax aims at.
_SOLVER_SHARE, _LOOSEST_SOLVE = 1e-3, 1e-8
_last: list[dict[bytes, "Potential"]] = []


def potential_of(body: Body, tol: float) -> "Potential":
    """Made once for each mesh, set of magnetic cells and tolerance. Collective."""
    cache, key = body.spaces.cache, (Potential, tol)
    if key not in cache:
        cache[key] = _made(body.joined(), tol)
    return cache[key]


@contextmanager
def shared_between_meshes() -> Iterator[None]:
    """Within the block, the last potential also serves an equal mesh on the same single rank."""
    _last.append({})
    try:
        yield
    finally:
        _last.pop()


def _made(body: Body, tol: float) -> "Potential":
    if not _last or body.comm.size > 1:
        return Potential(body, tol)
    arrays = body.nodes.x, body.nodes.ids, body.cell_nodes, np.array(tol)
    if (key := hashlib.sha256(b"".join(each.tobytes() for each in arrays)).digest()) not in _last[
        -1
    ]:
        _last[-1].clear()
        _last[-1][key] = Potential(body, tol)
    return _last[-1][key]


class Potential:
    """It keeps no reference to the body, which would keep the mesh from being freed."""

    def __init__(self, body: Body, tol: float) -> None:
        self._comm, self._rtol = body.comm, min(_SOLVER_SHARE * tol, _LOOSEST_SOLVE)
        surface = Surface(body)
        self._own, self._places, self._sheets = surface.own, surface.places, surface.sheets
        self._sheet_sizes = np.bincount(surface.sheets)

        stiffness = body.stiffness()
        bodies = _bodies(body.nodes, stiffness)
        self._solver = _neumann_solver(body.nodes, stiffness, bodies, len(surface.x))

        volumes, areas = surface.gathered(body.volumes), surface.node_areas()
        widths = np.sqrt(areas)
        samples = self._typical_potentials(body, bodies, surface)
        accuracy = Accuracy(samples, _ROUGHNESS * widths, _BLOCK_SHARE * tol * volumes)
        # In flat cells W nearly cancels A, so its errors count for more.
        relative = tol * min(np.quantile(2 * volumes / areas / widths, 0.1), 1)
        kernel = Hypersingular(surface, _QUADRATURE_SHARE * relative)
        with Progress(body.comm, "stray field") as progress:
            show = partial(progress.show, status="compressing")
            self.matrix = HierarchicalMatrix(body.comm, kernel, accuracy, show)

    def __call__(self, charges: Floats) -> Floats:
        """Both are at the owned nodes. Each connected body's charges must sum to zero."""
        u1 = self._solver.solve(charges, series=0, rtol=self._rtol)
        on_surface = np.zeros(len(self._sheets))
        on_surface[self._places] = u1[self._own]
        product = self.matrix @ self._less_means(global_sum(self._comm, on_surface))
        source = np.zeros_like(charges)
        source[self._own] = self._less_means(product)[self._places]
        # The correction need not be more accurate than u1 is.
        squares = global_sum(self._comm, [charges @ charges, source @ source])
        slack = min(max(np.sqrt(squares[0] / max(squares[1], 1e-300)), 1), 100)
        return u1 - self._solver.solve(source, series=1, rtol=slack * self._rtol)

    def _less_means(self, values: Floats) -> Floats:
        """W ignores a constant on any sheet, and puts no net charge there. So must its errors."""
        if len(self._sheet_sizes) == 1:
            return values - values.mean()
        return values - (np.bincount(self._sheets, values) / self._sheet_sizes)[self._sheets]

    def _typical_potentials(self, body: Body, bodies: Integers, surface: Surface) -> Floats:
        """Those of random charges, on the surface, scaled to the size that a unit m gives.

        They are large and smooth, and differ across a slit or a gap as real ones do.
        """
        count = len(labels := np.unique(global_rows(body.comm, np.unique(bodies))))
        bodies = np.searchsorted(labels, bodies)

        def by_body(values: Floats) -> Floats:
            return global_sum(body.comm, np.bincount(bodies, values, count).astype(float))[bodies]

        shares, currents = body.volumes / by_body(body.volumes), surface.currents()
        sheets = surface.sheets[surface.triangles[:, 0]]
        samples, squares = [], np.zeros(len(self._sheet_sizes))
        for draw in range(_SAMPLES):
            charges = np.sqrt(body.volumes) * normal_vectors(body.nodes.ids, 4, draw)[:, 0]
            u = self._solver.solve(charges - shares * by_body(charges), rtol=1e-3)
            samples.append(self._less_means(surface.gathered(u)))
            slopes = np.einsum("tc,tca->ta", samples[-1][surface.triangles], currents)
            squares += np.bincount(sheets, surface.areas * np.vecdot(slopes, slopes)) / _SAMPLES
        slopes = np.sqrt(squares / np.bincount(sheets, surface.areas))
        return np.column_stack(samples) / slopes[surface.sheets, None]


def expected_bytes(body: Body) -> float:
    """A rough fit to the measured peaks of the whole term, over all ranks."""
    body = body.joined()
    rows, nodes = len(Surface(body).x), body.nodes.count
    operator = rows * min(2 * rows, 230 * np.log2(rows))
    factors = 250 * _factorised_section(nodes, rows) ** 2
    return float(operator + (1000 * rows + factors) * body.comm.size + 1300 * nodes)


def _factorised_section(nodes: int, on_surface: int) -> float:
    """The nodes in a cross-section, or 0 if they are too many to factorise."""
    section = (2 * nodes**2 / on_surface) ** 0.5
    return section if section**3 < _FACTORISATION_BUDGET * on_surface else 0


def _neumann_solver(
    nodes: Nodes, stiffness: sparse.csr_array, bodies: Integers, on_surface: int
) -> ScalarSolver:
    # Each body's source sums to zero, so a spring at one node only fixes the free constant.
    springs = (bodies == nodes.ids) * stiffness.diagonal()
    grounded = sparse.csr_array(stiffness + sparse.diags_array(springs, shape=stiffness.shape))
    matrix = petsc_matrix(nodes.comm, grounded, nodes.numbers, nodes.owned)
    method = "cholesky" if _factorised_section(nodes.count, on_surface) else "gamg"
    return scalar_solver(nodes.comm, matrix, method, "llg_demag_neumann_", series=2)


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
        if not global_any(nodes.comm, labels != before):
            return labels[: nodes.owned]
