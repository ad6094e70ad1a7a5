"""States, constants and applied fields from other programs' files, and from arrays."""

import struct

import meshio
import numpy as np
import pytest
import pyvista
import samples
from helpers import MU0, WORLD, nodal, nodal_field, read_table

import llg_dolfinx as llg
from llg_dolfinx.formats.detect import read_file
from llg_dolfinx.formats.hdf5 import load_h5py

STEP, COUNTS = np.array([1.0, 2, 3]), (6, 5, 4)
CENTRES = STEP * (np.moveaxis(np.indices(COUNTS), 0, -1) + 0.5)


def linear(x):
    return np.array([5, 1, 2]) + x @ np.array([[0.1, 0.3, 0], [0, -0.2, 0.1], [0.2, 0, -0.3]])


def inner_mesh():
    """It lies between the grid's outermost centres."""
    mesh = llg.mesh.box((4, 6, 6), cell_size=2, unit=1e-9)
    mesh.dolfinx.geometry.x[:] += (1, 2, 3)
    return mesh


def image(on_cells=True, scale=1):
    grid = pyvista.ImageData(dimensions=np.add(COUNTS, 1), spacing=scale * STEP)
    data, x = (grid.cell_data, grid.cell_centers()) if on_cells else (grid.point_data, grid)
    data["H"], data["m"] = -linear(x.points / scale), linear(x.points / scale)
    return grid


def dump(path):
    head = b"#dump002", 3, *COUNTS[::-1], *(1e-9 * STEP[::-1]), b"m", 0, b"s", b"m", b"", 4
    values = linear(CENTRES).T.astype("<f4").tobytes()
    path.write_bytes(struct.pack("<8s4Q3d8sd8s8s8sQ", *head) + values + bytes(8))


def irregular(jitter):
    def write(path):
        rng = np.random.default_rng(0)
        x = rng.permutation(CENTRES.reshape(-1, 3)) + jitter * rng.uniform(-1, 1, (120, 3))
        head = ["OOMMF: irregular mesh v1.0", "meshtype: irregular", "meshunit: nm"]
        head += [f"{axis}stepsize: {step}" for axis, step in zip("xyz", STEP, strict=True)]
        lines = "".join(f"# {line}\n" for line in [*head, "pointcount: 120", "Begin: Data Text"])
        path.write_text(lines + samples.rows(x, linear(x)) + "# End: Data Text\n")

    return write


def based_ovf(path):
    """Its box is larger than its grid, it runs backwards along x, and it has comments."""
    text = samples.ovf(linear(CENTRES)[::-1], 1, "Text").decode()
    text = text.replace("xstepsize: 1e-09", "xstepsize: -1e-09").replace("5e-10", "5.5e-09")
    box = "".join(f"# {axis}min: -4e-9\n# {axis}max: 2e-8\n" for axis in "xyz")
    text = text.replace("# End: Header", f"{box}## Begin: Data Text\n# End: Header")
    path.write_text(text.replace("\n# Begin: Data Text\n", "\n# Begin: Data Text ## m\n"), "utf-8")


def nmag(path):
    grid = image(on_cells=False, scale=1e-3).to_tetrahedra()
    order = np.random.default_rng(0).permutation(grid.n_points)
    with load_h5py().File(path, "w") as file:
        file["mesh/points"], file["mesh/simplices"] = grid.points, grid.cells_dict[10]
        file["mesh/simplicesregions"], file["mesh/scale/sifactor"] = [1] * grid.n_cells, 1e-6
        file["mesh/dofsites"] = np.array([(order[:, None],)], [("m_Py", int, (len(order), 1))])
        m, layout = (
            linear(1e3 * grid.points[order]),
            [("id", int), ("m_Py", float, (len(order), 3))],
        )
        file["data/fields/m"] = np.array([(0, -m), (1, m)], layout)


def on_tetrahedra(kind, split=False, **options):
    def write(path):
        grid = image(on_cells=False).to_tetrahedra()
        m = linear(np.array(grid.points, dtype=float))
        data = dict(zip(("M_x", "M_y", "M_z"), m.T, strict=True)) if split else {"m": m}
        mesh = meshio.Mesh(grid.points, [("tetra", grid.cells_dict[10])], point_data=data)
        meshio.write(path, mesh, file_format=kind, **options)

    return write


