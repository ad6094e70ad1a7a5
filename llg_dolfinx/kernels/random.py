"""Random vectors that are a function of a key, so that no partition or restart changes them."""

import math

import numpy as np

from ..common.arrays import Floats, Integers
from .jit import compiled, inlined

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def normal_vectors(keys: Integers, seed: int, draw: int = 0) -> Floats:
    """Three independent standard normal numbers for each key, other ones for each draw."""
    out = np.empty((len(keys), 3))
    _fill(np.ascontiguousarray(keys, np.uint64), np.uint64(seed % 2**64), np.uint64(draw), out)
    return out


@inlined
def _mix(state: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inlined
def _normal_pair(state: np.uint64) -> tuple[float, float, np.uint64]:
    """Marsaglia's polar method."""
    u = v = square = 1.0
    while square >= 1:
        state += _GOLDEN
        bits = _mix(state)
        u = (np.float64(bits >> np.uint64(32)) + 0.5) / 2.0**31 - 1
        v = (np.float64(bits & np.uint64(0xFFFFFFFF)) + 0.5) / 2.0**31 - 1
        square = u * u + v * v
    scale = math.sqrt(-2 * math.log(square) / square)
    return scale * u, scale * v, state


@compiled
def _fill(keys: Integers, seed: np.uint64, draw: np.uint64, out: Floats) -> None:
    stream = _mix(_mix(seed + _GOLDEN) + draw * _GOLDEN)
    for node in range(len(keys)):
        out[node, 0], out[node, 1], state = _normal_pair(_mix(stream + keys[node] * _GOLDEN))
        out[node, 2], _, _ = _normal_pair(state)
