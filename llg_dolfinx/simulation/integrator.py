"""The stepper, and its memory of earlier steps."""

import inspect
from typing import Any

from petsc4py import PETSc

from ..common.arrays import Floats
from ..common.errors import InputError
from ..solvers.stepping.control import Control
from ..solvers.stepping.steppers import Stepper
from .model import Model
from .state import LiveState


class Integrator:
    """Its memory holds for one revision of the state, and is dropped after that."""

    def __init__(self, stepper: Stepper, model: Model, state: LiveState) -> None:
        if not isinstance(stepper, Stepper):
            raise InputError(f"stepper is {stepper!r}; give a Projection or a PredictorCorrector")
        self.stepper, self._model, self._state = stepper, model, state
        self._control: Control | None = None
        self._revision = -1

    def control(self) -> Control:
        """What takes the steps. Collective, since it is made on first use after a change."""
        if self._control is None or self._revision != self._state.revision:
            self._control = None
            PETSc.garbage_cleanup(self._model.comm)
            self._control = self.stepper.start(self._model.equation())
            self._revision = self._state.revision
        return self._control

    def save(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        if self._control is None or self._revision != self._state.revision:
            return {"stepper": None}, {}
        record, nodal = self._control.save()
        options = inspect.signature(type(self.stepper)).parameters
        numbers = {key: (value := getattr(self.stepper, key)) and float(value) for key in options}
        return {
            "stepper": record | {"type": type(self.stepper).__name__, "settings": numbers}
        }, nodal

    def load(self, record: dict[str, Any], nodal: dict[str, Floats]) -> None:
        """Take up the saved memory if it is of an equal stepper. Collective."""
        self._control, saved, kind = None, record["stepper"], type(self.stepper)
        # An option that the writer did not know yet takes its default.
        if saved and saved["type"] == kind.__name__ and kind(**saved["settings"]) == self.stepper:
            self.control().load(saved, nodal)
