"""Linear maps of nodal vectors, stored as sums of Kronecker products.

Exchange is one scalar matrix times the identity, anisotropy one scalar matrix times a 3 x 3
coupling, DMI two or three such products. That is a fraction of the work of 3 x 3 blocks.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from ..arrays import Flags, Floats, Integers
from .compiled import compiled, inlined
from .fours import get_four, put_four, transposed
from .nodes import Nodes
from .simd import Four, load, load_some, zeros_like
from .triples import Triple, added, dot, get

SLICE = 4  # rows that are multiplied side by side: one for each lane of a `Four`


class Packed(NamedTuple):
    """Some matrices in sliced ELL: a slice's rows are padded to one length, and interleaved."""

    starts: Integers  # (matrix, slice)
    reach_last: Flags  # (matrix, slice): whether it has an entry in the last column
    columns: Integers  # times 3
    values: Floats
    couplings: Floats | None  # None is a type of its own, for which no code is compiled


class Product(NamedTuple):
    matrix: sparse.csr_array  # (owned, local)
    coupling: Floats  # 3 x 3


class Operator:
    """`isotropic` acts on each component alike; `coupled` holds the products that do not."""

    def __init__(self, nodes: Nodes, products: Iterable[Product] = ()) -> None:
        self.nodes = nodes
        self.isotropic = sparse.csr_array((nodes.owned, nodes.local))
        self.coupled: list[Product] = []
        for matrix, coupling in products:
            if np.array_equal(coupling, coupling[0, 0] * np.eye(3)):
                self.isotropic = self.isotropic + coupling[0, 0] * matrix
            else:
                self.coupled.append(Product(matrix, coupling))

    @property
    def products(self) -> list[Product]:
        return [Product(self.isotropic, np.eye(3)), *self.coupled]

    @cached_property
    def _packed(self) -> Packed:
        return pack(self.products)

    def apply(self, x: Floats, out: Floats, *, add: bool = False) -> None:
        """Set, or add to, the owned rows of out. The ghosts of x must be up to date."""
        _multiply(self._packed, x.ravel(), out.ravel()[: 3 * self.nodes.owned], add)


def scalar_operator(nodes: Nodes, matrix: sparse.csr_array) -> Operator:
    return Operator(nodes, [Product(matrix, np.eye(3))])


def without_diagonal(matrix: sparse.csr_array) -> sparse.csr_array:
    return matrix - sparse.diags_array(matrix.diagonal(), shape=matrix.shape)


def pack(products: list[Product], dtype: DTypeLike = float) -> Packed:
    """The first product has no coupling."""
    starts, reach_last, columns, values = [], [], [], []
    stored = 0
    for matrix, _ in products:
        lengths = np.diff(matrix.indptr)
        widths = np.pad(lengths, (0, -len(lengths) % SLICE)).reshape(-1, SLICE).max(axis=1)
        start = SLICE * np.concatenate([[0], np.cumsum(widths, dtype=np.int64)])
        rows = np.arange(len(lengths))
        first_place = start[rows // SLICE] + rows % SLICE - SLICE * matrix.indptr[:-1]
        places = np.repeat(first_place, lengths) + SLICE * np.arange(matrix.nnz)
        columns.append(np.zeros(start[-1], dtype=np.uint32))
        columns[-1][places] = 3 * matrix.indices
        values.append(np.zeros(start[-1], dtype))
        values[-1][places] = matrix.data
        reach_last.append(np.zeros(len(widths), dtype=bool))
        last = np.flatnonzero(matrix.indices == matrix.shape[1] - 1)
        reach_last[-1][(np.searchsorted(matrix.indptr, last, side="right") - 1) // SLICE] = True
        starts.append(stored + start)
        stored += start[-1]
    couplings = np.array([each.coupling.ravel() for each in products]) if products[1:] else None
    layout = np.array(starts, np.uint64), np.array(reach_last)
    return Packed(*layout, np.concatenate(columns), np.concatenate(values), couplings)


@inlined
def four_rows(packed: Packed, x: Floats, row: int) -> Triple:
    """Of the product with x, from a row on that is a multiple of SLICE."""
    return _plus_coupled(_plain_rows(packed, 0, x, row), packed, packed.couplings, x, row)


@inlined
def _plus_coupled(
    result: Triple, packed: Packed, couplings: Floats | None, x: Floats, row: int
) -> Triple:
    if couplings is not None:
        for index in range(1, len(couplings)):
            plain, rows = _plain_rows(packed, index, x, row), couplings[index]
            turned = dot(get(rows, 0), plain), dot(get(rows, 1), plain), dot(get(rows, 2), plain)
            result = added(result, turned)
    return result


@inlined
def _plain_rows(packed: Packed, index: int, x: Floats, row: int) -> Triple:
    starts, reach_last, columns, values, _ = packed
    slice_ = np.uint64(row) // np.uint64(SLICE)
    first, end = starts[index, slice_], starts[index, slice_ + np.uint64(1)]
    if reach_last[index, slice_]:
        return _sums(first, end, columns, values, x, True)
    return _sums(first, end, columns, values, x, False)


@inlined
def _sums(
    k: np.uint64, end: np.uint64, columns: Integers, values: Floats, x: Floats, careful: bool
) -> Triple:
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)  # unsigned: no negative indices
    a = b = c = d = zeros_like(x)
    while k < end:
        a = a + values[k] * _vector(x, columns[k], careful)
        b = b + values[k + one] * _vector(x, columns[k + one], careful)
        c = c + values[k + two] * _vector(x, columns[k + two], careful)
        d = d + values[k + three] * _vector(x, columns[k + three], careful)
        k += np.uint64(SLICE)
    return transposed(a, b, c, d)


@inlined
def _vector(x: Floats, start: int, careful: bool) -> Four:
    """Reading a fourth, unused number is faster, but the last node has none after it."""
    return load_some(x, start, 3) if careful else load(x, start)


@compiled
def _multiply(packed: Packed, x: Floats, out: Floats, add: bool) -> None:
    end = len(out) // 3
    for row in range(0, end, SLICE):
        rows = four_rows(packed, x, row)
        put_four(out, row, end, added(rows, get_four(out, row, end)) if add else rows)
