"""Which nodes hang together, across all ranks."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..common.arrays import Integers
from ..common.parallel import global_any
from .nodes import Nodes


def connected_parts(nodes: Nodes, graph: sparse.csr_array) -> Integers:
    """For each owned node, the lowest id in its part of the graph. Collective."""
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
