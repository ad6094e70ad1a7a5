"""The P1 spaces on some of a mesh's cells. They are made once, and kept with the mesh."""

import hashlib
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np

from ..common.arrays import Flags
from ..common.parallel import global_any
from ..mesh.core import Mesh
from .nodes import Nodes


def spaces_on(mesh: Mesh, chosen: Flags) -> "Spaces":
    """The same object for the same cells. Collective."""
    digest = hashlib.sha256(chosen.tobytes() + mesh.dolfinx.geometry.x.tobytes()).digest()
    key = tuple(mesh.comm.allgather(digest))
    if key not in mesh.cache:
        mesh.cache[key] = Spaces(mesh, chosen)
    return mesh.cache[key]


class Spaces:
    """Neither it nor its cache may refer to the `Mesh`, which could then not be freed at once.

    Attributes:
        domain: The DOLFINx mesh of the chosen cells.
        cells: Which cells of the whole mesh those are.
        cell_nodes: The local nodes at each one's corners.
        cache: Costly set-ups that depend on these cells alone.
    """

    def __init__(self, mesh: Mesh, chosen: Flags) -> None:
        self.domain, self.cells = mesh.dolfinx, np.flatnonzero(chosen).astype(np.int32)
        if global_any(mesh.comm, ~chosen):
            dim = mesh.dolfinx.topology.dim
            self.domain, to_whole, *_ = dolfinx.mesh.create_submesh(mesh.dolfinx, dim, self.cells)
            kept = np.arange(len(self.domain.geometry.dofmaps[0]), dtype=np.int32)
            self.cells = to_whole.sub_topology_to_topology(kept, False)
        self.scalars = dolfinx.fem.functionspace(self.domain, ("Lagrange", 1))
        self.nodes = Nodes(mesh.comm, self.scalars, mesh.images)
        self.cell_nodes = self.nodes.of_dof[self.scalars.dofmap.list]
        self.cache: dict[Any, Any] = {}

    @cached_property
    def vectors(self) -> dolfinx.fem.FunctionSpace:
        """The space of three-vectors, with its blocks in the order of the scalars' dofs."""
        return dolfinx.fem.functionspace(self.domain, ("Lagrange", 1, (3,)))
