"""Reading a laboratory file as experiments. Every assumption is reported, and ambiguous input is an error."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..core.errors import InputError, at
from ..core.units import Quantity, factor
from ..core.validation import choice, count, entries, number, one_or_more, positive
from ..point.protocols import TESTS
from .clock import histories_in, per_second, read_times, time_column
from .experiment import Experiment, HistoryRemarks, RawRecord, failure
from .headers import Column, listed, named_column
from .measures import Deformation, LoadMeasure, radii
from .modes import TEST_NAMES, Mode, in_the_plane, modes_of
from .preparation import MeasuredCurve, Preparation
from .sheets import read_sheet
from .structure import curves_in
from .table import DataTable


def read_experiments(
    file: str | Path,
    test: str | None = None,
    *,
    stress: str | None = None,
    strain: str | None = None,
    x: Any = None,
    y: Any = None,
    mode: Any = None,
    sheet: str | int | None = None,
    rows: Sequence[int] | None = None,
    unit: str | Sequence[str] | None = None,
    length: Quantity | Sequence[Quantity] | None = None,
    area: Quantity | Sequence[Quantity] | None = None,
    axis: Any = None,
    cut: str | float | None = None,
    weight: float = 1.0,
    name: str | None = None,
    tube: Mapping[str, Any] | None = None,
    x_unit: str | Sequence[str] | None = None,
    flip: str | None = None,
    tare: bool | Quantity | None = None,
    zero: Quantity | None = None,
    preload: Quantity | None = None,
    cycle: int | str | None = None,
    branch: str | None = None,
    holds: str | None = None,
    block: int | None = None,
    where: Mapping[str, Any] | None = None,
    specimen: Any = None,
    ratio: float | None = None,
    other_stretch: float | None = None,
    shear: Any = None,
    axial_stretch: float | None = None,
    time: Any = None,
    time_unit: str | None = None,
    rate: Quantity | None = None,
) -> list[Experiment]:
    """Read test data from a CSV, TSV, plain-text, xlsx or xls file.

    Options are needed only where the header of the file is not clear.

    Args:
        test: "uniaxial", "equibiaxial", "biaxial", "strip", "shear" or "tube". "compression" is a uniaxial test
            that shortens the specimen, whatever the signs of its columns.
        stress: What the load is: "nominal", "cauchy", "pk2", or "force" on an undeformed `area` (mm² if bare).
        strain: What the deformation is: "stretch", "engineering", "percent", "green" or "log"; the "displacement" or
            absolute "position" of a gauge `length` (mm if bare); or the current "length" or gap.
        x, y: The columns of deformation and load, by header, letter or number from 1. Two axes take two of each, and
            may have two lengths, areas and units. A second load is a shear test's normal one, or a tube's axial force.
        mode: A column that names each row's test or axis, such as "fs". Each value becomes an experiment.
        sheet: A workbook's sheet, by name or number from 1.
        rows, block: The first and last line to use, counted as an editor does; or a block, counted from 1.
        where: For some columns, the value that a row must have, a list of values, or {"from": 1, "to": 2}.
        specimen: A column that names each row's specimen. Each becomes an experiment.
        unit, x_unit: The units of the load and of the deformation.
        flip: Reverses the sign of "x", "y", "both" or "none".
        tare: A load to subtract from all loads, or "first" for that of the first row.
        zero: Where the strain is zero: at the "first" row, at the "contact" that the load shows, or at this value.
        preload: In place of `zero`: the load at which the strain is zero.
        cycle, branch: A cycle by number or "last"; and its "loading" or "unloading" branch, or "all".
        holds: "ends" keeps only the end of each hold, and "all" keeps the holds in a branch.
        cut: "peak" leaves out the data past failure. A number is the largest stretch to use.
        ratio, other_stretch: For one axis of a biaxial test: the other's strain over its own, or its fixed stretch.
        shear: The column of a biaxial test's measured F12, or those of F12 and F21.
        time, time_unit: The column of the time, for a fit with a history, and its unit: "s", "ms", "min" or "h".
        rate: In place of a time column: the rate of stretch or shear in 1/s, or text such as "1 %/s" or "5 mm/min".
        axis, weight, name, tube, axial_stretch: As for `Experiment`.

    Returns:
        The experiments in the file, for `fit`. There is one, unless the file holds several modes or
        specimens.

    Examples:
        >>> lines = ["Stretch,Nominal stress (kPa)", "1,0", "1.1,5.1", "1.2,11.8"]
        >>> with open("test.csv", "w") as file:
        ...     for line in lines:
        ...         print(line, file=file)
        >>> [test] = bf.read_experiments("test.csv", test="uniaxial")
        >>> test.stress.ravel().tolist()
        [0.0, 5.1, 11.8]
    """
    options = SimpleNamespace(**locals())
    with at(Path(file)):
        return _Reader(options).experiments()


class _Reader:
    def __init__(self, given: SimpleNamespace) -> None:
        self._given, self._path = given, Path(given.file)
        if given.test is not None and given.test not in TEST_NAMES:
            choice("test", given.test, dict.fromkeys([*TESTS, "tube", "compression"]))
        if given.ratio is not None and given.other_stretch is not None:
            raise InputError("give either the ratio or the other_stretch, not both.")
        if given.rate is not None and (given.time is not None or given.time_unit is not None):
            raise InputError("give either the time or a rate, not both.")
        self._one_axis = given.ratio is not None or given.other_stretch is not None
        self._how = Preparation(*(getattr(given, field.name) for field in fields(Preparation)))
        self._table = table = DataTable(read_sheet(self._path, given.sheet), given.rows)
        test, has_length = TEST_NAMES.get(given.test), given.length is not None
        asked = (given.stress, given.strain, given.x, given.y, given.mode)
        self._xs, self._ys, self._modes = table.choose(test, *asked, self._one_axis, has_length)
        self._shears, self._specimens = (
            [named_column(table.columns, name) for name in ([] if names is None else one_or_more(names))]
            for names in (given.shear, given.specimen)
        )

    def experiments(self) -> list[Experiment]:
        given, table = self._given, self._table
        rows = table.rows(self._xs + self._ys + self._shears)
        if given.test is None and not self._modes:
            raise InputError(f"say which test this is: {', '.join(TESTS)}, tube or compression.")
        all_rows = rows
        rows = table.selected(rows, given.block, given.where)
        by_mode = table.groups(all_rows, self._modes, lower=True)
        by_mode = {
            label: own
            for label, group in by_mode.items()
            if len(own := np.intersect1d(group, rows, assume_unique=True))
        }
        modes, found = modes_of(list(by_mode), given.test, given.axis, given.mode is not None), []
        for specimen, of_specimen in table.groups(all_rows, self._specimens, lower=False).items():
            for label, of_mode in by_mode.items():
                if len(group := np.intersect1d(of_specimen, of_mode, assume_unique=True)):
                    names = [given.name or ("" if label or specimen else self._path.stem), specimen, label]
                    found.append(self._experiment(" ".join(filter(None, names)), modes[label], group))
                    found[-1].specimen = specimen or given.name or self._path.stem
        return found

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
        deformations = self._deformations(mode.test, x, y[:, 0])
        notes += map(str, deformations)
        if mode.test == "tube":
            x = radii(self._xs[0], x[:, 0], self._each("x_unit", self._xs)[0], tube, notes)[:, None]
        loads = self._loads(mode.test, tube, notes, warnings)
        headers = " ".join(word for column in self._xs + self._ys for word in column.header).lower()
        compressive = mode.test == "uniaxial" and (
            mode.compressive or ("compress" in headers and "tens" not in headers.replace("extens", ""))
        )

        if mode.test == "uniaxial" and "gap" in headers.split() and deformations[0].measure == "length":
            compressive = compressive or bool(x.max() - x[0, 0] < 0.02 * np.ptp(x))  # it only closes
        if len(deformations) == 2 and deformations[0].length and not np.ndim(given.length):
            notes.append(
                "one length serves both axes; give two if they differ, as in --length 8,5 --area 5,8"
            )

        history = HistoryRemarks()
        times = self._times(rows, x, history)
        # If the user names a time column that keeps rising, a jump back is a sudden unloading.
        curves = curves_in(x) if times is None or given.time is None else histories_in(x, times)
        parts = []
        if len(curves) > 1:
            starts = ", ".join(str(rows[curve.start] + 1) for curve in curves[:8]) + (
                " and so on" if len(curves) > 8 else ""
            )
            hint = "; --specimen COLUMN fits specimens apart" if mode.test != "biaxial" else ""
            notes.append(f"{len(curves)} curves follow one another, from the lines {starts}{hint}")
        for own in curves:
            curve = MeasuredCurve(
                x[own].copy(),
                y[own].copy(),
                rows[own] + 1,
                deformations,
                loads,
                given.other_stretch not in (None, 1),
            )
            used, deformation, load = curve.prepared(self._how, compressive)
            kept = _before_the_cut(curve, used, deformation, load, mode.test, given.cut)
            parts.append((own.start + used[kept], deformation[kept], load[kept]))
            history.answered += [f"{name}: {text}" for text in curve.of_hysteresis]
            history.gap = history.gap or _gap(curve, used[kept], self._how)
            if given.rate is not None and curve.held[used].mean() > 0.1:
                history.warnings.append(
                    f"{name}: the deformation is held, and a rate cannot give the duration of a hold. Use --time "
                    "in place of --rate."
                )
            notes, warnings = notes + curve.notes, warnings + [f"{name}: {text}" for text in curve.warnings]
        used, deformation, load = map(np.concatenate, zip(*parts, strict=True))
        deformation, axis = self._completed(mode, deformation, shear[used], deformations)
        if len(used) == 1 and mode.test != "tube":  # the end of one hold, beside the state at rest
            rest = (np.arange(deformation.shape[1]) < 2) * (not mode.test.endswith("shear"))
            deformation, load = np.vstack([rest, deformation]), np.vstack([0 * load, load])
            times = None
        rate = (
            None
            if given.rate is None
            else per_second(given.rate, deformations[0].length if deformations else None)
        )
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
        )
        history.notes = [f"{self._path.name}: {note}" for note in history.notes]
        experiment.history = history
        experiment.notes = [f"{self._path.name}: {note}" for note in dict.fromkeys(notes)]
        experiment.warnings = list(dict.fromkeys(warnings))
        experiment.options = {key: _plain(value) for key, value in vars(given).items() if value is not None}
        labels = [" ".join(columns[0].header) or str(columns[0]) for columns in (self._xs, self._ys)]
        experiment.raw = RawRecord.of(labels, rows + 1, x[:, 0], y[:, 0], used)
        return experiment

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
        if column in (unused := self._table.unused):
            history.answered.append(f"{self._path.name}: not used: {listed(unused)}")
            if len(unused) > 1:
                history.notes.append(f"not used: {listed([c for c in unused if c is not column])}")
        return times

    def _deformations(self, test: str, x: np.ndarray, load: np.ndarray) -> list[Deformation]:
        each = zip(self._xs, x.T, self._each("x_unit", self._xs), self._each("length", self._xs), strict=True)
        given = self._given.strain
        return [
            Deformation.of(c, own, load, test, given, unit, length)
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
        self, mode: Mode, deformation: np.ndarray, shear: np.ndarray, measures: list[Deformation]
    ) -> tuple[np.ndarray, Any]:
        """With what the options add to the columns; and the axis."""
        given, axis = self._given, mode.axis
        if (self._one_axis or self._shears) and mode.test != "biaxial":
            raise InputError(
                f"ratio, other_stretch and shear belong to a biaxial test, and this is {mode.test}."
            )
        if self._one_axis:
            other = (
                1 + number("ratio", given.ratio) * (deformation - 1)
                if given.other_stretch is None
                else positive("other_stretch", given.other_stretch)
            )
            deformation = np.hstack(np.broadcast_arrays(deformation, other))
            axis = in_the_plane(axis) if axis in tuple("xyzfsn") else axis
        if given.axial_stretch is not None and measures and measures[0].length:  # per current height
            deformation = deformation / positive("axial_stretch", given.axial_stretch)
        return np.hstack([deformation, shear]), axis


def _plain(value: Any) -> Any:
    return str(value) if isinstance(value, Path) else value


def _gap(curve: MeasuredCurve, used: np.ndarray, how: Preparation) -> str:
    """Says where the specimen moves in rows that are not used, if it does before the last that is."""
    if used[-1] + 1 == len(used):
        return ""
    x = curve.x[: used[-1] + 1, np.ptp(curve.x, axis=0).argmax()]
    if how.zero is not None or how.preload is not None:  # before the zero, the specimen is slack
        x = np.maximum(x, x[used].min()) if x[used].mean() > x[used[0]] else np.minimum(x, x[used].max())
    last_used = used[(np.searchsorted(used, np.arange(len(x)), "right") - 1).clip(min=0)]
    departs = np.abs(x - x[last_used]) > 0.05 * np.ptp(x)
    return f"the deformation in line {curve.lines[departs.argmax()]} is left out" if departs.any() else ""


def _before_the_cut(
    curve: MeasuredCurve, used: np.ndarray, x: np.ndarray, y: np.ndarray, test: str, cut: Any
) -> np.ndarray:
    """Which of a curve's rows to keep."""
    x, moving, peak = x[:, 0], np.flatnonzero(~curve.held[used]), None
    if (
        test not in ("biaxial", "tube")
        and len(moving) > 3
        and (found := failure(x[moving], y[moving, 0])) is not None
    ):
        peak = (
            None
            if curve.held[min(used[moving[found]] + len(x) // 100 + 2, len(curve.held) - 1)]
            else moving[found]
        )
    if cut is None and peak is not None:
        curve.warnings.append(
            f"the load peaks at line {curve.lines[used[peak]]}, at a deformation of {x[peak]:.4g}, and then "
            'falls, as it does when a specimen fails. No elastic law does that: use --cut peak (cut = "peak").'
        )
    if cut is None or (cut == "peak" and peak is None):
        return np.ones(len(x), dtype=bool)
    limit = x[peak] if cut == "peak" else number('cut, unless it is "peak",', cut)
    keep = x <= limit
    if cut == "peak" and peak is not None and x[0] < x[peak]:
        keep[peak + 1 :] = False
    count(f"the number of rows up to {limit:g}", int(keep.sum()), least=2)
    curve.notes.append(f"{np.sum(~keep)} rows past a deformation of {limit:.4g} are cut off")
    return keep
