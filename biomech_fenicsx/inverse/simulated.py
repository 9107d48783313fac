"""An experiment that a simulation predicts."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import Units, factor
from ..core.validation import positive
from ..fitting.simulated import Simulated
from ..labdata.experiment import HistoryRemarks
from ..labdata.headers import fraction, measured_in
from ..labdata.responses import Response
from ..labdata.tracks import Tracks
from ..mechanics import Model
from ..point.protocols import Protocol
from ..results.history import unit_of_column
from ..runtime.parallel import Comm


@dataclass(frozen=True)
class Rig:
    """A model, with what its runs are to record. Tests whose rigs have the same `key` share their simulations.

    Attributes:
        build: Gives the model on a communicator, unless the model has its own.
        options: The probes, gauges, levels, petsc_options and time_tolerance of `solve`, as far as they are given.
    """

    key: Hashable
    units: Units
    build: Model | Callable[[Comm], Model]
    options: Mapping[str, Any] = field(default_factory=dict)


class SimulatedTest(Simulated):
    """See `simulated_test`. `largest_stretch`, `typical_stress` and any `times` are filled in by a fit."""

    largest_stretch = typical_stress = 0.0
    tracks: Tracks | None

    def __init__(
        self,
        rig: Rig,
        data: Response,
        driver: str,
        responses: Sequence[str] | Tracks,
        name: str,
        weight: float,
    ) -> None:
        self.rig, self.driver, self.name, self.specimen = rig, driver, name, name
        self.unit, self.weight = rig.units.stress, positive("weight", weight)
        self.protocol, self.tube, self.options, self.raw = Protocol("uniaxial"), {}, {}, data.raw
        self.notes, self.warnings = list(data.notes), data.warnings + data.of_hysteresis
        self.history = HistoryRemarks(answered=data.of_hysteresis)
        self.x = data.x * self._factor(data.x_unit, driver)
        self.clock = self.times = self.x if driver == "time" else data.times  # of each row or frame, if known
        if isinstance(responses, Tracks):
            self._take_tracks(responses)
        else:
            self.tracks, self.responses = None, list(responses)
            scales = [self._factor(*pair) for pair in zip(data.y_units, responses, strict=True)]
            self.deformation, self.stress = self.x[:, None], data.y * scales
        if not np.isfinite(self.x).all() or not np.isfinite(self.stress).all() or not self.stress.any():
            raise InputError("x and y must be finite, and y must not be all zero. Check the columns.")

    def _take_tracks(self, tracks: Tracks) -> None:
        displacements = tracks.in_body(self.rig.units.length)[1]
        if len(self.x) != len(displacements):
            raise InputError(
                f"there are {len(displacements)} frames of points, and {len(self.x)} values of x. Match them."
            )
        self.tracks, self.responses, self.is_scattered = tracks, [], True
        self.seen = np.isfinite(displacements).all(axis=2)  # by frame and point
        frames = np.nonzero(self.seen)[0]
        self.deformation, self.stress = self.x[frames, None], displacements[self.seen]
        self.times = None
        self.notes += tracks.notes

    def doubts_of_the_first_frame(self, model: np.ndarray) -> list[str]:
        """A frame without any displacement is the undeformed state, so the `model` must not move in it."""
        if not self.tracks:
            return []
        is_first = np.nonzero(self.seen)[0] == 0
        simulated = np.abs(model.reshape(self.stress.shape[::-1]).T)
        share = simulated[is_first].max(initial=0) / (simulated.max() or 1)
        if self.stress[is_first].any() or share < 0.005:
            return []
        return [
            f"{self.name}: the first frame counts as undeformed, but it is under load: at {self.driver} = "
            f"{self.x[0]:.4g} the case has {share:.1%} of its largest displacement. That biases the fit. Begin with "
            "a frame without load, or give the displacements from the unloaded state."
        ]

    def _factor(self, unit: str, column: str) -> float:
        """From the unit of the data to that of a column of the history."""
        wanted = unit_of_column(column, self.rig.units)
        size = fraction(unit)
        if unit in ("", "-", "1"):
            return 1.0
        if wanted == "-":
            if size is None:  # a term of the user's may record a quantity without stating its unit
                self.warnings.append(f"{column} has no unit, so the unit {unit!r} of its data is not used.")
            return size or 1.0
        try:
            return measured_in(unit, wanted)
        except InputError:
            raise InputError(
                f"the data for {column} are in {unit!r}, which cannot be converted to {wanted}. Give their unit, "
                "with `x_unit` or `unit`, and any factor with `x_scale` or `y_scale`."
            ) from None

    def swap(self) -> None:
        """Let the driver and the response change places."""
        self.driver, self.responses = self.responses[0], [self.driver]
        self.deformation, self.stress, self.x = self.stress, self.deformation, self.stress[:, 0]

    def in_unit(self, unit: str) -> "SimulatedTest":
        factor(unit, "Pa")
        other = copy.copy(self)
        other.unit, other.notes, other.warnings = unit, list(self.notes), list(self.warnings)
        return other

    @property
    def measure(self) -> str:  # type: ignore[override]
        return "points" if self.tracks else unit_of_column(self.driver, self.rig.units)

    @property
    def curves(self) -> list[str]:
        parts = (
            [f"along axis {i + 1}" for i in range(self.stress.shape[1])] if self.tracks else self.responses
        )
        return [self.name] if len(parts) == 1 else [f"{self.name} {part}" for part in parts]

    @property
    def units(self) -> list[str]:
        columns = ["displacement"] * self.stress.shape[1] if self.tracks else self.responses
        return [unit_of_column(column, self.rig.units) for column in columns]

    @property
    def sizes(self) -> np.ndarray:
        """A radius or a volume is far from zero at rest, so it is measured by how much it changes."""
        largest, change = np.abs(self.stress).max(axis=0), np.ptp(self.stress, axis=0)
        return np.where(change > 0, np.minimum(largest, 2 * change), largest)

    @property
    def strains(self) -> np.ndarray:
        return np.full(len(self.stress), 0.3)

    @property
    def runs(self) -> list[slice]:
        return [slice(0, len(self.stress))]

    @property
    def description(self) -> str:
        what = f"{len(self.tracks.points)} tracked points" if self.tracks else " and ".join(self.responses)
        return f"simulated {what}, for {self.driver} of {self.x.min():.4g} to {self.x.max():.4g}"

    def axis_labels(self, unit: str) -> dict[str, str]:
        if self.tracks:
            return {"xlabel": f"simulated displacement [{unit}]", "ylabel": f"measured displacement [{unit}]"}
        own = [name for name, each in zip(self.responses, self.units, strict=True) if each == unit]
        return {"xlabel": f"{self.driver} [{self.measure}]", "ylabel": f"{', '.join(own)} [{unit}]"}
