"""Random orientations of grains."""

from collections.abc import Sequence

import numpy as np

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import InputError


def random_frames(
    count: int, seed: int, about: Sequence[float] | None, spread: float | None
) -> Floats:
    """Two perpendicular unit vectors for each grain, as (grain, 2, 3)."""
    if (about is None) != (spread is None):
        raise InputError("give both about, a direction, and spread, in radians; or neither")
    draws = generator(seed, "axes").standard_normal((count, 2, 3))
    first, second = draws.swapaxes(0, 1)
    if about is not None:
        if np.shape(about) != (3,) or not any(checks.finite("about", part) for part in about):
            raise InputError(f"about is {about!r}; give a direction, as three numbers")
        axis = _unit(np.array(about, dtype=float))
        tilt = checks.between("spread", spread, 0, np.pi / 2) / np.sqrt(2) * _across(axis, first)
        angle = np.linalg.norm(tilt, axis=1, keepdims=True)
        first = np.cos(angle) * axis + np.sinc(angle / np.pi) * tilt
    first = _unit(first)
    return np.stack([first, _unit(_across(first, second))], axis=1)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _across(unit: Floats, vectors: Floats) -> Floats:
    return vectors - np.vecdot(vectors, unit)[:, None] * unit


def generator(seed: int, purpose: str) -> np.random.RandomState:
    """NumPy keeps this kind's stream frozen, so a seed gives the same magnet in every release."""
    entropy = checks.whole("seed", seed, least=0), *purpose.encode()
    return np.random.RandomState(np.random.SeedSequence(entropy).generate_state(4))
