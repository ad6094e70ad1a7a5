"""Equilibria along a path of uniform fields, with the places where m jumps found by bisection."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import InputError
from ..common.limits import refuse_over
from ..fem.coefficients import as_values
from ..fem.nodal_magnet import NodalMagnet
from ..terms.base import Field, StepTime, Term
from .loop import Loop, axis_of

_JUMP = 0.1  # the least sudden change in M, over its saturation value, that counts as switching


class SweptField(Term):
    """A uniform field whose value may be changed."""

    name = "swept"

    def __init__(self) -> None:
        self.H = np.zeros(3)

    def fields(self, magnet: NodalMagnet) -> list[Field]:
        return [_Uniform(magnet, self.H)]


class _Uniform(Field):
    degree = 1

    def __init__(self, magnet: NodalMagnet, H: Floats) -> None:
        super().__init__(magnet)
        self._H = H

    def add_to(self, h: Floats, m: Floats, when: StepTime) -> None:
        h += self._H


def field_path(name: str, corners: Sequence[Sequence[float]] | None, steps: int) -> Floats:
    """The corners, with each leg between them cut into steps."""
    if not isinstance(corners, Sequence | np.ndarray) or len(corners) < 2:
        raise InputError(f"{name} is {corners!r}; give a list of two or more fields")
    points = np.array([as_values(f"{name}[{i}]", corner, (3,)) for i, corner in enumerate(corners)])
    if not points.any():
        raise InputError(f"every field in {name} is zero; give a path")
    fields = (len(points) - 1) * min(checks.whole("steps", steps, 1), 1e300)
    refuse_over("LLG_MAX_FIELDS", fields, "with these steps the loop has {} fields", "take fewer")
    legs = np.linspace(points[:-1], points[1:], steps, endpoint=False, axis=1)
    return np.vstack([legs.reshape(-1, 3), points[-1]])


type News = dict[str, list[Any]]


class Point(NamedTuple):
    H: Floats
    m: Floats  # at the local nodes
    mean: Floats
    M: Floats  # the mean of Ms m


class Sweep:
    """`found` holds only lists and numbers, so that a checkpoint can store it."""

    def __init__(
        self,
        path: Floats,
        resolution: float,
        relaxed: Callable[[Floats, Floats], Point],
        found: dict[str, Any],
        mean_Ms: float,
        is_uniform: bool,
    ) -> None:
        """`relaxed` takes a field and a state to start from. `is_uniform` is about Ms."""
        self._path, self._resolution, self._relaxed, self._found = path, resolution, relaxed, found
        self._axis, self._tiny = axis_of(path), 1e-9 * np.linalg.norm(path, axis=1).max()
        for key in ("means", "switching", "coercive", "remanent"):
            found.setdefault(key, [])
        # Checkpoints of format 1 hold only the means of m.
        self._Ms, factor = mean_Ms, mean_Ms if is_uniform else np.nan
        found.setdefault("M", (factor * np.array(found["means"])).tolist())
        found.setdefault("remanent_M", (factor * np.array(found["remanent"])).tolist())
        so_far = np.stack([path[: self.done], np.reshape(found["M"], (-1, 3))], axis=1)
        found.setdefault("curve", (so_far @ self._axis).tolist())

    @property
    def done(self) -> int:
        return len(self._found["means"])

    def attempt(self, start: Point) -> tuple[Point, News]:
        """Go to the next field from the last one. Nothing is kept yet."""
        end = self._relaxed(self._path[self.done], start.m)
        news = self._examine(start, end) if self.done else {"curve": [self._on_curve(end)]}
        return end, news | {"means": [end.mean.tolist()], "M": [end.M.tolist()]}

    def accept(self, news: News) -> None:
        for key, values in news.items():
            self._found[key] += values

    def loop(self) -> Loop:
        found = self._found
        coercive, remanent = found["coercive"][-2:], found["remanent"][-1:]
        coercivity = abs(coercive[0] - coercive[1]) / 2 if len(coercive) == 2 else None
        return Loop(
            H=self._path,
            m=np.array(found["means"]),
            M=np.array(found["M"]),
            switching_fields=np.reshape(found["switching"], (-1, 3)),
            coercivity=abs(coercive[0]) if len(coercive) == 1 else coercivity,
            remanence=float(abs(self._axis @ found["remanent_M"][-1]) / self._Ms)
            if remanent
            else None,
            remanent_m=np.array(remanent[0]) if remanent else None,
            _curve=np.array(found["curve"]),
        )

    def _examine(self, start: Point, end: Point) -> News:
        news: News = {}
        before, after = self._axis @ start.H, self._axis @ end.H
        if abs(before) > self._tiny and after * np.sign(before) <= self._tiny:
            zero = start.H + (end.H - start.H) * before / (before - after)
            if np.linalg.norm(zero) <= self._tiny:
                at_zero = end if abs(after) <= self._tiny else self._relaxed(zero, start.m)
                news["remanent"] = [at_zero.mean.tolist()]
                news["remanent_M"] = [at_zero.M.tolist()]

        # Both searches halve the same step, so they share their midpoints.
        midpoints: dict[bytes, Point] = {}

        def between(low: Point, high: Point) -> Point:
            if (key := (field := (low.H + high.H) / 2).tobytes()) not in midpoints:
                midpoints[key] = self._relaxed(field, low.m)
            return midpoints[key]

        def jumps(low: Point, high: Point) -> list[Any]:
            if np.linalg.norm(low.M - high.M) < _JUMP * self._Ms:
                return []
            if not self._is_wide(low, high):
                return [((low.H + high.H) / 2).tolist()]
            middle = between(low, high)
            return jumps(low, middle) + jumps(middle, high)

        def is_reversed(point: Point) -> bool:
            return bool((self._axis @ point.M > 0) != (self._axis @ start.M > 0))

        demagnetised = (
            self.done == 1
            and abs(before) <= self._tiny
            and abs(self._axis @ start.M) < _JUMP * self._Ms
        )
        if is_reversed(end) and not demagnetised:
            low, high = start, end
            while self._is_wide(low, high):
                middle = between(low, high)
                low, high = (low, middle) if is_reversed(middle) else (middle, high)
            a, b = self._axis @ low.M, self._axis @ high.M
            news["coercive"] = [float(self._axis @ (low.H + (high.H - low.H) * a / (a - b)))]
        news["switching"] = jumps(start, end)
        passed = sorted(midpoints.values(), key=lambda point: np.abs(point.H - start.H).sum())
        return news | {"curve": [self._on_curve(point) for point in (*passed, end)]}

    def _on_curve(self, point: Point) -> list[float]:
        return [float(self._axis @ point.H), float(self._axis @ point.M)]

    def _is_wide(self, low: Point, high: Point) -> bool:
        size = max(np.linalg.norm(low.H), np.linalg.norm(high.H), 1e3 * self._tiny)
        return bool(np.linalg.norm(high.H - low.H) > self._resolution * size)
