"""A table of what was done to a whole specimen, and of how it responded, in the units of its columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import factor
from ..core.validation import entries, one_or_more
from .clock import called_time, histories_in, read_times, time_column
from .experiment import HistoryRemarks, RawRecord
from .headers import Column, kind_of, named_column
from .measures import Deformation, LoadMeasure, unit_in
from .preparation import MeasuredCurve, Preparation
from .resets import without_resets
from .sheets import read_sheet
from .table import DataTable
from .tracks import frame_column


@dataclass
class Response:
    """Attributes:
    x, y: The driver of each row, and a column for each response. A unit is "" where none is known.
    of_hysteresis: Warnings that only an elastic fit needs.
    of_the_zero: Warnings that hold only if the specimen has no load at zero travel.
    unnamed_times, clock_remarks: From a column that only its header calls the time, and what to say if it counts.
    path: x in all rows up to the last that is used, if some of those are left out.
    frames: The number of each row's frame, if the table has them.
    """

    x: np.ndarray
    y: np.ndarray
    x_unit: str = ""
    y_units: Sequence[str] = ()
    times: np.ndarray | None = None
    raw: RawRecord | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    of_hysteresis: list[str] = field(default_factory=list)
    of_the_zero: list[str] = field(default_factory=list)
    is_tared: bool = False
    unnamed_times: np.ndarray | None = None
    clock_remarks: HistoryRemarks = field(default_factory=lambda: HistoryRemarks(untimed=""))
    path: np.ndarray | None = None
    frames: np.ndarray | None = None

    def for_frames(self, frames: np.ndarray | None) -> "Response":
        """Its rows for some frames of tracked points: by their numbers if both have them, or else as they are."""
        own = self.frames
        if own is None or frames is None or len(set(own)) < len(own) or np.array_equal(own, frames):
            return self
        if not np.isin(frames, own).all():
            doubt = (
                f"the points have the frame {np.setdiff1d(frames, own)[0]:g}, which the file of the loads lacks, so "
                f"its rows are paired in their order: its frame {own[0]:g} with the points' frame {frames[0]:g}. If "
                "that is wrong, so is the fit. Number the frames alike in both."
            )
            return replace(self, warnings=[*self.warnings, doubt])
        rows = [own.tolist().index(frame) for frame in frames]
        times, unnamed = (None if each is None else each[rows] for each in (self.times, self.unnamed_times))
        notes = [*self.notes, "the rows of the loads are paired with the points by their frame numbers"]
        return replace(self, x=self.x[rows], y=self.y[rows], times=times, unnamed_times=unnamed, notes=notes)


class _AsMeasured(Deformation):
    def __call__(self, x: np.ndarray, zero: float) -> np.ndarray:
        return x - zero


def read_response(
    path: Path,
    x: Any,
    y: Any,
    how: Preparation,
    *,
    x_is_time: bool,
    time: Any = None,
    time_unit: str | None = None,
    x_unit: str | None = None,
    unit: Any = None,
    sheet: str | int | None = None,
    rows: Sequence[int] | None = None,
    block: int | None = None,
    where: Mapping[str, Any] | None = None,
) -> Response:
    """The options are those of `read_experiments`. Without `y` the table gives only the driver of some frames."""
    table = DataTable(read_sheet(path, sheet), rows)
    driver = named_column(table.columns, x)
    loads = [named_column(table.columns, name) for name in ([] if y is None else one_or_more(y))]
    if driver in loads:
        raise InputError(f"{driver} is both x and y. Choose another for one of them.")
    lines = table.selected(table.rows([driver, *loads]), block, where)
    units = (
        entries("unit, unless it is one value,", one_or_more(unit, len(loads)), len(loads)) if loads else []
    )
    numbers = table.sheet.numbers[lines]
    warnings: list[str] = []
    found = Response(
        numbers[:, driver.index],
        numbers[:, [column.index for column in loads]],
        unit_in(driver, x_unit, warnings),
        [unit_in(load, own, warnings) for load, own in zip(loads, units, strict=True)],
        notes=list(table.notes),
        warnings=warnings,
    )
    if time is not None and x_is_time and named_column(table.columns, time) is not driver:
        warnings.append("time is not used, since the driver x is the time. Remove it.")
    if time_unit is not None and (x_unit if x_is_time else time is None):
        warnings.append(
            "time_unit is not used, since it belongs to the column `time`. Name that, or remove it."
        )
        found.clock_remarks.answered.append(warnings[-1])
    if not loads and (unit is not None or how != Preparation()):
        raise InputError("unit, flip and tare need the column `y`. To reverse x alone, set x_scale = -1.")
    if x_is_time or time is not None:
        column, given = (
            (driver, x_unit or time_unit) if x_is_time else (named_column(table.columns, time), time_unit)
        )
        found.times = read_times(table.sheet, column, lines, given, found.notes, found.warnings)
        if len(histories_in(found.x[:, None], found.times, lines + 1)) > 1:
            raise InputError(
                "its time starts again. Give each test an entry of its own, with `rows` or `block`."
            )
        found.x, found.x_unit = (found.times, "s") if x_is_time else (found.x, found.x_unit)
    else:
        _find_the_time(found, table, lines, [driver, *loads], time_unit)
    if (frame := frame_column(table.columns)) and np.isfinite(numbers[:, frame.index]).all():
        found.frames = numbers[:, frame.index]
    if loads:
        _prepare(found, driver, loads[0], lines + 1, how, x_is_time)
    return found


def _find_the_time(
    found: Response, table: DataTable, rows: np.ndarray, taken: list[Column], unit: Any
) -> None:
    """By its header. A fault in that column matters only to a model that depends on time."""
    remarks = found.clock_remarks
    if not called_time([column for column in table.columns if column not in taken]):
        return
    try:
        column = time_column(table.columns, None, taken)
        times = read_times(table.sheet, column, rows, unit, remarks.notes, remarks.warnings)
        histories_in(found.x[:, None], times, rows + 1)
    except InputError as error:
        remarks.untimed = str(error)
    else:
        found.unnamed_times = times


def _prepare(
    found: Response, driver: Column, load: Column, lines: np.ndarray, how: Preparation, x_is_time: bool
) -> None:
    """Signs, zeros and branches, as for a homogeneous test."""
    length = kind_of(found.x_unit) == "displacement"
    deformation = _AsMeasured(
        driver, "displacement", factor(found.x_unit, "mm") if length else 1, None, False
    )
    if length:
        found.x = without_resets(found.x[:, None], found.y, lines, [deformation], [], found.warnings)[:, 0]
    loads = [LoadMeasure(unit or "dimensionless", 1, "nominal", unit) for unit in found.y_units]
    curve = MeasuredCurve(
        found.x[:, None].copy(), found.y.copy(), lines, [deformation], loads, like_signs=False
    )
    used, x, y = curve.prepared(how, compressive=False)
    labels = [" ".join(column.header) or str(column) for column in (driver, load)]
    found.raw = RawRecord.of(labels, lines, found.x, found.y[:, 0], used)
    found.x, found.y = x[:, 0], y
    if used[-1] >= len(used):
        found.path = curve.x[: used[-1] + 1, 0]
    if found.unnamed_times is not None:
        found.unnamed_times = found.unnamed_times[used]
    if found.times is not None:
        found.times = found.x if x_is_time else found.times[used]
    is_a_load = kind_of(found.y_units[0]) in ("force", "stress")
    doubts = [text for text in curve.warnings if text not in curve.of_hysteresis]
    found.notes += curve.notes
    found.warnings += doubts if is_a_load and length else []
    found.of_hysteresis = curve.of_hysteresis
    if is_a_load and length:
        found.of_the_zero, found.is_tared = curve.of_the_zero, bool(how.tare)
