"""How m changes a conductor's conductivity. The conductor's body has all of the mesh's cells."""

import numpy as np

from ..common.arrays import Flags, Floats
from ..common.errors import InputError
from ..common.parallel import global_any, global_rows
from ..fem.body import Body


def anisotropic(sigma: Floats, amr: Floats, magnet: Body, m: Floats) -> Floats:
    """The inverse of the resistivity `(1 + amr m m) / sigma`, as a tensor on each cell."""
    corners, share = m[magnet.cell_nodes], (amr / (1 + amr))[magnet.cells, None, None]
    tensors = np.tile(np.eye(3), (len(sigma), 1, 1))
    tensors[magnet.cells] -= share * (corners.mT @ corners) / corners.shape[1]
    return sigma[:, None, None] * tensors


def tunnelling(body: Body, u: Floats, tmr: Floats, magnet: Body, m: Floats) -> Floats:
    """Each cell's conductivity over that for parallel sides. It is linear in their cosine."""
    from scipy.spatial import KDTree

    barrier, factors = tmr != 0, np.ones(len(tmr))
    corners = body.corners()[barrier]
    sides = []
    for x, spins in _sides(body, u, barrier, magnet, m):
        sides.append(spins[KDTree(x).query(corners)[1]])
    cosine = np.vecdot(*sides).mean(axis=1)
    factors[barrier] = (1 + cosine) / 2 + (1 - cosine) / (2 + 2 * tmr[barrier])
    return factors


def _sides(
    body: Body, u: Floats, barrier: Flags, magnet: Body, m: Floats
) -> list[tuple[Floats, Floats]]:
    """The places and m of the magnet's nodes on barriers: upstream of those, and downstream."""
    nodes, sums = body.nodes, body.nodes.vectors()
    if global_any(body.comm, barrier[magnet.cells]):
        raise InputError("tmr is for a non-magnetic barrier; give it by region, with 0 as default")
    np.add.at(sums, body.cell_nodes[magnet.cells], m[magnet.cell_nodes])
    nodes.add_ghosts_to_owners(sums)
    lengths = np.linalg.norm(sums[: nodes.owned], axis=1)
    around = body.lumped_mass(1.0 * barrier)
    drop = u[: nodes.owned] * around - body.lumped_mass(barrier * u[body.cell_nodes].mean(axis=1))
    sides = []
    for sign in (1, -1):
        chosen = np.flatnonzero((lengths > 0) & (around > 0) & (sign * drop > 0))
        x = global_rows(body.comm, nodes.x[chosen])
        if not len(x):
            raise InputError(
                "a tunnel barrier needs a magnet on both sides, and a current through it"
            )
        order = np.lexsort(x.T)  # so that of two nodes equally near every partition takes the same
        sides.append(
            (x[order], global_rows(body.comm, sums[chosen] / lengths[chosen, None])[order])
        )
    return sides
