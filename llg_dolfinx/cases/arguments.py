"""A TOML table as the keyword arguments of a Python callable, checked against its signature."""

import inspect
import re
import types
import typing
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import pydantic

from ..common import checks
from ..common.errors import InputError
from ..currents import Current
from ..fem.coefficients import Scalar, Vector
from ..fem.transfer import StoredState
from ..mesh.core import Region
from ..simulation.state import InitialState
from ..terms.polariser import Polariser
from .formula import as_constant

type Keys = dict[str, tuple[Any, Any]]  # each key's annotation, and its default or `...`

_CONFIG = pydantic.ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Say where in the case an error is."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def keys_of(target: Callable[..., Any], without: Collection[str] = ()) -> Keys:
    parameters = inspect.signature(target).parameters.values()
    return {
        p.name: (p.annotation, ... if p.default is p.empty else p.default)
        for p in parameters
        if p.name not in ("self", "system", "comm", "outputs", *without)
    }


def validated(table: object, keys: Keys) -> dict[str, Any]:
    """The table's own entries, with formulas made callables."""
    if not isinstance(table, dict):
        raise InputError(f"it is {table!r}; give a table of the keys {', '.join(keys)}")
    for key in table:
        checks.one_of("key", key, keys)
    fields: dict[str, Any] = {
        key: (_case_type(kind), default) for key, (kind, default) in keys.items()
    }
    try:
        model = pydantic.create_model("Table", __config__=_CONFIG, **fields).model_validate(table)
    except pydantic.ValidationError as failure:
        errors = failure.errors()
        key = errors[0]["loc"][0]
        raise InputError(_explained(str(key), [e for e in errors if e["loc"][0] == key])) from None
    return {key: getattr(model, key) for key in table}


def _case_type(annotation: Any) -> Any:
    if annotation is Scalar or annotation is Vector:
        return Annotated[Any, pydantic.PlainValidator(scalar if annotation is Scalar else vector)]
    if annotation is Polariser:
        return Annotated[Any, pydantic.PlainValidator(_polariser)]
    if annotation is InitialState:  # the case reads it as it does m0
        return Any
    if annotation is Current:
        return pydantic.InstanceOf[Current]
    if annotation is Region:
        return str | int
    if isinstance(annotation, types.UnionType) or typing.get_origin(annotation) is typing.Union:
        choices = [
            _case_type(arg) for arg in typing.get_args(annotation) if arg is not types.NoneType
        ]
        return typing.Union[*choices]
    if typing.get_origin(annotation) is Sequence:
        return list[_case_type(typing.get_args(annotation)[0])]  # type: ignore[misc]
    if typing.get_origin(annotation) is Mapping:
        return dict[str, _case_type(typing.get_args(annotation)[1])]  # type: ignore[misc]
    return annotation


def scalar(value: object) -> Any:
    if isinstance(value, StoredState):
        return value
    if isinstance(value, Mapping):
        return {region: scalar(part) for region, part in value.items()}
    if isinstance(value, str) and not _is_number(value):
        return as_constant([value], is_vector=False)
    return _number(value, "a number, a formula, or a table by region")


def vector(value: object) -> Any:
    if isinstance(value, StoredState):
        return value
    if isinstance(value, Mapping):
        return {region: vector(part) for region, part in value.items()}
    if not isinstance(value, list) or len(value) != 3:
        commas = (
            "; a decimal comma splits a number in two"
            if isinstance(value, list) and len(value) > 3
            else ""
        )
        raise InputError(f"{value!r} is not a list of three numbers or formulas{commas}")
    entries = [
        part if isinstance(part, str) else _number(part, "a number or a formula") for part in value
    ]
    return as_constant(entries, is_vector=True)


def _polariser(value: object) -> Any:
    if isinstance(value, Mapping):
        return {region: _polariser(part) for region, part in value.items()}
    return value if type(value) in (str, int) else vector(value)


def _number(value: object, wanted: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not checks.is_finite(value):
        raise InputError(_misspelt_number(value) or f"{value!r} is not {wanted}")
    return value


def _is_number(text: str) -> bool:
    return re.fullmatch(r"\s*[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?\s*", text) is not None


def _misspelt_number(value: object) -> str | None:
    if not isinstance(value, str) or not _is_number(value):
        return None
    fault = "has a decimal comma" if "," in value else "is a quoted number"
    return f'"{value}" {fault}; write {value.replace(",", ".").strip()} without quotes'


def _explained(key: str, errors: list[Any]) -> str:
    """One message, from pydantic's one for each form that the value could have had."""
    for error in errors:
        if error["type"] == "missing":
            return f"the key {key!r} is missing; add it"
        if own := error.get("ctx", {}).get("error") or _misspelt_number(error["input"]):
            return f"{key}: {own}"
    deepest = max(errors, key=lambda error: len(error["loc"]))
    wanted = deepest["msg"].removeprefix("Input should be ")
    return f"{key}: {deepest['input']!r} is not {wanted}"
