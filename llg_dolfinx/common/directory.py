"""A table of whole numbers by key, which no rank holds whole."""

import numpy as np

from .arrays import Integers
from .parallel import Comm, global_any, global_sum


class Directory:
    """Each key lives on the rank that it names, modulo their number. Every method is collective."""

    def __init__(self, comm: Comm, keys: Integers, values: Integers) -> None:
        self._comm = comm
        keys, values = (np.concatenate(self._send(keys, each)) for each in (keys, values))
        self._keys, first = np.unique(keys, return_index=True)
        self._values = values[first]
        self.count = int(global_sum(comm, len(first)))
        self.has_repeats = global_any(comm, len(first) < len(keys))

    def __call__(self, keys: Integers, default: int = 0) -> Integers:
        answers = []
        for asked in self._send(keys, keys):
            places = np.searchsorted(self._keys, asked)
            known = np.append(self._keys, 0)[places] == asked
            answers.append(np.where(known, np.append(self._values, default)[places], default))
        result = np.empty(len(keys), dtype=np.int64)
        result[self._order(keys)] = np.concatenate(self._comm.alltoall(answers))
        return result

    def _order(self, keys: Integers) -> Integers:
        return np.argsort(keys % self._comm.size, stable=True)

    def _send(self, keys: Integers, values: Integers) -> list[Integers]:
        """What arrives from each rank."""
        ends = np.bincount(keys % self._comm.size, minlength=self._comm.size).cumsum()
        return self._comm.alltoall(np.split(values[self._order(keys)], ends[:-1]))
