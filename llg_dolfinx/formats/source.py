"""A file's content, however it was packed and encoded, and a safe way to take numbers from it."""

import codecs
import gzip
import io
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np

from ..common.arrays import Floats, Integers
from ..common.errors import InputError
from ..common.limits import limit, refuse_over

CUT_SHORT = "the file is cut short or damaged; copy or export it again"
UNFINISHED_LINE = (
    "it stops in the middle of a line, so it may be cut short; if it is whole, "
    "end it with a line break"
)


class Source:
    """`content` is unzipped, and UTF-16 and byte-order marks are gone from it."""

    def __init__(self, path: Path) -> None:
        self.path = path = path.expanduser()
        if path.is_char_device():
            raise InputError("it is a device, which may never end; give a file")
        stored = path.read_bytes()
        self.content = _without_unicode_marks(
            _unzipped(stored) if stored.startswith(b"\x1f\x8b") else stored
        )
        self._is_as_stored = self.content is stored

    @cached_property
    def text(self) -> str:
        return decode(self.content).replace("\r\n", "\n").replace("\r", "\n")

    @cached_property
    def xml(self) -> str:
        """The text with no declaration, whose encoding would no longer be true."""
        return re.sub(r"\A\s*<\?xml.*?\?>", "", self.text, count=1, flags=re.S)

    @contextmanager
    def as_file(self, suffix: str, content: bytes | None = None) -> Iterator[str]:
        """A plain file for a library to open, with the suffix that it goes by."""
        if content is None and self._is_as_stored and self.path.suffix == suffix:
            yield str(self.path)
            return
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "mesh" + suffix)
            copy.write_bytes(self.content if content is None else content)
            yield str(copy)


def _unzipped(stored: bytes) -> bytes:
    """It is measured first, so that a refusal takes no memory."""
    with gzip.open(io.BytesIO(stored)) as file:
        size, most = 0, limit("LLG_MAX_UNPACKED")
        while size <= most and (chunk := file.read(1 << 22)):
            size += len(chunk)
    require_unpackable(size)
    return gzip.decompress(stored)


def require_unpackable(size: float) -> None:
    refuse_over("LLG_MAX_UNPACKED", size, "it unpacks to {} bytes or more", "check the file")


def decode(content: bytes) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _without_unicode_marks(content: bytes) -> bytes:
    if content.startswith(codecs.BOM_UTF8):
        return content[3:]
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16").encode()
    for pattern, encoding in ((rb"([^\0]\0){4}", "utf-16-le"), (rb"(\0[^\0]){4}", "utf-16-be")):
        if re.match(pattern, content):
            return content.decode(encoding).encode()
    return content


def require_room(what: str, count: int, room: int) -> int:
    """Refuse a header's count before any memory is taken for it."""
    if not 0 <= count <= room:
        raise InputError(f"{count} {what} are announced, more than are there; {CUT_SHORT}")
    return count


def numbers(what: str, text: str) -> Floats:
    """All the blank-separated numbers in some text."""
    try:
        return np.fromstring(text, sep=" ") if text.strip() else np.empty(0)
    except ValueError:
        pass
    words = text.lower().replace("d", "e").split()  # Fortran's exponents
    for word in words:
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", word):
            comma = re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", word)
            remedy = "write a decimal point, not a decimal comma" if comma else CUT_SHORT
            shown = text.split()[words.index(word)][:40]
            raise InputError(f"the {what} hold {shown!r}, which is not a number; {remedy}")
    return np.array(words, dtype=float)


def integers(what: str, values: Floats) -> Integers:
    if not np.all((np.abs(values) < 2**53) & (values == np.round(values))):
        raise InputError(f"the {what} hold numbers that are not whole; {CUT_SHORT}")
    return values.astype(np.int64)


def ragged(what: str, lines: list[str], least: int) -> tuple[Floats, Integers, Integers]:
    """The numbers on lines of any length, with each line's start among them and its width."""
    widths = np.fromiter(map(len, map(str.split, lines)), np.int64, len(lines))
    values = numbers(what, "\n".join(lines))
    if np.any(widths < least):
        raise InputError(f"a line of the {what} has under {least} numbers; {CUT_SHORT}")
    return values, np.cumsum(widths) - widths, widths


class Lines:
    """The lines of a text that are neither blank nor comments, to be read in order."""

    def __init__(self, text: str) -> None:
        stripped = (line.strip() for line in text.split("\n"))
        self.lines = [line for line in stripped if line and not line.startswith("#")]
        self.position = 0

    def counted(self, what: str) -> list[str]:
        """A line with a count, then that many lines."""
        line = self.lines[self.position] if self.position < len(self.lines) else ""
        if not line.isdecimal():
            raise InputError(f"the number of {what} is missing; {CUT_SHORT}")
        first = self.position + 1
        self.position = first + require_room(what, int(line), len(self.lines) - first)
        return self.lines[first : self.position]

    def table(self, what: str) -> Floats:
        """The same, as rows of numbers of one length."""
        lines = self.counted(what)
        values = numbers(what, "\n".join(lines))
        width = len(lines[0].split()) if lines else 0
        if len(values) != width * len(lines):
            raise InputError(f"the lines of the {what} differ in length; {CUT_SHORT}")
        return values.reshape(len(lines), width)

    def tables(self, what: str) -> list[Floats]:
        """The same, as a table for each length of line that there is."""
        values, starts, widths = ragged(what, self.counted(what), least=2)
        return [values[starts[widths == n, None] + np.arange(n)] for n in np.unique(widths)]
