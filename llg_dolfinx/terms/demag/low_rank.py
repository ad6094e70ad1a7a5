"""Low-rank factors of one block, from a few of its rows and columns."""

import numpy as np

from ...arrays import Floats
from ...fem.compiled import compiled
from .double_layer import Patch, far_line

_FIRST_GUESS = 32


def factors(rows: Patch, columns: Patch, tol: float) -> tuple[Floats, Floats]:
    """left and right, so that the block is left @ right.T within tol in the Frobenius norm.

    The columns of right have length 1.
    """
    work = np.empty(max(rows.points.shape[1], columns.points.shape[1]))
    room = _FIRST_GUESS
    while True:
        left, right = (np.empty((room, len(side.starts) - 1)) for side in (rows, columns))
        if (rank := _cross_approximation(rows, columns, tol / 4, work, left, right)) < room:
            break
        room *= 4
    left, right = left[:rank], right[:rank]
    if rank < 2:
        size = np.linalg.norm(right)
        return left.T * size, right.T / size
    # The singular values of left.T @ right, by way of the factors' small Gram matrices.
    weights, axes = np.linalg.eigh(right @ right.T)
    weights = np.sqrt(np.maximum(weights, 1e-14 * weights[-1]))
    left, right = (axes * weights).T @ left, (axes / weights).T @ right
    squares, axes = np.linalg.eigh(left @ left.T)
    kept = axes[:, np.cumsum(squares) > (tol / 2) ** 2]
    return left.T @ kept, right.T @ kept


@compiled
def _cross_approximation(
    rows: Patch, columns: Patch, tol: float, work: Floats, left: Floats, right: Floats
) -> int:
    """Adaptive cross approximation (Bebendorf, 2000), restarted from every probe. Gives the rank.

    The kernel vanishes between coplanar triangles, so blocks hold zero sub-blocks, and the
    usual search from one row would miss whole faces.
    """
    rank = 0
    for probe in range(len(rows.probes) + len(columns.probes)):
        if probe < len(rows.probes):
            row = rows.probes[probe]
        else:
            column = columns.probes[probe - len(rows.probes)]
            size, row = _residual(columns, column, False, rows, right, left, rank, work)
            if size * right.shape[1] <= tol**2:
                continue
        while True:
            size, column = _residual(rows, row, True, columns, left, right, rank, work)
            if size * left.shape[1] <= tol**2:
                break
            pivot = right[rank, column]
            for j in range(right.shape[1]):
                right[rank, j] /= pivot
            _residual(columns, column, False, rows, right, left, rank, work)
            row, rank = _largest_but(left[rank], row), rank + 1
            if rank == len(left):
                return rank
    return rank


@compiled
def _residual(
    one: Patch,
    index: int,
    is_row: bool,
    many: Patch,
    own: Floats,
    other: Floats,
    rank: int,
    work: Floats,
) -> tuple[float, int]:
    """Put what the factors miss of one line in other[rank]; return its square and its peak."""
    line = other[rank]
    far_line(one, index, is_row, many, work, line)
    for k in range(rank):
        factor, known = own[k, index], other[k]
        for i in range(len(line)):
            line[i] -= factor * known[i]
    square = 0.0
    for i in range(len(line)):
        square += line[i] ** 2
    return square, _largest_but(line, len(line))


@compiled
def _largest_but(values: Floats, skipped: int) -> int:
    best, size = 0, -1.0
    for i in range(len(values)):
        if abs(values[i]) > size and i != skipped:
            best, size = i, abs(values[i])
    return best
