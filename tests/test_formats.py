"""Seeded properties of every reader: files round-trip, and damaged ones are refused."""

import codecs
import gzip
import re

import dolfinx
import gmsh
import numpy as np
import pytest
import samples
from helpers import launch
from mpi4py import MPI

import llg_dolfinx as llg
from llg_dolfinx.formats.describe import describe
from llg_dolfinx.formats.detect import read_file
from llg_dolfinx.formats.gmsh_model import new_model

pytestmark = pytest.mark.serial

SAVED_AS = {
    "mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def is_same_mesh(got, expected):
    def cells(data):
        corners = data.points[data.cells] / np.ptp(expected.points)
        table = np.column_stack([corners.mean(axis=1), corners.std(axis=1), data.regions])
        return table[np.argsort(table[:, 0])]

    same_size = (got.points.shape, got.cells.shape) == (expected.points.shape, expected.cells.shape)
    return same_size and np.allclose(cells(got), cells(expected), rtol=0, atol=1e-12)


@pytest.mark.parametrize("kind", samples.WRITERS)
def test_meshes_round_trip_whatever_they_are_called(kind, tmp_path):
    for seed, name in enumerate(["a.xdmf", "mon maillage é.MSH", "no suffix"]):
        data = samples.random_mesh(seed)
        samples.WRITERS[kind](data, path := tmp_path / name)
        if seed == 2:
            path.write_bytes(gzip.compress(path.read_bytes()))
        got = read_file(path)
        assert is_same_mesh(got, data)
        assert got.names == ({"cobalt": 1, "shell": 2} if kind in samples.NAMED else {})


@pytest.mark.parametrize("kind", samples.WRITERS)
def test_a_truncated_mesh_is_refused_or_still_right(kind, tmp_path):
    data = samples.random_mesh(3)
    samples.WRITERS[kind](data, path := tmp_path / "mesh")
    content = path.read_bytes()
    count = 8 if "vtk" in kind else 40  # each of those starts a process
    cuts = [0, *np.random.default_rng(1).integers(len(content), size=count), *range(-count // 3, 0)]
    refused = 0
    for cut in cuts:
        path.write_bytes(content[:cut])
        try:
            got = read_file(path)
        except llg.InputError as error:
            refused += str(path) in str(error)
        else:
            assert is_same_mesh(got, data), cut
    assert refused > 0.75 * count


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("kind", [*samples.TEXT, *samples.UNCOUNTED, "msh4", "vtk"])
def test_text_meshes_as_windows_and_editors_save_them(kind, saved_as, tmp_path):
    data = samples.random_mesh(4)
    samples.WRITERS[kind](data, path := tmp_path / "mesh")
    path.write_bytes(SAVED_AS[saved_as](path.read_text("utf-8")))
    assert is_same_mesh(read_file(path), data)


@pytest.mark.parametrize("kind", [*samples.TEXT, "msh4", "vtk", "vtu"])
def test_a_header_that_claims_too_much_is_refused(kind, tmp_path):
    samples.WRITERS[kind](samples.random_mesh(5), path := tmp_path / "mesh")
    claim = r"(?<=N=)\d+|(?m:^2[78]$)|(?<=Nodes\n2 )27|(?<=POINTS )27|(?<=\")27(?=\")"
    path.write_text(re.sub(claim, "900000000000", path.read_text("utf-8"), count=1), "utf-8")
    with pytest.raises(llg.InputError, match="announced"):
        read_file(path)


@pytest.mark.parametrize("encoding", ["Text", "Binary 4", "Binary 8"])
@pytest.mark.parametrize("version", [1, 2])
def test_ovf_round_trips_and_is_refused_when_cut(version, encoding, tmp_path):
    rng = np.random.default_rng(version)
    values = rng.normal(size=(*rng.integers(1, 6, size=3), 3))
    content, path = samples.ovf(values, version, encoding), tmp_path / "state.OMF"
    forms = [save(content.decode()) for save in SAVED_AS.values()] if encoding == "Text" else []
    for form in [content, *forms]:
        path.write_bytes(form)
        grid = read_file(path)
        np.testing.assert_allclose(grid.values, values, rtol=1e-7)
        np.testing.assert_allclose([grid.corner, 1e9 * grid.step], [[0, 0, 0], [1, 2, 3]])
    end = content.index(b"# End: Data")
    damaged = [content[:cut] for cut in [end, *rng.integers(end, size=40)]]
    for form in [*damaged, content.replace(b"xnodes: ", b"xnodes: 1000000000")]:
        path.write_bytes(form)
        with pytest.raises(llg.InputError, match=r"state\.OMF"):
            read_file(path)


def test_a_decimal_comma_is_named(tmp_path):
    (path := tmp_path / "mesh").write_text(
        samples.neutral(samples.random_mesh(0)).replace(".", ",")
    )
    with pytest.raises(llg.InputError, match="decimal comma"):
        read_file(path)


def test_tecplot_zones_that_share_a_mesh_are_states(tmp_path):
    (path := tmp_path / "states.tec").write_text(
        'VARIABLES = "X","Y","Z","Mx","My","Mz","SD"\n'
        'ZONE T="first" N=4, E=1 F=FEBLOCK, ET=TETRAHEDRON, VARLOCATION=([7]=CELLCENTERED)\n'
        "0 1 0 0  0 0 1 0  3*0 1.0D0  4*1 8*0  5\n1 2 3 4\n"
        'ZONE T="second" N=4, E=1 F=FEBLOCK, ET=TETRAHEDRON, VARSHARELIST=([1-3,7]=1),\n'
        "CONNECTIVITYSHAREZONE=1 VARLOCATION=([7]=CELLCENTERED)\n8*0 4*-1\n"
    )
    data = read_file(path)
    assert describe(data)["regions"] == {"5": pytest.approx(1 / 6)}
    assert (data.magnetisation() == [0, 0, -1]).all()


def test_dolfinx_xdmf_with_tags(tmp_path):
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 4, 2, 2)
    mesh.topology.create_connectivity(2, 3)
    with dolfinx.io.XDMFFile(mesh.comm, tmp_path / "mesh.xdmf", "w") as file:
        file.write_mesh(mesh)
        for dim in (3, 2):
            left = dolfinx.mesh.locate_entities(mesh, dim, lambda x: x[0] < 0.3)
            tags = dolfinx.mesh.meshtags(mesh, dim, left, np.full_like(left, dim + 4))
            tags.name = f"tags{dim}"
            file.write_meshtags(tags, mesh.geometry)
    regions = describe(read_file(tmp_path / "mesh.xdmf"))["regions"]
    assert regions == pytest.approx({"0": 0.75, "7": 0.25})
    (tmp_path / "mesh.h5").unlink()
    with pytest.raises(llg.InputError, match=r"mesh\.h5 is missing"):
        read_file(tmp_path / "mesh.xdmf")


@pytest.mark.parametrize("suffix", [".msh", ".msh2", ".vtk"])
def test_second_order_cells_keep_their_corners_and_quadrilaterals_are_split(suffix, tmp_path):
    def write(option, value):
        with new_model():
            gmsh.model.occ.addRectangle(0, 0, 0, 2, 1)
            gmsh.model.occ.synchronize()
            gmsh.option.setNumber(option, value)
            gmsh.model.mesh.generate(2)
            gmsh.write(str(tmp_path / f"mesh{suffix}"))
        return tmp_path / f"mesh{suffix}"

    with pytest.warns(llg.LLGWarning, match="only their corners"):
        mesh = llg.mesh.read(write("Mesh.ElementOrder", 2), unit=1)
    assert llg.Magnet.reduced(mesh, alpha=1)._nodal.body.volumes.sum() == pytest.approx(2)
    with pytest.warns(llg.LLGWarning, match="each quadrilateral was split into triangles"):
        mesh = llg.mesh.read(write("Mesh.RecombineAll", 1), unit=1)
    assert llg.Magnet.reduced(mesh, alpha=1)._nodal.body.volumes.sum() == pytest.approx(2)


def test_dolfinx_xdmf_in_2d_with_edge_tags_and_two_fields(tmp_path):
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
    mesh.topology.create_connectivity(1, 2)
    (folder := tmp_path / "12:30").mkdir()
    with dolfinx.io.XDMFFile(mesh.comm, folder / "m.xdmf", "w") as file:
        file.write_mesh(mesh)
        edges = np.arange(3, dtype=np.int32)
        file.write_meshtags(dolfinx.mesh.meshtags(mesh, 1, edges, edges), mesh.geometry)
        for t, name in enumerate("mmH"):
            field = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("P", 1, (3,))), name=name)
            field.x.array[:] = t
            file.write_function(field, t)
    assert (read_file(folder / "m.xdmf").magnetisation() == 1).all()


def test_a_gmsh_script_is_not_run(tmp_path):
    (path := tmp_path / "mesh.msh").write_text(f'SystemCall "touch {tmp_path}/ran";\n')
    with pytest.raises(llg.InputError, match="format is not known"):
        read_file(path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("first", ["h5py", "dolfinx"])
def test_hdf5_is_read_whichever_library_came_first(first, tmp_path):
    samples.nmesh_h5(samples.random_mesh(0), tmp_path / "mesh.h5")
    script = f"""
import mpi4py.MPI, {first}, dolfinx, llg_dolfinx as llg
mesh = llg.mesh.read("mesh.h5", unit=1)
with dolfinx.io.XDMFFile(mesh.comm, "out.xdmf", "w") as file:
    file.write_mesh(mesh.dolfinx)
print(llg.mesh.read("out.xdmf", unit=1), mesh)
"""
    done = launch("-c", script, cwd=tmp_path)
    assert done.stdout.count("48 cells") == 2, done.stderr
