"""A run that would not end, or would not record what was meant."""

from collections.abc import Sequence

import numpy as np

from ...common.limits import refuse_over
from ...common.parallel import warn
from ...common.slips import warn_of_slip
from ..schedule import Output
from ..system import System

_SOONEST_STOP = 1e-9  # seconds; of a run with stop=, only so much is taken to be certain
_SAMPLE = 2000  # adaptive steps, from which the rest are foreseen
_REMEDY = "times are in seconds. Shorten the run or lengthen the step"


def check_ahead(system: System, duration: float, outputs: Sequence[Output], may_stop: bool) -> None:
    """Collective."""
    comm, is_reduced = system.comm, system.model.nodal.is_reduced
    if not (is_reduced or may_stop):
        warn_of_slip(comm, "the run's time (duration)", duration, "time")
    certain = min(duration, 1.0 if is_reduced else _SOONEST_STOP) if may_stop else duration
    steps = certain / system.integrator.control().longest_step()
    refuse_over("LLG_MAX_STEPS", steps, "this run takes {} steps or more", _REMEDY)
    for output in outputs:
        if not (every := output.every):
            continue
        kind = type(output).__name__.removeprefix("_Job")
        what = f"with every={every:g}, the {kind} is written {{}} times"
        refuse_over(output._limit, certain / every, what, "give a longer interval, in seconds")
        if output._is_checkpoint and not is_reduced:
            warn_of_slip(comm, "the Checkpoint's every, in simulated time,", every, "time")
        elif not output._is_checkpoint and 0 < duration < every * (1 - 1e-6):
            warn(
                comm,
                f"the {kind} has every={every:g}, which is longer than the run of {duration:g}, so "
                "it records only the start; give every in seconds, or leave it out",
            )
    times = system.state.t + certain * np.array([0.0137, 0.113, 0.379, 0.617, 0.991])
    for field in system.model.fields():
        if any(drive.varying for drive in field.drives):
            field.warn_of_slips(times.tolist())


class Pace:
    """Foresees the number of adaptive steps from the last ones."""

    def __init__(self, system: System, end: float) -> None:
        self._state, self._end = system.state, end
        self._steps, self._t = system.state.steps, system.state.t

    def check(self) -> None:
        state = self._state
        if (taken := state.steps - self._steps) >= _SAMPLE:
            steps = taken * (self._end - state.t) / max(state.t - self._t, 1e-300)
            what = f"at its pace at t = {state.t:.6g}, this run takes {{}} more steps"
            refuse_over("LLG_MAX_STEPS", steps, what, _REMEDY)
            self._steps, self._t = state.steps, state.t
