"""One run along the load path: from rest or from a checkpoint, through its levels, to a result."""

from collections.abc import Callable, Iterator, Mapping
from time import monotonic
from typing import Any

import numpy as np

from ..core.errors import BiomechError, ConvergenceError, InputError, Stopped
from ..core.warning import Caution
from ..results import Result
from ..results.checks import if_times_differ
from ..results.film import Film
from ..results.folder import Folder
from ..results.history import Source, derivative_name
from ..results.outputs import Measurement, Outputs
from ..results.presenting import result_of
from ..results.report import caption
from ..results.sensors import Sensors
from ..solver.path import LIMIT, LoadPath
from ..solver.position import Position
from . import failure, restart, stability
from .limits import LimitPassed, Limits
from .record import RunRecord
from .sensitivities import DirectDifferentiation
from .vibration.linearised import Outcome

_GAVE_WAY = (
    "multigrid did not converge on this model, so the run went on with a direct solver. The results are the same, but "
    'a larger mesh will need far more time and memory. To start with it, set petsc_options = { pc_type = "lu" }.'
)
_SLOW_JUMP = (
    "the body responds so quickly that it moves during the jump at time 0, and the output step at time 0 is not its "
    "instantaneous response. Add an early time to `times`, or a breakpoint to the amplitude."
)


