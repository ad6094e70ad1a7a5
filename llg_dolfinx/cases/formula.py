"""Formulas in a case file. Python parses them, but only what is listed here is evaluated."""

import ast
import functools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..common import checks
from ..common.constants import MU0
from ..common.errors import InputError

type Evaluator = Callable[[dict[str, Any]], Any]

_CONSTANTS = {"pi": math.pi, "e": math.e, "mu0": MU0}
_OF_ONE = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt abs sign floor ceil"
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _OF_ONE.split()},
    "sinc": (lambda a: np.sinc(a / np.pi), 1),
    "atan2": (np.atan2, 2),
    "hypot": (np.hypot, 2),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (np.where, 3),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_LONGEST = 2000


class Formula:
    def __init__(self, text: str, names: str | None = "xyzt") -> None:
        """`names` are those of its variables. With None, the caller checks `variables`."""
        self.text, self._names = text, names
        self.variables: set[str] = set()
        if re.fullmatch(r"\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*", text):
            raise InputError(f"{text!r} has a decimal comma; write {text.replace(',', '.')}")
        try:
            if len(text) > _LONGEST:
                raise SyntaxError(f"it is over {_LONGEST} characters long")
            tree = ast.parse(" ".join(text.replace("^", "**").split()), mode="eval")
            self._evaluate = self._compile(tree.body)
        except InputError as error:
            raise InputError(f"in the formula {text!r}: {error}") from None
        except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError) as error:
            reason = getattr(error, "msg", "it is too complex")
            raise InputError(f"{text[:80]!r} is not a formula: {reason}") from None

    def __call__(self, x: Any = (0, 0, 0), t: float = 0.0) -> Any:
        return self.at({"x": x[0], "y": x[1], "z": x[2], "t": t})

    def at(self, values: dict[str, Any]) -> Any:
        with np.errstate(all="ignore"):  # whoever uses a value refuses it if it is not finite
            return self._evaluate(values)

    def _compile(self, node: ast.expr) -> Evaluator:
        match node:
            case ast.Constant(value=int() | float() as value):
                number = float(value)
                return lambda _: number
            case ast.Name(id=name):
                checks.one_of("name", name, [*(self._names or [name]), *_CONSTANTS])
                if name in _CONSTANTS:
                    return lambda _: _CONSTANTS[name]
                self.variables.add(name)
                return lambda values: values[name]
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return self._applied(_OPERATORS[type(op)], [operand])
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return self._applied(_OPERATORS[type(op)], [left, right])
            case ast.BoolOp(op=op, values=operands):
                return self._applied(lambda *a: functools.reduce(_OPERATORS[type(op)], a), operands)
            case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in _OPERATORS:
                return self._applied(_OPERATORS[type(op)], [left, right])
            case ast.Compare(left=left, ops=[op, *ops], comparators=[middle, *rest]) if ops:
                halves = ast.Compare(left, [op], [middle]), ast.Compare(middle, ops, rest)
                return self._applied(np.logical_and, halves)
            case ast.IfExp(test=test, body=body, orelse=orelse):
                return self._applied(np.where, [test, body, orelse])
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                checks.one_of("function", name, _FUNCTIONS)
                function, count = _FUNCTIONS[name]
                if len(arguments) != count:
                    raise InputError(f"{name} takes {count} argument(s), not {len(arguments)}")
                return self._applied(function, arguments)
            case ast.Tuple():
                raise InputError("a comma stands outside a function; is it a decimal comma?")
        names = ", ".join(self._names or ["columns"])
        raise InputError(
            f"{ast.unparse(node)!r} is not allowed; use numbers, {names}, arithmetic, "
            "comparisons and functions such as sin"
        )

    def _applied(self, function: Callable[..., Any], operands: Sequence[ast.expr]) -> Evaluator:
        parts = [self._compile(operand) for operand in operands]
        return lambda values: 1.0 * function(*(part(values) for part in parts))


def as_constant(entries: Sequence[str | float], is_vector: bool) -> Any:
    """A value, or a callable of just those of x and t that the formulas use."""
    formulas = [Formula(str(entry)) for entry in entries]
    used = set().union(*(formula.variables for formula in formulas))

    def value(x: Any = (0, 0, 0), t: float = 0.0) -> Any:
        return [formula(x, t) for formula in formulas] if is_vector else formulas[0](x, t)

    if "t" in used:
        return (lambda x, t: value(x, t)) if len(used) > 1 else (lambda t: value(t=t))
    return (lambda x: value(x)) if used else value()
