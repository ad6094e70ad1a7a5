"""Many independent simulations, dealt out to the ranks."""

import hashlib
import os
import pickle
import re
import sys
import traceback
from collections.abc import Callable, Iterable
from contextlib import ExitStack, chdir
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from .common.errors import InputError
from .common.locks import locked
from .common.parallel import Comm, apart_from, on_root, wait_idly, warn
from .common.progress import Progress
from .formats.atomic import replace_with

# PETSc starts on all ranks together, so a member must not be the first to import it.
from .simulation import simulation  # noqa: F401
from .terms.demag.potential import shared_between_meshes

_RESULT, _FAILURE = "result.pickle", "failure.txt"


def ensemble[T, R](
    job: Callable[[T, Comm], R],
    inputs: Iterable[T],
    *,
    folder: str | os.PathLike[str] | None = None,
    comm: Comm = MPI.COMM_WORLD,
) -> list[R | Exception]:
    """Call `job(input, comm)` for each input, each on one rank. Collective.

    The job must give the `comm` that it gets to its mesh. Put a seed in each input, so that each
    member has noise of its own. Members that follow one another on equal meshes share the stray
    field's set-up.

    Args:
        job: Returns anything that can be pickled, such as numbers or arrays.
        inputs: The same on every rank.
        folder: If given, each member works in a folder of its own there, `000000` and so on, and
            its result is kept. A later call then does only the members that have none. The results
            are pickles, so use only folders that you trust.
        comm: The ranks that share the work.

    Returns:
        The results in the order of the inputs, on every rank. A member that failed has its
        exception instead, and is warned of.

    Raises:
        InputError: If the folder holds results of other inputs, or another job is using it.
    """
    if not callable(job):
        raise InputError(f"job is {job!r}; give a function of an input and a communicator")
    inputs, root = list(inputs), None if folder is None else Path(folder).expanduser().resolve()
    if len(set(comm.allgather(len(inputs)))) > 1:
        raise InputError("the ranks have different numbers of inputs; give each the same list")
    with ExitStack() as stack:
        results = comm.bcast(on_root(comm, lambda: _kept(root, inputs, stack) if root else {}))
        mine = [index for index in range(len(inputs)) if index not in results][
            comm.rank :: comm.size
        ]
        own: dict[int, bytes] = {}
        with Progress(comm, "ensemble") as progress, apart_from(comm), shared_between_meshes():
            for index in mine:
                own[index] = _member(job, inputs[index], root and root / f"{index:06}")
                progress.show(len(own) / len(mine), f"member {index}")
        wait_idly(comm)
        for part in comm.allgather(own):
            results |= part
    ordered = [pickle.loads(results[index]) for index in range(len(inputs))]
    if failed := [index for index, each in enumerate(ordered) if isinstance(each, Exception)]:
        warn(
            comm,
            f"{len(failed)} of {len(inputs)} members failed, and have their exception as their "
            f"result; the first is number {failed[0]}, with {ordered[failed[0]]!r}",
        )
    return ordered


def _member[T](job: Callable[[T, Comm], Any], given: T, folder: Path | None) -> bytes:
    """Its result or its exception, pickled."""
    try:
        label = folder and _label(given)  # before the job can change it
        if folder:
            folder.mkdir(exist_ok=True)
            (folder / _FAILURE).unlink(missing_ok=True)
        with chdir(folder or Path.cwd()):
            result = pickle.dumps(job(given, MPI.COMM_SELF))
        if folder:
            replace_with(folder / _RESULT, pickle.dumps((label, result)))
        return result
    except Exception as error:
        try:
            if folder:
                (folder / _FAILURE).write_text(traceback.format_exc())
            return pickle.dumps(pickle.loads(pickle.dumps(error)))
        except Exception:
            return pickle.dumps(RuntimeError(f"{type(error).__name__}: {error}"))


def _kept(root: Path, inputs: list[Any], stack: ExitStack) -> dict[int, bytes]:
    """Lock the folder, and return the results that it holds."""
    root.mkdir(parents=True, exist_ok=True)
    try:
        stack.enter_context(locked(root / ".lock", wait=False))
    except BlockingIOError:
        raise InputError(
            f"another job is running in {root}; wait, or give another folder"
        ) from None
    results = {}
    for index, now in enumerate(map(_label, inputs)):
        if (path := root / f"{index:06}" / _RESULT).exists():
            try:
                label, results[index] = pickle.loads(path.read_bytes())
            except Exception:
                raise InputError(f"{path} is damaged; delete it to run that member again") from None
            if label != now:
                raise InputError(
                    f"{path} is the result of {label[:80]}, but input {index} is now "
                    f"{now[:80]}; add new inputs at the end, or give another folder"
                )
    return results


def _label(given: object) -> str:
    """Its text in full; or if that is only an address, which tells nothing, a hash of its state."""
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        text, addresses = re.subn(r" at 0x[0-9a-fA-F]+", "", repr(given))
    try:
        return (
            f"{text} {hashlib.sha256(pickle.dumps(given)).hexdigest()[:12]}" if addresses else text
        )
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            f"the input {text[:80]} cannot be pickled, so a kept result could not be told from "
            "another's; give plain values, or no folder"
        ) from None
