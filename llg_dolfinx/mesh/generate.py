"""Meshing a Gmsh model, so that nothing of it is lost in silence."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ..common.errors import InputError
from ..formats.data import MeshData
from ..formats.gmsh_model import current_mesh, new_model


def build_and_mesh(gmsh: Any, build: Callable[[], object]) -> None:
    """Run a user's function, take up the shapes that it did not synchronise, and mesh them."""
    from unittest import mock  # slow to import

    model = gmsh.model
    with _as_input_errors(gmsh):
        # Synchronising brings back what was removed from the model alone, so note that.
        with mock.patch.object(model, "removeEntities", wraps=model.removeEntities) as removals:
            build()
        if model.occ.getEntities():
            model.occ.synchronize()
        highest = dict(sorted(model.getEntities()))
        if any(model.geo.getMaxTag(dim) > highest.get(dim, 0) for dim in range(4)):
            model.geo.synchronize()
        for call in removals.call_args_list:
            model.removeEntities(*call.args, **call.kwargs)
    if _lost(model) or not len(model.mesh.getElementTypes()):
        generate_cells(gmsh)


def meshed(describe: Callable[[Any], object], cell_size: float) -> MeshData:
    """Mesh a shape that is described in cell sizes, clear of Gmsh's absolute tolerances."""
    with new_model() as gmsh:
        with _as_input_errors(gmsh):
            describe(gmsh.model.occ)
            gmsh.model.occ.synchronize()
        return mesh_evenly(gmsh, cell_size)


def mesh_evenly(gmsh: Any, cell_size: float) -> MeshData:
    """With edges of length 1, which are then scaled to `cell_size`."""
    sizes = gmsh.model.mesh.field
    size = sizes.add("MathEval")
    sizes.setString(size, "F", "1")
    sizes.setAsBackgroundMesh(size)
    gmsh.model.mesh.setSize(gmsh.model.getEntities(0), 1)
    generate_cells(gmsh)
    data = current_mesh(gmsh)
    return replace(data, points=cell_size * data.points)


def generate_cells(gmsh: Any) -> None:
    with _as_input_errors(gmsh):
        gmsh.model.mesh.generate(3)
    if lost := _lost(gmsh.model):
        raise InputError(
            f"Gmsh left volume {lost[0]} without cells; check that its surface is closed and does "
            "not cross itself, or use smaller cells"
        )


def _lost(model: Any) -> list[int]:
    volumes = model.getEntities(3)
    return [tag for _, tag in volumes if not len(model.mesh.getElementTypes(3, tag))]


@contextmanager
def _as_input_errors(gmsh: Any) -> Iterator[None]:
    """Gmsh raises the bare `Exception`. Mistakes in the user's own code stay as they are."""
    try:
        yield
    except Exception as error:
        if traceback.extract_tb(error.__traceback__)[-1].filename != gmsh.__file__:
            raise
        raise InputError(f"Gmsh failed: {error}; check the geometry and the cell sizes") from error
