"""Jobs that are killed, doubled, starved or given endless work."""

import json
import re
import resource
import signal
import subprocess
import time
from contextlib import contextmanager

import pytest
from helpers import command, environment, launch, read_table

import llg_dolfinx as llg

pytestmark = pytest.mark.serial

HEAD = """
[mesh]
box = [20, 10, 5]
cell_size = 5
unit = 1e-9

[magnet]
Ms = 8e5
alpha = 0.02
m0 = [1, 0, 0.1]

[terms.exchange]
A = 1.3e-11

[terms.zeeman]
B = [0, 0.1, 0]
"""
SHORT = '[[stage]]\ndo = "run"\ntime = 3e-12\ntable_every = 1e-12\nsnapshots_every = 1e-12\n'
LONG = '[[stage]]\ndo = "run"\ntime = 1e-5\ntable_every = 1e-12\n'
RUN = "run", "case.toml", "--output", "out", "--resume"


@contextmanager
def job(folder, stage, env=(), **options):
    (folder / "case.toml").write_text(HEAD + stage)
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE} | options
    arguments = command("-m", "llg_dolfinx", *RUN)
    with subprocess.Popen(
        arguments, cwd=folder, env=environment() | dict(env), text=True, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(folder, pattern, process):
    while not any(folder.glob(pattern)):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)


def status(folder):
    return json.loads((folder / "out/run.json").read_text())["status"]


def test_a_folder_is_locked_for_as_long_as_its_job_lives(call, tmp_path):
    with job(tmp_path, LONG) as first:
        wait_for(tmp_path, "out/table.csv", first)
        code, said = call(*RUN, "--force")
        assert (code, first.poll()) == (2, None)
        assert "another job is running" in said
    assert call(*RUN[:-1], "--force", case=HEAD + SHORT)[0] == 0


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGUSR1])
def test_other_signals_checkpoint_too(number, tmp_path):
    # Under nohup the job would inherit a SIGHUP that is ignored, and rightly keep to that.
    with job(tmp_path, LONG, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)) as process:
        wait_for(tmp_path, "out/table.csv", process)
        process.send_signal(number)
        assert "PETSC" not in process.communicate()[1]
    assert (process.returncode, status(tmp_path)) == (0, "interrupted")


