"""The ratio of two Hessians' determinants, with no dense matrix on a large mesh.

A is a Hessian K's sparse part, with each unassembled field replaced by its response to a uniform
turn. Its determinant comes from a factorisation. The rest, `tr log(inv(A) K)`, is the mean of
`z' log(inv(A) K) z` over random vectors z. Most of its variance is in the first order, which costs
one product; the higher orders need Lanczos iterations, but fewer vectors.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import splu

from ...common.arrays import Complexes, Floats, Integers
from ...common.parallel import gather, global_rows, global_sum, on_root
from ...fem.assembly import scale_rows
from ...fem.scalar_solver import petsc_matrix, scalar_solver
from ...kernels.random import normal_vectors
from ..hessian import Hessian

_DENSE = 600  # nodes, up to which every column is computed
_AIM = 0.2  # the standard error at which sampling ends
_BATCH, _MOST_PROBES, _EVERY, _LANCZOS_STEPS = 60, 900, 15, 40
_STIFF = 0.3  # over Ms: about the least eigenvalue of A, and what K's softest modes are raised to

type Spectrum = tuple[Hessian, Floats, Complexes]  # with its lowest eigenvalues, and their vectors


def log_ratio(first: Spectrum, second: Spectrum, tick: Callable[[], None]) -> tuple[float, float]:
    """log |det K| of the first, less that of the second; and its standard error. Collective."""
    equation = first[0].equation
    if not (equation.lagged or equation.explicit):
        return _Sparse(first[0]).log_determinant() - _Sparse(second[0]).log_determinant(), 0.0
    if equation.nodes.count <= _DENSE:
        return _dense(first[0]) - _dense(second[0]), 0.0

    a, b = _Remainder(*first), _Remainder(*second)
    linear, higher = [], []
    for draw in range(_MOST_PROBES):
        tick()
        # The same signs serve both, so where the two states are alike their errors cancel.
        signs = np.sign(normal_vectors(equation.nodes.ids, 8, draw))
        z = (signs[:, 0] + 1j * signs[:, 1]) * equation.magnet.free
        image_a, image_b = a(z), b(z)
        linear.append(global_sum(equation.comm, np.vdot(z, image_a - image_b).real))
        if draw % _EVERY == 0:
            whole = _log_over(a, image_a) - _log_over(b, image_b)
            higher.append(global_sum(equation.comm, np.vdot(z, whole).real) - linear[-1])
        if draw > _BATCH and (error := math.hypot(_error(linear), _error(higher))) < _AIM:
            break
    return float(a.known - b.known + np.mean(linear) + np.mean(higher)), error


class _Remainder:
    """X = inv(A) K - 1, with K's softest modes raised. `known` is the rest of log |det K|."""

    def __init__(self, hessian: Hessian, values: Floats, modes: Complexes) -> None:
        self._hessian, self._modes, self.sparse = hessian, modes, _Sparse(hessian)
        stiff = _STIFF * hessian.equation.magnet.largest_Ms
        lowest = self.sparse.softest(modes, 0.03 * stiff, 100)[0][0]
        raised = np.maximum(values, stiff)
        self._lifts = raised - values
        self.sparse.along = hessian.along + max(stiff - lowest, 0) * hessian.equation.magnet.free
        self.known = self.sparse.log_determinant() + np.log(np.abs(values) / raised).sum()
        self._solve = self.sparse.inverse()

    def __call__(self, z: Complexes) -> Complexes:
        lift = (self._lifts * self._hessian.dots(self._modes, z[None])[:, 0]) @ self._modes
        return self._solve(self._hessian(z) + lift) - z


def _error(samples: list[float]) -> float:
    return float(np.std(samples, ddof=1) / math.sqrt(len(samples)))


