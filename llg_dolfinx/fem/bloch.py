"""Bloch waves, `f(x + R) = exp(i k . R) f(x)`, through a copy of the body that is cut open.

On the open body, opposite faces have nodes of their own. A wave is spread on to those with its
phases, any real operator acts on it there, and the result is collected with the opposite phases.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from ..common.arrays import Complexes, Floats
from ..common.parallel import global_rows
from ..mesh.core import Mesh
from ..mesh.periodic import NO_IMAGES
from .body import Body

type Linear = Callable[[Complexes], Complexes]


def cut_open(mesh: Mesh) -> Mesh:
    """Its periodic faces are still no surface."""
    return replace(mesh, images=NO_IMAGES, cache={})


def by_parts(linear: Callable[[Floats], Floats], values: Complexes) -> Complexes:
    """A real linear map of complex values."""
    return linear(values.real.copy()) + 1j * linear(values.imag.copy())


class Bloch:
    """Waves of one k, in radians per unit of the mesh. Every method is collective."""

    def __init__(self, body: Body, opened: Body, k: Floats) -> None:
        self.nodes, self._open = body.nodes, opened.nodes
        parents = np.zeros(self._open.local, dtype=int)
        parents[opened.cell_nodes] = body.cell_nodes
        self._parents = parents[: self._open.owned]
        periods = np.array(body.mesh.periods)
        offsets = self._open.x[: self._open.owned] - self.nodes.x[self._parents]
        steps = np.rint(offsets / np.where(periods, periods, np.inf))
        self._phases = np.exp(1j * steps @ (k * periods))
        entries = self._phases, (np.arange(len(self._parents)), self._parents)
        self._spread = sparse.csr_array(entries, (self._open.owned, self.nodes.local))
        self._collect = sparse.csr_array(self._spread.conj().T)

    def repeated(self, values: NDArray[Any]) -> NDArray[Any]:
        """Periodic values, from the owned nodes to the open body's local ones."""
        return self._open.with_ghosts(self.nodes.with_ghosts(values)[self._parents])

    def spread(self, values: Complexes) -> Complexes:
        """A wave, from the owned nodes to the open body's local ones."""
        return self._open.with_ghosts(self._spread @ self.nodes.with_ghosts(values))

    def collect(self, integrals: Complexes) -> Complexes:
        """The adjoint of `spread`, from the open body's owned nodes."""
        sums = self._collect @ integrals
        width = 2 * math.prod(sums.shape[1:])
        self.nodes.add_ghosts_to_owners(sums.view(float).reshape(len(sums), width))
        return sums[: self.nodes.owned]

    def collect_periodic(self, integrals: Floats) -> Floats:
        """The same, with no phases."""
        return self.collect(self._phases * integrals).real

    def folded(self, rows: sparse.csr_array) -> sparse.csr_array:
        """The waves' whole matrix, on every rank, from the open body's owned rows."""
        comm, entries = self.nodes.comm, rows.tocoo()
        numbers = self.repeated(self.nodes.numbers[: self.nodes.owned])
        phases = self._open.with_ghosts(self._phases)
        values = phases[entries.row].conj() * entries.data * phases[entries.col]
        places = tuple(global_rows(comm, numbers[each]) for each in entries.coords)
        return sparse.csr_array((global_rows(comm, values), places), 2 * (self.nodes.count,))

    def inverse(self, rows: sparse.csr_array, diagonal: Any) -> Linear:
        """Of `folded(rows)` plus a diagonal at the owned nodes. Each rank factorises it whole."""
        comm, own = self.nodes.comm, self.nodes.numbers[: self.nodes.owned]
        matrix = self.folded(rows) + sparse.diags_array(global_rows(comm, diagonal))
        factors = splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=1e-3,
            options={"SymmetricMode": True},
        )
        return lambda source: factors.solve(global_rows(comm, source))[own]