def test_a_closed_pipe_does_not_end_a_run(tmp_path):
    with job(tmp_path, SHORT, stdout=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)
    assert status(tmp_path) == "done"


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_job_that_is_ended_while_it_compiles_does_not_block_the_next(number, tmp_path):
    env = {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    with job(tmp_path, SHORT, env) as process:
        wait_for(tmp_path, "cache/**/*.c", process)
        process.send_signal(number)
        assert "PETSC" not in process.communicate()[1]
    with job(tmp_path, SHORT, env) as process:
        assert (process.communicate()[1], process.returncode) == ("", 0)


def test_a_failure_is_recorded(call, tmp_path):
    code, _ = call(*RUN, case=HEAD + '[[stage]]\ndo = "relax"\nmax_iterations = 1')
    assert (code, status(tmp_path)) == (1, "failed")


def test_a_table_that_a_spreadsheet_saved_is_left_alone(call, tmp_path):
    assert call(*RUN, case=HEAD + SHORT)[0] == 0
    table = tmp_path / "out/table.csv"
    table.write_text(saved := table.read_text().replace(",", ";").replace(".", ","))
    code, said = call(*RUN, case=HEAD + 2 * SHORT)
    assert (code, table.read_text()) == (2, saved)
    assert "table.csv" in said


@pytest.mark.filterwarnings("always::llg_dolfinx.LLGWarning")
def test_missing_snapshots_are_reported(call, tmp_path):
    assert call(*RUN, case=HEAD + SHORT)[0] == 0
    min((tmp_path / "out/snapshots").glob("*.vtu")).unlink()
    code, said = call(*RUN, case=HEAD + 2 * SHORT)
    assert code == 0
    assert re.search("warning: .*missing", said)
    assert len(read_table(tmp_path / "out/table.csv")) == 7


def test_saving_makes_its_folder_and_knows_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    magnet = llg.Magnet(llg.mesh.box((5, 5, 5), cell_size=5, unit=1e-9), Ms=8e5, alpha=1)
    llg.Simulation(magnet, [], m0=(0, 1, 0)).save("~/new/m.vtu")
    assert (tmp_path / "new/m.vtu").is_file()
    assert llg.Simulation(magnet, [], m0="~/new/m.vtu").average() == pytest.approx([0, 1, 0])


@pytest.mark.filterwarnings("always::llg_dolfinx.LLGWarning")
def test_a_launcher_of_another_mpi_is_noticed(call, monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "4")
    assert "the launcher started 4 processes" in call(*RUN, "--check", case=HEAD + SHORT)[1]


@pytest.mark.filterwarnings("always::llg_dolfinx.LLGWarning")
@pytest.mark.parametrize(
    ("old", "new", "slip"),
    [("Ms = 8e5", "Ms = 1", "Ms is 1 A/m"), ("time = 3e-12", "time = 3", "nanoseconds")],
)
def test_slips_show_under_check(call, old, new, slip):
    case = HEAD + '[[stage]]\ndo = "run"\ntime = 3e-12\n'
    assert slip in call(*RUN, "--check", case=case.replace(old, new))[1]


ENDLESS = {
    "LLG_MAX_ROWS": 'do = "run"\ntime = 1e-9\ntable_every = 1e-18',
    "LLG_MAX_SNAPSHOTS": 'do = "run"\ntime = 1e-9\nsnapshots_every = 1e-16',
    "LLG_MAX_STEPS": 'do = "run"\ntime = 1e-9\nstepper.dt = 1e-30',
    "LLG_MAX_FIELDS": 'do = "hysteresis"\nB = [[1, 0, 0], [-1, 0, 0]]\nsteps = 2000000',
}


@pytest.mark.parametrize("variable", ENDLESS)
def test_endless_work_is_refused_until_the_limit_is_raised(call, monkeypatch, variable):
    code, said = call(*RUN, "--check", case=f"{HEAD}[[stage]]\n{ENDLESS[variable]}")
    assert (code, variable in said) == (2, True)
    monkeypatch.setenv(variable, "1e30")
    assert call(*RUN, "--check")[0] == 0


NUMBERS = f"""{HEAD}
[terms.demag]
tol = 1e-4

[stepper]
tol = 1e-3
shortest_pulse = 1e-13

[[stage]]
do = "relax"
tol = 1
max_iterations = 100
save = "m.ovf"
save_cell_size = 5

[[stage]]
do = "eigenmodes"
n = 2

[[stage]]
do = "hysteresis"
B = [[1, 0, 0], [-1, 0, 0]]
steps = 2
resolution = 0.1

{SHORT}checkpoint_every = 1e-12
t = 1e-9
terms.thermal = {{ T = 300, seed = 1 }}
stepper.dt = 1e-13
"""
HUGE = (
    "1e39",
    "1e-39",
    "1e308",
    "-1e308",
    "1e-320",
    "9223372036854775807",
    "1" + 400 * "0",
    "inf",
    "nan",
)


def check_with_huge_numbers():
    """Runs in a process of its own, under caps on its memory and its time."""
    import sys
    import warnings

    from llg_dolfinx import cli

    resource.setrlimit(resource.RLIMIT_DATA, 2 * (4 << 30,))
    resource.setrlimit(resource.RLIMIT_CPU, (200, 200))
    warnings.simplefilter("error", RuntimeWarning)
    sys.argv = ["llg-dolfinx", *RUN, "--check"]
    for number in re.finditer(r"(?<=[ \[])-?\d[\d.e-]*", NUMBERS):
        for huge in HUGE:
            with open("case.toml", "w") as case:
                case.write(NUMBERS[: number.start()] + huge + NUMBERS[number.end() :])
            try:
                cli.main()
            except SystemExit as end:
                if end.code != 2:
                    print("FAILED", NUMBERS[: number.start()][-20:].split("\n")[-1], huge[:20])
            except Exception as error:
                print("FAILED", NUMBERS[: number.start()][-20:].split("\n")[-1], huge[:20], error)


def test_no_huge_number_gives_a_traceback(tmp_path):
    script = "from test_nothing_lost import *; check_with_huge_numbers()"
    done = launch("-c", script, cwd=tmp_path)
    assert done.returncode == 0, done.stderr[-1000:]
    assert "is valid" in done.stdout
    assert re.findall("FAILED.*", done.stdout) == []


@pytest.mark.validation
def test_more_than_2_gib_is_gathered_and_scattered():
    script = """
import numpy as np
from mpi4py import MPI
from llg_dolfinx.common.parallel import gather, scatter
world = MPI.COMM_WORLD
parts = gather(world, {"m": np.full(280_000_000, 1.0 + world.rank)})
assert [part["m"][-1] for part in parts] == ([] if world.rank else [1, 2])
assert scatter(world, parts[::-1])["m"][-1] == 2 - world.rank
"""
    done = launch("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
