"""The place of a wall between the domains at a body's two ends."""

import numpy as np

from ...common.arrays import Floats
from ...common.parallel import global_sum
from ...common.simplices import cell_volumes, hat_gradients
from ...mesh.core import bounds
from ..body import Body

_END = 0.02  # of the length, over which a domain's m is averaged
_LEAST_CONTRAST = 0.5  # between the two domains' m
_WALL = 0.7  # beyond this much of a domain's m, a tilt is no part of the wall


def wall_position(body: Body, m: Floats, axis: int | None) -> float:
    """The mean place at which m passes from one domain to the other; NaN if they agree."""
    corners, nodes = body.corners()[: body.owned_cells], body.cell_nodes[: body.owned_cells]
    box = bounds(body.comm, corners.reshape(-1, 3))
    axis = int(np.ptp(box, axis=0).argmax()) if axis is None else axis
    x, length = corners[..., axis], np.ptp(box[:, axis])
    at_ends = (abs(x - end) <= _END * length for end in box[:, axis])
    sums = global_sum(body.comm, [[*m[nodes[at]].sum(axis=0), at.sum()] for at in at_ends])
    first, last = sums[:, :3] / sums[:, 3:]
    if np.linalg.norm(change := last - first) < _LEAST_CONTRAST:
        return np.nan
    side = (2 * m - first - last) @ change / (change @ change)
    step = np.sin(np.pi / 2 * np.clip(side / _WALL, -1, 1))[nodes]
    wall = np.ptp(step, axis=1) > 0
    slopes = np.vecdot(step[wall], hat_gradients(corners[wall])[..., axis])
    weights = slopes * cell_volumes(corners[wall])
    moment, area = global_sum(body.comm, [weights @ x[wall].mean(axis=1), weights.sum()])
    return float(moment / area) if area else np.nan
