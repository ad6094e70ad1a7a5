"""The verbs that change a system's state."""

import itertools
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import ComputationError, InputError
from ..common.parallel import global_any, global_sum, warn
from ..common.progress import Progress
from ..magnet import Magnet
from ..solvers.eigenmodes import Linearisation
from ..solvers.equation import State
from ..solvers.hysteresis import Loop, Point, Sweep, SweptField, field_path
from ..solvers.relax import Minimiser, Relaxation
from ..solvers.stepping.control import Control
from ..solvers.stepping.steppers import PredictorCorrector, Stepper
from ..terms.base import Term
from . import schedule
from .mode import Mode
from .schedule import Output
from .stage import Interrupted, Stage, deferring_signals, stop_requested
from .system import InitialState, System

_TORQUE_OVER_MS = 1e-6
_UNRELAXED = 1e-3  # a torque, over Ms


class Simulation(System):
    """A magnet in a state, and what acts on it. Every rank must make every call.

    Args:
        magnet: The body and its constants.
        terms: Energies, torques and noise.
        m0: The initial state, which is normalised: a vector, a dict by region, a callable of x
            (such as those of `llg.states`), a DOLFINx Function or the path of a file.
        stepper: How time advances; by default an adaptive `PredictorCorrector`.

    Attributes:
        stage: How many of `run`, `relax`, `hysteresis` and `eigenmodes` have been started.
    """

    def __init__(
        self,
        magnet: Magnet,
        terms: Iterable[Term],
        *,
        m0: InitialState,
        stepper: Stepper | None = None,
    ) -> None:
        self.stepper = PredictorCorrector() if stepper is None else stepper
        super().__init__(magnet, terms, m0)
        self.stage = 0
        self.open_stage: Stage | None = None
        self.bookmarks: dict[str, Any] = {}  # how far each output file has come, by its path
        _ = self.control  # so that a step that cannot work is reported at once

    @property
    def stepper(self) -> Stepper:
        """The stepper, which may be replaced between runs."""
        return self._stepper

    @stepper.setter
    def stepper(self, stepper: Stepper) -> None:
        if not isinstance(stepper, Stepper):
            raise InputError(f"stepper is {stepper!r}; give a Projection or a PredictorCorrector")
        self._stepper = stepper
        vars(self).pop("control", None)

    @cached_property
    def control(self) -> Control:
        self._free_dropped_solvers()
        return self.stepper.start(self.equation)

    def step(self) -> None:
        """Take one time step."""
        self.nodal_m()
        self.control.step(self.state)
        self._require_finite()
        self.publish()

    def run(
        self,
        duration: float | None = None,
        outputs: Iterable[Output] = (),
        *,
        until: float | None = None,
    ) -> None:
        """Advance in time.

        Args:
            duration: By how much, in seconds.
            outputs: Each is written at the start and at its times, or else at the end.
            until: The time to reach, instead of a duration; for a run that may be a resumed one.
        """
        if (duration is None) == (until is None):
            raise InputError("run takes exactly one of a duration and until=")
        if until is None:
            end = self.t + checks.between("duration", duration, 0, math.inf)
        else:
            end = checks.between("until", until, self.t - 8 * math.ulp(self.t), math.inf)
        outputs = schedule.listed(outputs, self)
        self.nodal_m()
        control = self.control
        self._check_drives(self.equation.fields, end - 1e-9 * (end - self.t))
        with self._stage("run", outputs) as (stage, progress):
            due = [output for output in outputs if not output.every]
            while self.t < end:
                stop, due = schedule.next_stop(outputs, stage.start, self.t, end)
                while self.t < stop:
                    self._stop_if_asked(outputs)
                    control.advance(self.state, stop)
                    self._require_finite()
                    progress.show((self.t - stage.start) / (end - stage.start), f"t = {self.t:.4g}")
                if stop < end:
                    self._write(due)
            self._write(output for output in due if not output.is_checkpoint)

    def relax(
        self,
        *,
        tol: float | None = None,
        max_iterations: int = 20_000,
        outputs: Iterable[Output] = (),
    ) -> Relaxation:
        """Go downhill to a local minimum of the energy. The time stays as it is.

        Args:
            tol: The largest |m x H| to reach, in A/m; by default 1e-6 Ms.
            max_iterations: If one descent needs more, `ComputationError` is raised and m stays
                where it got to. One that stalls below a torque of 1e-3 Ms gives a warning instead.
            outputs: Each is written once, at the end.
        """
        outputs = schedule.listed(outputs, self)
        self._require_energies_only("relax")
        minimiser = self._minimiser(tol, max_iterations)
        with self._stage("relax", outputs) as (_, progress):
            torques: list[float] = []

            def watch(torque: float) -> None:
                self._stop_if_asked(outputs)
                torques[:] = [max(torque, *torques[:1], 2 * minimiser.tol)]
                fraction = math.log(torques[0] / torque, torques[0] / minimiser.tol)
                progress.show(fraction, f"torque {torque:.2g}")

            self.revision += 1
            vars(self).pop("control", None)  # its memory of earlier steps no longer holds
            result = minimiser.minimise(self.state, watch)
            self._write(output for output in outputs if not output.is_checkpoint)
            self.revision += 1  # a run that follows starts with a row of its own
        return result

    def hysteresis(
        self,
        *,
        B: Sequence[Sequence[float]] | None = None,
        H: Sequence[Sequence[float]] | None = None,
        steps: int = 1,
        resolution: float = 1e-3,
        tol: float | None = None,
        max_iterations: int = 20_000,
        outputs: Iterable[Output] = (),
    ) -> Loop:
        """Relax at each field of a path. The time stays as it is.

        The field is uniform, adds to any `Zeeman` term, and is gone again afterwards.

        Args:
            B: The corners of the path, in tesla.
            H: Or those in A/m.
            steps: How many equal steps lead from each corner to the next.
            resolution: Switching and coercive fields are bisected to this fraction of themselves.
            tol: As for `relax`.
            max_iterations: As for `relax`, at each field.
            outputs: Each is written at each field. A table gains the columns Bx, By and Bz.
        """
        if (B is None) == (H is None):
            raise InputError("hysteresis takes exactly one of B, in tesla, and H, in A/m")
        mu0 = self.magnet.mu0
        path = field_path("H", H, steps) if B is None else field_path("B", B, steps) / mu0
        checks.between("resolution", resolution, 1e-9, 1)
        self._require_energies_only("hysteresis")
        self.add(swept := SweptField())
        try:
            outputs = schedule.listed(outputs, self)
            minimiser = self._minimiser(tol, max_iterations)

            def relaxed(field: Floats, m: Floats) -> Point:
                # On a copy, so that a checkpoint always holds the last field's state.
                swept.H[:], trial = field, State(m.copy(), self.t)
                minimiser.minimise(trial, lambda _: self._stop_if_asked(outputs))
                return Point(field, trial.m, self.mean_of(trial.m))

            with self._stage("hysteresis", outputs) as (stage, progress):
                stage.own_terms = [swept.name]
                sweep = Sweep(path, resolution, relaxed, stage.progress)
                while sweep.done < len(path):
                    swept.H[:], self.state.m, _ = sweep.advance(self.state.m)
                    self.revision += 1
                    stage.columns = dict(
                        zip(("Bx", "By", "Bz"), (mu0 * swept.H).tolist(), strict=True)
                    )
                    self._write(outputs)
                    progress.show(sweep.done / len(path), f"field {sweep.done} of {len(path)}")
                self.remove(swept.name)
        finally:
            if self.terms.get(swept.name) is swept:
                self.remove(swept.name)
        return sweep.loop()

    def eigenmodes(self, n: int) -> list[Mode]:
        """The n slowest small oscillations about the present state, by rising frequency.

        Damping is left out. The state should be relaxed, and is warned of if it is not.
        """
        self._require_energies_only("eigenmodes")
        free = global_sum(self.comm, self.magnet.free.sum())
        if checks.whole("n", n, least=1) > free:
            raise InputError(f"n is {n}, but this mesh has only {free} modes; ask for fewer")
        if not global_any(self.comm, self.magnet.precession):
            raise InputError("this magnet does not precess, so it has no modes of oscillation")
        self.nodal_m()
        with self._stage("eigenmodes", []) as (_, progress):
            if (torque := self.max_torque()) > _UNRELAXED * self.magnet.largest_Ms:
                warn(
                    self.comm,
                    f"the state is not an equilibrium: its torque is {torque:.3g} A/m; "
                    "call relax() first",
                )
            solves = itertools.count(1)

            def tick() -> None:
                done = next(solves)
                progress.show(1 - math.exp(-done / (30 + 6 * n)), f"{done} solves")
                if global_any(self.comm, stop_requested()):  # only a case's job defers signals here
                    raise Interrupted

            modes = Linearisation(self.equation, self.state, tick).modes(n)
        return [Mode(self.magnet, omega, amplitude) for omega, amplitude in modes]

    def _minimiser(self, tol: float | None, max_iterations: int) -> Minimiser:
        self.nodal_m()
        self._free_dropped_solvers()
        tol = _TORQUE_OVER_MS * self.magnet.largest_Ms if tol is None else tol
        max_iterations = checks.whole("max_iterations", max_iterations, least=1)
        return Minimiser(self.equation, checks.positive("tol", tol), max_iterations)

    def _require_energies_only(self, verb: str) -> None:
        if names := [name for name, term in self.terms.items() if not term.has_energy]:
            raise InputError(
                f"{verb} needs every term to have an energy, which torques and noise do not; "
                f"remove {', '.join(map(repr, names))} first, or use run"
            )

    @contextmanager
    def _stage(self, kind: str, outputs: list[Output]) -> Iterator[tuple[Stage, Progress]]:
        """Open a stage, or carry on a restored one. Checkpoints are written at its end."""
        checkpoints = [output for output in outputs if output.is_checkpoint]
        stage = self.open_stage
        try:
            with deferring_signals() if checkpoints else nullcontext() as is_outermost:
                if stage is None or stage.kind != kind:
                    self.stage += 1
                    stage = self.open_stage = Stage(kind, self.t)
                    self._write(output for output in outputs if output.every and kind == "run")
                with Progress(self.comm, kind) as progress:
                    yield stage, progress
                self.open_stage = None
                self._write(checkpoints)
                if is_outermost:
                    self._stop_if_asked(checkpoints)
        finally:
            self.open_stage = None
            self.publish()

    def _write(self, outputs: Iterable[Output]) -> None:
        self.publish()
        for output in outputs:
            output.write(self)

    def _stop_if_asked(self, outputs: list[Output]) -> None:
        checkpoints = [output for output in outputs if output.is_checkpoint]
        if checkpoints and global_any(self.comm, stop_requested()):
            self._write(checkpoints)
            if self.comm.rank == 0:
                print(f"Stopped at t = {self.t:.6g}; the checkpoint is written.", file=sys.stderr)
            raise Interrupted

    def _changed(self) -> None:
        """The stepper's memory of earlier steps goes too."""
        super()._changed()
        vars(self).pop("control", None)

    def _require_finite(self) -> None:
        if global_any(self.comm, not np.isfinite(self.state.m.sum())):
            raise ComputationError(
                f"m is no longer finite at t = {self.t:.6g}; take a smaller step, and check "
                "the sizes of the constants and fields"
            )
