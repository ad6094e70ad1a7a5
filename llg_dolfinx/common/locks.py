"""File locks. The system releases one when its process ends, however that happens."""

import fcntl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path


@contextmanager
def locked(path: Path, shared: bool = False, wait: bool = True) -> Iterator[bool]:
    """Yield whether the lock is held; not if the folder is read-only or has no locks.

    Raises:
        BlockingIOError: If another process has the lock, and `wait` is false.
    """
    mode = (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB)
    with ExitStack() as stack:
        try:
            fcntl.flock(stack.enter_context(path.open("a+b")), mode)
            is_held = True
        except BlockingIOError:
            raise
        except OSError:
            is_held = False
        yield is_held
