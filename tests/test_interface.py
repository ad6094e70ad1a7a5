"""What users may rely on. The stored files only ever grow."""

import inspect
import pkgutil
import re
import shutil
import tomllib

import numpy as np
import pytest
from helpers import ROOT, launch, read_table

import llg_dolfinx as llg
from llg_dolfinx import cli
from llg_dolfinx.cases import case

pytestmark = pytest.mark.serial
STORED = ROOT / "tests/stored"
REFERENCE = re.findall(
    r"::: (\S+)(?:\s+options:[^[]*\[(.*)\])?", (ROOT / "docs/api.md").read_text()
)


def signature(target):
    parameters = inspect.signature(target).parameters.values()
    plain = (p.replace(annotation=p.empty) for p in parameters if p.name != "self")
    return re.sub(r"<mpi4py.*?>", "COMM_WORLD", str(inspect.Signature(list(plain))))


def interface():
    for module in (llg, llg.mesh, llg.states, llg.plot):
        yield from (f"{module.__name__}.{name}" for name in sorted(module.__all__))
    for path, members in REFERENCE:
        target = pkgutil.resolve_name(path)
        name = target.__name__
        is_result = name in (
            "Mesh",
            "Material",
            "Mode",
            "Relaxation",
            "Loop",
            "MeshReport",
            "Spectrum",
        )
        if not is_result and not path.startswith("llg_dolfinx.errors"):
            yield name + signature(target)
        attributes = (target.__doc__ or "").partition("Attributes:")[2]
        yield from (f"{name}.{each}" for each in re.findall(r"(?m)^ +(\w+): ", attributes))
        for member in filter(None, members.split(", ")):
            attribute = getattr(target, member)
            yield f"{name}.{member}" + (signature(attribute) if callable(attribute) else "")
    for name, command in {"": cli.commands, **cli.commands.commands}.items():
        for parameter in command.params:
            yield " ".join(
                filter(None, ["llg-dolfinx", name, *parameter.opts, *parameter.secondary_opts])
            )
    # The other tables of a case take the keyword arguments above.
    tables = {
        "": case.SECTIONS,
        "terms.": case.TERMS,
        "stage.": case.ANY_STAGE,
    }
    tables |= {"stepper.type=": case.STEPPERS, "m0.type=": case.STATES}
    tables |= {f"stage.{verb}.": keys for verb, keys in case.VERBS.items()}
    tables |= {"mesh.": [*case.SHAPES, "file", "regions"], "magnet.": ["m0", "m0.file"]}
    yield from (f"case: {table}{key}" for table, keys in tables.items() for key in keys)


def test_the_interface_is_the_stored_one():
    assert list(interface()) == (STORED / "interface.txt").read_text().splitlines()


def test_every_public_name_is_in_the_reference():
    documented = [pkgutil.resolve_name(path) for path, _ in REFERENCE]
    for module in (llg, llg.mesh, llg.states, llg.plot):
        public = (getattr(module, name) for name in module.__all__)
        assert [
            each for each in public if each not in documented and not inspect.ismodule(each)
        ] == []


@pytest.mark.parametrize("stored", sorted(STORED.glob("format_*")))
def test_a_stored_run_still_resumes(stored, tmp_path):
    """It was stopped in the middle of its second stage. `whole.csv` is from an unbroken run of
    that release, whose stray energy on this coarse mesh was 1% lower."""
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
        "slepc4py",
    }
    assert set(re.findall(r"- (\S+)", conda)) - in_the_wheel == required

    names = {re.split("[<>=]", line)[0] for line in required}
    (listed,) = re.findall(r"pip install (click .*)", (ROOT / "docs/install.md").read_text())
    listed = {re.split("[<>=]", word.strip('"'))[0] for word in listed.split()}
    assert listed == names - {"dolfinx-solver-real", "mpi4py"}
    assert names <= set(re.findall(r"(\S+)==", (ROOT / "requirements.txt").read_text()))
