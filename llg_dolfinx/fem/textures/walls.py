"""The place of a wall between the domains at a body's two ends."""

import numpy as np

from ...common.arrays import Flags, Floats, Integers
from ...common.parallel import global_rows, global_sum
from ...common.simplices import cell_volumes, hat_gradients
from ...mesh.core import bounds
from ..body import Body

_END = 0.02  # of the length, over which a domain's m is averaged
_LEAST_CONTRAST = 0.5  # between the two domains' m
_WALL = 0.7  # beyond this much of a domain's m, a tilt is no part of the wall


def wall_position(body: Body, m: Floats, axis: int | None) -> float:
    """The mean place at which m passes from one domain to the other; NaN if they agree."""
    box = bounds(body.comm, body.domain.geometry.x)
    axis = int(np.ptp(box, axis=0).argmax()) if axis is None else axis
    regions = body.regions[: body.owned_cells]
    at_ends = abs(
        body.corners()[: len(regions), :, axis] - box[:, axis, None, None]
    ) <= _END * np.ptp(box[:, axis])
    first, last = (global_rows(body.comm, np.unique(regions[at.any(axis=1)])) for at in at_ends)
    # Antiparallel layers cancel, so each that runs from end to end is then tried alone.
    for region in (None, *np.intersect1d(first, last)):
        cells = np.flatnonzero((regions == region) | (region is None))
        if not np.isnan(place := _within(body, m, cells, at_ends[:, cells], axis)):
            break
    return place


def _within(body: Body, m: Floats, cells: Integers, at_ends: Flags, axis: int) -> float:
    spins, corners = m[body.cell_nodes[cells]], body.corners()[cells]
    sums = global_sum(body.comm, [[*spins[at].sum(axis=0), at.sum()] for at in at_ends])
    first, last = sums[:, :3] / sums[:, 3:]
    if np.linalg.norm(change := last - first) < _LEAST_CONTRAST:
        return np.nan
    side = (2 * spins - first - last) @ change / (change @ change)
    step = np.sin(np.pi / 2 * np.clip(side / _WALL, -1, 1))
    if body.spaces.joined:  # a wall may be a jump
        joined, volumes = body.joined(), cell_volumes(corners)[:, None]
        sums, nodes = np.zeros((joined.nodes.local, 2)), joined.cell_nodes[cells]
        np.add.at(sums, nodes, np.dstack([volumes * step, volumes + 0 * step]))
        joined.nodes.add_ghosts_to_owners(sums)
        joined.nodes.update_ghosts(sums)
        step = sums[nodes, 0] / sums[nodes, 1]
    wall = np.ptp(step, axis=1) > 0
    slopes = np.vecdot(step[wall], hat_gradients(corners[wall])[..., axis])
    weights, x = slopes * cell_volumes(corners[wall]), corners[wall, :, axis].mean(axis=1)
    moment, area = global_sum(body.comm, [weights @ x, weights.sum()])
    return float(moment / area) if area else np.nan
