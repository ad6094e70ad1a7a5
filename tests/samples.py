"""Small files in each format, written the way their own programs write them."""

import io
from itertools import permutations

import gmsh
import meshio
import numpy as np
from scipy.io import netcdf_file

from llg_dolfinx.formats.data import MeshData
from llg_dolfinx.formats.gmsh_model import new_model
from llg_dolfinx.formats.hdf5 import load_h5py


def random_mesh(seed, n=2):
    """A jittered cube in regions 1 and 2, shuffled, with cells of both orientations."""
    rng = np.random.default_rng(seed)
    points = np.indices((n + 1,) * 3).reshape(3, -1).T + rng.uniform(-0.15, 0.15, ((n + 1) ** 3, 3))
    strides = np.array([(n + 1) ** 2, n + 1, 1])
    paths = [np.cumsum([0, *strides[list(order)]]) for order in permutations(range(3))]
    cells = (strides @ np.indices((n,) * 3).reshape(3, -1))[:, None, None] + np.array(paths)
    order = rng.permutation(len(points))
    cells = rng.permutation(np.argsort(order)[cells.reshape(-1, 4)])
    points = points[order] * 10.0 ** rng.integers(-9, 3)
    return MeshData(points, cells, 1 + (np.arange(len(cells)) >= len(cells) // 3))


def rows(*columns):
    parts = (np.reshape(column, (len(column), -1)).tolist() for column in columns)
    return "".join(" ".join(map(repr, sum(row, []))) + "\n" for row in zip(*parts, strict=True))  # noqa: RUF017


def counted(*columns):
    return f"{len(columns[0])}\n{rows(*columns)}"


def neutral(d):
    return counted(d.points) + counted(d.regions, d.cells + 1) + "1\n1 1 2 3\n"


def nmesh(d):
    head = "# PYFEM mesh file version 1.0\n# dim = 3 \t café\n"
    return head + counted(d.points) + counted(d.regions, d.cells) + "1\n-1 1 0 1 2\n0\n"


def vol(d):
    cells = counted(d.regions, 0 * d.regions + 4, d.cells + 1)
    return (
        f"mesh3d\ndimension\n3\n\n# café\nvolumeelements\n{cells}\npoints\n{counted(d.points)}"
        "materials\n2\n1 cobalt\n2 shell\n\nendmesh\n"
    )


def msh2(d):
    """With a loose version, gaps in the numbering, an unused node, a line and shared entities."""
    tags, count = 3 * np.arange(len(d.points) + 1) + 5, len(d.cells)
    head = np.column_stack([np.arange(count) + 2, *np.full((2, count), [[4], [2]]), d.regions])
    return (
        '$MeshFormat\n2.000000 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n3 1 "cobalt"\n3 2 "shell"\n'
        f"$EndPhysicalNames\n$Nodes\n{counted(tags, np.vstack([d.points, [9, 9, 9]]))}$EndNodes\n"
        f"$Elements\n{count + 1}\n1 1 2 7 7 5 8\n{rows(head, 0 * d.regions, tags[d.cells])}"
        "$EndElements\n"
    )


def tecplot(d):
    """A zone for each region, the first by point and the second by block."""
    text = 'TITLE = "café"\nVARIABLES = "X", "Y"\n"Z" "Mx" "My" "Mz"\n'
    for region, name, packing in ((1, "cobalt", "POINT"), (2, "shell", "BLOCK")):
        used, cells = np.unique(d.cells[d.regions == region], return_inverse=True)
        values = np.hstack([d.points[used], -d.points[used]])
        text += f'ZONE T="{name}", N={len(used)}, E={len(cells)},\n'
        text += f" DATAPACKING={packing}, ZONETYPE=FETETRAHEDRON\n"
        text += rows(values if packing == "POINT" else values.T) + rows(cells + 1)
    return text


def dolfin(d):
    def elements(tag, keys, table):
        pairs = (zip(keys, (i, *row), strict=True) for i, row in enumerate(table.tolist()))
        return "".join(f"<{tag} {' '.join(f'{k}="{v!r}"' for k, v in p)}/>\n" for p in pairs)

    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<dolfin><!-- café -->\n'
        f'<mesh celltype="tetrahedron" dim="3">\n<vertices size="{len(d.points)}">\n'
        f"{elements('vertex', ['index', *'xyz'], d.points)}</vertices>\n"
        f'<cells size="{len(d.cells)}">\n'
        f"{elements('tetrahedron', ['index', 'v0', 'v1', 'v2', 'v3'], d.cells)}</cells>\n"
        '<domains><mesh_value_collection dim="3">\n'
        f"{elements('value', ['cell_index', 'value'], d.regions[:, None])}"
        "</mesh_value_collection></domains></mesh></dolfin>\n"
    )


TEXT = {write.__name__: write for write in (neutral, nmesh, vol, msh2, tecplot, dolfin)}


def abaqus(d):
    tags = 7 * np.arange(len(d.points)) + 3
    text = f"** café\n*Part, name=magnet\n*Node\n{rows(tags, d.points).replace(' ', ', ')}"
    for region, name in ((1, "cobalt"), (2, "shell")):
        chosen = np.flatnonzero(d.regions == region)
        text += f"*Element, type=C3D4, elset={name}\n"
        text += rows(chosen + 1, tags[d.cells[chosen]]).replace(" ", ", ")
    return text + "*End Part\n"


def avs(d):
    pairs = enumerate(zip(d.regions, rows(d.cells + 1).splitlines(), strict=True))
    cells = "".join(f"{i + 1} {region} tet {nodes}\n" for i, (region, nodes) in pairs)
    nodes = rows(np.arange(len(d.points)) + 1, d.points)
    return f"# café\n{len(d.points)} {len(d.cells)} 0 0 0\n{nodes}{cells}"


def patran(d):
    """Its tags fill their columns."""

    def packet(kind, tag, subtype, *cards):
        head = f"{kind:2}" + "".join(f"{n:8}" for n in (tag, subtype, len(cards), *5 * [0]))
        return "".join(f"{line}\n" for line in (head, *cards))

    text, first = packet(25, 0, 0, "café") + packet(26, 0, 0, "01-Jan-20"), 10**7
    for i, x in enumerate(d.points):
        text += packet(1, first + i, 0, "".join(f"{v:22.15E}" for v in x), "1G       6       0")
    for i, (region, cell) in enumerate(zip(d.regions, d.cells, strict=True)):
        kind = f"{4:8}{0:8}{region:8}{0:8}" + 3 * f"{0:16.9E}"
        text += packet(2, i + 1, 5, kind, "".join(f"{first + node:8}" for node in cell))
    return text + packet(99, 0, 0)


UNCOUNTED = {write.__name__: write for write in (abaqus, avs, patran)}


def by_gmsh(version, binary):
    def write(d, path):
        with new_model():
            for region, name in ((1, "cobalt"), (2, "shell")):
                gmsh.model.addDiscreteEntity(3, 10 + region)
                if region == 1:
                    gmsh.model.mesh.addNodes(3, 11, 1 + np.arange(len(d.points)), d.points.ravel())
                gmsh.model.mesh.addElementsByType(
                    10 + region, 4, [], 1 + d.cells[d.regions == region].ravel()
                )
                gmsh.model.addPhysicalGroup(3, [10 + region], region, name)
            gmsh.option.setNumber("Mesh.MshFileVersion", version)
            gmsh.option.setNumber("Mesh.Binary", binary)
            gmsh.write(f"{path}.msh")
        path.with_name(f"{path.name}.msh").rename(path)

    return write


def by_meshio(kind, tags="Material", **options):
    def write(d, path):
        load_h5py()
        mesh = meshio.Mesh(d.points, [("tetra", d.cells)], cell_data={tags: [d.regions]})
        mesh.cell_tags = {1: ["cobalt"], 2: ["shell"]}
        meshio.write(path, mesh, file_format=kind, **options)

    return write


def exodus(d, path):
    content = io.BytesIO()
    file = netcdf_file(content, "w", version=2)

    def variable(name, values):
        for axis, size in enumerate(values.shape):
            file.createDimension(f"{name}{axis}", size)
        made = file.createVariable(name, values.dtype, [f"{name}{a}" for a in range(values.ndim)])
        made[:] = values
        return made

    for axis, name in enumerate("xyz"):
        variable(f"coord{name}", d.points[:, axis])
    variable("eb_prop1", np.array([1, 2, 3], np.int32))
    variable("eb_names", np.array([b"cobalt", b"shell"], "S33").view("S1").reshape(2, 33))
    for region in (1, 2):
        variable(
            f"connect{region}", np.int32(d.cells[d.regions == region] + 1)
        ).elem_type = "TETRA4"
    variable("connect3", np.array([[1, 2]], np.int32)).elem_type = "BEAM2"
    file.flush()
    path.write_bytes(content.getvalue())
    file.close()


def nmesh_h5(d, path):
    with load_h5py().File(path, "w") as file:
        file["mesh/points"], file["mesh/simplices"] = d.points, d.cells
        file["mesh/simplicesregions"] = d.regions


def as_file(text):
    return lambda d, path: path.write_text(text(d), encoding="utf-8")


WRITERS = {name: as_file(text) for name, text in (TEXT | UNCOUNTED).items()} | {
    "msh2 binary": by_gmsh(2.2, binary=1),
    "msh4": by_gmsh(4.1, binary=0),
    "msh4 binary": by_gmsh(4.1, binary=1),
    "vtu": by_meshio("vtu"),
    "vtk": by_meshio("vtk", binary=False),
    "vtk binary": by_meshio("vtk"),
    "xdmf": by_meshio("xdmf"),
    "med": by_meshio("med", tags="cell_tags"),
    "exodus": exodus,
    "nmesh.h5": nmesh_h5,
}
NAMED = {"abaqus", "vol", "msh2", "tecplot", "msh2 binary", "msh4", "msh4 binary", "med", "exodus"}


def ovf(values, version, encoding):
    """On cells of 1 x 2 x 3 nm. Version 1 is big-endian and scaled."""
    head = ["OOMMF: rectangular mesh v1.0" if version == 1 else "OOMMF OVF 2.0", "Title: café"]
    head += ["Segment count: 1", "Begin: Header", "meshtype: rectangular", "meshunit: m ## SI"]
    for axis, count, step in zip("xyz", values.shape, (1e-9, 2e-9, 3e-9), strict=False):
        head += [f"{axis}nodes: {count}", f"{axis}stepsize: {step}", f"{axis}base: {step / 2}"]
    head += ["valuemultiplier: 4" if version == 1 else "valuedim: 3", "End: Header"]
    flat = values.transpose(2, 1, 0, 3).reshape(-1, 3) / (4 if version == 1 else 1)
    if encoding == "Text":
        data = rows(flat).encode()
    else:
        check = {"4": 1234567.0, "8": 123456789012345.0}[encoding[-1]]
        data = np.append(check, flat).astype(f"{'><'[version - 1]}f{encoding[-1]}").tobytes()
    opening = "".join(f"# {line}\n" for line in [*head, f"Begin: Data {encoding}"])
    return opening.encode() + data + f"# End: Data {encoding}\n# End: Segment\n".encode()
