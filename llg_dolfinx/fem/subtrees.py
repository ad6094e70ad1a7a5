"""Which parts of a triangular solve different ranks can do at the same time."""

import heapq

import numpy as np
from scipy import sparse

from ..common.arrays import Integers
from ..kernels.jit import compiled

SHARED = -1  # in place of a rank: every rank does it
_TRIES = 20  # forks of the tree, for each rank


def owners(matrix: sparse.csr_array, ranks: int) -> Integers:
    """The rank of each column of a symmetric matrix's Cholesky factor.

    Subtrees of the elimination tree are independent. The heaviest is split, and its root shared,
    for as long as that shortens the slowest rank's work.
    """
    size = matrix.shape[0]
    if ranks == 1:
        return np.zeros(size, int)
    parents, costs = np.full(size, -1), np.ones(size, int)
    _eliminate(matrix.indptr, matrix.indices, parents, costs, np.arange(size))
    loads = costs.tolist()
    children: dict[int, list[int]] = {i: [] for i in range(-1, size)}
    for column, parent in enumerate(parents.tolist()):
        children[parent].append(column)
        if parent >= 0:
            loads[parent] += loads[column]

    subtrees, shared = sorted((-loads[i], i) for i in children[-1]), 0
    plans: list[tuple[int, dict[int, int]]] = []
    while subtrees and len(plans) < _TRIES * ranks:
        sums, dealt = [0] * ranks, {}
        for load, root in sorted(subtrees):
            dealt[root] = rank = sums.index(min(sums))
            sums[rank] -= load
        plans.append((shared + max(sums), dealt))
        below = [heapq.heappop(subtrees)[1]]
        while len(below) == 1:
            shared, below = shared + costs[below[0]], children[below[0]]
        for root in below:
            heapq.heappush(subtrees, (-loads[root], root))

    dealt, result = min(plans, key=lambda plan: plan[0])[1], [SHARED] * (size + 1)
    for column in reversed(range(size)):
        result[column] = dealt.get(column, result[parents[column]])
    return np.array(result[:-1])


@compiled
def _eliminate(
    starts: Integers, columns: Integers, parents: Integers, counts: Integers, last_row: Integers
) -> None:
    """Find each column's parent in the tree, and count its entries in the factor."""
    for row in range(len(parents)):
        for entry in range(starts[row], starts[row + 1]):
            # An entry of the matrix fills in the row at each of its column's ancestors.
            column = np.int64(columns[entry])
            while column < row and last_row[column] != row:
                if parents[column] < 0:
                    parents[column] = row
                counts[column] += 1
                last_row[column], column = row, parents[column]
