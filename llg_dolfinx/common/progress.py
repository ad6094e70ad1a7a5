"""A progress bar on a terminal and plain lines elsewhere, for work that takes a while."""

import os
import sys
from typing import Self

from tqdm import tqdm

from .parallel import Comm, tell

_QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LINES = 10.0
_TOO_EARLY = 0.01  # of the work, below which compiling would spoil an estimate of the time left


class _Lines:
    """Turns each redrawing of the bar into a line of a log."""

    def write(self, text: str) -> None:
        if text := text.strip():
            tell(text, sys.stderr)

    def flush(self) -> None:
        pass


class Progress:
    """Drawn by rank 0. LLG_PROGRESS=0 in the environment turns it off."""

    def __init__(self, comm: Comm, title: str) -> None:
        terminal = sys.stderr.isatty()
        self._format = "{desc} {percentage:3.0f}%" + "|{bar:24}|" * terminal + "{postfix}"
        self._bar = tqdm(
            total=1.0,
            desc=title,
            file=sys.stderr if terminal else _Lines(),
            bar_format=self._format,
            delay=_QUIET_SECONDS,
            mininterval=0.2 if terminal else _SECONDS_BETWEEN_LINES,
            maxinterval=float("inf"),
            miniters=0,
            leave=False,
            disable=comm.rank != 0 or os.environ.get("LLG_PROGRESS") == "0",
        )

    def show(self, fraction: float, status: str) -> None:
        self._bar.bar_format = self._format + ", {remaining} left" * bool(fraction >= _TOO_EARLY)
        self._bar.set_postfix_str(status, refresh=False)
        self._bar.update(max(min(fraction, 1.0) - self._bar.n, 0.0))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()
