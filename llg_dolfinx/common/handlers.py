"""Ordinary signals, which PETSc would report as crashes."""

import os
import signal
import threading

_OPTION = "-no_signal_handler"


def keep_from_petsc() -> None:
    """For a PETSc that has not started yet. Gmsh has one too."""
    if _OPTION not in (options := os.environ.get("PETSC_OPTIONS", "")):
        os.environ["PETSC_OPTIONS"] = f"{options} {_OPTION}".lstrip()


def restore() -> None:
    """Put back Python's handlers, which a library may have replaced without its knowing."""
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGHUP, signal.SIGPIPE, signal.SIGTERM):
            if (handler := signal.getsignal(number)) is not None:
                signal.signal(number, handler)
