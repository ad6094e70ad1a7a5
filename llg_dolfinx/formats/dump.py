"""mumax3's .dump files: a header, single-precision values by component, z, y and x, and a CRC."""

import math
import struct

import numpy as np

from ..common.errors import InputError
from .data import GridData
from .source import CUT_SHORT, Source, decode, require_room

# The mark, components, counts and steps along z, y and x, their unit, the time and its unit, the
# quantity's name and unit, and the bytes in a value.
_HEADER = struct.Struct("<8s4Q3d8sd8s8s8sQ")


def read(source: Source) -> GridData:
    _, *shape, dz, dy, dx, length_unit, _, _, _, value_unit, width = _HEADER.unpack_from(
        source.content
    )
    if shape[0] not in (1, 3) or width != 4:
        raise InputError(f"it holds {shape[0]} values of {width} bytes a cell; give 1 or 3 of 4")
    count = require_room("values", math.prod(shape), (len(source.content) - _HEADER.size - 8) // 4)
    values = np.frombuffer(source.content, "<f4", count, _HEADER.size).reshape(shape).T
    step = np.array([dx, dy, dz])
    if not (count and np.isfinite(values).all() and np.isfinite(step).all() and step.min() >= 0):
        raise InputError(f"it holds no values, or some that are not finite; {CUT_SHORT}")
    length_unit, value_unit = (decode(text).strip("\0") for text in (length_unit, value_unit))
    values = (values if shape[0] == 3 else values[..., 0]).astype(float)
    return GridData(values, np.zeros(3), step, length_unit or "m", value_unit)
