"""A constant that is given as a dict by region, at a cost that does not grow with their number."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from numbers import Real
from typing import Any

import numpy as np

from ..common import checks
from ..common.arrays import Flags, Integers
from ..common.errors import InputError
from ..mesh.core import region_id
from .body import Body

DEFAULT = "default"  # the key for every region that is not named
_FEW = 8


@dataclass(frozen=True)
class ManyValues:
    """Plain numbers or vectors by name, and which of them each cell has; -1 for none."""

    values: dict[str, Any]
    of_cells: Integers


def pieces(body: Body, name: str, value: Any) -> list[tuple[str, Flags, Any]]:
    """Split a constant into (name, cells, value), in the order given. Collective."""
    if not isinstance(value, Mapping):
        return [(name, np.ones(len(body.cells), dtype=bool), value)]
    keys, of_cells = _used_keys(body, name, value)
    found: list[tuple[str, Flags, Any]] = []
    for is_plain, group in groupby(enumerate(keys), lambda item: _is_plain(value[item[1]])):
        run = {index: (f"{name}[{key!r}]", value[key]) for index, key in group}
        if is_plain and len(run) > _FEW:
            cells = (min(run) <= of_cells) & (of_cells <= max(run))
            many = ManyValues(dict(run.values()), np.where(cells, of_cells - min(run), -1))
            found.append((name, cells, many))
        else:
            found += [(label, of_cells == index, part) for index, (label, part) in run.items()]
    return found


def _used_keys(body: Body, name: str, value: Mapping[Any, Any]) -> tuple[list[Any], Integers]:
    """The keys that some magnetic region takes, and for each cell its place among them."""
    mesh, magnetic = body.mesh, body.magnetic_regions
    has_default = DEFAULT in value and DEFAULT not in mesh.regions
    named = [key for key in value if not (has_default and key == DEFAULT)]
    try:
        key_of = {region_id(mesh, key): key for key in named}
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    missing = [region for region, id_ in magnetic.items() if id_ not in key_of]
    if missing and not has_default:
        raise InputError(
            f"{name} has no value for region {checks.listed(missing)}; give one for each magnetic "
            f"region (the mesh has {checks.listed(mesh.regions)}), or one for {DEFAULT!r}"
        )
    ids = sorted(magnetic.values())
    taken = [key_of.get(id_, DEFAULT) for id_ in ids]
    used = set(taken)
    keys = [key for key in dict.fromkeys([*[DEFAULT] * has_default, *named]) if key in used]
    place = {key: index for index, key in enumerate(keys)}
    return keys, np.array([place[key] for key in taken])[np.searchsorted(ids, body.regions)]


def _is_plain(value: Any) -> bool:
    is_vector = isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)
    return isinstance(value, Real) or (is_vector and getattr(value, "shape", (3,)) == (3,))
