"""How far a model's displacements are from tracked ones, as a function of the logarithm of a factor on a parameter."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError, unknown
from ..core.units import convert
from ..core.validation import one_or_more
from ..geometry.sampling import CornerValues
from ..labdata.tracks import Tracks
from ..mechanics import Model
from ..simulation import requirements
from ..simulation.parameters import directions
from .adjoint import FieldFactor, Linearisation
from .nodal_field import CornerField
from .tracking import TrackedPoints
from .trials import Trials


class FieldMisfit:
    """`residuals` solves the model. After `linearise`, `apply` and `transposed` are their Jacobian there."""

    def __init__(self, model: Model, parameter: str, tracks: Tracks, times: Sequence[Any] | None) -> None:
        requirements.for_a_map(model)
        (self.direction,) = directions(model, model.values, [parameter]).values()
        names = {name for rates in self.direction.rates.values() for name in rates}
        if len(names) != 1 or " " in (name := names.pop()):
            raise unknown(
                "parameter to vary,", parameter, [x for x in model.solids[0].material.numbers if " " not in x]
            )
        if not self.direction.value:
            raise InputError(f"{parameter} is zero, so no factor can change it. Give it a typical value.")
        self.field = CornerField(model.body)
        ones = CornerValues(self.field.points, np.ones(len(self.field.points)))
        materials = {
            region: material.replace(variation=material.variation | {name: ones})
            if region in self.direction.rates
            else material
            for region, material in model.materials.items()
        }
        self.trials = Trials(model.with_materials(materials))
        self.tracked = TrackedPoints(self.trials.system, tracks)
        self._times = self._solver_times(times)
        self._seen = np.isfinite(self.tracked.measured) & (self._times > 0)[:, None]
        self._levels = sorted(set(self._times[self._seen.any(axis=1)].tolist()))
        if not self._levels:
            raise InputError("no frame has a displacement after time 0. Check the times.")
        self.factor = FieldFactor(self.trials.system, name, self.field, list(self.direction.rates))
        self._linear: dict[float, Linearisation] = {}

    def doubts(self) -> list[str]:
        """A frame without any displacement is the undeformed state, which belongs to time 0."""
        first = self.tracked.measured[0][self._seen[0]]
        if not len(first) or first.any():
            return []
        return [
            "the first frame counts as undeformed, but the model's loads have begun at its time. Begin with a frame "
            "without load at time 0, or give the displacements from the unloaded state."
        ]

    def _solver_times(self, times: Sequence[Any] | None) -> np.ndarray:
        timeline, frames = self.trials.model.timeline, len(self.tracked.measured)
        seconds = [convert("a time", x, "s") for x in one_or_more(timeline.end if times is None else times)]
        if len(seconds) != frames:
            raise InputError(
                f"the tracks have {frames} frames. Give `times`, with the model's time for each."
            )
        if not 0 <= min(seconds) <= max(seconds) <= timeline.end * (1 + 1e-9):
            raise InputError(
                f"the times must lie between 0 and {timeline.end:g}, where the model's loads end."
            )
        return np.array([timeline.pseudo_time(time) for time in seconds])

    @property
    def measured(self) -> np.ndarray:
        return self.tracked.measured[self._seen]

    @property
    def last_time(self) -> float:
        return self.trials.model.timeline.time(self._levels[-1])

    def _rows(self, by_time: dict[float, np.ndarray]) -> np.ndarray:
        frames = [by_time.get(time, self.tracked.measured[0]) for time in self._times]
        return np.array(frames)[self._seen]

    def residuals(self, m: np.ndarray) -> np.ndarray:
        """Raises ConvergenceError where there is no solution."""
        self.factor.set(factor := np.exp(m))
        states = {position.pseudo_time: position for position, _ in self.trials.levels(self._levels)}
        self._factor, self._states = factor, states
        return self._rows({time: self.tracked(each.x) for time, each in states.items()}) - self.measured

    def linearise(self) -> None:
        """At the last field whose residuals were found."""
        self._free()
        self.factor.set(self._factor)
        self._at = self._factor
        for time, position in self._states.items():
            position.set_up(self.trials.system)
            self._linear[time] = Linearisation(self.trials.system, self.factor, position.x)

    def apply(self, change: np.ndarray) -> np.ndarray:
        return self._rows(
            {time: self.tracked(each.forward(self._at * change)) for time, each in self._linear.items()}
        )

    def transposed(self, weights: np.ndarray) -> np.ndarray:
        """Apply the transposed Jacobian. It takes one adjoint solve for each frame, whatever the size of the field."""
        table = np.zeros(self._seen.shape)
        table[self._seen] = weights
        gradients = [
            each.adjoint(self.tracked.transposed(table[self._times == time].sum(axis=0)))
            for time, each in self._linear.items()
        ]
        return self._at * np.sum(gradients, axis=0)

    def _free(self) -> None:
        while self._linear:
            self._linear.popitem()[1].close()

    def close(self) -> None:
        self._free()
        self.trials.close()
