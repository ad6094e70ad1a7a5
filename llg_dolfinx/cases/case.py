"""A case file, read and checked as far as it can be without a mesh."""

import inspect
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import llg_dolfinx as llg

from .. import states
from ..common import checks
from ..common.errors import InputError
from ..formats.detect import reading
from ..mesh.core import Mesh
from ..simulation.state import InitialState
from ..simulation.verbs import VERBS
from ..solvers.stepping.steppers import Stepper
from ..terms.base import Term
from . import settings
from .arguments import Keys, keys_of, located, validated, vector
from .formula import Formula
from .meshes import mesh_maker

STEPPERS = {"predictor_corrector": llg.PredictorCorrector, "projection": llg.Projection}
STATES = {name: getattr(states, name) for name in states.__all__ if name != "read"}
TERMS = {
    kind.name: kind
    for kind in (getattr(llg, name) for name in llg.__all__)  # type: ignore[attr-defined]
    if isinstance(kind, type) and issubclass(kind, Term) and hasattr(kind, "name")
}
_TABLE: tuple[Any, Any] = dict[str, Any], {}
_INTERVAL: tuple[Any, Any] = float, None
SECTIONS: Keys = {
    **dict.fromkeys(("mesh", "magnet"), (dict[str, Any], ...)),
    **dict.fromkeys(("terms", "current", "stepper", "table", "snapshots"), _TABLE),
    "stage": (list[dict[str, Any]], ...),
}
MAGNET: Keys = (
    keys_of(llg.Magnet, ["mesh"])
    | dict.fromkeys(("nonmagnetic", "pinned"), (str | int | list[str | int], ()))
    | {"separate": (bool | str | int | list[str | int], ())}
)
TABLE: Keys = keys_of(llg.Table, ["path", "every"]) | {"extra": (dict[str, str], {})}
CURRENT: Keys = keys_of(llg.Current, ["mesh"])
ANY_STAGE: Keys = {
    "do": (str, ...),
    "terms": _TABLE,
    "remove": (list[str], []),
    "stepper": _TABLE,
    "save": (str, None),
    "save_cell_size": (float | list[float], None),
    "magnet": _TABLE,
    "t": (float, None),
}


def verb_keys(verb: str) -> Keys:
    """A stage's keys are its verb's arguments, but for the outputs, which a case makes itself."""
    if verb == "run":
        intervals = dict.fromkeys(("table_every", "snapshots_every", "checkpoint_every"), _INTERVAL)
        return {"time": (float, ...), **intervals, "stop": (str, None)}
    return keys_of(VERBS[verb]) | (
        {"snapshots": (bool, False)} if verb in ("hysteresis", "forc") else {}
    )


def takes_outputs(verb: str) -> bool:
    return "outputs" in inspect.signature(VERBS[verb]).parameters


@dataclass(frozen=True)
class Step:
    """One [[stage]]."""

    verb: str
    arguments: dict[str, Any]
    terms: list[Term]
    remove: list[str]
    stepper: Stepper | None
    save: str | None
    save_cell_size: float | list[float] | None
    magnet: dict[str, Any]
    t: float | None


class Case:
    def __init__(self, path: Path, changes: Sequence[str] = ()) -> None:
        self.path = path
        with reading(path) as source:
            self.content = _parsed(source.text)
        for change in changes:
            settings.apply(self.content, change)
        with located(path):
            table = validated(self.content, SECTIONS)["mesh"]
            with located("[mesh]"):
                self._make_mesh = mesh_maker(table, self._beside)
            self.current: llg.Current | None = None
            if "current" in self.content:
                mesh, table = self._mesh, self._resolved(self.content["current"])
                with located("[current]"):
                    thickness = {"thickness": self.content["magnet"].get("thickness")}
                    self.current = llg.Current(mesh, **thickness | validated(table, CURRENT))
            sections = self._resolved(self.content)
            with located("[magnet]"):
                self._magnet = validated(sections["magnet"], MAGNET | {"m0": (Any, ...)})
                with located("m0"):
                    self.m0 = self._state(self._magnet.pop("m0"))
            self.terms = _terms(sections.get("terms", {}))
            self.stepper = _stepper(sections.get("stepper", {}))
            with located("[table]"):
                self.table = validated(sections.get("table", {}), TABLE)
                extra = self.table.pop("extra", {}).items()
                self.extra = {name: Formula(text, names=None) for name, text in extra}
            with located("[snapshots]"):
                keys = keys_of(llg.Snapshots, ["path", "every"])
                self.snapshots = validated(sections.get("snapshots", {}), keys)
            steps = [_step(n, stage, self._state) for n, stage in enumerate(sections["stage"], 1)]
            self.steps = list(_relaxing_without_noise(self.terms, steps))
            if not self.steps:
                raise InputError('it has no stage; add one, such as [[stage]] with do = "relax"')
            saves = [step.save for step in self.steps if step.save]
            if twice := [name for name in saves if saves.count(name) > 1]:
                raise InputError(f"two stages save to {twice[0]!r}; give each a name of its own")

    @property
    def term_names(self) -> list[str]:
        """Of the terms that any stage has."""
        later = (term for step in self.steps for term in step.terms)
        return sorted({term.name for term in (*self.terms, *later)})

    def magnet(self) -> llg.Magnet:
        with located(self.path):
            mesh = self._mesh
            with located("[magnet]"):
                return llg.Magnet(mesh, **self._magnet)

    @cached_property
    def _mesh(self) -> Mesh:
        with located("[mesh]"):
            return self._make_mesh()

    def _state(self, value: object) -> Any:
        if isinstance(value, str):
            return states.read(self._beside(value))
        if not isinstance(value, dict):
            return vector(value)
        if "type" in value and isinstance(value["type"], str):
            return _of_type(value, STATES)
        return vector(value)

    def _resolved(self, value: Any, key: str = "", is_J: bool = False) -> Any:
        """With each table such as {file = "Ms.ovf"}, and J = "current", made what it means."""
        if isinstance(value, list):
            return [self._resolved(part, key) for part in value]
        if isinstance(value, str) and value in ("current", "-current") and is_J:
            if self.current is None:
                raise InputError("a term needs the current, but the case has no [current]; add it")
            return self.current if value == "current" else -self.current
        if not isinstance(value, dict) or key in ("mesh", "table"):
            return value
        if value.get("type", key) == "oersted":
            return value | {"current": self._resolved("current", is_J=True)}
        if value.get("type") == "random_axes":
            mesh = self._mesh
            with located(key):
                axes = _of_type(value, {"random_axes": mesh.random_axes})
            return {str(region): each for region, each in axes.items()}
        if not isinstance(value.get("file"), str):
            return {
                name: self._resolved(part, name, is_J or name == "J")
                for name, part in value.items()
            }
        with located(key):
            arguments = validated(value, keys_of(states.read, ["path"]) | {"file": (str, ...)})
            return states.read(self._beside(arguments.pop("file")), **arguments)

    def _beside(self, name: str) -> Path:
        return self.path.parent / Path(name).expanduser()


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        remedy = "write it as TOML"
        if re.search(r"=\s*[-+]?\d+,\d|\d,0\d", line):
            remedy = "write a decimal point, not a decimal comma"
        elif "\\" in line:
            remedy = "write a path with / or in 'single quotes'"
        elif re.search(r"(?<![\d\w])\.\d|\d\.(?!\d)", line):
            remedy = "write a digit on both sides of a decimal point"
        elif re.search(r"=\s*[A-Za-z]|[\u201c\u201d\u2018\u2019]", line):
            remedy = (
                'put text and formulas in plain "quotes", and write true and false in lower case'
            )
        raise InputError(f"{error}: {line[:80]!r}; {remedy}") from None


