"""Signals that ask a job to stop, deferred until a checkpoint can be written."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_STOPS = signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1
_requests: list[int] = []  # the signals that have arrived


class Interrupted(SystemExit):
    """A signal stopped the work, after a checkpoint. Left alone, it ends Python with status 0."""


def stop_requested() -> bool:
    return bool(_requests)


@contextmanager
def deferring_signals() -> Iterator[bool]:
    """Note the signals, to be acted on between steps. A third one is not deferred.

    (Under a queue the second often follows the first at once, passed on by the launcher.)
    Yields whether this is the outermost such block, whose end forgets them.
    """
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGTERM) is _note:
        yield False
        return
    # Under nohup a closed terminal must not stop the job, and a program may use SIGUSR1 itself.
    ours = [n for n in _STOPS if n in _STOPS[:2] or signal.getsignal(n) in (signal.SIG_DFL, None)]
    previous = [signal.signal(number, _note) for number in ours]
    try:
        yield True
    finally:
        _requests.clear()
        for number, handler in zip(ours, previous, strict=True):
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _note(number: int, _: object) -> None:
    _requests.append(number)
    if len(_requests) > 2:
        raise KeyboardInterrupt
