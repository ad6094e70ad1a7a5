"""Numba's cache of compiled code, made quicker to open and aware of the kernels that one calls."""

import hashlib
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class KernelCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import its whole compiler, which is a quarter of a short run."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Numba watches only the kernel's own file, and would keep old copies of its callees."""
        digests = tuple(sorted(map(_digest, _source_files(self._py_func))))
        return *super()._index_key(sig, codegen), digests


@cache
def _source_files(kernel: FunctionType) -> set[str]:
    files = {kernel.__code__.co_filename}
    for name in kernel.__code__.co_names:
        callee = getattr(kernel.__globals__.get(name), "__wrapped__", None)
        if isinstance(callee, FunctionType) and callee is not kernel:
            files |= _source_files(callee)
    return files


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
