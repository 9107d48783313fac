"""One run along the load path: from rest or from a checkpoint, through its levels, to a result."""

from typing import Any

import numpy as np

from ..core.errors import BiomechError, ConvergenceError, Stopped
from ..results import Result
from ..results.folder import Folder
from ..results.outputs import Outputs
from ..results.presenting import result_of
from ..results.sensors import Sensors
from ..solver.stepping import Continuation
from . import failure, restart
from .record import Record


class Run:
    def __init__(
        self,
        path: Continuation,
        outputs: Outputs,
        sensors: Sensors,
        case: dict[str, Any],
        folder: Folder | None,
    ) -> None:
        self.path, self._outputs, self._sensors, self._folder = path, outputs, sensors, folder
        self._system, self._stages = path.newton.system, path.newton.system.model.stages
        self.record = Record(self._system, case, path.newton.counts)
        self._level: restart.Level = (0.0, np.zeros(self._system.layout.owned))

    def resume(self) -> None:
        """Go on from the folder's last checkpoint, if it has one."""
        if self._folder and (file := self._folder.last_checkpoint):
            self._level = restart.restore(file, self.record, self.path)
            self._return_to_last_level()
            self.record.write(self._folder)

    def reach(self, time: float, change: np.ndarray | None) -> dict[str, Any]:
        """Solve and record the next level, and return its summary. `change` is a guess at the way there."""
        try:
            if change is None or not self.path.jump(time, change):
                self.path.advance(time)
        except ConvergenceError as cause:
            raise self._not_converged(cause) from None
        except Stopped as signal:
            raise self._stopped(str(signal)) from None
        self._level = (self.path.time, self.path.x)
        level = self._outputs.measure(*self._level, self._sensors)
        if self._folder:  # the checkpoint comes after the fields that it counts
            self._folder.clear()
            self._folder.write_fields(self.record.levels + 1, level.fields.pieces)
        self.record.add(level)
        self._checkpoint()
        return self.record.write(self._folder)

    def _checkpoint(self) -> None:
        if self._folder:
            file = self._folder.checkpoint(self.record.levels)
            restart.save(file, self.record, self._level, self.path)
            self._folder.prune()

    def _return_to_last_level(self) -> None:
        self.record.show(self._outputs.measure(*self._level, self._sensors))

    def result(self) -> Result:
        record, path, beyond = self.record, self.path, None
        if path.time > self._level[0]:
            beyond = self._outputs.measure(path.time, path.x, self._sensors).fields.snapshot
        if beyond or record.failure:
            self._return_to_last_level()
        assert record.last
        result = result_of(
            record.write(self._folder),
            record.history.columns(),
            self._folder.path if self._folder else None,
            last_level=record.last.fields.snapshot,
            last_step=beyond or record.last.fields.snapshot,
            start_of_section=self._outputs.start_of_section,
            tries=[(time / self._stages, iterations, accepted) for time, iterations, accepted in path.tries],
        )
        if self._folder and result._report:
            self._folder.write_report(result._report)
        return result

    @property
    def _load_reached(self) -> float:
        return max(self.path.time, 0) / self._stages

    def _ended[E: BiomechError](self, error: E, **notes: Any) -> E:
        self.record.failure = {"message": str(error), "load_reached": self._load_reached, **notes}
        error.result = self.result()
        return error

    def _stopped(self, signal: str) -> Stopped:
        assert self._folder
        self._folder.clear()
        self._checkpoint()
        return self._ended(failure.stopped(signal, self._load_reached, self._folder.path))

    def _not_converged(self, cause: ConvergenceError) -> ConvergenceError:
        worst, folder = failure.most_distorted(self._system, self.path.x), None
        if self._folder:
            self._folder.clear()
            folder = self._folder.path
        error = failure.not_converged(cause, self.path.time, self._stages, worst, self.record.levels, folder)
        return self._ended(error, most_distorted=worst)
