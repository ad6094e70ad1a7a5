"""The unknowns: one node per vertex, or per set of periodic images, spread over the ranks."""

from functools import cache
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc
from scipy import sparse

from ..common.arrays import Floats, Integers
from ..common.parallel import Comm, global_rows
from ..mesh.periodic import Images


class Nodes:
    """A rank holds the nodes that it owns, then ghost copies of their neighbours.

    Attributes:
        owned, local, count: How many nodes this rank owns, it holds, and there are in all.
        numbers: Each local node's place in the order of all ranks' owned nodes.
        of_dof: The local node of each degree of freedom of the P1 space.
        x: Positions of the local nodes, as (node, axis).
        ids: Labels of the owned nodes that do not depend on the partition.
    """

    def __init__(self, comm: Comm, space: dolfinx.fem.FunctionSpace, images: Images) -> None:
        self.comm = comm
        geometry, cell_dofs = space.mesh.geometry, space.dofmap.list
        numbers = dolfinx.la.vector(space.dofmap.index_map, dtype=np.int64)
        point_of_dof = np.zeros(len(numbers.array), dtype=np.int32)
        point_of_dof[cell_dofs] = geometry.dofmaps[0]
        owned_points = point_of_dof[: space.dofmap.index_map.size_local]
        ids = np.asarray(geometry.input_global_indices)[owned_points]

        owned_numbers, self._masters = _number(comm, ids, images)
        numbers.array[: len(ids)] = owned_numbers
        numbers.scatter_forward()
        self.owned = len(self._masters)
        self._starts = np.cumsum([0, *comm.allgather(self.owned)])
        self.count = int(self._starts[-1])

        self._ghosts = self._find_ghosts(numbers.array[cell_dofs])
        first = self._starts[comm.rank]
        self.numbers = np.concatenate([first + np.arange(self.owned), self._ghosts])
        self.local = len(self.numbers)
        self.of_dof = self.local_nodes(numbers.array)

        owners = self._owners(self._ghosts)
        sources = np.column_stack([owners, self._ghosts - self._starts[owners]])
        self._forest = PETSc.SF().create(comm)
        self._forest.setGraph(self.owned, None, sources.astype(PETSc.IntType))
        self._forest.setUp()
        self._alone = comm.size == 1

        self.ids = ids[self._masters]
        self.x = self.from_dofs(geometry.x[point_of_dof])

    def vectors(self) -> Floats:
        """A zero vector at each local node."""
        return np.zeros((self.local, 3))

    def update_ghosts(self, values: NDArray[Any]) -> None:
        """Copy each owner's values to its ghosts. Only neighbouring ranks talk."""
        if not self._alone:
            message = _row_type(values.dtype, values.shape[1:]), *self._split(values), MPI.REPLACE
            self._forest.bcastBegin(*message)
            self._forest.bcastEnd(*message)

    def add_ghosts_to_owners(self, values: Floats) -> None:
        if not self._alone:
            owned, ghosts = self._split(values)
            message = _row_type(values.dtype, values.shape[1:]), ghosts, owned, MPI.SUM
            self._forest.reduceBegin(*message)
            self._forest.reduceEnd(*message)

    def with_ghosts(self, owned: NDArray[Any]) -> NDArray[Any]:
        values = np.empty((self.local, *owned.shape[1:]), dtype=owned.dtype)
        values[: self.owned] = owned
        self.update_ghosts(values)
        return values

    def from_dofs(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values at the local nodes, from values at the degrees of freedom."""
        return self.with_ghosts(values[self._masters])

    def fold_vector(self, contributions: Floats) -> Floats:
        """Sum every rank's contributions, a row per degree of freedom, onto the owned nodes."""
        columns = [np.bincount(self.of_dof, column, self.local) for column in contributions.T]
        sums = np.stack(columns, axis=1, dtype=float)
        self.add_ghosts_to_owners(sums)
        return sums[: self.owned]

    def fold_matrix(self, rows: Integers, columns: Integers, values: Floats) -> sparse.csr_array:
        """Sum every rank's entries, by degree of freedom, into an (owned, local) matrix."""
        rows, columns = self.of_dof[rows], self.of_dof[columns]
        mine = rows < self.owned
        abroad = self.numbers[rows[~mine]], self.numbers[columns[~mine]], values[~mine]
        new_rows, new_columns, new_values = self._send(self._owners(abroad[0]), *abroad)
        rows = np.concatenate([rows[mine], self.local_nodes(new_rows)])
        columns = np.concatenate([columns[mine], self.local_nodes(new_columns)])
        values = np.concatenate([values[mine], new_values])
        return sparse.csr_array((values, (rows, columns)), shape=(self.owned, self.local))

    def _split(self, values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        return values[: self.owned], values[self.owned :]

    def _owners(self, numbers: Integers) -> Integers:
        return np.searchsorted(self._starts, numbers, side="right") - 1

    def _is_mine(self, numbers: Integers) -> NDArray[np.bool_]:
        first, end = self._starts[self.comm.rank : self.comm.rank + 2]
        return (first <= numbers) & (numbers < end)

    def local_nodes(self, numbers: Integers) -> Integers:
        as_ghost = self.owned + np.searchsorted(self._ghosts, numbers)
        as_owned = numbers - self._starts[self.comm.rank]
        return np.where(self._is_mine(numbers), as_owned, as_ghost).astype(np.int32)

    def _send(self, ranks: Integers, *arrays: NDArray[Any]) -> list[NDArray[Any]]:
        """Send each row of the arrays to its rank, and return the rows that arrive."""
        parcels = [[array[ranks == rank] for array in arrays] for rank in range(self.comm.size)]
        return [np.concatenate(parts) for parts in zip(*self.comm.alltoall(parcels), strict=True)]

    def _find_ghosts(self, cells: Integers) -> Integers:
        """Other ranks' nodes that are in this rank's cells, or in any cell with one of its own."""
        cell, corner = np.nonzero(~self._is_mine(cells))
        (neighbours,) = self._send(self._owners(cells[cell, corner]), cells[cell])
        candidates = np.union1d(cells[cell, corner], neighbours)
        return candidates[~self._is_mine(candidates)]


def _number(comm: Comm, ids: Integers, images: Images) -> tuple[Integers, Integers]:
    """Number the owned dofs, images alike, and list the dofs that stand for a node."""
    on_face = np.flatnonzero(np.isin(ids, images.points))
    classes = images.classes[np.searchsorted(images.points, ids[on_face])]
    lowest_id = np.full(len(images.points), np.iinfo(np.int64).max)
    np.minimum.at(lowest_id, global_rows(comm, classes), global_rows(comm, ids[on_face]))
    is_master = np.ones(len(ids), dtype=bool)
    is_master[on_face] = leads = ids[on_face] == lowest_id[classes]

    numbers = np.cumsum(is_master) - 1 + (comm.exscan(int(is_master.sum())) or 0)
    of_class = np.zeros(len(images.points), dtype=np.int64)
    of_class[global_rows(comm, classes[leads])] = global_rows(comm, numbers[on_face[leads]])
    numbers[on_face] = of_class[classes]
    return numbers, np.flatnonzero(is_master)


@cache
def _row_type(dtype: np.dtype[Any], shape: tuple[int, ...]) -> MPI.Datatype:
    entry = MPI.Datatype.fromcode(dtype.char)
    return entry.Create_contiguous(shape[0]).Commit() if shape not in ((), (1,)) else entry
