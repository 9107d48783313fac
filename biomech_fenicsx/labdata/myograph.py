"""The biaxial test of a vessel: each row has an axial stretch, a pressure, a diameter and an axial force."""

import re
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..core.errors import InputError, at
from ..core.units import convert, factor
from ..core.validation import choice, entries, one_or_more, positive
from ..point.equilibrium import Loading
from .experiment import Experiment, RawRecord
from .headers import Column, fraction, listed, named_column
from .measures import radii, size_of, unit_in
from .sheets import read_sheet
from .table import DataTable
from .tubes import through_the_wall

_OPTIONS = ("file", "test", "x", "y", "unit", "x_unit", "tube", "sheet", "rows", "block", "where", "specimen")
_SIZES = ("inner_radius", "outer_diameter", "thickness", "length")
_MEANINGS = {
    "diameter": ("diameter", "radius"),
    "axial stretch": ("stretch", "length"),
    "pressure": ("pressure", "stress"),
    "axial force": ("force",),
}


class Myograph(Experiment):
    """All the protocols of one vessel. Its columns are the size and the axial stretch, and the pressure and the force.

    Lengths are in mm, and the force is in mN.
    """

    least_range = 0.2  # each protocol holds one load, and in vivo the force hardly changes

    def _require_its_columns(self, axes: int) -> None:
        """It has two of each."""

    @property
    def units(self) -> list[str]:
        return [self.unit, "mN"]

    @property
    def typical_stress(self) -> float:
        """The hoop stress in a wall that is not stretched."""
        return float(np.abs(self.stress[:, 0]).max() * self.tube["inner_radius"] / self.tube["thickness"])

    @property
    def strains(self) -> np.ndarray:
        return (self.deformation / self.deformation.min(axis=0) - 1).max(axis=1)

    @property
    def runs(self) -> list[slice]:
        """A protocol holds the stretch or the pressure. So a new one begins where both change, or where one jumps."""
        drivers = np.column_stack([self.deformation[:, 1], self.stress[:, 0]])
        steps = np.abs(np.diff(drivers, axis=0)) / (np.ptp(drivers, axis=0) + 1e-300)
        starts = [0, *(1 + np.flatnonzero((steps.min(axis=1) > 0.02) | (steps.max(axis=1) > 0.6))).tolist()]
        return [slice(a, b) for a, b in zip(starts, [*starts[1:], len(drivers)], strict=True)]

    @property
    def keeps_its_order(self) -> bool:
        return True

    @property
    def description(self) -> str:
        stretch = self.deformation[:, 1]
        return f"myograph, in {self.unit} and mN, at an axial stretch of {stretch.min():.4g} to {stretch.max():.4g}"

    def axis_labels(self, unit: str) -> dict[str, str]:
        if unit == "mN":
            return {"xlabel": "axial stretch", "ylabel": "axial force [mN]"}
        return {"xlabel": f"{self.tube['measured'].replace('-', ' ')} [mm]", "ylabel": f"pressure [{unit}]"}

    def in_unit(self, unit: str) -> Experiment:
        other = self.with_rows(self.deformation, self.stress * [factor(self.unit, unit), 1])
        other.unit = unit
        return other

    def thinned(self, most: int) -> Experiment:
        """A mean of rows from two protocols would be no state at all, so rows are picked."""
        if (n := len(self.stress)) <= most:
            return self
        rows = ((np.arange(most) + 0.5) * n / most).astype(int)
        return self.with_rows(self.deformation[rows], self.stress[rows])

    def states(self) -> tuple[Loading, np.ndarray]:
        stretches, pressure, force = through_the_wall(self.tube, *np.hsplit(self.deformation, 2))
        return self.protocol.loading(stretches), np.array([pressure, force * factor(self.unit, "kPa")])