STATES = {
    "cells.vti": lambda path: image().save(path),
    "points in metres.vti": lambda path: image(on_cells=False, scale=1e-9).save(path),
    "a.vtr": lambda path: image().cast_to_rectilinear_grid().save(path),
    "a.vts": lambda path: image(on_cells=False).cast_to_structured_grid().save(path),
    "image.vtk": lambda path: image().save(path),
    "a.dump": dump,
    "lattice.omf": irregular(0),
    "scattered.omf": irregular(0.2),
    "based.ovf": based_ovf,
    "a_dat.h5": nmag,
    "magpar.inp": on_tetrahedra("avsucd", split=True),
    "2.msh": on_tetrahedra("gmsh22", binary=True),
    "4.msh": on_tetrahedra("gmsh", binary=True),
}


@pytest.mark.parametrize("name", STATES)
def test_a_linear_field_comes_through_as_a_state_and_as_an_applied_field(name, folder):
    if WORLD.rank == 0:
        STATES[name](folder / name)
    magnet, source = llg.Magnet(inner_mesh(), Ms=8e5, alpha=1), folder / name
    terms = [llg.Zeeman(B=lambda x: linear(x.T).T, name="exact")]
    terms.append(llg.Zeeman(B=llg.states.read(source, name="M" if "inp" in name else "m")))
    sim = llg.Simulation(magnet, terms, m0=source)
    np.testing.assert_allclose(nodal_field(sim, "zeeman"), nodal_field(sim, "exact"), atol=2)
    x, m = nodal(sim)
    # On a grid it is the directions that are interpolated.
    assert np.abs(m - linear(x) / np.linalg.norm(linear(x), axis=1)[:, None]).max() < 3e-3


@pytest.mark.serial
def test_an_ovf_with_a_zero_step(tmp_path):
    content = samples.ovf(linear(CENTRES[:, :, :1]), 2, "Binary 8")
    (path := tmp_path / "a.ovf").write_bytes(content.replace(b"3e-09", b"0"))
    sim = llg.Simulation(llg.Magnet(inner_mesh(), Ms=8e5, alpha=1), [], m0=path)
    x, m = nodal(sim)
    assert np.abs(np.cross(m, linear(x * [1, 1, 0] + [0, 0, 1.5]))).max() < 0.01
    path.write_bytes(path.read_bytes().replace(b"stepsize: 1e-09", b"stepsize: 0"))
    with pytest.warns(llg.LLGWarning, match="stretched over the mesh"):
        sim.m = path


