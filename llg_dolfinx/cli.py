"""The llg-dolfinx command. Each subcommand imports what it needs, so that --help is quick."""

import json
import sys
import warnings
from importlib.resources import files
from pathlib import Path
from typing import Any, NoReturn

import click
from mpi4py import MPI

from . import __version__
from .common.errors import ComputationError, InputError
from .common.parallel import Echo, end_all_ranks, on_root, say, tell, warn_of_lone_ranks


class _Path(click.Path):
    def convert(self, *arguments: Any, **keywords: Any) -> Any:
        return Path(str(super().convert(*arguments, **keywords))).expanduser()


_PATH = _Path()
_BAD_INPUT, _FAILED, _CANCELLED = 2, 1, 130


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="llg-dolfinx", message="%(prog)s %(version)s")
def commands() -> None:
    """Finite-element micromagnetics. Every command also works under mpirun."""


@commands.command()
@click.argument("case", type=_PATH)
@click.option("-o", "--output", type=_PATH, help="The results folder.  [default: CASE.out]")
@click.option(
    "--resume", is_flag=True, help="Carry on from the folder's checkpoint, if it has one."
)
@click.option("--force", is_flag=True, help="Replace the results that the folder holds.")
@click.option("--check", is_flag=True, help="Only check the case and estimate its memory.")
@click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a key, as in magnet.alpha=0.02 or stage.2.time=1e-9. It may be repeated.",
)
def run(
    case: Path,
    output: Path | None,
    resume: bool,
    force: bool,
    check: bool,
    changes: tuple[str, ...],
) -> None:
    """Run a case file."""
    from .cases import job, settings
    from .cases.case import Case

    warn_of_lone_ranks()
    loaded = Case(case, changes)
    if check:
        magnet, needed = job.check(loaded)
        nodes = magnet._nodal.body.nodes.count
        say(
            f"{case} is valid: {nodes} nodes and {len(loaded.steps)} stages. It "
            f"needs about {needed / 1e9:.2g} GB of memory on {MPI.COMM_WORLD.size} rank(s)."
        )
    else:
        default = case.with_suffix(f"{settings.folder_suffix(changes)}.out")
        job.Job(loaded, output or default).run(resume, force)


@commands.command()
@click.argument("file", type=_PATH)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def inspect(file: Path, as_json: bool) -> None:
    """Describe a mesh or a state, in the file's own units."""
    from .formats.describe import describe
    from .formats.detect import read_file

    facts = on_root(MPI.COMM_WORLD, lambda: describe(read_file(file))) or {}
    lines = (f"{name:<13}{_shown(value)}" for name, value in facts.items() if value != [])
    say(json.dumps(facts) if as_json else "\n".join(lines))


@commands.command()
@click.argument("source", type=_PATH)
@click.option("-o", "--output", type=_PATH, help="A .png file, or a .gif for an animation.")
@click.option("--slice", "plane", metavar="PLANE", help="Show a slice, such as z or z=1.5.")
@click.option("--component", type=click.Choice(list("xyz")), help="Colour by this part of m.")
@click.option("--arrows/--no-arrows", default=True, help="Whether to draw arrows.")
def plot(
    source: Path, output: Path | None, plane: str | None, component: str | None, arrows: bool
) -> None:
    """Draw a results folder, a state file or a table, or animate snapshots (.pvd)."""
    from . import plot as pictures

    style: dict[str, Any] = {"plane": plane, "component": component, "arrows": arrows}
    suffix = ".gif" if source.suffix.lower() == ".pvd" else ".png"
    output = output or (source / "plot.png" if source.is_dir() else source.with_suffix(suffix))
    if output.suffix.lower() == ".gif":
        pictures.animation(source / "snapshots.pvd" if source.is_dir() else source, output, **style)
    elif source.is_dir():
        pictures.results(source, output, **style)
    elif source.suffix.lower() == ".csv":
        pictures.table(source, output)
    else:
        pictures.magnetisation(source, output, **style)
    say(f"Wrote {output}")


