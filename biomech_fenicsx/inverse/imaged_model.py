"""A fit in vivo: the body was imaged under load, so each trial has its own unloaded shape or prestress."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.errors import ConvergenceError, InputError
from ..fitting.candidates import Candidate
from ..mechanics import Model
from .pairing import AtTimes, beyond
from .simulated import SimulatedTest
from .simulated_model import SimulatedModel
from .trials import Trials

_STEP = 1e-5  # of a parameter. The solves are exact to about 1e-10, so a difference is to about 1e-5.
_EXACT = {"snes_stol": 1e-10}


class ImagedModel(SimulatedModel):
    """Its own model is the body as it was meshed. The derivatives are differences of the whole chain of solves."""

    def __init__(self, model: Model, tests: Sequence[SimulatedTest], *arguments: Any) -> None:
        super().__init__(model, tests, *arguments)
        for test, times in zip(tests, self._times, strict=True):
            if test.tracks or times is None:
                raise InputError(
                    f"{test.name}: a fit of an imaged body needs a driver that the case prescribes, such as "
                    '"inner.pressure", and takes no tracked points.'
                )
        self._is_a_sketch, self._levels = False, 10**6  # every row is solved
        self._pair(self._levels)

    def _by_the_values(self, test: SimulatedTest, corners: np.ndarray | None) -> np.ndarray | None:
        """The way up to the imaged load is left out, if the data are passed again afterwards."""
        if corners is not None and not self._has_a_history:
            covering = [
                k for k in range(len(corners) - 1) if not beyond("", test.x, *np.sort(corners[k:])[[0, -1]])
            ]
            first = max(covering, default=0)
            corners = np.concatenate([np.full(first, corners[first]), corners[first:]])
        return super()._by_the_values(test, corners)

    def _from_the_image(self, candidate: Candidate, values: np.ndarray, like: Model | None = None) -> Trials:
        self._set(candidate, values)
        meshed, numbers, rig = self._trials.model, self._trials.values, self._tests[0].rig
        model = meshed.with_materials({region: each.material for region, each in numbers.solids.items()})
        model.override(numbers.terms)
        assert rig.from_its_image
        options = (self._options.get("petsc_options") or {}) | _EXACT
        return Trials(rig.from_its_image(model, like), options, self._trials.time_tolerance)

    def _columns(self, trials: Trials) -> dict[float, dict[str, float]]:
        outputs, timeline, found = trials.outputs, trials.model.timeline, {}
        times = sorted({time for each in self._pairings for time in each.levels})
        if times[0] < timeline.start - 1e-3:
            raise _TooEarly(
                "some data lie before the imaged state, and a body with a prestress starts there. Remove those "
                "rows, or remove the prestress to use the unloaded shape."
            )
        with trials:
            sensors = outputs.sensors(self._options.get("probes", {}), self._options.get("gauges", {}))
            steps = trials.levels([max(time, timeline.start) for time in times])
            for time, (position, _) in zip(times, steps, strict=True):
                found[time] = outputs.columns(
                    position, trials.system.forces(position.x), sensors, self._sources
                )
        return found

    def predict(self, candidate: Candidate, values: np.ndarray, misfit: float) -> list[np.ndarray] | None:
        steps = _STEP * np.array(
            [max(abs(x), 10 * bool(free.angle)) or 1 for free, x in zip(candidate.free, values, strict=True)]
        )
        steps[values + steps > [free.high for free in candidate.free]] *= -1
        try:
            trials = self._from_the_image(candidate, values)
            here = self._columns(trials)
            beside = [
                self._columns(self._from_the_image(candidate, values + step, trials.model))
                for step in np.diag(steps)
            ]
        except _TooEarly:
            raise
        except (ConvergenceError, InputError) as error:
            self._require_no_mistake(error)
            return None

        def with_slopes(time: float, name: str) -> np.ndarray:
            value = here[time][name]
            return np.array([value, *((np.array([each[time][name] for each in beside]) - value) / steps)])

        self._last = {
            t: ({name: with_slopes(t, name) for name in self._sources}, self._tracked) for t in here
        }
        return self._rows(5)

    def _require_no_mistake(self, error: Exception) -> None:
        """A refusal that no material has ever passed is one of the case."""
        if isinstance(error, InputError) and not self._last and "material" not in str(error):
            raise error

    def _final_trials(self, candidate: Candidate, values: np.ndarray) -> Trials:
        self._trials.close()
        return self._from_the_image(candidate, values)

    def _doubts_of_the_gaps(self, changes: Mapping[str, Any]) -> list[str]:
        """No material changes a result in the imaged state, so a misfit there is an offset of the measurement."""
        doubts = []
        for test, pairing, rows in zip(self._tests, self._pairings, self._rows(5), strict=True):
            assert isinstance(pairing, AtTimes)
            effects = np.abs(rows[:, 1:] * [each.value for each in changes.values()]).sum(axis=1)
            measured, travel = test.stress.T.ravel(), np.ptp(test.stress, axis=0).max()
            for i in np.flatnonzero(
                (effects < 0.05 * effects.max()) & (np.abs(rows[:, 0] - measured) > 0.05 * travel)
            )[:1]:
                doubts.append(
                    f"in the imaged state the data have {measured[i]:.5g}, and the mesh has {rows[i, 0]:.5g}. No "
                    "material changes that, and the offset biases the fit. Measure both in the same way, or shift "
                    "the data by that difference."
                )
        return doubts


class _TooEarly(InputError):
    pass
