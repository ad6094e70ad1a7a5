"""What files hold, as plain arrays."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..common.arrays import Floats, Integers
from ..common.errors import InputError


@dataclass(frozen=True, eq=False)
class MeshData:
    """First-order triangles or tetrahedra."""

    points: Floats  # (point, 3)
    cells: Integers  # (cell, 3 or 4)
    regions: Integers  # an id per cell
    names: dict[str, int] = field(default_factory=dict)  # of regions
    vectors: dict[str, Floats] = field(default_factory=dict)  # each (point, 3)
    notes: tuple[str, ...] = ()  # what was changed in reading, for the user to know
    unit: float | None = None  # in metres; only our own files say
    t: float | None = None  # likewise

    @staticmethod
    def joined(pieces: Sequence["MeshData"]) -> "MeshData":
        starts = np.cumsum([0] + [len(piece.points) for piece in pieces[:-1]])
        return replace(
            pieces[0],
            points=np.concatenate([piece.points for piece in pieces]),
            cells=np.concatenate([p.cells + n for p, n in zip(pieces, starts, strict=True)]),
            regions=np.concatenate([piece.regions for piece in pieces]),
            vectors={
                name: np.concatenate([piece.vectors[name] for piece in pieces])
                for name in pieces[0].vectors
            },
        )

    def magnetisation(self, name: str | None = None) -> Floats:
        """The vectors of a given name, or else those that look like m."""
        if not self.vectors:
            raise InputError("it holds no vectors at its points, so no state")
        likely = [key for key in self.vectors if re.match(r"(?i)(m|mag|real)(_|$)|magneti", key)]
        choices = [name] if name else ["m"] if "m" in likely else likely or list(self.vectors)
        if len(choices) > 1 or choices[0] not in self.vectors:
            known = ", ".join(map(repr, self.vectors))
            raise InputError(f"choose the state with name=, out of {known}")
        return self.vectors[choices[0]]

    def welded(self) -> "MeshData":
        """With points that coincide exactly made one, and likewise cells. The first is kept."""
        _, kept, new = np.unique(self.points, axis=0, return_index=True, return_inverse=True)
        return self.keeping(kept, new.ravel()[self.cells]).without_repeated_cells()

    def without_repeated_cells(self) -> "MeshData":
        corners = np.sort(self.cells, axis=1)
        # Sorting a hash shows that there are none far sooner than sorting rows would.
        multipliers = np.random.default_rng(0).integers(2**62, size=corners.shape[1]) * 2 + 1
        if np.diff(np.sort(corners @ multipliers)).all():
            return self
        first = np.sort(np.unique(corners, axis=0, return_index=True)[1])
        return replace(self, cells=self.cells[first], regions=self.regions[first])

    def without_unused_points(self) -> "MeshData":
        used = np.zeros(len(self.points), dtype=bool)
        used[self.cells] = True
        return self.keeping(np.flatnonzero(used), (np.cumsum(used) - 1)[self.cells])

    def keeping(self, points: Integers, cells: Integers) -> "MeshData":
        vectors = {name: values[points] for name, values in self.vectors.items()}
        return replace(self, points=self.points[points], cells=cells, vectors=vectors)


@dataclass(frozen=True, eq=False)
class GridData:
    """Vectors at the centres of a regular grid's cells."""

    values: Floats  # (x, y, z, 3)
    corner: Floats  # the lowest
    step: Floats
    length_unit: str
    value_unit: str = ""

    @property
    def size(self) -> Floats:
        return self.step * self.values.shape[:3]
