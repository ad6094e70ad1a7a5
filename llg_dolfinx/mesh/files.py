"""Meshes from files."""

import os

from mpi4py import MPI

from ..common import checks
from ..common.errors import InputError
from ..common.parallel import Comm, on_root, warn
from ..formats.data import MeshData
from .core import Mesh, from_data


def read(
    path: str | os.PathLike[str], *, unit: float, periodic: str = "", comm: Comm = MPI.COMM_WORLD
) -> Mesh:
    """Read a mesh with its regions. The format is found from the content. Collective.

    Args:
        path: Gmsh, XDMF, VTU, VTK, MED, Exodus, Netgen, Nmag, DOLFIN XML or Tecplot; it may be
            gzipped.
        unit: The file's unit of length, in metres.
        periodic: The axes along which opposite faces are joined. They must be meshed alike.
        comm: The ranks that share the mesh. Rank 0 reads it.

    Raises:
        InputError: If the file is missing, damaged or of an unknown format.
    """
    checks.positive("unit", unit)

    def load() -> MeshData:
        from ..formats.detect import read_file

        if not isinstance(data := read_file(path), MeshData):
            raise InputError(f"{path}: it holds a state on a grid, and no mesh; give it as m0")
        return data

    data = on_root(comm, load)
    for note in comm.bcast(data and data.notes):
        warn(comm, f"{path}: {note}")
    try:
        return from_data(comm, data, unit, periodic)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
