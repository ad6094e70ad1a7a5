"""What users may rely on. The stored files only ever grow."""

import doctest
import inspect
import json
import re
import shlex
import shutil
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import reference
import ufl
from helpers import ROOT, launch, nodal, read_table

import llg_dolfinx as llg
from llg_dolfinx import cli
from llg_dolfinx.cases import case, meshes

pytestmark = pytest.mark.serial
STORED = ROOT / "tests/stored"
ENTRIES = [reference.resolved(entry) for part in reference.SECTIONS.values() for entry in part]


def interface():
    for module in (llg, llg.mesh, llg.states, llg.plot, llg.imaging):
        yield from (f"{module.__name__}.{name}" for name in sorted(module.__all__))
    for target, is_called, members in ENTRIES:
        name = target.__name__
        if is_called:
            yield name + reference.signature(target)
        attributes = target.__doc__.partition("Attributes:")[2].partition("Example:")[0]
        yield from (f"{name}.{each}" for each in re.findall(r"(?m)^ +(\w+): ", attributes))
        for member in members:
            attribute = getattr(target, member)
            yield f"{name}.{member}" + (
                reference.signature(attribute) if callable(attribute) else ""
            )
    for name, command in {"": cli.commands, **cli.commands.commands}.items():
        for parameter in command.params:
            yield " ".join(
                filter(None, ["llg-dolfinx", name, *parameter.opts, *parameter.secondary_opts])
            )
    # The other tables of a case take the keyword arguments above.
    tables = {
        "": case.SECTIONS,
        "terms.": case.TERMS,
        "current.": case.CURRENT,
        "stage.": case.ANY_STAGE,
    }
    tables |= {"stepper.type=": case.STEPPERS, "m0.type=": case.STATES}
    tables |= {f"stage.{verb}.": case.verb_keys(verb) for verb in case.VERBS}
    tables |= {"mesh.": [*meshes.SHAPES, "file", *meshes.ANY_MESH], "magnet.": ["m0", "m0.file"]}
    yield from (f"case: {table}{key}" for table, keys in tables.items() for key in keys)


def parameters(line):
    """Those whose order matters, and those that are given by keyword only."""
    ordered, _, keywords = line.partition("(")[2][:-1].partition("*, ")
    return [each for each in ordered.split(", ") if each], set(keywords.split(", ")) - {""}


def extends(new, old):
    (ordered, keywords), (new_ordered, new_keywords) = parameters(old), parameters(new)
    return (
        new.partition("(")[:2] == old.partition("(")[:2]
        and new_ordered[: len(ordered)] == ordered
        and keywords <= new_keywords | {each.partition("=")[0] for each in new_keywords}
        and all("=" in added for added in [*new_ordered[len(ordered) :], *new_keywords - keywords])
    )


def test_the_interface_is_the_stored_one():
    """A new name gets a new line there. So does a signature that gains optional arguments."""
    now, stored = set(interface()), (STORED / "interface.txt").read_text().splitlines()
    assert sorted(now.difference(stored)) == []
    for line in set(stored) - now:
        assert any(extends(each, line) for each in now), line


def test_the_reference_is_that_of_the_code():
    assert reference.PAGE.read_text() == reference.page(), "run `make reference`"


@pytest.mark.parametrize("kind", [each for each, *_ in ENTRIES if inspect.isclass(each)])
def test_each_public_class_has_an_example_that_runs(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"llg": llg, "np": np, "ufl": ufl, "warnings": warnings, "Path": Path}
    example = doctest.DocTestParser().get_doctest(kind.__doc__, names, kind.__name__, None, 0)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.IGNORE_EXCEPTION_DETAIL
    failed, tried = doctest.DocTestRunner(optionflags=flags).run(example)
    assert (failed, tried > 0) == (0, True)


def test_a_simulation_and_a_magnet_show_only_what_is_documented():
    sim = stored_simulation()
    for each in (sim, sim.magnet):
        (members,) = (members for kind, _, members in ENTRIES if kind is type(each))
        assert {name for name in dir(each) if not name.startswith("_")} == set(members)


def test_every_public_name_is_in_the_reference():
    documented = [target for target, *_ in ENTRIES]
    for module in (llg, llg.mesh, llg.states, llg.plot, llg.imaging):
        public = (getattr(module, name) for name in module.__all__)
        assert [
            each for each in public if each not in documented and not inspect.ismodule(each)
        ] == []


