"""Checks of single arguments, with messages that name the value and the remedy."""

import difflib
import numbers
import sys
from collections.abc import Iterable
from typing import Any

from .errors import InputError

EXTREME = (
    1e40  # the products that we form of numbers up to this, or down to its inverse, are finite
)


def is_finite(value: Any) -> bool:
    """Unlike `math.isfinite`, also for a whole number beyond the floats."""
    return bool(abs(value) <= sys.float_info.max)


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not is_finite(value):
        raise InputError(f"{name} is {repr(value)[:80]}; give a finite number")
    return float(value)


def positive(name: str, value: object) -> float:
    if (number := finite(name, value)) <= 0:
        raise InputError(f"{name} is {number:g}; give a positive number")
    return number


def size(name: str, value: object) -> float:
    """A positive number that is safe to compute with."""
    return between(name, positive(name, value), 1 / EXTREME, EXTREME)


def between(name: str, value: object, low: float, high: float) -> float:
    if not low <= (number := finite(name, value)) <= high:
        raise InputError(f"{name} is {number:g}; give a number from {low:g} to {high:g}")
    return number


def whole(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}; give a whole number, at least {least}")
    return int(value)


def one_of(what: str, value: object, known: Iterable[object]) -> None:
    if value not in (known := list(known)):
        raise InputError(unknown(what, value, known))


def unknown(what: str, value: object, known: Iterable[object]) -> str:
    """Say that a name is not known, which one is nearest, and which there are."""
    known = list(known)
    by_spelling = {str(name).lower(): name for name in known}
    nearest = difflib.get_close_matches(str(value).lower(), by_spelling, n=1)
    hint = f" (did you mean {by_spelling[nearest[0]]!r}?)" if nearest else ""
    return f"unknown {what} {value!r}{hint}; known: {listed(known) or 'none'}"


def listed(names: Iterable[object], most: int = 30) -> str:
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more
