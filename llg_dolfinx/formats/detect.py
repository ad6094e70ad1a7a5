"""Reading a file of any known format. Its content decides which, never its suffix."""

import errno
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..common.errors import InputError
from . import (
    checkpoint,
    dolfin,
    exodus,
    hdf5,
    med,
    msh,
    netgen,
    nmag,
    ovf,
    tecplot,
    vtk,
    vtk_legacy,
    xdmf,
)
from .data import GridData, MeshData
from .source import CUT_SHORT, Source

type Reader = Callable[[Source], MeshData | GridData]

_KNOWN = (
    "Gmsh, XDMF, VTU, VTK, MED, Exodus, Netgen, Nmag, DOLFIN XML, Tecplot text, OVF, and "
    "llg_dolfinx's checkpoints and snapshots"
)
_COMMENTS = rb"(?:\s*#[^\r\n]*[\r\n])*\s*"


def _read_hdf5(source: Source) -> MeshData:
    with hdf5.open_hdf5(source) as file:
        readers = {"ENS_MAA": med.read, "mesh/simplices": nmag.read_hdf5, "connect1": exodus.read}
        reader = next((read for key, read in readers.items() if key in file), None)
    if reader is None:
        raise InputError("it is HDF5, but not MED, Exodus or Nmag; for XDMF give the .xdmf file")
    return reader(source)


_BY_OPENING: list[tuple[bytes, Reader]] = [
    (rb"\A" + hdf5.SIGNATURE, _read_hdf5),
    (rb"\ACDF[\x01\x02]", exodus.read),
    (rb"\APK\x03\x04", lambda source: checkpoint.read(source).mesh),
    (rb"(?i)\A\s*#\s*OOMMF", ovf.read),
    (rb"(?m)^\s*\$MeshFormat", msh.read),
    (rb"<VTKFile[^>]*Collection", lambda source: read_file(vtk.frames_of(source)[-1])),
    (rb"<VTKFile", vtk.read),
    (rb"\A#\s*vtk\s+DataFile", vtk_legacy.read),
    (rb"<Xdmf", xdmf.read),
    (rb"<dolfin", dolfin.read),
    (rb"\A\s*#\s*PYFEM", nmag.read_text),
    (rb"\A" + _COMMENTS + rb"mesh3d", netgen.read_vol),
    (rb"(?i)\A" + _COMMENTS + rb"(TITLE|VARIABLES|FILETYPE)\s*=", tecplot.read),
    (rb"\A" + _COMMENTS + rb"\d+[ \t]*[\r\n]\s*[-+.\d]", netgen.read_neutral),
]


def read_file(path: str | os.PathLike[str]) -> MeshData | GridData:
    with reading(path) as source:
        for pattern, reader in _BY_OPENING:
            if re.search(pattern, source.content[:4096]):
                return reader(source)
        problem = "its format is not known" if source.content.strip() else "it is empty"
        raise InputError(f"{problem}; the formats read are {_KNOWN}")


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[Source]:
    """Whatever goes wrong with a file becomes one error that names it."""
    try:
        yield Source(Path(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ImportError, MemoryError):
        raise
    except (Exception, SystemExit) as error:  # libraries fail on damaged files in every way
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            raise
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"{error.filename}: {error.strerror}; check the path") from None
        detail = " ".join(f"{type(error).__name__}: {error}".split())[:160]
        raise InputError(f"{path}: {CUT_SHORT} ({detail})") from error
