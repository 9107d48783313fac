"""One measured test."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import factor
from ..core.validation import choice, number, number_array, positive
from ..point.equilibrium import Loading
from ..point.protocols import TESTS, Protocol
from .clock import histories_in, per_second, times_at
from .structure import curves_in
from .tubes import through_the_wall

MEASURES = dict.fromkeys(("nominal", "cauchy", "pk2"))


@dataclass
class RawRecord:
    """Some rows of a file's first columns of deformation and load, with their `labels`, and which are `used`."""

    labels: list[str]
    lines: np.ndarray
    x: np.ndarray
    y: np.ndarray
    used: np.ndarray

    @classmethod
    def of(
        cls, labels: list[str], lines: np.ndarray, x: np.ndarray, y: np.ndarray, used: np.ndarray
    ) -> "RawRecord":
        shown = np.union1d(np.arange(len(x))[:: len(x) // 4000 + 1], used[:: len(used) // 1000 + 1])
        return cls(labels, lines[shown], x[shown], y[shown], np.isin(shown, used))


@dataclass
class HistoryRemarks:
    """What the reading of a file has to say only to a fit with a history.

    Attributes:
        untimed: Why the rows have no times, if they have none.
        gap: Which part of the way from rest was left out, if any.
        answered: The notes and warnings that hold only for an elastic fit.
    """

    untimed: str = "it has none."
    gap: str = ""
    answered: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Experiment:
    """The measured deformations and stresses of one test, for `fit`.

    Args:
        test: A test of `curve`, such as "uniaxial", or "tube".
        deformation: The stretch, the amount of shear, or a tube's radius. A biaxial test has two columns, and
            then any measured F12 and F21.
        stress: The stress, or a tube's pressure. A second column is that of the second axis, the normal stress in
            shear, or a tube's axial force over its stress-free section, as a load cell at a closed end reads it.
        measure: "nominal", "cauchy" or "pk2". Shear and tubes need none.
        unit: The unit of the stress.
        axis: As in `curve`.
        weight: The weight of each of its points in a fit.
        tube: Its stress-free `inner_radius` and `thickness`; optionally its `axial_stretch`, its `opening_angle`,
            and what is `measured`: "outer-radius" (the default), "inner-radius", "outer-diameter" or "inner-diameter".
        axial_stretch: In a shear test, the stretch normal to the sheared faces. The amount of shear is then per
            unit of current height.
        times: The time of each row in seconds, for an inelastic material. The specimen is undeformed at time 0.
        rate: In place of `times`: the absolute rate of the (first) stretch or of the shear, in 1/s.
        stress_ratio: For one axis of a biaxial test, with one column of each kind: the stress of the other axis
            over this one's, in the same `measure`.

    Attributes:
        notes, warnings: How its file was interpreted, and the problems that were found in it.
        specimen: The name by which `fit_each` groups experiments.
        region: In a fit of several regions, the region whose material was tested.

    Examples:
        >>> test = bf.Experiment("uniaxial", [1, 1.1, 1.2], [0, 5.1, 11.8], measure="nominal", unit="kPa")
    """

    most_rows = 3000  # that a fit uses
    stress_ratio: float | None = None
    starts_with_a_jump = False  # at time 0, to the deformation of its first row
    has_history = False  # whether it is fitted row after row, by a material with a history
    region: str | None = None  # whose law it tests, in a fit of several
    least_range = 0.0  # of a column's range: a run that varies less is not judged by its own R²
    shares: float | np.ndarray = 1.0  # how much each row counts, beside the weight

    def __init__(
        self,
        test: str,
        deformation: Any,
        stress: Any,
        *,
        measure: str | None = None,
        unit: str = "kPa",
        axis: Any = "x",
        weight: float = 1.0,
        name: str | None = None,
        tube: Mapping[str, Any] | None = None,
        axial_stretch: float = 1,
        times: Any = None,
        rate: float | str | None = None,
        stress_ratio: float | None = None,
    ) -> None:
        choice("test", test, TESTS | {"tube": None})
        self.test, self.protocol = test, Protocol("biaxial" if test == "tube" else test, axis)
        self.name, self.unit, self.weight = name or test, unit, positive("weight", weight)
        self.tube = dict(tube or {}) if test == "tube" else {}
        self.notes, self.warnings = list[str](), list[str]()
        self.specimen, self.axial_stretch = self.name, positive("axial_stretch", axial_stretch)
        self.options: dict[str, Any] = {}  # with which it was read
        self.raw: RawRecord | None = None
        self.history = HistoryRemarks()
        if self.axial_stretch != 1 and not self.protocol.shears:
            raise InputError("axial_stretch belongs to a shear test. For a tube, put it inside `tube`.")
        factor(unit, "Pa")
        if test == "tube" or (self.protocol.shears and measure != "pk2" and self.axial_stretch == 1):
            measure = "cauchy"  # in simple shear the nominal stress is the same
        if measure is None or (self.protocol.shears and measure == "pk2"):
            raise InputError(
                'say which stress this is: "nominal" (force over the undeformed area) or "cauchy".'
            )
        choice("stress measure", measure, MEASURES)
        self.measure = measure
        self.deformation, self.stress = (
            np.array(x, dtype=float).reshape(len(x), -1) for x in (deformation, stress)
        )
        axes = 2 if test == "biaxial" else 1
        if stress_ratio is not None:
            if test != "biaxial" or self.deformation.shape[1] + self.stress.shape[1] > 2:
                raise InputError(
                    "stress_ratio belongs to a biaxial test with one column of stretch and one of stress. Remove it."
                )
            self.stress_ratio, axes = number("stress_ratio", stress_ratio), 1
        self._require_its_columns(axes)
        if len(self.stress) != len(self.deformation) or not np.isfinite(
            self.deformation.sum() + self.stress.sum()
        ):
            raise InputError("deformation and stress must be finite, and have the same number of rows.")
        is_a_hold = times is not None and (self.deformation != self.rest).any()
        if not (np.ptp(self.deformation, axis=0).any() or is_a_hold) or not self.stress.any():
            raise InputError("the deformation never changes, or the load is all zero. Check the columns.")
        if (
            max(np.abs(self.stress).max(), np.abs(self.deformation).max()) > 1e30
            or np.abs(self.stress).max() < 1e-30
        ):
            raise InputError(
                "the numbers are too large or too small for any tissue. Check the columns and their units."
            )
        self.thinned(50).states()
        self.times = self._clock(times, rate)
        if test != "tube" and not self.protocol.shears and self.deformation[:, :2].min() <= 0:
            raise InputError(
                f"a stretch must be positive, and one is {self.deformation.min():g}. Check the measure of strain."
            )

    def _require_its_columns(self, axes: int) -> None:
        if not axes <= self.deformation.shape[1] <= axes**2 or self.stress.shape[1] > 1 + (
            self.test != "uniaxial"
        ):
            raise InputError(
                f"a {self.test} test has {axes} column(s) of deformation, and a stress for each loaded axis."
            )

    def _clock(self, times: Any, rate: float | str | None) -> np.ndarray | None:
        if times is not None and rate is not None:
            raise InputError("give either the times or a rate, not both.")
        if rate is not None:
            x = self.deformation[:, int(not np.ptp(self.deformation[:, 0]))]
            return np.concatenate([times_at(per_second(rate), x[run], self.rest[0]) for run in self.runs])
        if times is not None:
            times = number_array("times", times)
            if times.shape != (len(self.stress),):
                raise InputError(f"times must have one entry for each of the {len(self.stress)} rows.")
            histories_in(self.deformation[:, :2], times)
        return times

    @property
    def rest(self) -> np.ndarray:
        """The row of deformation values in the undeformed state."""
        return self.protocol.rest * (np.arange(self.deformation.shape[1]) < 2)

    def __repr__(self) -> str:
        return f"<Experiment {self.name!r}: {self.test}, {len(self.stress)} rows>"

    @property
    def curves(self) -> list[str]:
        """A name for each column of stress."""
        parts = (
            ("pressure", "axial force")
            if self.tube
            else ("shear", "normal")
            if self.protocol.shears
            else self.protocol.labels
        )
        return [self.name] if self.stress.shape[1] == 1 else [f"{self.name} {part}" for part in parts[:2]]

    @property
    def units(self) -> list[str]:
        """The unit of each column of stress."""
        return [self.unit] * self.stress.shape[1]

    @property
    def sizes(self) -> np.ndarray:
        """The scale of each column, by which its residuals are divided."""
        return np.abs(self.stress).max(axis=0)

    @property
    def typical_stress(self) -> float:
        return float(np.abs(self.stress).max())

    @property
    def strains(self) -> np.ndarray:
        """How far each row is from the unloaded state."""
        rest = self.deformation.min() if self.tube else self.protocol.rest
        return np.abs(self.deformation[:, :2] - rest).max(axis=1)

    @property
    def largest_stretch(self) -> float:
        """The largest stretch in any direction, or its inverse in compression."""
        stretches = np.linalg.svd(self.thinned(self.most_rows).states()[0].F)[1]
        return float(np.maximum(stretches, 1 / stretches).max())

    def axis_labels(self, unit: str) -> dict[str, str]:
        shears, tube = self.protocol.shears, self.test == "tube"
        load = "pressure" if tube else "stress" if shears else f"{self.measure} stress"
        if tube and self.stress.shape[1] > 1:
            load += ", and axial force over the section"
        x = "radius" if tube else "amount of shear" if shears else "stretch"
        return {"xlabel": x, "ylabel": f"{load} [{unit}]"}

    def in_unit(self, unit: str) -> "Experiment":
        """A copy for a fit whose stresses are in that unit."""
        other = self.with_rows(self.deformation, self.stress * factor(self.unit, unit))
        other.unit = unit
        return other

    @property
    def runs(self) -> list[slice]:
        """The rows of each of the curves that follow one another in it, such as the protocols of a biaxial test."""
        return curves_in(self.deformation[:, :2])

    @property
    def keeps_its_order(self) -> bool:
        """Whether its rows are not one function of the first column, and so cannot be sorted."""
        return self.test == "biaxial"

    @property
    def description(self) -> str:
        """Its test, its stress measure and its sign."""
        x, labels = self.deformation[:, 0], self.protocol.labels
        span = f"{x.min():.4g} to {x.max():.4g}"
        if self.tube:
            return f"tube, pressure in {self.unit}, at a size of {span}"
        if self.protocol.shears:
            held = f" at an axial stretch of {self.axial_stretch:g}" if self.axial_stretch != 1 else ""
            return f"{self.test} {labels[:2]}{held}, {self.measure} stress in {self.unit}, of {span}"
        slack = 0.02 * np.ptp(x)
        signs = [
            name
            for name, there in [("tension", x.max() > 1 + slack), ("compression", x.min() < 1 - slack)]
            if there
        ]
        axes = labels[: 1 if self.test == "uniaxial" else 2]
        load = f"{self.measure} stress in {self.unit}"
        return f"{self.test} {' and '.join(signs)} along {axes}, {load}, at a stretch of {span}"

    @staticmethod
    def section_of(tube: Mapping[str, Any]) -> float:
        """The area of a tube's stress-free wall."""
        if not {"inner_radius", "thickness"} <= set(tube):
            raise InputError(
                "a tube needs its stress-free inner_radius and thickness, in the unit of its radii."
            )
        radius, thickness = (positive(key, tube[key]) for key in ("inner_radius", "thickness"))
        return (
            np.pi
            * thickness
            * (2 * radius + thickness)
            * (1 - number("opening_angle", tube.get("opening_angle", 0)) / 360)
        )

    def with_rows(self, deformation: np.ndarray, stress: np.ndarray) -> "Experiment":
        other = copy.copy(self)
        other.deformation, other.stress = deformation, stress
        return other

    def thinned(self, most: int) -> "Experiment":
        """Reduce the data to at most `most` rows, by averaging neighbouring rows."""
        if (n := len(self.stress)) <= most:
            return self
        order = np.arange(n) if self.keeps_its_order else np.argsort(self.deformation[:, 0], kind="stable")
        edges = np.linspace(0, n, most + 1).astype(int)
        return self.with_rows(
            *(
                np.add.reduceat(x[order], edges[:-1]) / np.diff(edges)[:, None]
                for x in (self.deformation, self.stress)
            )
        )

    def at_all_rows(self, fitted: "Experiment", model: np.ndarray) -> np.ndarray:
        """Interpolate a curve from the rows of a `thinned` copy to all rows."""
        n, m = len(self.stress), len(model)
        if self.keeps_its_order:
            return np.interp(np.arange(n), (np.arange(m) + 0.5) * n / m - 0.5, model)
        return np.interp(self.deformation[:, 0], fitted.deformation[:, 0], model)

    def states(self) -> tuple[Loading, np.ndarray]:
        """The uniform states that give each row, and the weights of their stress tensors in each column of stress.

        The weights are by column, row, state and component. They act on the nominal stress in place of pk2.
        """
        if self.test == "tube":
            return self._wall()
        x, (i, j) = self.deformation, self.protocol.driven[0]
        shear = np.pad(x[:, 2:], [(0, 0), (0, 2 - x[:, 2:].shape[1])])
        loading = self.protocol.loading(x[:, [0, min(x.shape[1] - 1, 1)][: len(self.protocol.driven)]], shear)
        loading.F[:] = loading.F * [self.axial_stretch, self.axial_stretch**-0.5, self.axial_stretch**-0.5]
        if self.stress_ratio is not None:  # the other axis carries a known stress, and finds its own stretch
            loading.F[:, 1, 1], loading.held[:, 1, 1] = 1, False
            loading.stress[:, 1, 1] = self.stress_ratio * self.stress[:, 0]
            loading.cauchy[:] = self.measure == "cauchy"
        rows = (
            np.linalg.inv(loading.F) if self.measure == "pk2" else np.broadcast_to(np.eye(3), loading.F.shape)
        )
        components = [(i, j), (0, 0) if self.protocol.shears else (1, 1)][: self.stress.shape[1]]
        return loading, np.array([rows[:, None, i, :, None] * np.eye(3)[j] for i, j in components])

    def _wall(self) -> tuple[Loading, np.ndarray]:
        section = self.section_of(self.tube)
        stretch = positive("axial_stretch", self.tube.get("axial_stretch", 1))
        stretches, pressure, force = through_the_wall(self.tube, self.deformation, stretch)
        return self.protocol.loading(stretches), np.array([pressure, force / section][: self.stress.shape[1]])
