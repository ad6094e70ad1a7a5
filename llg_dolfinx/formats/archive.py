"""One NumPy .npz archive, into which all ranks write at once."""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from ..common.parallel import Comm, gather, global_sum, on_root, together
from .atomic import named_errors, partial_of


def write(comm: Comm, path: Path, arrays: Mapping[str, Any]) -> None:
    """Replace the file atomically. Each rank's arrays have names of their own. Collective.

    A zip file is its members in a row, and then a list of where they are. So each rank packs its
    own, and writes them to its place. Rank 0 then adds the list.
    """
    with together(comm):
        np.savez(packed := io.BytesIO(), **arrays)
        with ZipFile(packed) as own:
            members, size = own.infolist(), own.start_dir
    start, end, partial = comm.exscan(size) or 0, int(global_sum(comm, size)), partial_of(path)
    for member in members:
        member.header_offset += start
    listed = gather(comm, members)

    def finish() -> None:
        with named_errors(path), partial.open("r+b") as file:
            file.seek(end)
            with ZipFile(file, "w") as whole:
                whole.filelist.extend(member for each in listed for member in each)
            file.flush()
            os.fsync(file.fileno())
            partial.replace(path)

    try:
        with together(comm), named_errors(path):
            if comm.rank == 0:
                partial.write_bytes(b"")
        with together(comm), named_errors(path), partial.open("r+b") as file:
            file.seek(start)
            file.write(packed.getbuffer()[:size])
            file.flush()
            os.fsync(file.fileno())
        on_root(comm, finish)
    finally:
        if comm.rank == 0:
            partial.unlink(missing_ok=True)
