"""Numba's cache of compiled code, made quicker to open and aware of the kernels that one calls.

It overrides private methods. If those are not as expected, importing it raises ImportError.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_RELIED_ON = [
    (FunctionCache, "__init__", ["self", "py_func"]),
    (FunctionCache, "load_overload", ["self", "sig", "target_context"]),
    (FunctionCache, "_load_overload", ["self", "sig", "target_context"]),
    (FunctionCache, "_index_key", ["self", "sig", "codegen"]),
    (rtsys, "initialize", ["ctx"]),
]
for _owner, _name, _parameters in _RELIED_ON:
    _method = getattr(_owner, _name, None)
    if _method is None or list(inspect.signature(_method).parameters) != _parameters:
        raise ImportError(f"Numba's {_name} has changed")


class KernelCache(FunctionCache):
    def __init__(self, kernel: Callable[..., Any], options: object) -> None:
        super().__init__(kernel)
        self._version = _digest(kernel.__module__), repr(options)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import its whole compiler, which is a quarter of a short run."""
        rtsys.initialize(target_context)
        code = self._load_overload(sig, target_context)
        # Jobs that compile at once can leave the index pointing at code for other types.
        return code if code is not None and code.signature.args == tuple(sig) else None

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Numba watches only the kernel's own file, and would keep old copies of its callees."""
        return *super()._index_key(sig, codegen), self._version


@cache
def _digest(name: str) -> str:
    """Of a module's source, and of that of the modules from which it imports kernels."""
    module = sys.modules[name]
    kernels = [v for v in vars(module).values() if type(v).__module__.startswith("numba.core")]
    others = {kernel.__module__ for kernel in kernels if hasattr(kernel, "__wrapped__")} - {name}
    texts = [inspect.getsource(module), *map(_digest, sorted(others))]
    return hashlib.sha256("".join(texts).encode()).hexdigest()
