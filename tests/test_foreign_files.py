"""Meshes and geometries as other programs write them."""

import gzip
import re

import gmsh
import meshio
import numpy as np
import pytest
import pyvista
import samples
from test_formats import is_same_mesh

import llg_dolfinx as llg
from llg_dolfinx.formats.describe import describe
from llg_dolfinx.formats.detect import read_file
from llg_dolfinx.formats.gmsh_model import new_model

pytestmark = pytest.mark.serial


def three_blocks(path, partitions=0, **options):
    """Of volumes 1, 2 and 4. The outer two are one group."""
    with new_model():
        shapes = gmsh.model.occ
        shapes.fragment([(3, shapes.addBox(x - 1, 0, 0, x, 1, 1)) for x in (1, 2, 4)], [])
        shapes.synchronize()
        gmsh.model.addPhysicalGroup(3, [1, 3], 5, "ends")
        gmsh.model.addPhysicalGroup(3, [2], 7, "middle")
        gmsh.model.addPhysicalGroup(2, [1], 9, "face")
        for key, value in options.items():
            gmsh.option.setNumber(f"Mesh.{key}", value)
        gmsh.model.mesh.generate(3)
        if partitions:
            gmsh.model.mesh.partition(partitions)
        gmsh.write(str(path))
    return path


def volumes(mesh):
    body = llg.Magnet.reduced(mesh, alpha=1)._nodal.body
    return {key: body.lumped_mass(1.0 * body.cells_of(key)).sum() for key in mesh.regions}


def outer_faces(data):
    faces = [np.delete(np.sort(data.cells), corner, axis=1) for corner in range(4)]
    faces, counts = np.unique(np.concatenate(faces), axis=0, return_counts=True)
    assert counts.max() == 2
    return data.points[faces[counts == 1]]


GHOSTS = {"partitions": 3, "PartitionCreateGhostCells": 1, "PartitionOldStyleMsh2": 0}


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("a.med", {}, {"ends": 5, "middle": 2}),
        ("a.unv", {}, {"ends": 5, "middle": 2}),
        ("a.inp", {}, {"Volume1": 1, "middle": 2, "Volume3": 4}),
        ("a.vtk", {"Binary": 1}, {"5": 5, "7": 2}),
        ("a.vtk", {}, {"5": 5, "7": 2}),
        *[("a.bdf", {"BdfFieldFormat": form}, {"1": 1, "2": 2, "3": 4}) for form in range(3)],
        *[
            (
                "a.msh",
                {"MshFileVersion": version, "Binary": binary} | more,
                {"ends": 5, "middle": 2},
            )
            for more in ({"SaveParametric": 1}, GHOSTS)
            for version in (2.2, 4.1)
            for binary in (0, 1)
        ],
    ],
)
def test_what_gmsh_writes(name, options, expected, tmp_path):
    path = three_blocks(tmp_path / name, **options)
    assert describe(read_file(path))["regions"] == pytest.approx(expected, rel=1e-5)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(llg.InputError, match=name):
        read_file(path)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("kind", [np.uint8, np.int32, np.int64, float])
def test_regions_in_legacy_vtk_from_pyvista(kind, binary, tmp_path):
    data = samples.random_mesh(1)
    grid = pyvista.UnstructuredGrid({pyvista.CellType.TETRA: data.cells}, data.points)
    grid.cell_data["region"], grid.point_data["m"] = data.regions.astype(kind), data.points
    grid.save(tmp_path / "a.vtk", binary=binary)
    got = read_file(tmp_path / "a.vtk")
    np.testing.assert_array_equal(got.regions, data.regions)
    np.testing.assert_allclose(got.magnetisation(), data.points, rtol=1e-5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["vtu", "gmsh22", "xdmf", "avsucd"])
def test_mixed_solids_are_split_so_that_their_faces_match(kind, seed, tmp_path):
    """A cube of 27 cells, each a hexahedron, two prisms or six pyramids, numbered at random."""
    rng = np.random.default_rng(seed)
    points = np.indices((4, 4, 4)).reshape(3, -1).T * 1.0
    points += rng.uniform(-0.1, 0.1, points.shape) * (points % 3 > 0)
    cells = {"hexahedron": [], "wedge": [], "pyramid": []}
    sides = [(0, 1, 2, 3), (7, 6, 5, 4), (4, 5, 1, 0), (5, 6, 2, 1), (6, 7, 3, 2), (7, 4, 0, 3)]
    for i, j, k in np.ndindex(3, 3, 3):
        ring = 16 * i + 4 * j + k + np.array([0, 16, 20, 4, 1, 17, 21, 5])
        if (i + j) % 3 == 0:  # in whole columns, since their ends are triangles
            cells["wedge"] += [ring[[0, 1, 2, 4, 5, 6]], ring[[0, 2, 3, 4, 6, 7]]]
        elif (i + j + k) % 2:
            cells["pyramid"] += [[*ring[list(side)], len(points)] for side in sides]
            points = np.vstack([points, points[ring].mean(axis=0)])
        else:
            cells["hexahedron"].append(ring)
    order = rng.permutation(len(points))
    blocks = [(name, np.argsort(order)[np.array(each)]) for name, each in cells.items()]
    meshio.write(tmp_path / "mesh", meshio.Mesh(points[order], blocks), file_format=kind)

    data = read_file(tmp_path / "mesh")
    assert describe(data)["volume"] == pytest.approx(27)
    assert len(outer_faces(data)) == 6 * 9 * 2
    with pytest.warns(llg.LLGWarning, match="was split into tetrahedra") as said:
        llg.mesh.read(tmp_path / "mesh", unit=1)
    assert len(said) == 3


