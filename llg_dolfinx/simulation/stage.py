"""Which verb is in progress, and how far it has come."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..common.arrays import Floats


@dataclass
class Stage:
    """One call of a verb. A checkpoint stores it, so that the same verb can carry it on."""

    verb: str
    start: float
    progress: dict[str, Any] = field(default_factory=dict)  # the verb's own, as JSON can hold it
    columns: dict[str, float] = field(default_factory=dict)  # for the table's next row
    own_terms: list[str] = field(default_factory=list)  # that exist for this stage alone
    nodal: dict[str, Floats] = field(default_factory=dict)  # with a row for each owned node


class Stages:
    """The owner of the count of stages, and of the one that is open.

    Attributes:
        open: A stage that has begun and not ended, here or in a restored checkpoint.
        at_work: The verb that is being carried out now, if any.
    """

    def __init__(self) -> None:
        self.count = 0
        self.open: Stage | None = None
        self.at_work: str | None = None

    @contextmanager
    def working(self, verb: str, t: float) -> Iterator[tuple[Stage, bool]]:
        """Open a stage, or carry on a restored one of the same verb. Also say if it is new."""
        is_new = self.open is None or self.open.verb != verb
        if self.open is None or is_new:
            self.count += 1
            self.open = Stage(verb, t)
        self.at_work = verb
        try:
            yield self.open, is_new
        finally:
            self.open = self.at_work = None

    def save(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        stage = self.open
        record = {
            "stage": self.count,
            "open_stage": stage
            and {
                "verb": stage.verb,
                "start": stage.start,
                "progress": stage.progress,
                "columns": stage.columns,
                "own_terms": stage.own_terms,
            },
        }
        return record, {
            f"stage/{key}": rows for key, rows in (stage.nodal if stage else {}).items()
        }

    def load(self, record: dict[str, Any], nodal: dict[str, Floats]) -> None:
        own = {key[6:]: rows for key, rows in nodal.items() if key.startswith("stage/")}
        self.count, saved = record["stage"], record["open_stage"]
        self.open = saved and Stage(
            saved["verb"],
            saved["start"],
            saved["progress"],
            saved["columns"],
            saved["own_terms"],
            own,
        )
