"""The faces on a body's surface."""

from typing import Any

import dolfinx
import numpy as np
import ufl

from ..common.arrays import Flags, Floats, Integers
from ..common.errors import InputError
from ..common.parallel import global_any, global_rows, together
from ..mesh.core import bounds
from ..mesh.periodic import along
from .body import Body
from .coefficients import evaluated
from .probe import Probe


def outer_faces(body: Body) -> tuple[Integers, Integers, Integers]:
    """This rank's faces, the cell behind each, and the corner of that cell opposite to it.

    Where the body goes on beyond a periodic face, that is no surface. Collective.
    """
    topology = body.domain.topology
    topology.create_connectivity(2, 3)
    topology.create_connectivity(3, 2)
    faces = dolfinx.mesh.exterior_facet_indices(topology)
    behind = topology.connectivity(2, 3)
    cells = behind.array[behind.offsets[faces]]
    # Face i of a tetrahedron lies opposite its corner i.
    of_cells = topology.connectivity(3, 2).array.reshape(-1, 4)[cells]
    opposite = (of_cells == faces[:, None]).argmax(axis=1)
    if not body.mesh.periodic:
        return faces, cells, opposite
    real = ~_goes_on(body, _centres(body, cells, opposite))
    return faces[real], cells[real], opposite[real]


def _centres(body: Body, cells: Integers, opposite: Integers) -> Floats:
    corners = body.corners()[cells]
    return (corners.sum(axis=1) - corners[np.arange(len(cells)), opposite]) / 3


def _goes_on(body: Body, points: Floats) -> Flags:
    """Which points lie on a periodic face, with the body on the opposite one too."""
    low, high = box = bounds(body.comm, body.mesh.dolfinx.geometry.x)
    at_ends = (np.abs(points[:, None] - box) < 1e-8 * np.max(high - low)) & along(
        body.mesh.periodic
    )
    result = at_ends.any(axis=(1, 2))
    images = np.where(at_ends[:, 0], high, np.where(at_ends[:, 1], low, points))[result]
    first = body.comm.exscan(len(images)) or 0
    result[result] = Probe(body, global_rows(body.comm, images)).inside[first:][: len(images)]
    return result


def surface(body: Body, where: Any = None) -> ufl.Measure:
    """The measure of the faces that are not periodic, and whose centres pass a predicate."""
    faces, cells, opposite = outer_faces(body)
    centres, chosen = _centres(body, cells, opposite), np.ones(len(faces), dtype=bool)
    if where is not None:
        with together(body.comm):
            chosen &= evaluated("where", where, (), centres) != 0
    if not global_any(body.comm, chosen):
        raise InputError("no face of the surface is included; check where=, and the periodic axes")
    tags = dolfinx.mesh.meshtags(body.domain, 2, faces[chosen], np.ones(chosen.sum(), np.int32))
    return ufl.Measure("ds", domain=body.domain, subdomain_data=tags, subdomain_id=1)
