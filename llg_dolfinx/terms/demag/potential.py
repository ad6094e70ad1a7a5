"""The potential whose gradient is the stray field, from the magnetic charges q:

    u = inv(A) (A - W) inv(A) q.

A is the stiffness matrix with no boundary condition, and W the hypersingular operator on the
surface. Both depend on the body's shape alone, so they are kept with its mesh. On a periodic body
u is periodic, and W is summed over the images.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from ...common.arrays import Floats, Integers
from ...common.parallel import global_sum
from ...common.progress import Progress
from ...fem.body import Body
from ...kernels.random import normal_vectors
from .hmatrix import Accuracy, HierarchicalMatrix
from .hypersingular import Hypersingular
from .lattice import Lattice, far_factors
from .neumann import factorised_section, neumann_of
from .surface import Surface

_SAMPLES = 24
_ROUGHNESS = 0.3  # of a potential, in cell widths
# Of tol: what each block may add, and the integrals' relative error. Together they leave an error
# of under tol at the worst node, on films, wires and bulk bodies alike.
_BLOCK_SHARE, _QUADRATURE_SHARE, _FAR_SHARE = 0.015, 0.7, 0.1
_PHASED_SHARE = 1e-3  # a Bloch wave jumps across the cell's faces, as no sample does
# An iteration's error is not a gradient, so it must stay far below the torque that relax aims at.
_SOLVER_SHARE, _LOOSEST_SOLVE = 1e-3, 1e-8
_CHANGE_SHARE = 1e-3  # or below the change since the last state, where a caller allows that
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
    arrays = body.nodes.x, body.nodes.ids, body.cell_nodes, np.array([tol, *body.mesh.periods])
    key = hashlib.sha256(b"".join(each.tobytes() for each in arrays)).digest()
    if key not in _last[-1]:
        _last[-1].clear()
        _last[-1][key] = Potential(body, tol)
    return _last[-1][key]


class Potential:
    """It keeps no reference to the body, which would keep the mesh from being freed."""

    def __init__(self, body: Body, tol: float) -> None:
        self._comm, self._tol = body.comm, tol
        self._rtol = min(_SOLVER_SHARE * tol, _LOOSEST_SOLVE)
        neumann = neumann_of(body)
        surface, self.solver, self.by_body = neumann.surface, neumann.solver, neumann.by_body
        self.surface = surface
        self._charges: Floats = np.zeros(body.nodes.owned)
        if len(surface.x):  # a solid that fills all space has none
            self.matrix = self.compressed(body)[0]
        self._volume = surface.periods.prod()
        if self._volume:
            self._vector_areas = surface.vector_areas()

    def __call__(self, charges: Floats, slack: float = 0.0) -> Floats:
        """Both are at the owned nodes. Each connected body's charges must sum to zero."""
        surface, solver, rtol = self.surface, self.solver, self._rtol
        if solver.iterates:
            change, self._charges = charges - self._charges, charges.copy()
            size, change = np.sqrt(global_sum(self._comm, [charges @ charges, change @ change]))
            rtol = max(rtol, min(slack * self._tol, _CHANGE_SHARE * change / (size or 1)))
        u1 = solver.solve(charges, series=0, rtol=rtol)
        if not len(surface.x):
            return u1
        on_surface = surface.gathered(u1)
        product = surface.less_means(self.matrix @ surface.less_means(on_surface))
        if self._volume:  # the mean of grad u1 over the cell has no field
            product += self._vector_areas @ (on_surface @ self._vector_areas / self._volume)
        source = surface.on_nodes(product)
        if solver.iterates:  # the correction need not be more accurate than u1 is
            own_size = np.sqrt(global_sum(self._comm, source @ source))
            rtol *= max(size / (max(own_size, 0.01 * size) or 1), 1)
        return u1 - solver.solve(source, series=1, rtol=rtol)

    def compressed(self, body: Body, phased: bool = False) -> tuple[HierarchicalMatrix, Lattice]:
        """W; or if `phased`, its part for each near image. Collective."""
        surface = self.surface
        volumes, areas = surface.gathered(body.volumes), surface.vertex_areas()
        widths = np.sqrt(areas)
        allowance = (_PHASED_SHARE if phased else _BLOCK_SHARE) * self._tol * volumes

        def accuracy(vertices: Integers) -> Accuracy:
            samples = self._typical_potentials(body, vertices)
            return Accuracy(samples, _ROUGHNESS * widths[vertices], allowance[vertices])

        # In flat cells W nearly cancels A, so its errors count for more.
        relative = self._tol * min(np.quantile(2 * volumes / areas / widths, 0.1), 1)
        lattice = Lattice(surface, surface.x, _FAR_SHARE * self._tol)
        kernel = Hypersingular(surface, _QUADRATURE_SHARE * relative, lattice.shifts)
        far = partial(far_factors, lattice, surface) if surface.periods.any() else None
        with Progress(body.comm, "stray field") as progress:
            show = partial(progress.show, status="compressing")
            matrix = HierarchicalMatrix(
                body.comm, kernel, accuracy, show, plus=None if phased else far, phased=phased
            )
        return matrix, lattice

    def _typical_potentials(self, body: Body, vertices: Integers) -> Floats:
        """Those of random charges, at some vertices, scaled to the size that a unit m gives.

        They are large and smooth, and differ across a slit or a gap as real ones do.
        """
        surface, by_body = self.surface, self.by_body
        shares, sheets = (
            body.volumes / by_body(body.volumes),
            surface.sheets[surface.triangles[:, 0]],
        )
        own = slice(body.comm.rank, None, body.comm.size)  # of the triangles
        triangles, currents, areas = (
            surface.triangles[own],
            surface.currents(own),
            surface.areas[own],
        )
        samples, squares = np.empty((len(vertices), _SAMPLES)), np.zeros(sheets.max() + 1)
        for draw in range(_SAMPLES):
            charges = np.sqrt(body.volumes) * normal_vectors(body.nodes.ids, 4, draw)[:, 0]
            u = self.solver.solve(charges - shares * by_body(charges), rtol=1e-3)
            u = surface.less_means(surface.gathered(u))
            samples[:, draw], slopes = u[vertices], np.einsum("tc,tca->ta", u[triangles], currents)
            squares += np.bincount(sheets[own], areas * np.vecdot(slopes, slopes), len(squares))
        squares = global_sum(body.comm, squares) / _SAMPLES
        slopes = np.sqrt(squares / np.bincount(sheets, surface.areas))
        # A sheet of one node and its images has no slope.
        return samples / np.where(slopes, slopes, 1)[surface.sheets[vertices], None]


def expected_bytes(body: Body) -> float:
    """A rough fit to the measured peaks of the whole term, over all ranks."""
    body = body.joined()
    rows, nodes = max(len(Surface(body).x), 1), body.nodes.count
    operator = rows * min(2 * rows, 230 * np.log2(rows))
    factors = 250 * factorised_section(nodes, rows) ** 2
    return float(operator + (1000 * rows + factors) * body.comm.size + 1300 * nodes)