def test_a_dart_is_cut_along_its_inner_diagonal(tmp_path):
    dart = np.array([[0, 0, 0], [2, 1, 0], [0, 2, 0], [1, 1, 0.0]])
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(dart, [("quad", [[0, 1, 2, 3]])]))
    assert describe(read_file(tmp_path / "a.vtu"))["volume"] == pytest.approx(1)


def test_voxels_and_uneven_grids(tmp_path):
    grid = pyvista.RectilinearGrid([0, 1, 3.0], [0, 2, 3.0], [0, 1.0])
    grid.cell_data["material"] = np.array([1, 2, 2, 2])
    for name, each in (("a.vtr", grid), ("a.vts", grid.cast_to_structured_grid())):
        each.save(tmp_path / name)
        assert describe(read_file(tmp_path / name))["regions"] == pytest.approx({"1": 2, "2": 7})


def test_a_step_of_several_parts_is_joined(tmp_path):
    entries = ""
    for part, time in np.ndindex(2, 2):
        grid = pyvista.ImageData(dimensions=(2, 2, 2), origin=(part, 0, 0)).to_tetrahedra()
        grid.point_data["m"] = np.full((8, 3), time)
        grid.save(tmp_path / f"{part}{time}.vtu")
        entries += f'<DataSet timestep="{time}" part="{part}" file="{part}{time}.vtu"/>'
    (path := tmp_path / "a.pvd").write_text(
        f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>'
    )
    facts = describe(read_file(path))
    assert (facts["nodes"], facts["volume"], facts["mean"]) == (12, pytest.approx(2), [1, 1, 1])


def test_tecplot_zones_share_with_the_zone_that_they_name(tmp_path):
    head = 'ZONE T="{}" N=4, E=1, DATAPACKING=BLOCK, ZONETYPE=FETETRAHEDRON'.format
    rest = "0 0 1 0\n0 0 0 1\n4*1 8*0\n"
    (path := tmp_path / "a.tec").write_text(
        'VARIABLES="X","Y","Z","Mx","My","Mz"\n'
        f"{head('a')}\n0 1 0 0\n{rest}1 2 3 4\n"
        f"{head('b')}, CONNECTIVITYSHAREZONE=1\n5 7 5 5\n{rest}"
        f"{head('later')}, VARSHARELIST=([1-3]=1,[6]=2), CONNECTIVITYSHAREZONE=1\n4*0 4*1\n"
    )
    data = read_file(path)
    assert describe(data)["regions"] == pytest.approx({"a": 1 / 6, "b": 1 / 3})
    expected = np.where(data.points[:, :1] < 3, [0, 1, 0], [1, 0, 0])
    np.testing.assert_array_equal(data.magnetisation(), expected)


def test_abaqus_instances_are_moved_and_sections_are_regions(tmp_path):
    (path := tmp_path / "a.inp").write_text(
        "*Heading\n** a comment\n*Part, name=P\n*Node\n10, 0., 0., 0.\n20, 1., 0., 0.\n"
        "30, 0., 2., 0.\n40, 0., 0., 3.\n*Element, type=C3D4H\n7, 10, 20,\n30, 40\n"
        "*Element, type=B31\n8, 10, 20\n*Elset, elset=Iron, generate\n1, 9000000000, 1\n"
        "*Elset, elset=picked\n7,\n*Solid Section, elset=IRON, material=Fe\n,\n*End Part\n"
        "*Assembly, name=A\n*Instance, name=one, part=P\n*End Instance\n"
        "*Instance, name=two, part=P\n10., 0., 0.\n10., 0., 0., 10., 0., 1., 90.\n*End Instance\n"
        "*End Assembly\n"
    )
    facts = describe(read_file(path))
    assert facts["regions"] == pytest.approx({"one.Iron": 1, "two.Iron": 1})
    np.testing.assert_allclose(facts["bounds"], [[0, 0, 0], [10, 2, 3]], atol=1e-12)


@pytest.mark.parametrize("endian", ["Big", "Little"])
def test_xdmf_with_binary_files(endian, tmp_path):
    data, order = samples.random_mesh(2), "<>"[endian == "Big"]

    def item(name, values, kind):
        (tmp_path / name).write_bytes(b"head" + values.astype(order + kind).tobytes())
        return (
            f'<DataItem Format="Binary" Endian="{endian}" Seek="4" Precision="{kind[1]}" '
            f'NumberType="{"Int" if kind[0] == "i" else "Float"}" '
            f'Dimensions="{" ".join(map(str, values.shape))}">{name}</DataItem>'
        )

    (tmp_path / "a.xdmf").write_text(
        f'<Xdmf><Domain><Grid><Geometry GeometryType="XYZ">{item("x", data.points, "f8")}'
        f'</Geometry><Topology TopologyType="Tetrahedron">{item("c", data.cells, "i4")}</Topology>'
        f'<Attribute Name="tag" Center="Cell">{item("r", data.regions, "i8")}</Attribute>'
        "</Grid></Domain></Xdmf>"
    )
    assert is_same_mesh(read_file(tmp_path / "a.xdmf"), data)