class MyographReader:
    """`given` has the arguments of `read_experiments`. The rows are used as they are."""

    def __init__(self, given: SimpleNamespace) -> None:
        for key in (key for key, x in vars(given).items() if x is not None):
            if key not in (*_OPTIONS, "weight", "name"):
                raise InputError(
                    f"a myograph's rows are fitted as they are, so it takes no {key}. Remove that. To choose rows, "
                    "use --where, --rows or --block."
                )
        self._given, self._path, self._tube = given, Path(given.file), dict(given.tube or {})
        for key in self._tube:
            choice("key of a myograph's tube,", key, dict.fromkeys([*_SIZES, "opening_angle", "measured"]))
        self._table = table = DataTable(read_sheet(self._path, given.sheet), given.rows)
        self._specimens = [] if given.specimen is None else [named_column(table.columns, given.specimen)]
        self._of_the_tube = {
            key: named_column(table.columns, x)
            for key, x in self._tube.items()
            if key != "measured" and isinstance(x, str) and not re.match(r"\s*[-+.\d]", x)
        }
        named = [*self._pair("x"), *self._pair("y")]
        self._columns = [self._find(*pair) for pair in zip(_MEANINGS, named, strict=True)]
        if len({column.index for column in self._columns}) < 4:
            raise InputError("one column is named twice. Give --x DIAMETER,STRETCH --y PRESSURE,FORCE.")

    def _pair(self, key: str) -> list[Any]:
        given = getattr(self._given, key)
        return entries(f"{key}, for a myograph,", one_or_more(given, 1 + (given is None)), 2)

    def _find(self, what: str, name: Any) -> Column:
        columns = self._table.columns
        if name is not None:
            return named_column(columns, name)
        others = [
            column for column in columns if column not in (*self._of_the_tube.values(), *self._specimens)
        ]
        found = next(filter(None, ([c for c in others if c.meaning == each] for each in _MEANINGS[what])), [])
        if len(found) != 1 or re.search(r"(?i)circ|hoop|theta|θ|radial", " ".join(found[0].header)):
            raise InputError(
                f"it is not clear which column holds the {what}. Name all four: --x DIAMETER,STRETCH --y "
                f"PRESSURE,FORCE. Reading {self._table.sheet.form}, there are: {listed(columns)}."
            )
        return found[0]

    def experiments(self) -> list[Experiment]:
        given, table = self._given, self._table
        table.notes.append(f"read {table.sheet.form}")
        all_rows = table.rows(self._columns)
        rows, found = table.selected(all_rows, given.block, given.where), []
        for specimen, of_specimen in table.groups(all_rows, self._specimens, lower=False).items():
            if len(own := np.intersect1d(of_specimen, rows)):
                name = " ".join(filter(None, [given.name, specimen])) or self._path.stem
                with at(name):
                    found.append(self._experiment(name, own, self._geometry(of_specimen)))
                found[-1].specimen = specimen or name
        return found

    def _geometry(self, rows: np.ndarray) -> dict[str, Any]:
        """Of the unloaded vessel, in mm."""
        tube = dict(self._tube)
        for key, column in self._of_the_tube.items():
            values = np.unique(self._table.sheet.numbers[rows, column.index])
            if len(values := values[~np.isnan(values)]) != 1:
                raise InputError(
                    f"{column} must have one value for each specimen, to be its {key}. Give --specimen."
                )
            scale = (
                size_of(column, unit_in(column, None, []) or "?", "mm", "its header,") if key in _SIZES else 1
            )
            tube[key] = float(values[0]) * scale
        tube |= {key: positive(key, convert(key, tube[key], "mm")) for key in _SIZES if key in tube}
        if "thickness" not in tube or ("inner_radius" in tube) == ("outer_diameter" in tube):
            raise InputError(
                "a myograph needs the unloaded thickness, and either the inner_radius or the outer_diameter, as in "
                "--tube 'thickness=110 um' --tube 'outer_diameter=890 um'. Each may also name a column."
            )
        if "outer_diameter" in tube:
            if tube.get("opening_angle"):
                raise InputError("an opening_angle needs the inner_radius of the cut ring. Give that.")
            radius = tube.pop("outer_diameter") / 2 - tube["thickness"]
            tube["inner_radius"] = positive("half the outer_diameter less the thickness", radius)
        return tube

    def _experiment(self, name: str, rows: np.ndarray, tube: dict[str, Any]) -> Experiment:
        given, (of_size, of_stretch, of_pressure, of_force) = self._given, self._columns
        size, stretch, pressure, force = self._table.sheet.numbers[rows][
            :, [c.index for c in self._columns]
        ].T
        notes, warnings = list(self._table.notes), list[str]()
        x_units = one_or_more(given.x_unit)
        units = [
            unit_in(*pair, warnings) for pair in zip((of_pressure, of_force), self._pair("unit"), strict=True)
        ]
        if not all(units):
            raise InputError(
                f"{listed([of_pressure, of_force])} both need a unit. Give them, as in --unit mmHg,mN."
            )
        stretch = _stretch(
            of_stretch, stretch, unit_in(of_stretch, [*x_units, None][1], warnings), tube, notes
        )
        deformation = np.column_stack([radii(of_size, size, x_units[0], tube, notes, warnings), stretch])
        sizes = [size_of(of_pressure, units[0], "kPa", "--unit"), size_of(of_force, units[1], "mN", "--unit")]
        notes.append(f"{of_pressure} is the pressure in {units[0]}")
        notes.append(
            f"{of_force} is the force at the transducer in {units[1]}, without the pressure on the lumen"
        )
        loads = np.column_stack([pressure, force]) * sizes
        if re.search(r"(?i)\b(total|wall)\b", " ".join(of_force.header)):
            warnings.append(
                f"{of_force} is taken for the force at the transducer. If it is the wall's, subtract π a² p."
            )
        if force.mean() < 0 and force @ (stretch - stretch.mean()) < -1e-9 * np.abs(force).sum():
            warnings.append(
                f"{name}: the force is negative, and falls with the stretch. Tension must be positive."
            )
        experiment = Myograph("tube", deformation, loads, weight=given.weight, name=name, tube=tube)
        experiment.notes, experiment.warnings = [f"{self._path.name}: {note}" for note in notes], warnings
        experiment.options = {
            key: str(x) if isinstance(x, Path) else x for key, x in vars(given).items() if x is not None
        }
        labels = [" ".join(column.header) or str(column) for column in (of_size, of_pressure)]
        experiment.raw = RawRecord.of(labels, rows + 1, size, pressure, np.arange(len(rows)))
        return experiment


def _stretch(column: Column, x: np.ndarray, unit: str, tube: dict[str, Any], notes: list[str]) -> np.ndarray:
    """From a column of the stretch or of the length. It takes the unloaded length out of the tube's table."""
    length, scale = tube.pop("length", None), fraction(unit)
    if scale is None and length is None:
        raise InputError(
            f"{column} is taken for the vessel's length. Give the unloaded one: --tube 'length=5 mm'."
        )
    if scale is not None and length is not None:
        raise InputError(f"{column} has no unit of length, so the tube's length is not used. Remove that.")
    notes.append(f"{column} is the {'axial stretch' if length is None else f'length in {unit}'}")
    stretch = x * (scale or size_of(column, unit, "mm", "--x-unit") / length)
    if (
        column.meaning in ("engineering", "green", "log", "displacement")
        or not 0.7 < stretch.min() <= stretch.max() < 5
    ):
        raise InputError(
            f"{column} gives axial stretches of {stretch.min():.3g} to {stretch.max():.3g}. It must be the stretch, "
            "which is 1 in the unloaded vessel, or the whole length."
        )
    return stretch