@pytest.mark.partition
@pytest.mark.parametrize("form", ["array", "a.vtu", "a.vti", "a.msh"])
def test_a_constant_keeps_its_jumps(form, folder):
    def Ms(x):
        return 1e5 * (1 + x[0] // 1 + 3 * (x[1] // 2) + 7 * (x[2] // 3))

    mesh = llg.mesh.box(STEP * COUNTS, cell_size=STEP, unit=1e-9)
    grid = image() if form == "a.vti" else image().to_tetrahedra()
    grid.cell_data["K"], grid.cell_data["Ms"] = (
        np.ones(grid.n_cells),
        Ms(grid.cell_centers().points.T),
    )
    if WORLD.rank == 0 and form == "a.msh":
        data = {"Ms": [grid["Ms"]]}
        written = meshio.Mesh(grid.points, [("tetra", grid.cells_dict[10])], cell_data=data)
        meshio.write(folder / form, written, "gmsh22")
    elif WORLD.rank == 0 and form != "array":
        grid.save(folder / form)
    value = Ms(mesh.cell_centres().T) if form == "array" else str(folder / form)
    got, exact = (llg.Magnet(mesh, Ms=each, alpha=1)._nodal.Ms for each in (value, Ms))
    np.testing.assert_allclose(got, exact)


@pytest.mark.partition
def test_an_array_follows_the_files_order_of_cells(folder):
    data = samples.random_mesh(7)
    if WORLD.rank == 0:
        samples.WRITERS["vtu"](data, folder / "mesh")
    mesh = llg.mesh.read(folder / "mesh", unit=1)
    np.testing.assert_allclose(mesh.cell_centres(), data.points[data.cells].mean(axis=1))
    magnet = llg.Magnet.reduced(mesh, alpha=1, nonmagnetic=1)
    H = np.outer(data.regions, [1, 2, 3])
    sim = llg.Simulation(magnet, [llg.Zeeman(H=H)], m0=(1, 0, 0))
    np.testing.assert_allclose(nodal_field(sim) / [2, 4, 6], 1)
    with pytest.raises(llg.InputError, match=r"shape \(48, 3\), in the order of mesh.cell_centres"):
        sim.add(llg.Zeeman(H=H[1:], name="short"))


@pytest.mark.serial
def test_files_in_a_case_lie_beside_it_and_their_unit_is_checked(call, tmp_path):
    (folder := tmp_path / "inputs").mkdir()
    content = samples.ovf(np.broadcast_to([1e4, 0, 0], (*COUNTS, 3)), 2, "Text")
    (folder / "H.ovf").write_bytes(content.replace(b"valuedim: 3", b"valueunits: A/m A/m A/m"))
    grid = image()
    grid["Ms"] = np.full(grid.n_cells, 5e5)
    grid.save(folder / "Ms.vti")
    case = (
        "[mesh]\nbox = [6, 10, 12]\ncell_size = 3\nunit = 1e-9\n"
        '[magnet]\nMs = { file = "Ms.vti" }\nalpha = 1\nm0 = [1, 0, 0]\n'
        '[[stage]]\ndo = "relax"\nterms.zeeman.H = { file = "H.ovf" }\n'
    )
    (folder / "a.toml").write_text(case)
    assert call("run", "inputs/a.toml")[0] == 0
    energy = read_table(folder / "a.out/table.csv")["E_zeeman"]
    np.testing.assert_allclose(energy, -MU0 * 5e5 * 1e4 * 720e-27)
    (folder / "b.toml").write_text(case.replace("zeeman.H", "zeeman.B"))
    assert "it is in A/m; give it as H" in call("run", "inputs/b.toml")[1]


@pytest.mark.serial
def test_a_dump_that_is_cut_is_refused(tmp_path):
    dump(path := tmp_path / "a.dump")
    for size in (50, 200, path.stat().st_size - 9)[::-1]:
        path.write_bytes(path.read_bytes()[:size])
        with pytest.raises(llg.InputError, match="cut short"):
            read_file(path)


SPREADSHEETS = {
    "semicolons": lambda rows: "\r\n".join(";".join(row).replace(".", ",") for row in rows),
    "tabs": lambda rows: "\n".join("\t".join(row) for row in rows) + "\n",
    "quoted": lambda rows: "\n".join(",".join(f'"{c.replace(".", ",")}"' for c in r) for r in rows),
    "hint": lambda rows: "sep=;\n" + "\n".join(";".join(row) for row in rows),
}


@pytest.mark.serial
@pytest.mark.parametrize("digits", ["{:.2E}", "{:.11f}", "{:.3g}"])
@pytest.mark.parametrize("saved_as", SPREADSHEETS)
def test_a_table_that_a_spreadsheet_saved_plots_and_gives_spectra(saved_as, digits, tmp_path):
    rows = [["note", "stage", "t", "mx", "my", "mz", "E_total", "", "ns"]]
    for t in np.arange(700) * 3.3e-12:
        mx = f"{np.cos(2 * np.pi * 13e9 * t):.3f}"
        rows.append(["", "1", digits.format(t), mx, "0", "0", "0", "", f"{1e9 * t:.1f}"])
    rows[5][0] = "look here"
    rows[300:300] = [[""] * 9]
    rows += [["mean", "", "", "0.1", "", "", "", "", ""], [""] * 9]
    (path := tmp_path / "a.csv").write_text(SPREADSHEETS[saved_as](rows))
    assert llg.spectrum(path, "mx").peaks(1) == pytest.approx(13e9, rel=2e-3)
    assert np.asarray(llg.plot.table(path)).std() > 10
    del rows[100:110]
    path.write_text(SPREADSHEETS[saved_as](rows))
    with pytest.raises(llg.InputError, match="evenly spaced"):
        llg.spectrum(path, "mx")
