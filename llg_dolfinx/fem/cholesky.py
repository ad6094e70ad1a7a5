"""A sparse factorisation `A = L D L'` for a matrix that is solved with very often.

SuperLU factorises. Neighbouring columns of L have nearly the same rows, so they are stored four
by four, and D has blocks of 4 x 4. One row number and one SIMD product then serve four entries.
Every rank factorises the whole matrix, and the ranks share each solve.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..common.arrays import Floats, Integers
from ..common.parallel import Comm, global_sum
from ..kernels.jit import compiled, inlined
from ..kernels.simd import Simd, lanes, load, prefetch, store, zeros_like
from . import subtrees

_AHEAD = np.uint64(512)  # entries that are fetched before their turn


class Cholesky:
    def __init__(self, comm: Comm, matrix: sparse.csr_array, order: Integers) -> None:
        """The matrix is symmetric and positive definite. `order` is one that keeps L sparse."""
        ranks = subtrees.owners(matrix[order][:, order], comm.size)[np.argsort(order)]
        order, panel_ranks = _rank_by_rank(order, ranks, comm.size)
        spare = sparse.eye_array(len(order) - len(ranks))
        factors = splu(
            sparse.block_diag([matrix, spare], format="csc")[order][:, order],
            permc_spec="NATURAL",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        if (factors.perm_r != np.arange(len(order))).any():
            raise RuntimeError("SuperLU changed the order")
        self._places = np.argsort(order).astype(np.uint32)
        pivots, panels = factors.U.diagonal().reshape(-1, 4, 1), factors.L.T.tobsr((4, 1))
        del factors
        panels.sort_indices()

        # A panel's first four rows are a triangle on the diagonal, which moves into D.
        values, on_diagonal = panels.data[..., 0], panels.indptr[:-1, None] + np.arange(4)
        inverses = np.linalg.inv(values[on_diagonal])
        values, rows = (np.delete(each, on_diagonal, axis=0) for each in (values, panels.indices))
        starts = panels.indptr - 4 * np.arange(len(panels.indptr))
        self._panels = starts.astype(np.uint64), rows.astype(np.uint32), values.ravel()
        _multiply_panels(self._panels[0], self._panels[2], inverses.ravel())
        self._inverse_blocks = (inverses.mT @ (inverses / pivots)).ravel()
        self._work, self._comm = np.zeros(pivots.size), comm

        self._own = np.flatnonzero(panel_ranks == comm.rank)
        self._shared = np.flatnonzero(panel_ranks == subtrees.SHARED)
        self._last_rows = slice(len(order) - 4 * len(self._shared), None)
        self._mine = np.flatnonzero(np.maximum(ranks, 0) == comm.rank).astype(np.uint32)

    def solve(self, source: Floats) -> Floats:
        """Both vectors are whole on every rank. Collective."""
        x, out = self._work, np.zeros(len(source))
        _scatter(self._mine, self._places, source, x)
        _forward(*self._panels, self._own, x)
        if len(self._shared):
            x[self._last_rows] = global_sum(self._comm, x[self._last_rows])
            _forward(*self._panels, self._shared, x)
            _backward(*self._panels, self._inverse_blocks, self._shared, x)
        _backward(*self._panels, self._inverse_blocks, self._own, x)
        _gather(self._mine, self._places, x, out)
        return global_sum(self._comm, out)


def _rank_by_rank(order: Integers, ranks: Integers, size: int) -> tuple[Integers, Integers]:
    """The order with each rank's columns in a run and the shared ones last; and each panel's rank.

    Spare columns, numbered after the matrix's, fill each run's last panel.
    """
    runs, panel_ranks, spare = [], [], len(order)
    for rank in (*range(size), subtrees.SHARED):
        run = order[ranks[order] == rank]
        missing = -len(run) % 4
        runs += [run, spare + np.arange(missing)]
        panel_ranks += [rank] * ((len(run) + missing) // 4)
        spare += missing
    return np.concatenate(runs), np.array(panel_ranks)


@inlined
def _times_block(row: Floats, first: int, blocks: Floats, block: int) -> Simd:
    """Four numbers from `first` on, times a block of 4 x 4."""
    result = zeros_like(row)
    for i in range(4):
        result = result + row[first + i] * load(blocks, 16 * block + 4 * i)
    return result


@compiled
def _multiply_panels(starts: Integers, values: Floats, blocks: Floats) -> None:
    for panel in range(len(starts) - 1):
        for k in range(np.int64(starts[panel]), np.int64(starts[panel + 1])):
            store(values, 4 * k, _times_block(values, 4 * k, blocks, panel))


@compiled
def _scatter(mine: Integers, places: Integers, source: Floats, x: Floats) -> None:
    x[:] = 0
    for i in mine:
        x[places[i]] = source[i]


@compiled
def _gather(mine: Integers, places: Integers, x: Floats, out: Floats) -> None:
    for i in mine:
        out[i] = x[places[i]]


@compiled
def _forward(starts: Integers, rows: Integers, values: Floats, panels: Integers, x: Floats) -> None:
    for panel in panels:
        known = load(x, 4 * panel)
        for k in range(starts[panel], starts[panel + 1]):
            prefetch(values, np.uint64(4) * k + _AHEAD)
            a, b, c, d = lanes(known * load(values, np.uint64(4) * k))
            x[rows[k]] -= (a + c) + (b + d)


@compiled
def _backward(
    starts: Integers, rows: Integers, values: Floats, blocks: Floats, panels: Integers, x: Floats
) -> None:
    for panel in panels[::-1]:
        # Two sums in turn, so that neither waits for the last product.
        one, other = _times_block(x, 4 * panel, blocks, panel), zeros_like(x)
        for back in range(starts[panel + 1] - starts[panel]):
            k = starts[panel + 1] - back - np.uint64(1)
            prefetch(values, np.uint64(4) * k - _AHEAD)
            one, other = other, one - x[rows[k]] * load(values, np.uint64(4) * k)
        store(x, 4 * panel, one + other)
