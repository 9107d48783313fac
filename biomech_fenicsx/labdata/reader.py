"""The steps of `read_experiments`, from the rows of a table to experiments."""

from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..core.errors import InputError, at
from ..core.units import factor
from ..core.validation import choice, entries, number, one_or_more, positive
from ..point.protocols import TESTS
from .clock import histories_in, is_speed, per_second, read_times, time_column
from .experiment import Experiment, HistoryRemarks, RawRecord
from .failure import before_the_cut
from .headers import DEFORMATIONS, Column, first_axis, is_across, listed, named_column, says_compression
from .measures import Deformation, LoadMeasure, length_in_mm, radii
from .modes import TEST_NAMES, Mode, in_the_plane, modes_of
from .preparation import MeasuredCurve, NoSuchRows, Preparation
from .relaxation import share_of_the_hold
from .resets import curves_to_fit, without_resets
from .sheets import read_sheet
from .structure import curves_in, is_held
from .table import DataTable

_IN_A_PLANE = ("biaxial", "equibiaxial", "strip")
_OF_THE_OTHER_AXIS = ("ratio", "stress_ratio", "other_stretch")


class Reader:
    """`given` has the arguments of `read_experiments`."""

    def __init__(self, given: SimpleNamespace) -> None:
        self._given, self._path = given, Path(given.file)
        if given.test is not None and given.test not in TEST_NAMES:
            choice("test", given.test, dict.fromkeys([*TESTS, "tube", "myograph", "compression"]))
        others = [key for key in _OF_THE_OTHER_AXIS if getattr(given, key) is not None]
        if len(others) > 1:
            raise InputError(f"give either the {others[0]} or the {others[1]}, not both.")
        self._is_a_hold = given.held_stretch is not None
        if self._is_a_hold:
            _require_a_plain_hold(given)
        if given.rate is not None and (given.time is not None or given.time_unit is not None):
            raise InputError("give either the time or a rate, not both.")
        self._one_axis = bool(others)
        # The other axis can pull this one into a stress whose sign is not that of its strain.
        self._follows_the_other_axis = (
            given.stress_ratio is not None and number("stress_ratio", given.stress_ratio) > 1
        )
        is_opposed = given.ratio is not None and number("ratio", given.ratio) < -1
        self._like_signs = not (self._follows_the_other_axis or is_opposed)
        self._how = Preparation(*(getattr(given, field.name) for field in fields(Preparation)))
        self._table = table = DataTable(read_sheet(self._path, given.sheet), given.rows)
        test, has_length = TEST_NAMES.get(given.test), given.length is not None
        asked = (given.stress, given.strain, given.x, given.y, given.mode)
        axes = 0 if self._is_a_hold else 2 if test == "biaxial" and not self._one_axis else 1
        self._xs, self._ys, self._modes = table.choose(test, *asked, axes, has_length)
        self._shears, self._specimens = (
            [named_column(table.columns, name) for name in ([] if names is None else one_or_more(names))]
            for names in (given.shear, given.specimen)
        )
        self._unused = [column for column in table.unused if column not in self._shears + self._specimens]
        if self._unused:
            table.notes.append(f"not used: {listed(self._unused)}")

    def experiments(self) -> list[Experiment]:
        given, table = self._given, self._table
        rows = table.rows(self._xs + self._ys + self._shears)
        if given.test is None and not self._modes:
            raise InputError(f"say which test this is: {', '.join(TESTS)}, tube, myograph or compression.")
        all_rows = rows
        rows = table.selected(rows, given.block, given.where)
        by_mode = table.groups(all_rows, self._modes, lower=True)
        by_mode = {
            label: own
            for label, group in by_mode.items()
            if len(own := np.intersect1d(group, rows, assume_unique=True))
        }
        modes, found = modes_of(list(by_mode), given.test, self._axis(), given.mode is not None), []
        for specimen, of_specimen in table.groups(all_rows, self._specimens, lower=False).items():
            for label, of_mode in by_mode.items():
                if len(group := np.intersect1d(of_specimen, of_mode, assume_unique=True)):
                    names = [given.name or ("" if label or specimen else self._path.stem), specimen, label]
                    found.append(self._experiment(" ".join(filter(None, names)), modes[label], group))
                    found[-1].specimen = specimen or given.name or self._path.stem
        return found

    def _axis(self) -> Any:
        """That which is given. In a test on two axes, the headers may say that y comes first."""
        given = self._given
        is_open = given.axis is None and TEST_NAMES.get(given.test) in _IN_A_PLANE and not self._modes
        if is_open and (first_axis(self._xs) or first_axis(self._ys)) == "y":
            self._table.notes.append("the first axis of the test is y, as the headers say")
            return "yx"
        return given.axis

    def _doubts(
        self, mode: Mode, x: np.ndarray, deformations: list[Deformation], compressive: bool
    ) -> Iterator[str]:
        """Where the file or the options may mean something else."""
        given, name = self._given, self._path.name
        grows = x[np.abs(x[:, 0] - x[0, 0]).argmax(), 0] > x[0, 0]
        is_tension = mode.test == "uniaxial" and grows and not compressive and given.flip is None
        if is_tension and self._table.is_called_compression:
            yield (
                f"the titles in {name} speak of compression, but it is read as a tension. Use --test compression, or "
                "keep it with --flip none."
            )
        if given.axis == "y" and mode.test in _IN_A_PLANE and not self._one_axis:
            yield "the axis y makes it a test in the plane of y and z. Give yx for that of y and x, or yz to keep it."
        for each, own in zip(deformations, x.T, strict=False):
            if mode.test == "uniaxial" and given.x is None and is_across(each.column):
                yield f"{each.column} is taken to lie along the load. If it does, name it with --x."
            in_percent = each.unit == "%" and given.x_unit is None
            if in_percent and self._path.suffix.lower().startswith(".xls") and np.abs(own).max() <= 1.5:
                yield (
                    f"{each.column} reaches only {np.abs(own).max():.3g}%. A cell that is formatted as a percentage "
                    "holds a fraction: then use --x-unit 1, and otherwise --x-unit %."
                )

    def _each(self, key: str, columns: list[Column]) -> list[Any]:
        """An option for each of some columns, from one value or from as many."""
        values = one_or_more(getattr(self._given, key), len(columns))
        return entries(f"{key}, unless it is one value,", values, len(columns))

    def _experiment(self, name: str, mode: Mode, rows: np.ndarray) -> Experiment:
        given, numbers = self._given, self._table.sheet.numbers[rows]
        notes, warnings, tube = (
            list(self._table.notes),
            [mode.warning] if mode.warning else [],
            dict(given.tube or {}),
        )
        x, y, shear = (
            numbers[:, [c.index for c in columns]] for columns in (self._xs, self._ys, self._shears)
        )
        history = HistoryRemarks()
        if self._is_a_hold:
            x, deformations = self._held(mode.test, rows, y[:, 0], notes, warnings)
        else:
            deformations = self._deformations(mode.test, x, y[:, 0], warnings)
            notes += map(str, deformations)
        if mode.test == "tube":
            x = radii(self._xs[0], x[:, 0], self._each("x_unit", self._xs)[0], tube, notes, warnings)[:, None]
        loads = self._loads(mode.test, tube, notes, warnings)
        warnings += self._idle_options(mode.test, deformations, loads)
        if len(deformations) == 2 and deformations[0].length and not np.ndim(given.length):
            notes.append(
                "one length serves both axes; give two if they differ, as in --length 8,5 --area 5,8"
            )

        if not self._follows_the_other_axis:
            x = without_resets(x, y, rows + 1, deformations, self._unused, warnings)
        times = self._times(rows, x, history)
        compressive = self._is_compressive(mode, x, deformations)
        warnings += self._doubts(mode, x, deformations, compressive)
        parts, lacking = [], []
        curves = self._curves(x, y, times, deformations)
        for own in curves_to_fit(curves, x, y, rows + 1, mode.test, given.cycle, notes, warnings):
            is_loaded = given.other_stretch not in (None, 1)
            curve = MeasuredCurve(x[own].copy(), y[own].copy(), rows[own] + 1, deformations, loads, is_loaded)
            curve.like_signs, curve.by_load = self._like_signs, self._follows_the_other_axis
            try:
                used, deformation, load = curve.prepared(self._how, compressive)
            except NoSuchRows as error:
                lacking.append(error)
                notes.append(
                    f"the curve from line {curve.lines[0]} has no such branch or hold, and is left out"
                )
                continue
            kept = before_the_cut(curve, used, deformation, load, mode.test, given.cut)
            parts.append((own.start + used[kept], deformation[kept], load[kept]))
            history.answered += [f"{name}: {text}" for text in curve.of_hysteresis]
            history.gap = history.gap or _gap(curve, used[kept], self._how)
            if given.rate is not None and curve.held[used].mean() > 0.1:
                history.warnings.append(
                    f"{name}: the deformation is held, and a rate cannot give the duration of a hold. Use --time "
                    "in place of --rate."
                )
            notes, warnings = notes + curve.notes, warnings + [f"{name}: {text}" for text in curve.warnings]
        if not parts:
            raise InputError(str(lacking[0]))
        if lacking:
            history.gap = history.gap or "a curve is left out"
        used, deformation, load = map(np.concatenate, zip(*parts, strict=True))
        deformation, axis = self._completed(mode, deformation, shear[used], deformations, loads, notes)
        if len(used) == 1 and mode.test != "tube":  # the end of one hold, beside the state at rest
            rest = (np.arange(deformation.shape[1]) < 2) * (not mode.test.endswith("shear"))
            deformation, load = np.vstack([rest, deformation]), np.vstack([0 * load, load])
            times = None
        rate = None if given.rate is None else per_second(given.rate, self._gauge_length())
        history.notes += [f"the deformation changes by {rate:.6g} in each second"] if rate else []
        if times is not None:
            try:
                histories_in(deformation[:, :2], times := times[used], rows[used] + 1)
            except InputError as error:  # among the rows that are left
                times, history.untimed = None, str(error)
        experiment = Experiment(
            mode.test,
            deformation,
            load * [each.scale * factor(each.unit, loads[0].unit) for each in loads],
            measure=loads[0].measure,
            unit=loads[0].unit,
            axis=axis,
            weight=given.weight,
            name=name,
            tube=tube or None,
            axial_stretch=1 if given.axial_stretch is None else given.axial_stretch,
            times=times,
            rate=rate,
            stress_ratio=given.stress_ratio,
        )
        experiment.starts_with_a_jump = self._is_a_hold and not np.ptp(x)
        history.notes = [f"{self._path.name}: {note}" for note in history.notes]
        experiment.history = history
        experiment.notes = [f"{self._path.name}: {note}" for note in dict.fromkeys(notes)]
        experiment.warnings = list(dict.fromkeys(warnings))
        experiment.options = {key: _plain(value) for key, value in vars(given).items() if value is not None}
        first = self._xs[0] if self._xs else deformations[0].column
        labels = [" ".join(column.header) or str(column) for column in (first, self._ys[0])]
        experiment.raw = RawRecord.of(labels, rows + 1, x[:, 0], y[:, 0], used)
        return experiment

    def _held(
        self, test: str, rows: np.ndarray, load: np.ndarray, notes: list[str], warnings: list[str]
    ) -> tuple[np.ndarray, list[Deformation]]:
        """A column of deformation for a file that has none, and its meaning."""
        given, shears = self._given, test.endswith("shear")
        held = (number if shears else positive)("held_stretch", given.held_stretch)
        rest = float(not shears)
        if test == "tube" or held == rest or (test == "biaxial" and not self._one_axis):
            raise InputError(
                "held_stretch is the one stretch or shear of a test that is not a tube, and differs from that at "
                "rest. For a biaxial test, add --ratio or --other-stretch."
            )
        with at("held_stretch needs the time of each row (--time)"):
            column = time_column(self._table.columns, given.time, self._ys)
            times = read_times(self._table.sheet, column, rows, given.time_unit, [], [])
        if (np.diff(times) < 0).any():
            raise InputError(
                "held_stretch is for one test, but the time starts again. Choose one, with --rows."
            )
        notes.append(f"the {'amount of shear' if shears else 'stretch'} in the hold is {held:g}")
        x = rest + (held - rest) * share_of_the_hold(times, load, rows + 1, notes)
        warnings += [
            f"{column} is not used, since held_stretch gives the deformation. Remove that, to use what was measured."
            for column in self._unused
            if column.meaning in DEFORMATIONS
        ]
        meaning = Deformation(
            Column(0, ["held_stretch"]), "engineering" if shears else "stretch", 1, None, shears
        )
        return x[:, None], [meaning]

    def _gauge_length(self) -> float | None:
        return length_in_mm(one_or_more(self._given.length)[0])

    def _idle_options(
        self, test: str, deformations: list[Deformation], loads: list[LoadMeasure]
    ) -> list[str]:
        """A warning for each option that this reading has no use for."""
        given, reasons = self._given, {}
        is_a_speed = isinstance(given.rate, str) and is_speed(given.rate)
        if not any(each.length for each in deformations) and not is_a_speed:
            reasons["length"] = "the deformation is not read as a displacement or a length"
        if not any(each.is_a_force for each in loads[: 1 if test == "tube" else None]):
            reasons["area"] = "the load is not read as a force"
        if test == "tube":
            reasons["strain"] = "the deformation of a tube is its radius"
            if not loads[0].is_a_force:
                reasons["stress"] = "the load of a tube is its pressure"
        else:
            reasons["tube"] = f"the test is {test}"
        return [
            f"{key} is not used, since {why}. Check how {self._path.name} was read, or remove it."
            for key, why in reasons.items()
            if getattr(given, key) is not None
        ]

    def _is_compressive(self, mode: Mode, x: np.ndarray, deformations: list[Deformation]) -> bool:
        if mode.test != "uniaxial":
            has_a_sign = mode.test in ("strip", "equibiaxial") and deformations[0].has_a_sign
            return has_a_sign and says_compression(self._xs + self._ys)
        words = " ".join(cell for column in self._xs for cell in column.header).lower().split()
        is_a_gap = "gap" in words and deformations[0].measure == "length"
        only_closes = x.max() - x[0, 0] < 0.02 * np.ptp(x)
        return mode.compressive or says_compression(self._xs + self._ys) or bool(is_a_gap and only_closes)

    def _curves(
        self, x: np.ndarray, y: np.ndarray, times: np.ndarray | None, deformations: list[Deformation]
    ) -> list[slice]:
        """The rows of each of the curves that follow one another."""
        rest = deformations[0].rest if len(deformations) == 1 else None
        is_a_hold = rest is not None and is_held(x[:, 0], rest)
        # If the user names a time column that keeps rising, a jump back is a sudden unloading.
        if times is not None and (is_a_hold or self._given.time is not None):
            return histories_in(x, times)
        return [slice(0, len(x))] if is_a_hold else curves_in(y if self._follows_the_other_axis else x)

    def _times(self, rows: np.ndarray, x: np.ndarray, history: HistoryRemarks) -> np.ndarray | None:
        """Read the times. An error in a column that the user did not name is raised only if a fit needs the times."""
        given = self._given
        if given.rate is not None:
            return None
        try:
            column = time_column(self._table.columns, given.time, self._xs + self._ys)
            times = read_times(
                self._table.sheet, column, rows, given.time_unit, history.notes, history.warnings
            )
            histories_in(x, times, rows + 1)
        except InputError as error:
            if given.time is not None or given.time_unit is not None:
                raise
            history.untimed, history.notes = str(error), []
            return None
        if column in (unused := self._unused):
            history.answered.append(f"{self._path.name}: not used: {listed(unused)}")
            if len(unused) > 1:
                history.notes.append(f"not used: {listed([c for c in unused if c is not column])}")
        return times

    def _deformations(
        self, test: str, x: np.ndarray, load: np.ndarray, warnings: list[str]
    ) -> list[Deformation]:
        each = zip(self._xs, x.T, self._each("x_unit", self._xs), self._each("length", self._xs), strict=True)
        given = self._given.strain
        return [
            Deformation.of(c, own, load, test, given, unit, length, warnings)
            for c, own, unit, length in each
            if test != "tube"
        ]

    def _loads(
        self, test: str, tube: dict[str, Any], notes: list[str], warnings: list[str]
    ) -> list[LoadMeasure]:
        stresses, areas = [self._given.stress] * len(self._ys), self._each("area", self._ys)
        if (
            test == "tube" and len(self._ys) == 2
        ):  # the axial force is fitted as a stress, on the wall's section
            stresses[1], areas[1] = "force", Experiment.section_of(tube)
        each = zip(self._ys, stresses, self._each("unit", self._ys), areas, strict=True)
        loads = [
            LoadMeasure.of(column, test, stress, unit, area, notes, warnings)
            for column, stress, unit, area in each
        ]
        if len({load.measure for load in loads}) > 1 and test != "tube":
            raise InputError(
                f"{listed(self._ys)} hold different stress measures. Say which both are, with `stress`."
            )
        return loads

    def _completed(
        self,
        mode: Mode,
        deformation: np.ndarray,
        shear: np.ndarray,
        measures: list[Deformation],
        loads: list[LoadMeasure],
        notes: list[str],
    ) -> tuple[np.ndarray, Any]:
        """With what the options add to the columns; and the axis."""
        given, axis = self._given, mode.axis
        if (self._one_axis or self._shears) and mode.test != "biaxial":
            raise InputError(
                f"{', '.join(_OF_THE_OTHER_AXIS)} and shear belong to a biaxial test, and this is {mode.test}."
            )
        if given.ratio is not None:
            ratio = number("ratio", given.ratio)
            deformation = np.hstack([deformation, measures[0].at_ratio(deformation, ratio)])
            notes.append(f"the {measures[0].strain} strain of the other axis is {ratio:g} times this one's")
        elif given.other_stretch is not None:
            other = positive("other_stretch", given.other_stretch)
            deformation = np.hstack([deformation, np.full_like(deformation, other)])
            notes.append(f"the other axis is held at a stretch of {other:g}")
        elif given.stress_ratio is not None:
            notes.append(
                f"the {loads[0].measure} stress of the other axis is {given.stress_ratio:g} times this one's"
            )
        if self._one_axis and axis in tuple("xyzfsn"):
            axis = in_the_plane(axis)
        if given.axial_stretch is not None and measures and measures[0].length:  # per current height
            deformation = deformation / positive("axial_stretch", given.axial_stretch)
        return np.hstack([deformation, shear]), axis


def _require_a_plain_hold(given: SimpleNamespace) -> None:
    for key in ("x", "strain", "x_unit", "zero", "preload", "rate", "shear"):
        if getattr(given, key) is not None:
            raise InputError(
                f"held_stretch gives the whole deformation, and takes no {key}. Remove one of them."
            )


def _plain(value: Any) -> Any:
    return str(value) if isinstance(value, Path) else value


def _gap(curve: MeasuredCurve, used: np.ndarray, how: Preparation) -> str:
    """Says where the specimen moves in rows that are not used, if it does before the last that is."""
    if used[-1] + 1 == len(used):
        return ""
    x = curve.x[: used[-1] + 1, np.ptp(curve.x, axis=0).argmax()]
    if how.moves_zero:  # before the zero, the specimen is slack
        x = np.maximum(x, x[used].min()) if x[used].mean() > x[used[0]] else np.minimum(x, x[used].max())
    last_used = used[(np.searchsorted(used, np.arange(len(x)), "right") - 1).clip(min=0)]
    departs = np.abs(x - x[last_used]) > 0.05 * np.ptp(x)
    return f"the deformation in line {curve.lines[departs.argmax()]} is left out" if departs.any() else ""
