"""Compilation of nodal kernels."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

try:
    from .cache import KernelCache
except ImportError:  # Numba's internals have changed, so its ordinary cache must do
    KernelCache = None  # type: ignore[assignment, misc]

# Reordering is allowed, but NaN and infinity keep their meaning: a run that blows up must show it.
FASTMATH = ("contract", "reassoc", "arcp", "nsz")
_OPTIONS: dict[str, Any] = {
    "fastmath": set(FASTMATH),
    "error_model": "numpy",
    "_nrt": False,  # kernels cannot allocate, and are spared the counting of references
}


def compiled[F: Callable[..., Any]](function: F) -> F:
    """Compile a kernel, which can allocate nothing."""
    kernel = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # there is nowhere to write a cache
        if KernelCache is not None and hasattr(kernel, "_cache"):
            kernel._cache = KernelCache(function, _OPTIONS | {"fastmath": FASTMATH})
        else:
            kernel.enable_caching()
    return cast(F, kernel)


def inlined[F: Callable[..., Any]](function: F) -> F:
    """Compile into the kernels that call it."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))


@intrinsic
def call_expression(_: Any, address: Any, out: Any, constants: Any) -> Any:
    """Call the C function that FFCx made of an expression of constants alone. It adds to out."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result, values = (
            context.make_array(signature.args[i])(context, builder, arguments[i]).data
            for i in (1, 2)
        )
        unused = ir.Constant(result.type, None)
        inputs = [result, unused, values, unused, unused, unused, unused]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in inputs])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), inputs)
        return context.get_dummy_value()

    return types.void(types.int64, out, constants), generate
