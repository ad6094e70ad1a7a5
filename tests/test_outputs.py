"""Tables, snapshots, checkpoints, states in files, and pictures."""

import csv
import errno
import os
import signal

import numpy as np
import pytest
import pyvista
import samples
from helpers import WORLD, nodal, nodal_field, read_table, smooth
from mpi4py import MPI
from PIL import Image

import llg_dolfinx as llg
from llg_dolfinx.formats import checkpoint
from llg_dolfinx.formats.detect import read_file

pytestmark = pytest.mark.partition


def gentle(x):
    return smooth(x / 150)


def simulation(cell_size=5, A=1e-11, m0=gentle, comm=WORLD, name="=1+é, b"):
    mesh = llg.mesh.box((20, 10, 5), cell_size=cell_size, unit=1e-9, comm=comm)
    magnet = llg.Magnet(mesh.with_regions({name: lambda x: x[0] < 5}), Ms=8e5, alpha=0.1)
    return llg.Simulation(magnet, [llg.Exchange(A=A), llg.Demag()], m0=m0)


def written(path, content):
    if WORLD.rank == 0:
        path.write_bytes(content)
    WORLD.barrier()
    return path


def test_a_table_grows_a_column_and_doubles_no_row(folder):
    sim, path = simulation(), folder / "new" / "table.csv"
    sim.run(2e-12, [llg.Table(path, every=1e-12)])
    sim.run(1e-12, [llg.Table(path, every=1e-12)])
    sim.add(llg.Zeeman(B=(1, 0, 0)))
    sim.run(1e-12, [llg.Table(path, every=1e-12)])
    table = read_table(path)
    assert table["stage"].tolist() == [1, 1, 1, 2, 3, 3]
    np.testing.assert_allclose(1e12 * table["t"], [0, 1, 2, 3, 3, 4])
    assert (table["E_zeeman"] < 0).tolist() == 4 * [False] + 2 * [True]
    parts = table["E_exchange"] + table["E_demag"] + table["E_zeeman"]
    np.testing.assert_allclose(table["E_total"], parts)


def test_further_columns(folder):
    sim, path = simulation(), folder / "table.csv"
    sim.run(
        1e-12, [llg.Table(path, columns=["max_torque", "dt"], regions=True, probes=[(3, 4, 1)])]
    )
    (row,) = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    assert not any(name[0] in "=+-@" for name in row)
    assert float(row["my_=1+é, b"]) == sim.average("=1+é, b")[1]
    assert float(row["mx_0"]) == sim.average(0)[0]
    assert float(row["mz_probe1"]) == sim.probe([(3, 4, 1)])[0, 2]
    torque = np.linalg.norm(np.cross(nodal(sim)[1], nodal_field(sim)), axis=1).max()
    assert float(row["max_torque"]) == pytest.approx(torque)
    assert 0 < float(row["dt"]) < 1e-12
    if picture := llg.plot.table(path):  # m, the energies, two columns, two regions and the probe
        assert picture.height == pytest.approx(120 + 4 * 240, abs=1)


def test_pyvista_opens_snapshots(folder):
    sim, snapshots = simulation(), llg.Snapshots(folder / "m", every=1e-12, fields=["demag"])
    sim.relax(outputs=[snapshots], tol=1e5)
    sim.run(2e-12, [snapshots])
    reader = pyvista.get_reader(folder / "m.pvd")
    np.testing.assert_allclose(1e12 * np.array(reader.time_values), [0, 0, 1, 2], atol=1e-3)
    reader.set_active_time_point(3)
    grid = reader.read()[0]
    assert grid.n_cells == 48
    x, m = nodal(sim)
    nodes = np.linalg.norm(grid.points[:, None] - x, axis=2).argmin(axis=1)
    np.testing.assert_array_equal(grid["m"], m[nodes])
    np.testing.assert_array_equal(grid["H_demag"], nodal_field(sim, "demag")[nodes])


def test_a_signal_writes_a_checkpoint_from_which_another_partition_carries_on(folder):
    def outputs(name):
        return [
            llg.Checkpoint(folder / name / "state.npz"),
            llg.Table(folder / name / "table.csv", every=1e-12),
            llg.Snapshots(folder / name / "m.pvd", every=3e-12),
        ]

    def driven(stop_at, comm=WORLD):
        def field(t):
            is_due = stop_at < t < 2 * stop_at and sim.t > 0
            if is_due and WORLD.rank == WORLD.size - 1 and not sent:
                sent.append(os.kill(os.getpid(), signal.SIGTERM))
            return 0, 1e10 * t, 0

        sim, sent = simulation(comm=comm, name="left"), []
        sim.add(llg.Zeeman(B=field))
        return sim

    whole = driven(1)
    whole.run(1e-11, outputs("whole"))
    with pytest.raises(SystemExit) as stopped:
        driven(4.5e-12).run(1e-11, outputs("cut"))
    assert not stopped.value.code
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if WORLD.rank == 0:
        (folder / "cut").rename(folder / "moved")
        resumed = driven(1, MPI.COMM_SELF)
        assert outputs("moved")[0].restore(resumed)
        assert 4e-12 < resumed.t < 6e-12
        resumed.run(until=1e-11, outputs=outputs("moved"))
        assert (resumed.stage, resumed._system.state.steps) == (1, whole._system.state.steps)
        assert len(pyvista.get_reader(folder / "moved/m.pvd").time_values) == 4
    tables = (read_table(folder / name / "table.csv").tolist() for name in ("moved", "whole"))
    np.testing.assert_allclose(*tables, rtol=1e-7)


