"""Low-rank factors of a block from a few of its rows and columns, and their truncation.

Factors have the shapes (rank, rows) and (rank, columns), and the block is `left.T @ right`.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ....common.arrays import Floats, Integers
from ....kernels.jit import compiled

_FIRST_ROOM = 48


class Sample(NamedTuple):
    """The entries of a block where some rows, spread over it, cross some columns."""

    rows: Integers
    columns: Integers
    entries: Floats


def cross_approximation(
    row: Callable[[int], Floats],
    column: Callable[[int], Floats],
    shape: tuple[int, int],
    sample: Sample,
    tol: float,
) -> tuple[Floats, Floats]:
    """Adaptive cross approximation (Bebendorf, 2000), to about tol in the Frobenius norm.

    On a symmetric body the usual search can miss a whole family of rows and columns. So it starts
    anew from the sample's worst row, until the sample is reproduced too.
    """
    left, right = (np.empty((_FIRST_ROOM, size)) for size in shape)
    rank, rest = 0, sample.entries
    while np.mean(rest**2) * math.prod(shape) > tol**2:
        i, before = int(sample.rows[np.vecdot(rest, rest).argmax()]), rank
        while rank < min(shape):
            if rank == len(left):
                left, right = (np.vstack([factor, factor]) for factor in (left, right))
            square, j = _residual(row(i), left, right, rank, i, -1)
            if square * shape[0] <= tol**2 / 4:
                break
            right[rank] /= right[rank, j]
            _, i = _residual(column(j), right, left, rank, j, i)
            rank += 1
        if rank == before:
            break
        rest = rest - left[before:rank, sample.rows].T @ right[before:rank, sample.columns]
    return left[:rank], right[:rank]


@compiled
def _residual(
    line: Floats, across: Floats, along: Floats, rank: int, index: int, skipped: int
) -> tuple[float, int]:
    """Put what the factors miss of one line in along[rank]; return its square and its peak."""
    rest = along[rank]
    for i in range(len(rest)):
        rest[i] = line[i]
    for k in range(rank):
        factor, known = across[k, index], along[k]
        for i in range(len(rest)):
            rest[i] -= factor * known[i]
    square, peak, height = 0.0, 0, -1.0
    for i in range(len(rest)):
        square += rest[i] ** 2
        if abs(rest[i]) > height and i != skipped:
            peak, height = i, abs(rest[i])
    return square, peak


def truncated(
    left: Floats, right: Floats, weighted_left: Floats, weighted_right: Floats, tol: float
) -> tuple[Floats, Floats]:
    """The least rank that keeps `weighted_left.T @ weighted_right` within tol.

    The weighted factors are `left @ P` and `right @ Q`, for any P and Q of full row rank. With
    their QR factorisations, and the SVD `R_left R_right' = U s V'`, no inverse of P or Q is needed.
    """
    r_left, r_right = _triangular_factor(weighted_left), _triangular_factor(weighted_right)
    # Pivoted QR drops what is far below tol, at a fraction of the cost, and leaves a small SVD.
    packed, pivots, scales = lapack.dgeqp3(r_left @ r_right.T)[:3]
    r = _upper(packed)
    if not (kept := _rank(np.vecdot(r, r), tol / 5)):
        return left[:0], right[:0]
    v, s, ut = np.linalg.svd(r[:kept, pivots.argsort()].T, full_matrices=False)
    rank = _rank(s**2, 0.98 * tol)
    rank += rank % 2 and rank < kept  # terms are stored in pairs, so this one is free
    roots, q = np.sqrt(s[:rank, None]), lapack.dorgqr(packed[:, :kept], scales[:kept])[0]
    return v.T[:rank] / roots @ r_right @ left, ut[:rank] / roots @ q.T @ r_left @ right


def _rank(squares: Floats, tol: float) -> int:
    return int(np.count_nonzero(squares[::-1].cumsum() > tol**2))


def _triangular_factor(rows: Floats) -> Floats:
    """R with `R' R = rows rows'`, without the loss of digits that forming the product brings."""
    return _upper(lapack.dgeqrt(min(*rows.shape, 8), rows.T)[0])


def _upper(packed: Floats) -> Floats:
    """The R in what LAPACK returns."""
    count = min(packed.shape)
    return packed[:count] * _ones_above(count, packed.shape[1])


@lru_cache(128)
def _ones_above(rows: int, columns: int) -> Floats:
    return np.tri(columns, rows).T
