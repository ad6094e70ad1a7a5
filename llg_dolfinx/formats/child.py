"""Conversions by libraries that crash or exit on some files, in a process of their own."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..common.errors import InputError
from .source import Source


@contextmanager
def converted(script: str, path: str, failure: str, **options: Any) -> Iterator[Source]:
    """Run a script of `converters/`. `failure` is the message if it fails, with {} for why."""
    program = Path(__file__).with_name("converters") / f"{script}.py"
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result")
        command = [sys.executable, "-P", str(program), path, str(result), json.dumps(options)]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
        if done.returncode or not result.exists():
            said = done.stderr.decode(errors="replace").strip().splitlines()
            why = said[-1][:300] if said and done.returncode > 0 else "it stopped without a word"
            raise InputError(failure.format(why))
        yield Source(result)
