"""The levels of a run so far, as its summary and history, in memory and in its folder."""

import dataclasses
import math
import sys
from typing import Any

from ..assembly.system import System
from ..results.folder import Folder
from ..results.history import History
from ..results.outputs import Measurement
from ..results.result import FORMAT
from ..runtime.versions import versions
from ..solver.newton import Counts


class Record:
    """Attributes:
    last: The last level, or the state at rest before the first.
    failure: Why the run ended early, if it did.
    largest_errors: Over all the levels.
    """

    def __init__(self, system: System, case: dict[str, Any], counts: Counts) -> None:
        self._system, self._model, self._counts = system, system.model, counts
        self.case, self.history = case, History(system.model.units)
        self.last: Measurement | None = None
        self.failure: dict[str, Any] = {}
        self.largest_errors: dict[str, float] = {}
        self._warnings: list[str] = []

    @property
    def levels(self) -> int:
        return len(self.history.rows)

    def add(self, level: Measurement) -> None:
        self.last = level
        for name, error in level.errors.items():
            self.largest_errors[name] = max(error, self.largest_errors.get(name, 0))
        load, stage = level.time / self._model.stages, max(math.ceil(level.time), 1)
        self.history.rows.append(self.history.row(load, stage, {"loads": level.loads, **level.groups}))

    def show(self, level: Measurement) -> None:
        """Take a state for the last level without a new row, as after a restart. The history gains its columns."""
        self.add(level)
        self.history.rows.pop()

    def warn(self, message: str) -> None:
        self._warnings.append(message)
        if self._system.comm.rank == 0:
            print(f"warning: {message}", file=sys.stderr, flush=True)

    def summary(self) -> dict[str, Any]:
        model = self._model
        assert self.last
        return {
            "format": FORMAT,
            "converged": self.last.time == model.stages,
            "load": self.last.time / model.stages,
            "warnings": self._warnings,
            **({"failure": self.failure} if self.failure else {}),
            "unknowns": self._system.layout.degrees_of_freedom,
            "ranks": self._system.comm.size,
            "units": self.case["units"] | {"force": model.units.force},
            **self.last.groups,
            "solver": dataclasses.asdict(self._counts),
            "case": self.case,
            "versions": dict(versions()),
        }

    def write(self, folder: Folder | None) -> dict[str, Any]:
        """Bring the folder's tables up to date, and return the summary."""
        summary = self.summary()
        if folder:
            folder.write_tables(summary, self.history)
        return summary
