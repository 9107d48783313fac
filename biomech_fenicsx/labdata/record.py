"""An experiment as a loading history from rest, for a material with a history."""

import copy
import heapq
from itertools import pairwise

import numpy as np

from ..core.errors import InputError, at
from .clock import histories_in
from .experiment import Experiment


class Record(Experiment):
    """Each of its `runs` is a test of a fresh specimen, which leaves rest at time 0.

    Args:
        timed_by: The model that needs its times, if there is one.

    Attributes:
        rows: Those of the whole record that it has, if it is thinned.
        progress: For each row of the whole record, a number that always rises, in step with the time.
    """

    most_rows, has_history = 5000, True

    def __init__(self, experiment: Experiment, timed_by: str | None) -> None:
        vars(self).update(vars(experiment))
        with at(self.name):
            self._require_a_history(timed_by)
        x, n = self.deformation[:, :2], len(self.stress)
        self._runs = experiment.runs if self.times is None else histories_in(x, self.times)
        if self.times is not None:  # a clock may begin before 0
            self.times = np.concatenate([self.times[run] - min(self.times[run][0], 0) for run in self._runs])
        steps = np.ones(n) if self.times is None else np.diff(self.times, prepend=0).clip(min=0)
        self.rows, self.progress = np.arange(n), np.cumsum(steps + 1e-6 * steps.mean())
        self._thinned: dict[int, Record] = {}
        self.notes = [text for text in self.notes if text not in self.history.answered] + self.history.notes
        self.warnings = [text for text in self.warnings if text not in self.history.answered]
        self.warnings += self.history.warnings if timed_by else []
        for run in self._runs:
            strains = np.abs(self.deformation[run] - self.rest).max(axis=1)
            if strains[0] > 0.05 * strains.max():
                time = 0 if self.times is None or self.starts_with_a_jump else self.times[run][0]
                how = f"at a steady rate from time 0 to {time:.4g} s" if time else "in a jump"
                self.notes.append(
                    f"{self.name}: the first row is not undeformed, and is taken to be reached {how}"
                )
                if timed_by and self._begins_late(run, strains):
                    self.warnings.append(
                        f"{self.name}: the hold is taken to begin at time 0, or after a ramp from there, but its first "
                        "row is much later. Count the time from the start of the test."
                    )
        if len(experiment.runs) > len(self._runs):
            self.notes.append(
                f"{self.name}: the time continues where the deformation jumps back, so it is one history"
            )

    def _begins_late(self, run: slice, strains: np.ndarray) -> bool:
        """Whether a run starts in a hold, long after time 0."""
        assert self.times is not None
        times = self.times[run]
        if len(times) < 3 or np.ptp(strains[:3]) > 0.01 * strains.max():
            return False
        return bool(
            times[0] > min(0.2 * np.ptp(times), max(0.05 * np.ptp(times), 10 * (times[1] - times[0])))
        )

    def _require_a_history(self, timed_by: str | None) -> None:
        if self.test == "tube":
            raise InputError(
                "a tube is fitted by an elastic material only. Remove the tube, or the inelastic model."
            )
        if self.stress_ratio is not None:
            raise InputError(
                "a test with a stress_ratio is fitted by an elastic material only. Give the stretches of both axes, "
                "or remove the inelastic model."
            )
        if self.history.gap:
            raise InputError(
                f"{self.history.gap}, and an inelastic material needs the whole loading path from the unloaded state. "
                "Remove cycle, branch, holds and cut. If the specimen is undeformed at a later line, begin there: "
                "--rows FIRST,LAST."
            )
        if timed_by and self.times is None:
            raise InputError(
                f"{timed_by} needs the time of each row, and {self.history.untimed} Give the column of the time "
                "(--time), or the rate of the test (--rate). An Experiment takes `times` or `rate`."
            )

    @property
    def runs(self) -> list[slice]:
        return self._runs

    def thinned(self, most: int) -> "Record":
        """Keep about `most` rows, including the turning points, since averaging would cut off the peaks.

        The `shares` of each row count the rows that it represents.
        """
        if (n := len(self.stress)) <= most:
            return self
        if most not in self._thinned:
            ends = [i for run in self.runs for i in (run.start, run.stop - 1)]
            even = np.union1d(np.linspace(0, n - 1, most // 2).astype(int), ends)
            # An error in the path spoils all later rows, so it counts for more than one in the stress.
            curves = [
                3 * self.deformation / (np.ptp(self.deformation) or 1),
                self.stress / np.abs(self.stress).max(),
            ]
            rows = _with_corners(even, self.progress[self.rows], np.hstack(curves), most)
            other = self._thinned[most] = copy.copy(self)
            other.deformation, other.stress, other.rows = (
                self.deformation[rows],
                self.stress[rows],
                self.rows[rows],
            )
            other.times = None if self.times is None else self.times[rows]
            other.shares = np.diff([-0.5, *(rows[1:] + rows[:-1]) / 2, n - 0.5]) * len(rows) / n
            other._runs = [slice(*np.searchsorted(rows, [run.start, run.stop])) for run in self.runs]
            other._thinned = {}
        return self._thinned[most]

    def at_all_rows(self, fitted: Experiment, model: np.ndarray) -> np.ndarray:
        assert isinstance(fitted, Record)
        return np.interp(self.progress, self.progress[fitted.rows], model)


def _with_corners(rows: np.ndarray, along: np.ndarray, curves: np.ndarray, most: int) -> np.ndarray:
    """Add, one by one, the row that lies furthest from the polygon through the others (Douglas and Peucker 1973)."""
    kept, spans = rows.tolist(), list[tuple[float, int, int, int]]()

    def look_between(a: int, b: int) -> None:
        if b - a > 1:
            share = (along[a + 1 : b, None] - along[a]) / (along[b] - along[a])
            distance = np.abs(curves[a + 1 : b] - curves[a] - share * (curves[b] - curves[a])).max(axis=1)
            heapq.heappush(spans, (-distance.max(), a, a + 1 + int(distance.argmax()), b))

    for a, b in pairwise(kept):
        look_between(a, b)
    while spans and len(kept) < most:
        _, a, corner, b = heapq.heappop(spans)
        kept.append(corner)
        look_between(a, corner)
        look_between(corner, b)
    return np.sort(kept)
