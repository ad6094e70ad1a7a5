"""Files that no rank holds whole."""

import warnings

import dolfinx
import meshio
import numpy as np
import pytest
from helpers import WORLD, nodal, smooth
from mpi4py import MPI

import llg_dolfinx as llg
from llg_dolfinx.formats.hdf5 import load_h5py
from llg_dolfinx.formats.xdmf_slices import read_slices
from llg_dolfinx.mesh.core import to_data


@pytest.mark.partition
@pytest.mark.parametrize("kind", ["dolfinx", "meshio", "flat", "unused", "twice", "outside"])
def test_xdmf_is_read_in_slices_as_it_is_read_whole(kind, folder):
    shape = llg.mesh.disk if kind == "flat" else llg.mesh.sphere
    mesh = shape(5, cell_size=2, unit=1).with_regions({"right": lambda x: x[0] > 1})
    path, data, dim = folder / "mesh.xdmf", to_data(mesh), mesh.dolfinx.topology.dim
    if kind in ("dolfinx", "flat"):
        some = np.flatnonzero(mesh.cell_regions).astype(np.int32)
        with dolfinx.io.XDMFFile(WORLD, path, "w") as file:
            file.write_mesh(mesh.dolfinx)
            file.write_meshtags(
                dolfinx.mesh.meshtags(mesh.dolfinx, dim, some, 7), mesh.dolfinx.geometry
            )
    elif data:
        load_h5py()
        points = np.vstack([data.points, *[[9, 9, 9]] * (kind == "unused")])
        rows = np.arange(-(kind == "twice"), len(data.cells))
        cells = [("tetra", data.cells[rows] + (kind == "outside"))]
        meshio.write(path, meshio.Mesh(points, cells, cell_data={"region": [data.regions[rows]]}))
    WORLD.barrier()
    assert (read_slices(WORLD, path) is not None) == (kind in ("dolfinx", "meshio", "flat"))
    if kind == "outside":
        with pytest.raises(llg.InputError, match="names a node"):
            llg.mesh.read(path, unit=1)
        return
    with warnings.catch_warnings(action="ignore", category=llg.LLGWarning):
        shared, alone = (
            to_data(llg.mesh.read(path, unit=1, comm=c)) for c in (WORLD, MPI.COMM_SELF)
        )
    for name in ("points", "cells", "regions") if shared else ():
        np.testing.assert_array_equal(getattr(shared, name), getattr(alone, name))
    assert len(set(alone.regions)) == 2


@pytest.mark.partition
@pytest.mark.parametrize("size", [1, 5])
def test_a_checkpoint_goes_between_one_rank_and_all(size, folder):
    def simulation(comm, m0):
        mesh = llg.mesh.box((size, 3, 1), cell_size=(1, 3, 1), unit=1e-9, comm=comm)
        return llg.Simulation(llg.Magnet(mesh, Ms=8e5, alpha=1), [llg.Exchange(A=1e-11)], m0=m0)

    shared, alone = (
        simulation(WORLD, lambda x: smooth(x / 60)),
        simulation(MPI.COMM_SELF, (1, 0, 0)),
    )
    shared.run(1e-13, [llg.Checkpoint(folder / "all.npz")])
    assert llg.Checkpoint(folder / "all.npz").restore(alone)
    np.testing.assert_array_equal(nodal(alone)[1], nodal(shared)[1])
    np.testing.assert_allclose(nodal(simulation(WORLD, folder / "all.npz"))[1], nodal(shared)[1])
    alone.run(1e-13, [llg.Checkpoint(folder / f"{WORLD.rank}.npz")])
    WORLD.barrier()
    assert llg.Checkpoint(folder / "0.npz").restore(shared)
    np.testing.assert_array_equal(nodal(shared)[1], nodal(alone)[1])