class Run:
    def __init__(
        self,
        path: LoadPath,
        outputs: Outputs,
        limits: Limits,
        sensors: Sensors,
        case: dict[str, Any],
        folder: Folder | None,
        sensitivities: DirectDifferentiation | None,
        differentiated: Mapping[str, Source],
        shown: set[str],
    ) -> None:
        """With `sensitivities`, each level has the derivatives of the displacement and of some columns.

        `shown` has the warnings that need not be printed again.
        """
        self.sensitivities, self._differentiated = sensitivities, differentiated
        self._limits, self._end = limits, list[Caution]()
        self.has_ended = False  # whether a limit has ended it before its last time, with a result
        self._drift = self._largest = 0.0
        self._film, self._began = Film(), folder.opened_at if folder else monotonic()
        self._motions: dict[str, np.ndarray] = {}
        self.path, self._outputs, self._sensors, self._folder = path, outputs, sensors, folder
        self._steps, self._system = path.steps, path.steps.newton.system
        self._timeline, self.record = self._system.model.timeline, RunRecord(path, case, outputs, shown)
        self._level, imaged_at = self._steps.position, self._system.model.body.imaged_at
        self._imaged_at = [self._timeline.pseudo_time(imaged_at)] if imaged_at else []

    def resume(self) -> None:
        """Go on from the folder's last checkpoint, if it has one."""
        if self._folder and (file := self._folder.last_checkpoint):
            if self.sensitivities and self._system.state.variables:
                raise InputError(
                    "a run with sensitivities cannot resume with an inelastic material, friction or a rate, since its "
                    "checkpoints lack their derivatives. Start again with --overwrite."
                )
            self._level = restart.restore(file, self.record, self.path)
            self._show_last_level()
            self.record.write(self._folder)

    @property
    def pseudo_time(self) -> float:
        """That of the last level."""
        return self._level.pseudo_time

    def reach(self, time: float, change: np.ndarray | None) -> Iterator[dict[str, Any]]:
        """Solve and record the next level, and any states past a limit point before it. Yield each one's summary.

        `change` is a guess at the way there.
        """
        try:
            for _ in self.path.reach(time, change, self._check_a_corner, self._imaged_at):
                yield self._add_level()
        except LimitPassed as passed:
            yield from self._at_a_limit(passed)
        except ConvergenceError as cause:
            raise self._not_converged(cause) from None
        except Stopped as signal:
            raise self._stopped(str(signal)) from None

    def _at_a_limit(self, passed: LimitPassed) -> Iterator[dict[str, Any]]:
        if passed.outcome == "error":
            if self._folder:
                self._folder.clear()
            raise self.ended(failure.at_a_limit(passed.caution, self.record.levels)) from None
        record, now = self.record, self._steps.pseudo_time
        record.times = [*(time for time in record.times if time < now), now]
        self.has_ended = True
        if passed.outcome == "result":
            self._end = [Caution(passed.caution.code, f"{passed.caution} The run ends there.")]
        self.path.judge()
        yield self._add_level()

    def _check_a_corner(self) -> None:
        """One that is passed between two levels may have the largest stress of the run."""
        pseudo_time = self._steps.pseudo_time
        if self._timeline.turns_at(pseudo_time) or pseudo_time in self._imaged_at:
            state = self._measure(self._steps.position)
            state.errors |= {name: 0.0 for name, check in self._outputs.checks.items() if not check.between}
            self.record.check(state)

    def _measure(self, position: Position, last: bool = False) -> Measurement:
        last = last or position.pseudo_time == self.record.times[-1]
        return self._outputs.measure(position, self._sensors, self.path.mode, last, self._motions)

    def _add_level(self) -> dict[str, Any]:
        self._level = self._steps.position
        self._watch_the_jump()
        if self.sensitivities:
            self.sensitivities.advance()
            slopes = self.sensitivities.of_displacement()
            self._motions = {derivative_name("displacement", name): x for name, x in slopes.items()}
        level = self._measure(self._level)
        if self._folder:  # the checkpoint comes after the fields that it counts
            self._folder.clear()
            self._folder.write_fields(self.record.levels + 1, level.fields.pieces)
        self.record.add(level)
        self.record.largest_errors |= self._limits.passed
        if self._folder and level.pseudo_time < self.record.times[-1]:
            self._film.add(
                caption(self.record.history.rows[-1], self._system.model.units), level.fields.snapshot
            )
        if self.sensitivities and self._differentiated:
            self._add_derivatives(self.sensitivities, level)
        # Those of a free body are not of the state that is saved, since it is measured without its drift.
        self._checkpoint(None if len(self._system.model.supports.drift) else level.forces)
        return self.record.write(self._folder)

    def _add_derivatives(self, sensitivities: DirectDifferentiation, level: Measurement) -> None:
        found = sensitivities.of_columns(self._outputs, self._sensors, self._differentiated, level.forces)
        for name, direction in sensitivities.directions.items():
            self.record.history.add_derivatives(name, direction.unit, found[name])
        self._outputs.return_to(self._level)

    def _checkpoint(self, forces: np.ndarray | None = None) -> None:
        if self._folder and not self.path.on_detour:  # from which only the way there tells how to go on
            file = self._folder.checkpoint(self.record.levels)
            restart.save(file, self.record, self._level, self.path, forces)
            self._folder.prune()

    def add(self, analysis: Callable[[Position], Outcome]) -> None:
        """Add what follows from the last level to its fields and to the summary. If that fails, the run is kept."""
        try:
            outcome = analysis(self._level)
        except ConvergenceError as error:
            raise self.ended(error) from None
        except Stopped as signal:
            raise self._stopped(str(signal)) from None
        self._motions |= outcome.fields
        self.record.notes |= outcome.notes
        for warning in {each.code: each for each in outcome.warnings}.values():
            self.record.warn(warning)
        self._show_last_level()
        if self._folder and self.record.last:
            self._folder.write_fields(self.record.levels, self.record.last.fields.pieces)

    def return_to_last_level(self) -> None:
        """After the model has served another simulation."""
        self._system.model.stabilise(self.path.findings.stabilisation)
        self._outputs.return_to(self._level)

    def _show_last_level(self) -> None:
        self.record.show(self._measure(self._level, last=bool(self.record.failure)))

    def result(self) -> Result:
        record, path, beyond = self.record, self._steps, None
        if path.pseudo_time > self.pseudo_time:
            beyond = self._measure(path.position).fields.snapshot
        if beyond or record.failure:
            self._show_last_level()
        assert record.last
        warnings = stability.warnings(self.path.findings, self._system.model, self.path.follows)
        for warning in (*warnings, *self._outputs.warnings(record.largest_errors if record.levels else {})):
            record.warn(warning)
        of_limits = self._limits.warnings(record.largest_errors | self._limits.passed)
        for warning in {each.code: each for each in [*of_limits, *self._end]}.values():
            record.warn(warning)
        if not self.has_ended and (doubt := if_times_differ(record.checks().get("times", 0))):
            record.warn(Caution("times", doubt))
        if path.newton.linear.preconditioner.gave_way:
            record.warn(Caution("direct_solver", _GAVE_WAY))
        if self._drift > 1e-3 * self._largest + 1e3 * path.newton.round_off:
            record.warn(Caution("slow_jump", _SLOW_JUMP))
        if record.worst_peak and (
            caution := record.worst_peak[1].warning(record.worst_peak[0], self._system.model.units)
        ):
            record.warn(caution)
        result = result_of(
            record.write(self._folder),
            record.history.columns(),
            self._folder.path if self._folder else None,
            last_level=record.last.fields.snapshot,
            last_step=beyond or record.last.fields.snapshot,
            start_of_section=self._outputs.start_of_section,
            tries=[
                (self._timeline.load(time), iterations, accepted) for time, iterations, accepted in path.tries
            ],
            modulus=min(solid.stiffness for solid in self._system.model.solids),
            earlier=self._film.frames,
            seconds=monotonic() - self._began,
        )
        if self._folder and result._report:
            self._folder.write_report(result._report)
        return result

    def _watch_the_jump(self) -> None:
        """At time 0: see how far the body would go on in another jump's time. At the end that is held to its size."""
        steps, layout, timeline = self._steps, self._system.layout, self._timeline
        self._largest = max(self._largest, layout.norm(layout.nodal(steps.x).ravel()))
        has_rates = any(each.is_a_copy for each in self._system.state.controlled)
        is_after_a_jump = timeline.time(0) < 0 and not timeline.time(steps.pseudo_time)
        if (
            has_rates
            and is_after_a_jump
            and not (timeline.time_scale(1) or self._system.model.declares("jumps"))
        ):
            steps.integrator.begin(
                steps.position, timeline.pseudo_time(self._system.model.clock.instant(timeline))
            )
            with steps.newton.work.solving():
                x = steps.integrator.solve(steps.x)
            self._drift = 0.0 if x is None else layout.norm(layout.nodal(x - steps.x).ravel())

    @property
    def _load_reached(self) -> float:
        return self._timeline.load(self._steps.pseudo_time)

    def ended[E: BiomechError](self, error: E, **notes: Any) -> E:
        self.record.failure = {"message": str(error), "load_reached": self._load_reached, **notes}
        error.result = self.result()
        return error

    def _stopped(self, signal: str) -> Stopped:
        if not self._folder:  # this solve is a part of a larger job, which gives the account
            return Stopped(signal)
        self._folder.clear()
        self._checkpoint()
        return self.ended(failure.stopped(signal, self._load_reached, self._folder.path))

    def _not_converged(self, cause: ConvergenceError) -> ConvergenceError:
        worst, folder = failure.most_distorted(self._system, self._steps.x), None
        if self._folder:
            self._folder.clear()
            folder = self._folder.path
        findings, time = self.path.findings, self._steps.pseudo_time
        critical = findings.critical_time
        at_limit = critical is not None and (
            self.path.on_detour or (findings.kind == LIMIT and time == critical)
        )
        advice = failure.advice(cause, findings, at_limit, self.path.follows, worst)
        if (
            self._system.model.declares("starts_loaded")
            and time <= self._timeline.start
            and not self.record.levels
        ):
            advice = failure.AT_THE_START
        advice = " ".join([*self._limits.warnings({}), advice])
        time = critical if critical is not None and self.path.on_detour else time
        error = failure.not_converged(cause, self._timeline.place(time), advice, self.record.levels, folder)
        return self.ended(error, most_distorted=worst)
