"""What the benchmarks share: interleaved timing, child jobs, and the stored results."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
RESULTS = Path("results/benchmarks")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
os.environ["LLG_PROGRESS"] = "0"


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def interleaved(contenders: dict[str, Callable[[], object]], rounds: int) -> dict[str, np.ndarray]:
    """Seconds per call, taken in turns so that a slow moment hits all alike, after a warm-up."""
    table = [[timed(work) for work in contenders.values()] for _ in range(rounds + 1)]
    return dict(zip(contenders, np.array(table[1:]).T, strict=True))


def spread(values) -> dict[str, float]:
    return {
        "median": float(np.median(values)),
        "low": float(min(values)),
        "high": float(max(values)),
    }


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def megabytes_now() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


@cache
def checkout(commit: str) -> Path:
    """A folder that holds the package as it was at a commit."""
    folder = Path(tempfile.gettempdir(), f"llg_dolfinx_{commit}")
    if not folder.exists():
        command = ["git", "-C", HERE.parent, "archive", commit, "llg_dolfinx"]
        archive = subprocess.run(command, check=True, capture_output=True).stdout
        folder.mkdir()
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def peer(name: str) -> Path | None:
    """The peer's Python, if `make peers` has installed it."""
    python = HERE.parent / ".peers" / name / "bin/python"
    return python if python.exists() else None


def job(*arguments, ranks: int = 1, python: Path | str = sys.executable) -> dict:
    """Run Python on its own core or ranks; give the JSON of its last line, and its whole time."""
    cores = os.sched_getaffinity(0)
    launcher = (
        ["mpirun", "-n", str(ranks), *(["--bind-to", "core"] if ranks <= len(cores) else [])]
        if ranks > 1
        else ["taskset", "-c", str(max(cores))]
    )
    start = time.perf_counter()
    done = subprocess.run(
        [*launcher, python, *map(str, arguments)],
        env=os.environ | ONE_THREAD,
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
    )
    if done.returncode:
        raise RuntimeError(f"{arguments} failed:\n{done.stderr[-2000:]}")
    lines = [line for line in done.stdout.splitlines() if line.startswith("{")] or ["{}"]
    return json.loads(lines[-1]) | {"process": time.perf_counter() - start}


def _calling(function: Callable, arguments: tuple, commit: str) -> tuple[str, str]:
    """Python code that imports a benchmark, on this package or an earlier one; and the call."""
    paths = [str(HERE), str(checkout(commit) if commit else HERE.parent)]
    module = Path(function.__code__.co_filename).stem
    imports = f"import json, sys; sys.path[:0] = {paths!r}; import {module}; from mpi4py import MPI"
    return imports, f"{module}.{function.__name__}(*{arguments!r})"


def child(function: Callable[..., dict], *arguments, ranks: int = 1, commit: str = "") -> dict:
    """Call a benchmark's function in a job of its own."""
    imports, call = _calling(function, arguments, commit)
    show = "MPI.COMM_WORLD.rank or print(result, flush=True)"
    return job("-c", f"{imports}; result = json.dumps({call} or {{}}); {show}", ranks=ranks)


def stepwise(generator: Callable[..., Iterator], *arguments, commit: str = "") -> Iterator:
    """Run a generator in a job of its own, which sleeps between items, so that jobs take turns."""
    imports, call = _calling(generator, arguments, commit)
    script = f"{imports}\nfor item in {call}: print(json.dumps(item), flush=True); input()"
    command = ["taskset", "-c", str(max(os.sched_getaffinity(0))), sys.executable, "-c", script]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | ONE_THREAD, text=True, **pipes) as process:
        for line in process.stdout:
            yield json.loads(line)
            print(file=process.stdin, flush=True)
    if process.returncode:
        raise RuntimeError(f"{call} failed")


def error_against_time(name: str, curves: dict[str, list[tuple[float, float]]], title: str) -> None:
    """Plot each code's pairs of seconds and error."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5, 3.6), layout="constrained")
    axes = figure.subplots()
    for code, points in curves.items():
        axes.loglog(*np.transpose(points), "o-", label=code)
    axes.set(xlabel="seconds on one core")
    axes.set_title(title, fontsize="medium")
    axes.legend()
    figure.savefig(RESULTS / f"{name}_error_against_time.png", dpi=100)


def publish(name: str, figures: dict) -> None:
    """Print figures, and store them as JSON and as a plot. Arrays become a median and a range."""
    from matplotlib.figure import Figure

    figures = {
        key: spread(value) if np.ndim(value) else float(value) for key, value in figures.items()
    }
    for key, value in figures.items():
        shown = (
            "{median:.3g} ({low:.3g} to {high:.3g})".format(**value)
            if isinstance(value, dict)
            else f"{value:.5g}"
        )
        print(f"{name}: {key}: {shown}", flush=True)
    RESULTS.mkdir(parents=True, exist_ok=True)
    (RESULTS / f"{name}.json").write_text(json.dumps(figures, indent=1))

    if ranges := {key: value for key, value in figures.items() if isinstance(value, dict)}:
        median, low, high = np.array([list(value.values()) for value in ranges.values()]).T
        figure = Figure(figsize=(9, 1 + 0.3 * len(ranges)), layout="constrained")
        axes = figure.subplots()
        axes.errorbar(median, list(ranges), xerr=[median - low, high - median], fmt="o")
        axes.set(xscale="log", title=name)
        axes.invert_yaxis()
        figure.savefig(RESULTS / f"{name}.png", dpi=90)
