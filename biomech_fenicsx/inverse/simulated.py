"""An experiment that a simulation predicts."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import Units, factor
from ..core.validation import positive
from ..fitting.simulated import Simulated
from ..labdata.headers import fraction, measured_in
from ..labdata.responses import Response
from ..labdata.signals import noise_of
from ..labdata.tracks import Tracks
from ..mechanics import Model
from ..mechanics.materials import Region
from ..point.protocols import Protocol
from ..results.history import unit_of_column
from ..runtime.parallel import Comm
from .columns import doubts_of_the_measure, doubts_of_the_quantity, role_of
from .residuals import free_travel, misfit_near_rest, rupture


@dataclass(frozen=True)
class Rig:
    """A model, with what its runs are to record. Tests whose rigs have the same `key` share their simulations.

    Attributes:
        build: Gives the model on a communicator, unless the model has its own.
        options: The probes, gauges, levels, petsc_options and time_tolerance of `solve`, as far as they are given.
        has_materials: Whether the model's materials are the user's, and not a placeholder.
        material_settings: For each setting that changes a material: its region, and the parameter or part.
        files: The hash of each file that the case names, when the case was read.
        from_its_image: If the body was imaged under load: gives a model on its unloaded shape, or with its prestress.
            The second argument is an earlier result, whose number of solves is then kept.
    """

    key: Hashable
    units: Units
    build: Model | Callable[[Comm], Model]
    options: Mapping[str, Any] = field(default_factory=dict)
    has_materials: bool = True
    material_settings: Mapping[str, tuple[Region, str]] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    from_its_image: Callable[[Model, Model | None], Model] | None = None


class SimulatedTest(Simulated):
    """See `simulated_test`. `largest_stretch`, `typical_stress` and any `times` are filled in by a fit.

    Attributes:
        unnamed_clock: The times in a column that the user has not named. They count only if the model needs them.
        path: The driver in all rows of the record, up to the last that is used.
    """

    largest_stretch = typical_stress = 0.0
    is_timed = _is_swapped = False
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
        self.length_unit = rig.units.length
        self.unit, self.weight = rig.units.stress, positive("weight", weight)
        self.protocol, self.tube, self.options, self.raw = Protocol("uniaxial"), {}, {}, data.raw
        self.notes, self.warnings = list(data.notes), data.warnings + data.of_hysteresis
        self.history = replace(data.clock_remarks, answered=data.of_hysteresis)
        self._data, self.unnamed_clock = data, data.unnamed_times
        self.starts_at_contact = data.starts_at_contact
        self.x = data.x * self._factor(data.x_unit, driver)
        self.path = self.x if data.path is None else data.path
        self.clock = self.times = self.x if driver == "time" else data.times  # of each row or frame, if known
        if isinstance(responses, Tracks):
            self._take_tracks(responses)
        else:
            self.tracks, self.responses = None, list(responses)
            scales = [self._factor(*pair) for pair in zip(data.y_units, responses, strict=True)]
            self.deformation, self.stress = self.x[:, None], data.y * scales
        for header, column in zip(data.columns, [driver, *self.responses], strict=False):
            self.warnings += doubts_of_the_measure(header, column)
            if not (header.unit or data.is_scaled):
                self.warnings += doubts_of_the_quantity(header, column, self.rig.units)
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
        self.warnings += tracks.warnings

    def mark_as_timed(self, relaxes: bool) -> None:
        """Its model uses the times of its rows. If a material of that `relaxes`, holds and loops are no surprise."""
        self.is_timed = True
        self._withdraw(self._data.of_hysteresis if relaxes else [])
        if self.clock is None:
            self.notes += [f"{self.name}: {note}" for note in self.history.notes]
            self._withdraw(self._data.clock_remarks.answered)
            self.warnings += self.history.warnings

    def _withdraw(self, texts: Sequence[str]) -> None:
        self.warnings = [text for text in self.warnings if text not in texts]

    def review_warnings(self, model: np.ndarray) -> None:
        """The file was read without its case. The fitted `model` settles some of those doubts, and raises others."""
        if self.tracks:
            self.warnings += self._doubts_of_the_first_frame(model)
            return
        predicted = model.reshape(self.stress.shape[::-1]).T
        misfit = np.sqrt(np.mean((self.stress - predicted) ** 2, axis=0))
        noise = np.array([noise_of(each) for each in (self.stress - predicted).T])
        if self.is_timed and (misfit <= 0.005 * self.sizes + 2 * noise).all():
            self._withdraw(self._data.of_hysteresis)
        self._review_the_zero(predicted, 0.005 * self.sizes + 3 * noise)
        roles = [role_of(column, self.rig.units) for column in (self.driver, *self.responses)]
        if "load" in roles[1:]:
            k = roles.index("load", 1) - 1
            travel = predicted[:, k] if roles[0] == "time" else self.x  # time goes on in a hold too
            self._review_the_peak(travel, self.stress[:, k], predicted[:, k])
            if ".travel_" in self.driver:
                self._review_the_gap(self.stress[:, k], predicted[:, k])
            if roles[0] == "size" or (roles[0] == "motion" and (self._is_swapped or self._lacks_a_zero)):
                self._review_the_low_loads(self.stress[:, k], predicted, k)
        elif roles[0] == "load":
            if not self.is_timed:  # creep goes on under a falling load
                self._review_the_peak(self.stress[:, 0], self.x, self.x * 0)
            self._review_the_low_loads(self.x, predicted, 0)

    @property
    def _lacks_a_zero(self) -> bool:
        """Whether no row shows the load at zero travel."""
        travel = self.stress[:, 0] if self._is_swapped else self.x
        return bool(travel.min() * travel.max() > 0 and np.abs(travel).min() > 0.002 * np.ptp(travel))

    def _review_the_peak(self, travel: np.ndarray, load: np.ndarray, predicted: np.ndarray) -> None:
        if (row := rupture(travel, load, predicted)) is None:
            return
        lines = self._data.lines
        place = f"row {row + 1}" if lines is None else f"line {lines[row]}"
        remedy = "" if lines is None else f", with rows = [{lines[0]}, {lines[row]}]"
        self.warnings.append(
            f"{self.name}: the load peaks in {place} and then falls, as it does when a specimen fails, but the "
            f"fitted model does not. That biases the fit. Leave out the later rows{remedy}."
        )

    def _review_the_gap(self, load: np.ndarray, predicted: np.ndarray) -> None:
        """The data and the case must make contact at the same travel."""
        residuals = load - predicted
        if not self._data.of_the_slack:
            is_free = np.abs(predicted) <= 0.005 * np.abs(predicted).max()
            is_loaded = np.abs(load) > 0.02 * np.abs(load).max() + 4 * noise_of(residuals)
            if (is_free & is_loaded).any() and not (self.starts_at_contact or self._data.of_the_zero):
                self.warnings.append(
                    f"{self.name}: the data have a load where the case's tool does not yet touch. That biases the "
                    "fit. Let the tool start on the surface, if the data count from there."
                )
            return
        if np.sqrt(np.mean(residuals**2)) > 0.005 * np.ptp(load) + 2 * noise_of(residuals):
            self.warnings.append(
                f"{self.name}: the data begin with a gap, and the fit does not follow them. Give the case's tool the "
                'true gap. Or let it start on the surface, and use zero = "contact".'
            )
        elif free_travel(self.x, predicted) > 0.03 * np.ptp(self.x):
            self._withdraw(self._data.of_the_slack)

    def _review_the_low_loads(self, load: np.ndarray, predicted: np.ndarray, k: int) -> None:
        """For a record whose state of rest only the case knows, such as that of a tube."""
        is_checked = self._data.zero_is_checked and not (self.starts_at_contact or self._lacks_a_zero)
        if is_checked or self._data.lines is None:
            return
        if (row := misfit_near_rest(load, self.stress[:, k] - predicted[:, k], self.sizes[k])) is None:
            return
        remedy = "Let `tare` be only" if self._data.is_tared else "Give `tare`"
        self.warnings.append(
            f"{self.name}: the fit misses the lowest loads: line {self._data.lines[row]} has {self.responses[k]} = "
            f"{self.stress[row, k]:.4g}, but the case has {predicted[row, k]:.4g}. An offset or slack does that, and "
            f"biases the fit. {remedy} the offset of the load's sensor, if it has one. If not, check the case's "
            "unloaded size, the gap of any tool, and the law."
        )

    def _review_the_zero(self, predicted: np.ndarray, tolerance: np.ndarray) -> None:
        """An earlier stage or a pre-stretch gives a true load at zero travel, which must not be tared."""
        travel = self.stress[:, 0] if self._is_swapped else self.x
        row = np.flatnonzero(np.abs(travel) <= np.abs(travel).min() + 0.002 * np.ptp(travel))[0]
        at_zero = abs(travel[row]) <= 0.02 * np.ptp(travel)
        is_loaded = at_zero and not self._is_swapped and (np.abs(predicted[row]) > 0.01 * self.sizes).any()
        agrees = (np.abs(self.stress[row] - predicted[row]) <= tolerance).all()
        is_tared = self._data.is_tared and self._data.zero_is_checked
        if is_loaded or (agrees and (self._is_swapped or not at_zero)):
            self._withdraw(self._data.of_the_zero)
        if is_loaded and not agrees and (self._data.of_the_zero or is_tared):
            k = int(np.argmax(np.abs(self.stress[row] - predicted[row]) - tolerance))
            remedy = (
                "Remove `tare`, or give it"
                if self._data.is_tared
                else "Check the case's loads, or give `tare`"
            )
            self.warnings.append(
                f"{self.name}: the case is loaded at {self.driver} = {travel[row]:.4g}, with {self.responses[k]} = "
                f"{predicted[row, k]:.4g}, but the data have {self.stress[row, k]:.4g}. That biases the fit. "
                f"{remedy} the offset of the load cell alone."
            )

    def _doubts_of_the_first_frame(self, model: np.ndarray) -> list[str]:
        """A frame without any displacement is the undeformed state, so the `model` must not move in it."""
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
        self.driver, self.responses, self._is_swapped = self.responses[0], [self.driver], True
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