@pytest.mark.parametrize("stored", sorted(STORED.glob("format_*")))
def test_a_stored_run_still_resumes(stored, tmp_path):
    """It was stopped in the middle of its second stage. `whole.csv` is from an unbroken run of
    that release, which for format 1 had a stray energy 1% lower on this coarse mesh."""
    shutil.copytree(stored, folder := tmp_path / "run")
    done = launch("-m", "llg_dolfinx", "run", "case.toml", "--output", ".", "--resume", cwd=folder)
    assert "Resuming in stage 2" in done.stdout, done.stderr
    assert (folder / "table.csv").read_text().startswith((stored / "table.csv").read_text())
    table, whole = read_table(folder / "table.csv"), read_table(stored / "whole.csv")
    assert table[["stage", "t"]].tolist() == whole[["stage", "t"]].tolist()

    afresh = stored_simulation(m0=stored / "checkpoint.npz")
    restored = stored_simulation()
    assert llg.Checkpoint(stored / "checkpoint.npz").restore(restored)
    afresh.run(table["t"][-1] - restored.t)
    np.testing.assert_allclose(table[["mx", "my", "mz"]][-1].tolist(), afresh.average(), atol=3e-5)
    for name in ("mx", "my", "mz"):
        np.testing.assert_allclose(table[name], whole[name], atol=0.01 * abs(whole[name]).max())


def stored_simulation(m0=(1, 0, 0), Ms=(8e5, 1e6), A=1.3e-11, B=0.2):
    mesh = llg.mesh.box((20, 10, 5), cell_size=5, unit=1e-9)
    mesh = mesh.with_regions({"left": lambda x: x[0] < 10})
    magnet = llg.Magnet(mesh, Ms={"left": Ms[0], 0: Ms[1]}, alpha=0.1)
    terms = [llg.Exchange(A=A), llg.Demag(), llg.Zeeman(B=(0, B, 0))]
    return llg.Simulation(magnet, terms, m0=m0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": 1.301e-11}, "energy of 'exchange'"),
        ({"B": 0.2001}, "energy of 'zeeman'"),
        ({"Ms": (8.01e5, 1e6)}, "mean of Ms"),
        ({"Ms": (1e6, 8e5)}, "mean of Ms|energy of 'demag'"),
    ],
)
def test_a_changed_constant_shows_across_releases(change, message):
    with pytest.raises(llg.InputError, match=message):
        llg.Checkpoint(STORED / "format_1/checkpoint.npz").restore(stored_simulation(**change))


@pytest.mark.parametrize("stored", sorted(STORED.glob("format_*")))
def test_a_stored_stepper_keeps_its_history(stored):
    sim = stored_simulation()
    llg.Checkpoint(stored / "checkpoint.npz").restore(sim)
    with np.load(stored / "checkpoint.npz") as archive:
        saved = json.loads(archive["record"].tobytes())
        ids, velocities = (
            np.concatenate([archive[f"{part}node/{name}"] for part in saved.get("parts", [""])])
            for name in ("ids", "velocity")
        )
    record, arrays = sim._system.integrator.control().save()
    assert record == {key: saved["stepper"][key] for key in ("dt", "times")}
    np.testing.assert_array_equal(nodal(sim, arrays["velocity"])[1], velocities[ids.argsort()])


def test_conda_and_the_manual_list_the_projects_dependencies():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    required = {line.split(";")[0] for line in required}
    conda = (ROOT / "environment.yml").read_text().split("dependencies:")[1]
    for theirs, ours in (
        ("fenics-dolfinx", "dolfinx-solver-real"),
        ("python-gmsh", "gmsh"),
        ("matplotlib-base", "matplotlib"),
        ("lazy_loader", "lazy-loader"),
    ):
        conda = conda.replace(theirs, ours)
    in_the_wheel = {
        "python>=3.12",
        "pip",
        "c-compiler",
        "mpich",
        "petsc=*=real*",
        "petsc4py",
    }
    assert set(re.findall(r"- (\S+)", conda)) - in_the_wheel == required

    names = {re.split("[<>=]", line)[0] for line in required}
    (listed,) = re.findall(r'pip install ("click.*)', (ROOT / "docs/install.md").read_text())
    provided = ("dolfinx-solver-real", "mpi4py")
    assert set(shlex.split(listed)) == {line for line in required if not line.startswith(provided)}
    assert names <= set(re.findall(r"(\S+)==", (ROOT / "requirements.txt").read_text()))
