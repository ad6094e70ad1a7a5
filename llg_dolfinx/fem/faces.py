"""The faces on a body's surface."""

from typing import Any

import dolfinx
import numpy as np
import ufl

from ..common.arrays import Integers
from ..common.errors import InputError
from ..common.parallel import global_any, together
from ..mesh.core import bounds
from .body import Body
from .coefficients import evaluated


def outer_faces(body: Body) -> tuple[Integers, Integers, Integers]:
    """This rank's faces, the cell behind each, and the corner of that cell opposite to it."""
    topology = body.domain.topology
    topology.create_connectivity(2, 3)
    topology.create_connectivity(3, 2)
    faces = dolfinx.mesh.exterior_facet_indices(topology)
    behind = topology.connectivity(2, 3)
    cells = behind.array[behind.offsets[faces]]
    # Face i of a tetrahedron lies opposite its corner i.
    of_cells = topology.connectivity(3, 2).array.reshape(-1, 4)[cells]
    return faces, cells, (of_cells == faces[:, None]).argmax(axis=1)


def surface(body: Body, where: Any = None) -> ufl.Measure:
    """The measure of the faces that are not periodic, and whose centres pass a predicate."""
    faces, cells, opposite = outer_faces(body)
    corners = body.corners()[cells]
    centres = (corners.sum(axis=1) - corners[np.arange(len(cells)), opposite]) / 3
    box = bounds(body.comm, body.mesh.dolfinx.geometry.x)
    axes = ["xyz".index(axis) for axis in body.mesh.periodic]
    chosen = (np.abs(centres[:, None] - box)[..., axes] > 1e-8 * np.ptp(box)).all(axis=(1, 2))
    if where is not None:
        with together(body.comm):
            chosen &= evaluated("where", where, (), centres) != 0
    if not global_any(body.comm, chosen):
        raise InputError("no face of the surface is included; check where=, and the periodic axes")
    tags = dolfinx.mesh.meshtags(body.domain, 2, faces[chosen], np.ones(chosen.sum(), np.int32))
    return ufl.Measure("ds", domain=body.domain, subdomain_data=tags, subdomain_id=1)
