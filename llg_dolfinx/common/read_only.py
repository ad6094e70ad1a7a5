"""Assignments that could have no effect raise instead, and name what to do."""

from collections.abc import Callable, Mapping
from dataclasses import FrozenInstanceError
from typing import Any, NoReturn

from .errors import InputError


class ReadOnlyError(InputError, FrozenInstanceError, TypeError):
    """Also what Python itself raises for a fixed attribute or item."""


def _refuse(owner: object, name: str, remedy: str) -> NoReturn:
    kind = type(owner).__name__.lstrip("_")
    raise ReadOnlyError(f"{kind}.{name} cannot be assigned; {remedy.format(name=name)}") from None


class Guarded:
    """Its only public attributes that can be assigned are properties with a setter.

    A user's subclass may add attributes of its own.
    """

    def _remedy(self, name: str) -> str:
        """What to do instead. `{name}` stands for the attribute."""
        return f"make a new {type(self).__name__} with that argument"

    def __setattr__(self, name: str, value: object) -> None:
        known = getattr(type(self), name, None)
        is_users = not type(self).__module__.startswith("llg_dolfinx.")
        has_setter = isinstance(known, property) and known.fset is not None
        if not (
            name.startswith("_") or has_setter or (is_users and not isinstance(known, property))
        ):
            _refuse(self, name, self._remedy(name))
        super().__setattr__(name, value)


def read_only[C: type](remedy: str) -> Callable[[C], C]:
    """Let a frozen dataclass name a remedy when it refuses an assignment."""

    def decorate(kind: Any) -> Any:
        assign = kind.__setattr__

        def explained(self: object, name: str, value: object) -> None:
            try:
                assign(self, name, value)
            except FrozenInstanceError:
                _refuse(self, name, remedy)

        kind.__setattr__ = explained
        return kind

    return decorate


class ReadOnlyDict[K, V](dict[K, V]):
    """Its copies are plain dicts."""

    def __init__(self, items: Mapping[K, V], message: str) -> None:
        super().__init__(items)
        self._message = message

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise ReadOnlyError(self._message)

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> Any:
        return dict, (dict(self),)
