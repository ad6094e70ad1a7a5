"""Four or eight numbers in a SIMD register, with the arithmetic of a float, for use in kernels.

LLVM does not vectorise across the components of a gathered vector by itself, and poorly across
nodes whose components are interleaved. Arrays here are flat.
"""

import math
import operator
from collections.abc import Sequence
from functools import partial
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .jit import FASTMATH, inlined

type Simd = Any

_INT = ir.IntType(32)


class _SimdType(types.Type):
    def __init__(self, dtype: Any, width: int = 4) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"llg_dolfinx.Simd({dtype}, {width})")


@register_model(_SimdType)
def _model(manager: Any, kind: _SimdType) -> Any:
    lane = manager.lookup(kind.dtype).get_value_type()
    return models.PrimitiveModel(manager, kind, ir.VectorType(lane, kind.width))


def _shuffled(builder: Any, a: Any, b: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_INT, len(places))(places))


def _repeated(builder: Any, value: Any, width: int = 4) -> Any:
    zeros = ir.VectorType(value.type, width)(None)
    return _shuffled(builder, builder.insert_element(zeros, value, _INT(0)), zeros, [0] * width)


def _call(builder: Any, name: str, result: Any, *inputs: Any) -> Any:
    """Call one of LLVM's own functions."""
    kind = ir.FunctionType(result, [value.type for value in inputs])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), inputs)


def _name(vector: Any) -> str:
    return f"v{vector.count}{vector.element.intrinsic_name}"


def _define(function: Any, build: Any, *kinds: Any) -> None:
    """Let a function take `Simd`s. Plain numbers among its operands are put in every lane."""

    def result(operands: Sequence[Any]) -> _SimdType | None:
        fits = all(map(isinstance, operands, kinds))
        return next(each for each in operands if isinstance(each, _SimdType)) if fits else None

    typer = (lambda a: result([a])) if len(kinds) == 1 else (lambda a, b: result([a, b]))
    type_callable(function)(lambda _: typer)

    @lower_builtin(function, *kinds)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        simd = signature.return_type
        operands = [
            value
            if isinstance(kind, _SimdType)
            else _repeated(builder, context.cast(builder, value, kind, simd.dtype), simd.width)
            for value, kind in zip(arguments, signature.args, strict=True)
        ]
        return build(builder, *operands)


_INSTRUCTIONS = {
    operator.add: ir.IRBuilder.fadd,
    operator.sub: ir.IRBuilder.fsub,
    operator.mul: ir.IRBuilder.fmul,
    operator.truediv: ir.IRBuilder.fdiv,
}
for _function, _instruction in _INSTRUCTIONS.items():
    for _kinds in ((_SimdType, _SimdType), (types.Number, _SimdType), (_SimdType, types.Number)):
        _define(_function, partial(_instruction, flags=FASTMATH), *_kinds)
_define(operator.neg, partial(ir.IRBuilder.fneg, flags=FASTMATH), _SimdType)
_define(
    math.sqrt, lambda builder, x: _call(builder, f"llvm.sqrt.{_name(x.type)}", x.type, x), _SimdType
)


def _address(
    context: Any, builder: Any, signature: Any, arguments: Any, width: int = 4
) -> tuple[Any, Any]:
    """In the array that is an intrinsic's first argument, at its second; and what lies there."""
    if signature.args[0].layout != "C":
        raise TypeError("SIMD access needs a contiguous array")
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    start = context.cast(builder, arguments[1], signature.args[1], types.uintp)
    vector = ir.VectorType(context.get_data_type(signature.args[0].dtype), width)
    return builder.bitcast(builder.gep(array.data, [start]), vector.as_pointer()), vector


def _mask(builder: Any, count: Any) -> Any:
    counts = _repeated(builder, count)
    return builder.icmp_signed("<", counts.type([0, 1, 2, 3]), counts)


@intrinsic
def zeros_like(_: Any, array: Any) -> Any:
    four = _SimdType(array.dtype)
    return four(array), lambda context, *_: context.get_value_type(four)(None)


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments)[0], align=1)

    return _SimdType(array.dtype)(array, start), generate


@intrinsic
def load_eight(_: Any, array: Any, start: Any) -> Any:
    """As doubles. That is one register with AVX-512, and two without."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = builder.load(_address(context, builder, signature, arguments, 8)[0], align=1)
        return builder.fpext(found, ir.VectorType(ir.DoubleType(), 8))

    return _SimdType(types.float64, 8)(array, start), generate


@intrinsic
def zeros_eight(_: Any) -> Any:
    eight = _SimdType(types.float64, 8)
    return eight(), lambda context, *_: context.get_value_type(eight)(None)


@intrinsic
def load_masked(_: Any, array: Any, start: Any, count: Any) -> Any:
    """The lanes from `count` on are zero. This is slower than `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, vector = _address(context, builder, signature, arguments)
        inputs = address, _INT(1), _mask(builder, arguments[2]), vector(None)
        return _call(builder, f"llvm.masked.load.{_name(vector)}.p0", vector, *inputs)

    return _SimdType(array.dtype)(array, start, types.int64), generate


@intrinsic
def store(_: Any, array: Any, start: Any, simd: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, _ = _address(context, builder, signature, arguments, simd.width)
        builder.store(arguments[2], address, align=1)
        return context.get_dummy_value()

    return types.void(array, start, _SimdType(array.dtype, simd.width)), generate


@intrinsic
def store_masked(_: Any, array: Any, start: Any, count: Any, four: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, vector = _address(context, builder, signature, arguments)
        inputs = arguments[3], address, _INT(1), _mask(builder, arguments[2])
        _call(builder, f"llvm.masked.store.{_name(vector)}.p0", ir.VoidType(), *inputs)
        return context.get_dummy_value()

    return types.void(array, start, types.int64, _SimdType(array.dtype)), generate


@intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Ask for an entry to be brought into the cache. It may lie past the array's end."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, _ = _address(context, builder, signature, arguments)
        address = builder.bitcast(address, ir.IntType(8).as_pointer())
        inputs = address, _INT(0), _INT(3), _INT(1)  # for reading, into every level, as data
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), *inputs)
        return context.get_dummy_value()

    return types.void(array, start), generate


@intrinsic(prefer_literal=True)
def shuffle(_: Any, a: Any, b: Any, i: Any, j: Any, k: Any, m: Any) -> Any:
    """The lanes at four constant places, where a's are 0 to 3 and b's are 4 to 7."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = [place.literal_value for place in (i, j, k, m)]
        return _shuffled(builder, arguments[0], arguments[1], places)

    return a(a, b, i, j, k, m), generate


@intrinsic
def lanes(_: Any, simd: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [builder.extract_element(arguments[0], _INT(lane)) for lane in range(simd.width)]
        return context.make_tuple(builder, signature.return_type, values)

    return types.UniTuple(simd.dtype, simd.width)(simd), generate


@inlined
def total(eight: Simd) -> float:
    a, b, c, d, e, f, g, h = lanes(eight)
    return ((a + e) + (c + g)) + ((b + f) + (d + h))
