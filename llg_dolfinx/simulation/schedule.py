"""When outputs are due."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..common import checks
from ..common.errors import InputError
from ..common.parallel import on_root

_SAME_TIME = 1e-9  # as a fraction of an output's interval


class Output(ABC):
    """Is written at the start of a run and then `every` so often, or else at its end."""

    is_checkpoint = False

    def __init__(self, path: str | os.PathLike[str], every: float | None) -> None:
        self.path = Path(path)
        self.every = None if every is None else checks.positive("every", every)

    def check(self, sim: Any) -> None:
        """Refuse what cannot work, before the stage starts. Collective."""
        on_root(sim.comm, self._check_path)

    @abstractmethod
    def write(self, sim: Any) -> None:
        """Collective."""

    def _check_path(self) -> None:
        folder = self.path.parent
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
        if self.path.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"cannot write {self.path}; give a file in a writable folder")


def listed(outputs: Output | Iterable[Output], sim: Any) -> list[Output]:
    """Checked, and with checkpoints last, since they record how far the others have come."""
    many = isinstance(outputs, Iterable) and not isinstance(outputs, str)
    checked = []
    for output in outputs if many else [outputs]:  # type: ignore[union-attr]
        if not isinstance(output, Output):
            raise InputError(f"outputs holds {output!r}; give a list of outputs, such as a Table")
        output.check(sim)
        checked.append(output)
    if len({output.path.resolve() for output in checked}) < len(checked):
        raise InputError("two outputs have the same path; give each its own")
    return sorted(checked, key=lambda output: output.is_checkpoint)


def next_stop(
    outputs: list[Output], start: float, t: float, end: float
) -> tuple[float, list[Output]]:
    """The first time after t at which a run must pause, and the outputs that are due then."""
    due = {}
    for output in outputs:
        if every := output.every:
            slack = _SAME_TIME * every + 8 * math.ulp(end)
            due[output] = start + every * (math.floor((t - start + slack) / every) + 1), slack
    stop = min((time for time, slack in due.values() if time < end - slack), default=end)

    def is_due(output: Output) -> bool:
        return stop == end if output not in due else due[output][0] <= stop + due[output][1]

    return stop, list(filter(is_due, outputs))
