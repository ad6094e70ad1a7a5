"""The skyrmion number, from solid angles (Berg and Luescher, 1981), which make it exact."""

import numpy as np

from ...common.arrays import Floats
from ...common.parallel import global_sum
from ...mesh.core import bounds
from ..body import Body

_OUTWARD_FACES = [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]]


def skyrmion_number(body: Body, m: Floats) -> float:
    corners = body.corners()[: body.owned_cells]
    spins = m[body.cell_nodes[: body.owned_cells]]
    edges = (corners[:, 1:] - corners[:, :1])[..., : body.dim]
    orientation = np.sign(np.linalg.det(edges))
    if body.dim == 2:
        return float(global_sum(body.comm, orientation @ _solid_angles(spins)) / (4 * np.pi))
    # A face's solid angle is the flux through it of a field whose z part is the density sought.
    heights = corners[..., 2] - corners[..., 2].mean(axis=1, keepdims=True)
    moments = sum(
        _solid_angles(spins[:, face]) * heights[:, face].mean(axis=1) for face in _OUTWARD_FACES
    )
    thickness = np.ptp(bounds(body.comm, corners.reshape(-1, 3))[:, 2])
    return float(global_sum(body.comm, orientation @ moments) / (4 * np.pi * thickness))


def _solid_angles(spins: Floats) -> Floats:
    a, b, c = spins.swapaxes(0, 1)
    return 2 * np.arctan2(np.vecdot(a, np.cross(b, c)), 1 + np.vecdot(a, b + c) + np.vecdot(b, c))
