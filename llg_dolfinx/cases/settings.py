"""Changes to a case from the command line, such as `terms.zeeman.B=[0,0,0.1]`."""

import hashlib
import re
import tomllib
from collections.abc import Sequence
from typing import Any

from ..common.errors import InputError

_LONGEST_NAME = 120


def apply(content: dict[str, Any], setting: str) -> None:
    path, equals, text = setting.partition("=")
    *tables, key = names = path.strip().split(".")
    if not (equals and all(names) and text.strip()):
        raise InputError(f"--set {setting}: give a key and a value, as in magnet.alpha=0.02")
    place: Any = content
    for name in tables:
        place = (
            place[_index(setting, place, name)]
            if isinstance(place, list)
            else place.setdefault(name, {})
        )
        if not isinstance(place, dict | list):
            raise InputError(
                f"--set {setting}: {name} is {place!r}, which has no keys; set it whole"
            )
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.strip()[0] in "[{":
            raise InputError(
                f"--set {setting}: write it as in TOML, and quote it for the shell"
            ) from None
        value = text.strip()  # a name or a formula, whose quotes the shell has taken
    place[_index(setting, place, key) if isinstance(place, list) else key] = value


def _index(setting: str, items: list[Any], name: str) -> int:
    if not (name.isdecimal() and 1 <= int(name) <= len(items)):
        raise InputError(
            f"--set {setting}: {name!r} stands where a list has its entries; give a number from 1 "
            f"to {len(items)}, as in stage.1.time"
        )
    return int(name) - 1


def folder_suffix(settings: Sequence[str]) -> str:
    """What tells the results of one set of changes from those of another."""
    text = "".join(f".{''.join(each.split())}" for each in settings)
    name = re.sub(r"[^\w.,=+-]", "", text)
    if len(name) > _LONGEST_NAME or name != re.sub(r"[][]", "", text):
        return f"{name[:_LONGEST_NAME]}.{hashlib.sha256(text.encode()).hexdigest()[:8]}"
    return name