@pytest.mark.parametrize("kind", ["msh2", "msh4"])
def test_huge_node_tags_take_no_memory(kind, tmp_path):
    a, b, c, d = 1, 2, 3, 10**15
    nodes = ["0 0 0", "1 0 0", "0 1 0", "0 0 6"]
    if kind == "msh2":
        lines = [f"{tag} {x}" for tag, x in zip((a, b, c, d), nodes, strict=True)]
        body = ["2.2 0 8"], ["4", *lines], ["1", f"1 4 0 {a} {b} {c} {d}"]
    else:
        lines = [f"1 4 1 {d}", "3 1 0 4", *map(str, (a, b, c, d)), *nodes]
        body = ["4.1 0 8"], lines, ["1 1 1 1", "3 1 4 1", f"1 {a} {b} {c} {d}"]
    sections = zip(("MeshFormat", "Nodes", "Elements"), body, strict=True)
    text = "".join("\n".join([f"${name}", *rows, f"$End{name}\n"]) for name, rows in sections)
    (tmp_path / "a.msh").write_text(text)
    assert describe(read_file(tmp_path / "a.msh"))["volume"] == pytest.approx(1)


def test_a_gzip_that_unpacks_without_end_is_refused(tmp_path, monkeypatch):
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(bytes(10**7)) * 1000)
    monkeypatch.setenv("LLG_MAX_UNPACKED", "3e7")
    with pytest.raises(llg.InputError, match=r"over the limit of 3e\+07.*LLG_MAX_UNPACKED"):
        read_file(path)


def hollow_and_solid(path, scale=1):
    """A cube of edge 4 with a cavity of edge 2, and beside it a cube of edge 3."""
    with new_model():
        shapes = gmsh.model.occ
        shapes.cut([(3, shapes.addBox(0, 0, 0, 4, 4, 4))], [(3, shapes.addBox(1, 1, 1, 2, 2, 2))])
        shapes.addBox(5, 0, 0, 3, 3, 3)
        shapes.synchronize()
        gmsh.option.setNumber("Mesh.Binary", path.stem == "binary")
        gmsh.option.setNumber("Mesh.ScalingFactor", scale)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path))
    return path


@pytest.mark.parametrize(("name", "scale"), [("a.step", 1), ("a.stl", 1), ("binary.stl", 1e-9)])
def test_a_geometry_is_meshed(name, scale, tmp_path):
    path = hollow_and_solid(tmp_path / name, scale)
    mesh = llg.mesh.read(path, unit=1, cell_size=0.7 * scale)
    assert sorted(volumes(mesh).values()) == pytest.approx([27 * scale**3, 56 * scale**3], 1e-5, 0)
    report = llg.Simulation(llg.Magnet.reduced(mesh, alpha=1), [], m0=(1, 0, 0)).mesh_report()
    assert 0.7 < report.longest_edge / scale < 1.7
    with pytest.raises(llg.InputError, match="with a cell_size"):
        llg.mesh.read(path, unit=1)
    with pytest.raises(llg.InputError, match="raise max_cells"):
        llg.mesh.read(path, unit=1, cell_size=1e-3 * scale)


@pytest.mark.parametrize("prefix", ["$", ".MICRO."])
def test_a_step_file_stays_in_its_own_unit(prefix, tmp_path):
    path = hollow_and_solid(tmp_path / "a.step")
    path.write_text(path.read_text().replace(".MILLI.", prefix))
    assert sum(volumes(llg.mesh.read(path, unit=1, cell_size=1)).values()) == pytest.approx(83)


def test_an_open_stl_is_refused(tmp_path):
    path = hollow_and_solid(tmp_path / "a.stl")
    path.write_text(re.sub(r"(?s)facet normal.*?endfacet", "", path.read_text(), count=1))
    with pytest.raises(llg.InputError, match="not closed"):
        llg.mesh.read(path, unit=1, cell_size=1)


def test_a_script_keeps_its_groups_and_cannot_end_our_process(tmp_path):
    (tmp_path / "size.geo").write_text("a = 2;\n")
    script = 'SetFactory("OpenCASCADE");\nInclude "size.geo";\nBox(1) = {0, 0, 0, a, 1, 1};\n'
    (path := tmp_path / "a.geo").write_text(script + 'Physical Volume("iron") = {1};\n')
    assert volumes(llg.mesh.read(path, unit=1, cell_size=0.5)) == pytest.approx({"iron": 2})
    for ending in ("Exit;\n", "Box(2) = {oops};\n"):
        path.write_text(script + ending)
        with pytest.raises(llg.InputError, match="Gmsh cannot mesh it"):
            llg.mesh.read(path, unit=1, cell_size=0.5)