def _log_over(rest: _Remainder, start: Complexes) -> Complexes:
    """`log(1 + X) / X` times a vector. X is symmetric under A."""

    def dot(a: Complexes, b: Complexes) -> Floats:
        return rest.sparse.dots(a, rest.sparse(b)[None])[:, 0]

    size = math.sqrt(max(dot(start[None], start)[0], 1e-300))
    basis, diagonal, beside, weights = (start / size)[None], [], list[float](), np.empty(0)
    while True:
        overlaps = dot(basis, image := rest(basis[-1]))
        image -= overlaps @ basis
        diagonal.append(overlaps[-1])
        x, vectors = eigh_tridiagonal(diagonal, beside)
        x = np.where(abs(x) < 1e-9, 1e-9, np.maximum(x, -1 + 1e-9))
        last, weights = np.append(weights, 0), vectors @ (np.log1p(x) / x * vectors[0])
        beside.append(math.sqrt(max(dot(image[None], image)[0], 0)))
        if abs(weights - last).max() < 1e-3 or beside[-1] < 1e-6 or len(basis) == _LANCZOS_STEPS:
            return size * weights @ basis
        basis = np.vstack([basis, image / beside[-1]])


def _dense(hessian: Hessian) -> float:
    nodes, Ms = hessian.equation.nodes, hessian.equation.magnet.largest_Ms
    own = nodes.numbers[: nodes.owned]
    columns = [
        hessian(unit * (own == number)) for number in range(nodes.count) for unit in (1 + 0j, 1j)
    ]
    matrix = global_rows(nodes.comm, np.array(columns).view(float).T)
    return nodes.comm.bcast(float(np.linalg.slogdet(matrix / Ms)[1]))


class _Sparse(Hessian):
    def __init__(self, hessian: Hessian) -> None:
        vars(self).update(vars(hessian))
        units = np.broadcast_to(np.eye(3)[:, None], (3, len(self.m), 3))
        responses = np.stack([hessian.unassembled(each.copy()) for each in units], axis=2)
        self._tensors = (responses + responses.mT) / 2

    def unassembled(self, change: Floats) -> Floats:
        return np.matvec(self._tensors, change[: len(self._tensors)])

    def log_determinant(self) -> float:
        """Of its size over Ms. Rank 0 factorises, since PETSc does not give the pivots."""
        comm, Ms = self.equation.comm, self.equation.magnet.largest_Ms
        parts = gather(comm, self._rows())

        def factorise() -> float:
            matrix = sparse.vstack(parts, format="csc")
            options = {"diag_pivot_thresh": 1e-3, "options": {"SymmetricMode": True}}
            factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", **options)
            return float(np.log(np.abs(factors.U.diagonal()) / Ms).sum())

        return comm.bcast(on_root(comm, factorise))

    def inverse(self) -> Callable[[Complexes], Complexes]:
        """It must be positive definite."""
        nodes, moments = self.equation.nodes, self.equation.magnet.moments
        symmetric = scale_rows(moments.repeat(2), self._rows())
        matrix = petsc_matrix(nodes.comm, symmetric, np.arange(2 * nodes.count), 2 * nodes.owned)
        solver = scalar_solver(nodes.comm, matrix, "cholesky", "llg_prefactor_")
        return lambda z: solver.solve((moments * z).view(float)).view(complex)

    def _rows(self) -> sparse.csr_array:
        """The owned ones, with columns numbered over all ranks."""
        nodes, own = self.equation.nodes, np.arange(self.equation.nodes.owned)
        axes = [
            nodes.with_ghosts(each.reshape(-1, 3))
            for each in (self.frames.first, self.frames.second)
        ]
        frames = np.stack(axes, axis=1)

        def blocks(rows: Integers, columns: Integers, values: Floats) -> sparse.csr_array:
            i, j = (
                2 * rows[:, None, None] + [[0], [1]],
                2 * nodes.numbers[columns, None, None] + [0, 1],
            )
            places = tuple(np.broadcast_to(each, values.shape).ravel() for each in (i, j))
            return sparse.csr_array((values.ravel(), places), (2 * nodes.owned, 2 * nodes.count))

        local = self.along[:, None, None] * np.eye(2) - frames[own] @ self._tensors @ frames[own].mT
        matrix = blocks(own, own, local)
        for scalars, coupling in self.equation.operator.products:
            entries = scalars.tocoo()
            turned = frames[entries.row] @ coupling @ frames[entries.col].mT
            matrix = matrix - blocks(entries.row, entries.col, entries.data[:, None, None] * turned)
        return matrix
