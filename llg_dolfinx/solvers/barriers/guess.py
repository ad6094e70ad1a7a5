"""A first path between two states."""

from itertools import product

import numpy as np

from ...common.arrays import Floats
from ...common.parallel import global_any
from .landscape import Landscape

_OPPOSITE = (
    -0.9
)  # the cosine from which on the shortest way between two vectors is a matter of chance
# Along a cube's axes and diagonals, and a little off those, so that none lies along a node's m.
_WAYS = [np.add(way, [0.011, 0.017, 0.023]) for way in product((-1, 0, 1), repeat=3) if any(way)]


def first_path(landscape: Landscape, stations: list[Floats], count: int) -> list[Floats]:
    """Evenly spaced images through some states. The inner ones are nudged off any symmetry."""
    corners = stations[:1]
    for station in stations[1:]:
        corners += [*_halfway(landscape, corners[-1], station), station]
    first, *inner, last = respaced(landscape, corners, count)
    return [first, *(landscape.nudged(m, attempt=0) for m in inner), last]


def respaced(landscape: Landscape, images: list[Floats], count: int) -> list[Floats]:
    ends = np.cumsum([0, *map(landscape.distance, images[:-1], images[1:])])
    places = np.interp(np.linspace(0, ends[-1], count)[1:-1], ends, np.arange(len(images)))
    inner = []
    for index, fraction in zip(*np.divmod(places, 1), strict=True):
        a, b = images[int(index)], images[int(index) + 1]
        inner.append(landscape.turned(a, fraction * landscape.towards(a, b)))
    return [images[0], *inner, images[-1]]


def _halfway(landscape: Landscape, a: Floats, b: Floats) -> list[Floats]:
    """Where vectors are opposite they must all turn one way: the cheapest of several."""
    owned = landscape.equation.nodes.owned
    a, b = a[:owned], b[:owned]
    cosines = np.vecdot(a, b)[:, None]
    if not global_any(landscape.equation.comm, cosines < _OPPOSITE):
        return []

    def state(way: Floats) -> Floats:
        along = (a - b) / np.sqrt(np.maximum(2 - 2 * cosines, 1e-300))
        aside = way / np.linalg.norm(way)
        aside = aside - np.vecdot(along, aside)[:, None] * along
        return landscape.normalised(a + b + 2 * np.minimum(cosines, 0) ** 2 * aside)

    return [state(min(_WAYS, key=lambda way: landscape.energy(state(way))))]
