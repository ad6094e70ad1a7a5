"""One suite for any number of ranks."""

import os
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import pytest
from mpi4py import MPI

from llg_dolfinx import cli
from llg_dolfinx.common.parallel import end_all_ranks

WORLD = MPI.COMM_WORLD
os.environ["LLG_PROGRESS"] = "0"


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    if WORLD.rank > 0:
        config.get_terminal_writer()._file = open(os.devnull, "w")  # noqa: SIM115


def pytest_runtest_setup(item):
    if WORLD.size > 1 and item.get_closest_marker("serial"):
        pytest.skip("runs on one rank only")


def pytest_exception_interact(node, call, report):
    """A failure on some ranks alone would leave the others waiting in a collective."""
    if WORLD.size > 1:
        capture = node.config.pluginmanager.getplugin("capturemanager")
        with capture.global_and_fixture_disabled():
            end_all_ranks(lambda: print(node.nodeid, call.excinfo, file=sys.stderr), status=1)


@pytest.fixture
def folder():
    """A temporary folder that all ranks share."""
    path = Path(WORLD.bcast(tempfile.mkdtemp() if WORLD.rank == 0 else None))
    yield path
    WORLD.barrier()
    if WORLD.rank == 0:
        shutil.rmtree(path)


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    """Run the command in this process, on case.toml; give its status and what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)

    def call(*arguments, case=None):
        if case is not None:
            (tmp_path / "case.toml").write_bytes(case if isinstance(case, bytes) else case.encode())
        monkeypatch.setattr(sys, "argv", ["llg-dolfinx", *map(str, arguments)])
        try:
            status = cli.main() or 0
        except SystemExit as end:
            status = end.code
        return status, "".join(capsys.readouterr())

    return call
