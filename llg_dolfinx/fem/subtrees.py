"""Which parts of a triangular solve different ranks can do at the same time."""

import heapq

import numpy as np

from ..common.arrays import Integers
from ..kernels.jit import compiled

SHARED = -1  # in place of a rank: every rank does it
_TRIES = 20  # forks of the tree, for each rank


def owners(starts: Integers, panels: Integers, ranks: int) -> Integers:
    """The rank of each panel of a factor, where `panels[starts[i]:starts[i + 1]]` depend on i.

    Subtrees of the elimination tree are independent. The heaviest is split, and its root shared,
    for as long as that shortens the slowest rank's work.
    """
    costs = np.diff(starts).astype(np.int64) + 4
    order = np.argsort(panels, stable=True)
    parents, roots = np.full((2, len(costs)), -1)
    _eliminate(panels[order], np.repeat(np.arange(len(costs)), costs - 4)[order], parents, roots)
    loads = costs.tolist()
    children: dict[int, list[int]] = {i: [] for i in range(-1, len(costs))}
    for panel, parent in enumerate(parents.tolist()):
        children[parent].append(panel)
        if parent >= 0:
            loads[parent] += loads[panel]

    subtrees, shared, plans = sorted((-loads[i], i) for i in children[-1]), 0, []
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

    dealt, result = min(plans, key=lambda plan: plan[0])[1], [SHARED] * (len(costs) + 1)
    for panel in reversed(range(len(costs))):
        result[panel] = dealt.get(panel, result[parents[panel]])
    return np.array(result[:-1])


@compiled
def _eliminate(later: Integers, earlier: Integers, parents: Integers, roots: Integers) -> None:
    """Liu's algorithm, on dependencies that are sorted by the later panel."""
    for k in range(len(later)):
        panel = earlier[k]
        while panel != later[k]:
            above, roots[panel] = roots[panel], later[k]
            if above < 0:
                parents[panel] = above = later[k]
            panel = above
