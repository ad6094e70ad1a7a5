"""The magnetic part of a mesh, with its P1 spaces and the matrices that every scheme needs."""

from collections.abc import Iterable
from functools import cached_property

import dolfinx
import numpy as np
import ufl
from scipy import sparse

from ..common.arrays import Flags, Floats
from ..common.errors import InputError
from ..common.parallel import gather, global_any
from ..formats.data import MeshData
from ..mesh.core import Mesh, Region, cell_corners, cells_of
from .assembly import assemble_matrix, assemble_vector
from .forms import compiled_form
from .spaces import spaces_on


class Body:
    """Integrals here are in the mesh's own unit; `volume_unit` turns a volume into m^3.

    The other attributes are those of its `Spaces`.
    """

    def __init__(self, mesh: Mesh, nonmagnetic: Iterable[Region], thickness: float) -> None:
        self.mesh, self.comm = mesh, mesh.comm
        self.dim = mesh.dolfinx.topology.dim
        self.volume_unit = thickness * mesh.unit**3
        magnetic = np.ones(len(mesh.cell_regions), dtype=bool)
        for region in nonmagnetic:
            magnetic &= ~cells_of(mesh, region)
        if not global_any(self.comm, magnetic):
            raise InputError("every region is non-magnetic; leave at least one magnetic")
        self.spaces = spaces = spaces_on(mesh, magnetic)
        self.domain, self.cells, self.scalars = spaces.domain, spaces.cells, spaces.scalars
        self.nodes, self.cell_nodes = spaces.nodes, spaces.cell_nodes
        self.owned_cells = self.domain.topology.index_map(self.dim).size_local
        self.dx = ufl.Measure("dx", domain=self.domain)
        self._cell_spaces: dict[tuple[int, ...], dolfinx.fem.FunctionSpace] = {}

    @property
    def vectors(self) -> dolfinx.fem.FunctionSpace:
        return self.spaces.vectors

    @cached_property
    def volumes(self) -> Floats:
        """The lumped mass of each owned node."""
        return self.lumped_mass(np.ones(len(self.cells)))

    def corners(self) -> Floats:
        return cell_corners(self.domain)

    def cells_of(self, region: Region) -> Flags:
        return cells_of(self.mesh, region)[self.cells]

    def nodes_of(self, cells: Flags) -> Flags:
        """Which owned nodes touch some cells, on whichever rank those are."""
        return self.lumped_mass(cells.astype(float)) > 0

    def cell_function(self, values: Floats) -> dolfinx.fem.Function:
        """A piecewise constant function. All constants are such, so forms compile only once."""
        shape = values.shape[1:]
        if shape not in self._cell_spaces:
            self._cell_spaces[shape] = dolfinx.fem.functionspace(self.domain, ("DG", 0, shape))
        function = dolfinx.fem.Function(self._cell_spaces[shape])
        cell_dofs = function.function_space.dofmap.list[:, 0]
        function.x.array.reshape(len(values), *shape)[cell_dofs] = values
        return function

    def lumped_mass(self, weight: Floats) -> Floats:
        """The integral of weight * phi_i, by the vertex rule."""
        at_vertices = self.dx(metadata={"quadrature_rule": "vertex", "quadrature_degree": 1})
        form = self.cell_function(weight) * ufl.TestFunction(self.scalars) * at_vertices
        return assemble_vector(self.nodes, compiled_form(form))[:, 0].copy()

    def mass(self, weight: Floats) -> sparse.csr_array:
        """The integral of weight * phi_i * phi_j."""
        u, v = ufl.TrialFunction(self.scalars), ufl.TestFunction(self.scalars)
        return assemble_matrix(self.nodes, self.cell_function(weight) * u * v * self.dx)

    def stiffness(self) -> sparse.csr_array:
        """The integral of grad(phi_i) . grad(phi_j)."""
        u, v = ufl.TrialFunction(self.scalars), ufl.TestFunction(self.scalars)
        return assemble_matrix(self.nodes, ufl.dot(ufl.grad(u), ufl.grad(v)) * self.dx)

    def piece(self, values: dict[str, Floats]) -> MeshData:
        """This rank's own cells, with named vectors from the local nodes at their corners."""
        dofs, cells = np.unique(self.scalars.dofmap.list[: self.owned_cells], return_inverse=True)
        points = np.zeros((len(dofs), 3))
        points[cells] = self.corners()[: self.owned_cells]
        return MeshData(
            points,
            cells.reshape(-1, self.dim + 1),
            regions=self.mesh.cell_regions[self.cells[: self.owned_cells]],
            point_data={name: array[self.nodes.of_dof[dofs]] for name, array in values.items()},
            unit=self.mesh.unit,
        )

    def gather(self, values: dict[str, Floats]) -> MeshData | None:
        """The whole body, on rank 0."""
        pieces = gather(self.comm, self.piece(values))
        return MeshData.joined(pieces).welded() if pieces else None

    def function(self, name: str, values: Floats) -> dolfinx.fem.Function:
        """A new function of `vectors`, from vectors at the local nodes."""
        function = dolfinx.fem.Function(self.vectors, name=name)
        self.fill(function, values)
        return function

    def fill(self, function: dolfinx.fem.Function, values: Floats) -> None:
        """Set a function of `vectors` from vectors at the local nodes."""
        np.take(values, self.nodes.of_dof, axis=0, out=function.x.array.reshape(-1, 3), mode="clip")
