"""OOMMF's vector field format: versions 1.0 and 2.0 in, and 2.0 out."""

import math
import re

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError
from .data import GridData
from .source import CUT_SHORT, Source, decode, numbers, require_room

_CHECK_VALUES = {4: 1234567.0, 8: 123456789012345.0}
_BEGIN = re.compile(rb"(?i)#\s*begin\s*:\s*data\s+(?:text|binary\s+([48]))[ \t]*(?:\r\n|\n|\r)")
_END = re.compile(rb"(?i)#\s*end\s*:\s*data")


def read(source: Source) -> GridData:
    content = source.content
    if (begin := _BEGIN.search(content)) is None:
        raise InputError(f"it has no data section; {CUT_SHORT}")
    header = {}
    for line in decode(content[: begin.start()]).splitlines():
        key, _, value = line.split("##")[0].partition(":")
        header[re.sub(r"[#\s]", "", key).lower()] = value.strip()
    if header.get("meshtype", "rectangular").lower() != "rectangular":
        raise InputError("its mesh is irregular; save it on a rectangular mesh")
    if header.get("valuedim", "3") != "3":
        raise InputError(f"it holds {header['valuedim']} values a cell; give a vector field")
    if int(header.get("segmentcount", "1")) > 1:
        raise InputError("it holds several segments; save one state to a file")

    def number(key: str) -> float:
        if len(values := numbers("header lines", header.get(key, ""))) != 1:
            raise InputError(f"its header gives no {key}; {CUT_SHORT}")
        return float(values[0])

    shape = [int(number(f"{axis}nodes")) for axis in "xyz"]
    step = np.array([number(f"{axis}stepsize") for axis in "xyz"])
    if min(shape) < 1 or not np.all(step > 0):
        raise InputError(f"its grid is {shape} cells of size {step}; {CUT_SHORT}")
    has_corner = all(f"{axis}min" in header for axis in "xyz")
    corner = np.array([number(axis + ("min" if has_corner else "base")) for axis in "xyz"])
    count, rest = 3 * math.prod(shape), content[begin.end() :]
    values = _binary(rest, int(begin[1]), count) if begin[1] else _text(rest, count)
    if not np.isfinite(values).all():
        raise InputError("it holds values that are not finite; give a sound state")
    return GridData(
        values.reshape(*shape[::-1], 3).transpose(2, 1, 0, 3)
        * (number("valuemultiplier") if "valuemultiplier" in header else 1),
        corner if has_corner else corner - step / 2,
        step,
        header.get("meshunit", "m"),
        (header.get("valueunit") or header.get("valueunits") or "1").split()[0],
    )


def _text(content: bytes, count: int) -> Floats:
    if (end := _END.search(content)) is None:
        raise InputError(f"its data section is not closed; {CUT_SHORT}")
    values = numbers("data", re.sub(r"#[^\r\n]*", "", decode(content[: end.start()])))
    if len(values) != count:
        raise InputError(f"{count} values are announced and {len(values)} are there; {CUT_SHORT}")
    return values


def _binary(content: bytes, width: int, count: int) -> Floats:
    """A known first value gives the byte order: big-endian in version 1, little in 2."""
    require_room("values", count, len(content) // width - 1)
    if _END.match(content[(count + 1) * width :].lstrip()) is None:
        raise InputError(f"its data section does not end after {count} values; {CUT_SHORT}")
    for order in "<>":
        values = np.frombuffer(content, f"{order}f{width}", count + 1)
        if values[0] == _CHECK_VALUES[width]:
            return values[1:].astype(float)
    raise InputError(f"its check value is wrong; {CUT_SHORT}")


def ovf(grid: GridData, title: str, description: str) -> bytes:
    """Version 2.0, with 8-byte values."""
    header = {"Title": title, "Desc": description, "meshunit": grid.length_unit}
    header["meshtype"] = "rectangular"
    by_axis = {
        "base": grid.corner + grid.step / 2,
        "nodes": np.array(grid.values.shape[:3]),
        "stepsize": grid.step,
        "min": grid.corner,
        "max": grid.corner + grid.size,
    }
    for name, values in by_axis.items():
        header |= {a + name: repr(v) for a, v in zip("xyz", values.tolist(), strict=True)}
    header["valuedim"] = "3"
    header["valuelabels"] = " ".join(f"{title}_{axis}" for axis in "xyz")
    header["valueunits"] = " ".join(3 * [grid.value_unit])
    lines = ["OOMMF OVF 2.0", "Segment count: 1", "Begin: Segment", "Begin: Header"]
    lines += [f"{key}: {value}" for key, value in header.items()]
    lines += ["End: Header", "Begin: Data Binary 8"]
    data = np.append(_CHECK_VALUES[8], grid.values.transpose(2, 1, 0, 3)).astype("<f8")
    opening = "".join(f"# {line}\n" for line in lines).encode()
    return opening + data.tobytes() + b"\n# End: Data Binary 8\n# End: Segment\n"
