"""Initial states. Give one as `m0`. Lengths are in the mesh's own unit.

A centre is the origin by default: the middle of a round shape, but a corner of a box.
"""

import os
from collections.abc import Callable, Sequence

import numpy as np

from .common import checks
from .common.arrays import Floats
from .common.errors import InputError
from .fem.coefficients import as_direction, as_values
from .fem.transfer import StoredState
from .kernels.random import normal_vectors

__all__ = ["domain_wall", "hopfion", "random", "read", "skyrmion", "uniform", "vortex"]

type State = Callable[[Floats], Floats]
type Point = Sequence[float]


def read(
    path: str | os.PathLike[str], *, name: str | None = None, unit: float | None = None
) -> StoredState:
    """Return the state in a file, to be interpolated. A plain path as `m0` does the same.

    Args:
        path: OVF, a mesh with vectors at its points (VTU, XDMF, Tecplot), a checkpoint, or
            snapshots, of which the last is taken.
        name: Which vectors to take, where several could be m.
        unit: The file's unit of length in metres, if it does not say and it is not the mesh's.
    """
    return StoredState(path, name, None if unit is None else checks.size("unit", unit))


def uniform(direction: Point) -> State:
    """Return the state with one direction everywhere. A plain vector as `m0` does the same.

    Args:
        direction: Three numbers, not all zero.
    """
    m = as_direction("direction", direction)
    return lambda x: np.outer(m, np.ones(x.shape[1]))


def random(seed: int) -> State:
    """Return a state of independent directions, uniform on the sphere.

    Args:
        seed: With the position, it decides each direction, on any number of ranks.
    """
    seed = checks.whole("seed", seed, least=0)

    def state(x: Floats) -> Floats:
        bits = np.ascontiguousarray(x + 0.0).view(np.uint64)
        keys = np.zeros(x.shape[1], dtype=np.uint64)
        for axis in bits:
            keys = normal_vectors(keys ^ axis, seed)[:, 0].copy().view(np.uint64)
        m = normal_vectors(keys, seed).T
        return m / np.linalg.norm(m, axis=0)

    return state


def vortex(
    *,
    core_radius: float,
    centre: Point = (0, 0, 0),
    axis: Point = (0, 0, 1),
    circulation: int = 1,
    polarity: int = 1,
) -> State:
    """Return a vortex: m circles an axis, and turns along it in the core.

    Lengths are in the mesh's own unit. The origin is a corner of a box, so give its `centre`.

    Args:
        core_radius: The core's component falls off as `exp(-(r / core_radius)^2)`.
        centre: A point on the axis.
        axis: Its direction.
        circulation: 1 for anticlockwise, seen from the axis's tip, or -1.
        polarity: 1 if the core points along the axis, or -1.
    """
    core_radius, along = checks.positive("core_radius", core_radius), as_direction("axis", axis)
    checks.one_of("circulation", circulation, (1, -1))
    checks.one_of("polarity", polarity, (1, -1))
    origin = _point(centre)

    def state(x: Floats) -> Floats:
        around = np.cross(along, x.T - origin).T
        r = np.linalg.norm(around, axis=0)
        core = np.exp(-((r / core_radius) ** 2))
        in_plane = np.sqrt(1 - core**2) / np.where(r > 0, r, 1)
        return circulation * in_plane * around + polarity * np.outer(along, core)

    return state


def domain_wall(
    *,
    width: float,
    centre: Point = (0, 0, 0),
    normal: Point = (1, 0, 0),
    before: Point = (0, 0, 1),
    inside: Point = (0, 1, 0),
) -> State:
    """Return a flat 180 degree wall, with the profile `tanh(distance / width)`.

    By default it is a Bloch wall. Lengths are in the mesh's own unit.

    Args:
        width: `sqrt(A / K)` for a wall at rest.
        centre: A point in the wall.
        normal: The direction across the wall.
        before: m on the side that the normal points away from.
        inside: m in the middle of the wall.
    """
    width, origin = checks.positive("width", width), _point(centre)
    across, first = as_direction("normal", normal), as_direction("before", before)
    middle = np.cross(first, np.cross(as_direction("inside", inside), first))
    if np.linalg.norm(middle) < 1e-6:
        raise InputError("inside is parallel to before; give a direction across it")
    middle /= np.linalg.norm(middle)

    def state(x: Floats) -> Floats:
        cosine = -np.tanh((x.T - origin) @ across / width)
        return np.outer(first, cosine) + np.outer(middle, np.sqrt(1 - cosine**2))

    return state


def skyrmion(
    *,
    radius: float,
    centre: Point = (0, 0, 0),
    polarity: int = -1,
    helicity: float = 0.0,
    vorticity: int = 1,
) -> State:
    """Return a skyrmion in the xy plane. Lengths are in the mesh's own unit.

    Args:
        radius: Where mz is zero.
        centre: Its middle.
        polarity: mz in the core, 1 or -1.
        helicity: The angle of m from the radial direction, in radians: 0 or pi for a Neel
            skyrmion, and pi/2 or -pi/2 for a Bloch one.
        vorticity: 1, or -1 for an antiskyrmion.
    """
    radius, origin = checks.positive("radius", radius), _point(centre)
    checks.one_of("polarity", polarity, (1, -1))
    checks.one_of("vorticity", vorticity, (1, -1))
    checks.finite("helicity", helicity)

    def state(x: Floats) -> Floats:
        dx, dy = x[0] - origin[0], x[1] - origin[1]
        scaled = np.minimum(3 * np.hypot(dx, dy) / radius, 50)
        theta = 2 * np.arctan(np.sinh(scaled) / np.sinh(3))
        phi = vorticity * np.arctan2(dy, dx) + helicity
        sine = np.sin(theta)
        return np.array([sine * np.cos(phi), sine * np.sin(phi), polarity * np.cos(theta)])

    return state


def hopfion(*, radius: float, centre: Point = (0, 0, 0), index: int = 1) -> State:
    """Return a ring about the z axis, in a background along +z. Lengths are in the mesh's own unit.

    Args:
        radius: Of the circle on which m is along -z. Beyond twice that, m is uniform.
        centre: Its middle.
        index: The Hopf index, 1 or -1.
    """
    radius, origin = checks.positive("radius", radius), _point(centre)
    checks.one_of("index", index, (1, -1))

    def state(x: Floats) -> Floats:
        r = np.linalg.norm(offset := x.T - origin, axis=1, keepdims=True)
        # +z is turned about the radial direction, by an angle from 2 pi in the middle to 0 outside.
        angle = index * 2 * np.pi * np.cos(np.pi / 4 * np.minimum(r / radius, 2)) ** 2
        axis, up = offset / np.where(r > 0, r, 1), np.array([0, 0, 1])
        m = np.cos(angle) * up + np.sin(angle) * np.cross(axis, up)
        return (m + (1 - np.cos(angle)) * axis[:, 2:] * axis).T

    return state


def _point(value: Point) -> Floats:
    in_plane = np.shape(value) == (2,)
    return as_values("centre", [*value, 0] if in_plane else value, (3,))