@commands.command()
@click.argument("kind", type=click.Choice(["phase", "induction", "lorentz", "xmcd", "mfm", "nv"]))
@click.argument("source", type=_PATH)
@click.option("-o", "--output", type=_PATH, help="A .png, .pdf or .svg picture, or .npz data.")
@click.option("--pixel-size", type=float, help="In the mesh's unit.  [default: 1/256 of its size]")
@click.option("--margin", type=float, help="The space around the magnet, in the mesh's unit.")
@click.option("--beam", type=float, nargs=3, help="Its direction.  [default: 0 0 1]")
@click.option("--defocus", type=float, help="For lorentz, in metres.")
@click.option("--voltage", type=float, help="For lorentz, in volts.  [default: 200e3]")
@click.option("--divergence", type=float, help="For lorentz, in radians.")
@click.option("--inner-potential", type=float, help="For lorentz, in volts.")
@click.option("--height", type=float, help="For mfm and nv: the plane's place, in the mesh's unit.")
@click.option("--normal", type=float, nargs=3, help="That plane's.  [default: 0 0 1]")
@click.option("--axis", type=float, nargs=3, help="The sensor's.  [default: the normal]")
@click.option("--tip", type=click.Choice(["dipole", "monopole"]), help="For mfm.")
@click.option("--Ms", "Ms", type=float, help="In A/m, in place of what the file says.")
@click.option("--unit", type=float, help="The file's unit of length in metres, likewise.")
@click.option("--thickness", type=float, help="Of a 2D mesh, in its unit, likewise.")
def image(kind: str, source: Path, output: Path | None, **options: Any) -> None:
    """Show a results folder or a state file as a microscope would. Grids are taken in nm."""
    from .imaging.files import image_of_file

    name = source / f"{kind}.png" if source.is_dir() else source.with_suffix(f".{kind}.png")
    given = {key: value for key, value in options.items() if value is not None}
    image_of_file(kind, source, output or name, given)
    say(f"Wrote {output or name}")


@commands.command()
@click.argument("case", type=_PATH, default="case.toml")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def init(case: Path, force: bool) -> None:
    """Write a commented starter case."""

    def write() -> None:
        if case.exists() and not force:
            raise InputError(f"{case} exists; give another name, or replace it with --force")
        if case.is_dir() or not case.parent.is_dir():
            raise InputError(f"cannot write {case}; give a file's name in a folder that exists")
        case.write_bytes(files("llg_dolfinx.cases").joinpath("starter.toml").read_bytes())

    on_root(MPI.COMM_WORLD, write)
    say(f"Wrote {case}; run it with: llg-dolfinx run {case}")


def main() -> None:
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if str(message) not in shown and category is not Echo:
            shown.add(str(message))
            tell(f"warning: {message}", sys.stderr)

    warnings.showwarning = show
    if MPI.COMM_WORLD.rank > 0:
        sys.stdout = None  # for --help and --version
    try:
        commands(prog_name="llg-dolfinx", standalone_mode=False)
    except click.ClickException as error:
        _end(error.format_message(), _BAD_INPUT)
    except InputError as error:
        _end(str(error), _BAD_INPUT)
    except ComputationError as error:
        _end(str(error), _FAILED)
    except (PermissionError, NotADirectoryError, FileExistsError, IsADirectoryError) as error:
        _end(f"{error.filename}: {error.strerror}; choose another place to write", _BAD_INPUT)
    except OSError as error:
        _end(
            f"{error.filename or 'cannot write'}: {error.strerror}; any checkpoint is still whole",
            _FAILED,
        )
    except MemoryError:
        _end("out of memory; use a coarser mesh or more machines", _FAILED)
    except click.Abort:
        _end("cancelled", _CANCELLED)


def _end(message: str, status: int) -> NoReturn:
    prefix = "" if message.startswith("Usage:") else "error: "
    end_all_ranks(lambda: tell(prefix + message, sys.stderr), status)
    sys.exit(status)


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}: {_shown(part)}" for name, part in value.items())
    if isinstance(value, list):
        return "(" + ", ".join(map(_shown, value)) + ")"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