def _of_type(
    table: dict[str, Any], kinds: Mapping[str, Any], default: str = "", **fixed: Any
) -> Any:
    """The object that a table's `type` names, made from its other keys."""
    checks.one_of("type", kind := table.get("type", default), kinds)
    arguments = validated(table, keys_of(kinds[kind], fixed) | {"type": (str, None)})
    arguments.pop("type", None)
    return kinds[kind](**arguments, **fixed)


def _terms(tables: dict[str, Any]) -> list[Term]:
    terms = []
    for name, table in tables.items():
        with located(f"[terms.{name}]"):
            if not isinstance(table, dict):
                raise InputError(f"it is {table!r}; give a table of the term's constants")
            if "type" not in table:
                checks.one_of("term", name, TERMS)
            terms.append(_of_type(table, TERMS, name, name=name))
    return terms


def _stepper(table: dict[str, Any]) -> Stepper:
    with located("[stepper]"):
        return _of_type(table, STEPPERS, "predictor_corrector")


def _step(number: int, table: dict[str, Any], state: Callable[[object], Any]) -> Step:
    with located(f"stage {number}"):
        if "do" not in table:
            raise InputError(f"the key 'do' is missing; give one of {', '.join(VERBS)}")
        checks.one_of("do =", table["do"], VERBS)
        given = validated(table, ANY_STAGE | verb_keys(table["do"]))
        for key in given:
            if key == "time" or key.endswith("_every"):
                checks.positive(key, given[key])
        for key, (kind, _) in verb_keys(table["do"]).items():
            with located(key):
                if key in given and kind is InitialState:
                    given[key] = state(given[key])
                elif key in given and kind == Sequence[InitialState]:
                    given[key] = [state(each) for each in given[key]]
        if "stop" in given:
            with located("stop"):
                given["stop"] = Formula(given["stop"], names=None)
        with located("magnet"):
            optional = {key: (kind, None) for key, (kind, _) in MAGNET.items()}
            magnet = validated(given.get("magnet", {}), optional)
        return Step(
            verb=given["do"],
            arguments={key: value for key, value in given.items() if key not in ANY_STAGE},
            terms=_terms(given.get("terms", {})),
            remove=given.get("remove", []),
            stepper=_stepper(given["stepper"]) if "stepper" in given else None,
            save=given.get("save"),
            save_cell_size=given.get("save_cell_size"),
            magnet=magnet,
            t=given.get("t"),
        )


def _relaxing_without_noise(terms: list[Term], steps: list[Step]) -> Iterator[Step]:
    """The steps, with noise taken out for each relax, and put back for the stage after it."""
    noise = {term.name: term for term in terms if term.is_noise}
    aside: set[str] = set()
    for step in steps:
        present = noise.keys() - aside - {*step.remove}
        for name in (*step.remove, *(term.name for term in step.terms)):
            noise.pop(name, None)
        noise |= {term.name: term for term in step.terms if term.is_noise}
        remove = [name for name in step.remove if name not in aside]
        if step.verb == "relax":
            added, aside = [term for term in step.terms if not term.is_noise], set(noise)
            yield replace(step, terms=added, remove=remove + sorted(present))
        else:
            back = [
                term for name, term in noise.items() if name in aside and term not in step.terms
            ]
            aside = set()
            yield replace(step, terms=[*back, *step.terms], remove=remove)