def test_a_checkpoint_says_what_differs_and_changes_nothing(folder):
    stored = llg.Checkpoint(folder / "state.npz")
    assert not stored.restore(simulation())
    simulation().run(1e-12, [stored])
    with_field = simulation()
    with_field.add(llg.Zeeman(B=(0, 0, 1)))
    for sim, message in (
        (simulation(cell_size=2.5), "nodes was 30 and is 135"),
        (simulation(A=2e-11), "energy of 'exchange' was"),
        (with_field, "terms were"),
    ):
        before = nodal(sim)[1]
        with pytest.raises(llg.InputError, match=message):
            stored.restore(sim)
        assert sim.t == 0
        assert (nodal(sim)[1] == before).all()


@pytest.mark.parametrize("damage", ["cut", "flipped", "newer"])
def test_a_damaged_checkpoint_is_refused(damage, folder, monkeypatch):
    stored = llg.Checkpoint(folder / "state.npz")
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "VERSION", checkpoint.VERSION + (damage == "newer"))
        stored.write(simulation())
    content = bytearray(WORLD.bcast(stored.path.read_bytes()))
    content[content.rindex(b"NUMPY") + 200] ^= damage == "flipped"
    WORLD.barrier()
    written(stored.path, content[:-99] if damage == "cut" else content)
    with pytest.raises(llg.InputError, match="upgrade" if damage == "newer" else "damaged"):
        stored.restore(simulation())


def test_a_full_disk_stops_the_run_and_leaves_the_last_checkpoint(folder, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    sim, stored = simulation(), llg.Checkpoint(folder / "state.npz", every=1e-12)
    sim.run(1e-12, [stored])
    if WORLD.rank == WORLD.size - 1:
        monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*state\.npz"):
        sim.run(1e-12, [stored])
    assert stored.restore(other := simulation())
    assert other.t == 1e-12
    assert os.listdir(folder) == ["state.npz"]


@pytest.mark.parametrize("name", ["m.vtu", "m.OVF", "m.npz", "m.pvd"])
def test_our_outputs_start_another_mesh(name, folder):
    sim, path = simulation(cell_size=2.5), folder / name
    if name in ("m.npz", "m.pvd"):
        (llg.Checkpoint if name == "m.npz" else llg.Snapshots)(path).write(sim)
    else:
        sim.save(path, cell_size=0.5)
    mesh = llg.mesh.box((0.02, 0.01, 0.005), cell_size=0.003, unit=1e-6)
    x, m = nodal(llg.Simulation(llg.Magnet(mesh, Ms=1e6, alpha=1), [], m0=path))
    expected = sim.probe(1000 * x)
    expected /= np.linalg.norm(expected, axis=1, keepdims=True)
    np.testing.assert_allclose(m, expected, atol=0.015 if name == "m.OVF" else 1e-12)


def test_ovf_is_zero_outside_and_comes_back_onto_a_curved_body(folder):
    magnet = llg.Magnet(llg.mesh.cylinder(10, 2, cell_size=2, unit=1e-9), Ms=1e6, alpha=1)
    llg.Simulation(magnet, [], m0=(0, 3, 4)).save(folder / "m.ovf", cell_size=0.2)
    filled = read_file(folder / "m.ovf").values.any(axis=-1)
    assert filled.mean() == pytest.approx(np.pi / 4, abs=0.01)
    m = nodal(llg.Simulation(magnet, [], m0=llg.states.read(folder / "m.ovf")))[1]
    assert np.abs(m - [0, 0.6, 0.8]).max() < 1e-14


def test_a_state_elsewhere_is_centred_and_one_too_small_is_refused(folder):
    values = np.zeros((20, 10, 1, 3))
    values[:10, ..., 0], values[10:, ..., 1] = 8e5, 8e5
    path = written(folder / "m.omf", samples.ovf(values, 2, "Binary 4"))
    magnet = llg.Magnet(llg.mesh.disk(10, cell_size=2, unit=1e-9), Ms=1e6, alpha=1)
    with pytest.warns(llg.LLGWarning, match="centres were aligned"):
        sim = llg.Simulation(magnet, [], m0=path)
    np.testing.assert_allclose(sim.probe([(-5, 0, 0), (5, 0, 0)]), np.eye(3)[:2], atol=1e-14)
    with pytest.raises(llg.InputError, match=r"does not fit.*check the units"):
        sim.m = llg.states.read(path, unit=0.1)


def test_a_mesh_file_keeps_its_regions_on_any_partition(folder):
    data = samples.random_mesh(1)
    mesh = llg.mesh.read(written(folder / "a.vol", samples.vol(data).encode()), unit=1)
    body = llg.Magnet.reduced(mesh, alpha=1, nonmagnetic="shell")._nodal.body
    edges = np.diff(data.points[data.cells[data.regions == 1]], axis=1)
    assert WORLD.allreduce(body.volumes.sum()) / abs(np.linalg.det(edges)).sum() == pytest.approx(
        1 / 6
    )


def test_pictures_have_the_wheels_colours(folder):
    sim = simulation(m0=lambda x: (np.where(x[0] < 11, 1, -1), 0, 0))
    llg.plot.magnetisation(sim, folder / "m.png", plane="z=2", arrows=False)
    picture = Image.open(folder / "m.png")
    assert picture.getpixel((picture.width // 4, picture.height // 2)) == (255, 0, 0)
    assert picture.getpixel((4 * picture.width // 5, picture.height // 2)) == (0, 255, 255)
    with pytest.raises(llg.InputError, match="z = 9 is outside 0 to 5"):
        llg.plot.magnetisation(sim, plane="z=9")
