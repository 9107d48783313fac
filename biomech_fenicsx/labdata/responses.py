"""A table of what was done to a whole specimen, and of how it responded, in the units of its columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..core.errors import InputError
from ..core.units import convert, factor
from ..core.validation import entries, one_or_more
from .clock import called_time, histories_in, read_times, time_column
from .experiment import HistoryRemarks, RawRecord
from .headers import DEFORMATIONS, Column, kind_of, named_column
from .measures import Deformation, LoadMeasure, unit_in
from .preparation import MeasuredCurve, Preparation
from .resets import without_resets
from .sheets import read_sheet
from .table import DataTable
from .tracks import frame_column

# What a column measures. A motion is zero at rest, and a size, such as a radius, is not.
type Role = Literal["time", "load", "motion", "size", "unknown"]


@dataclass
class Response:
    """Attributes:
    x, y: The driver of each row, and a column for each response. A unit is "" where none is known.
    of_hysteresis: Warnings that only an elastic fit needs.
    of_the_zero: Warnings that hold only if the specimen has no load at zero travel.
    of_the_slack: Warnings that hold only if the case is in contact from the start.
    starts_at_contact: Whether x counts from where the load begins.
    zero_is_checked: Whether the reading has looked for an offset and for slack.
    columns, lines: The file's columns of x and y, and its line of each row.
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
    of_the_slack: list[str] = field(default_factory=list)
    is_tared: bool = False
    is_scaled: bool = False
    starts_at_contact: bool = False
    zero_is_checked: bool = False
    columns: Sequence[Column] = ()
    lines: np.ndarray | None = None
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
    roles: Sequence[Role],
    time: Any = None,
    time_unit: str | None = None,
    x_unit: str | None = None,
    unit: Any = None,
    sheet: str | int | None = None,
    rows: Sequence[int] | None = None,
    block: int | None = None,
    where: Mapping[str, Any] | None = None,
) -> Response:
    """The options are those of `read_experiments`. Without `y` the table gives only the driver of some frames.

    Args:
        roles: Of x and of each y, by the columns of the case. An unknown one is taken from the file's unit.
    """
    x_is_time = roles[0] == "time"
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
        columns=[driver, *loads],
    )
    if time is not None and x_is_time and named_column(table.columns, time) is not driver:
        warnings.append("time is not used, since the driver x is the time. Remove it.")
    if time_unit is not None and (x_unit if x_is_time else time is None):
        warnings.append(
            "time_unit is not used, since it belongs to the column `time`. Name that, or remove it."
        )
        found.clock_remarks.answered.append(warnings[-1])
    motions = [column for column in table.columns if column.meaning in DEFORMATIONS]
    if x_is_time and motions and not any(column in loads for column in motions):
        warnings.append(
            f"{motions[0]} is not compared with the case, whose motion is used in its place. To have it checked, "
            "give it as x, and the time as `time`."
        )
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
    if loads and len(roles) == len(found.columns):  # the caller refuses any other count
        by_unit: dict[str, Role] = {"force": "load", "stress": "load", "displacement": "motion"}
        roles = [
            by_unit.get(kind_of(own), role) if role == "unknown" else role
            for role, own in zip(roles, [found.x_unit, *found.y_units], strict=True)
        ]
        _prepare(found, lines + 1, how, roles)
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


def _tare_the_driver(found: Response, tare: Any) -> None:
    is_first = tare is True or tare == "first"
    offset = (
        found.x[0]
        if is_first
        else convert('tare, unless it is "first",', tare, found.x_unit or "dimensionless")
    )
    found.x = found.x - offset
    found.notes.append(f"the load is tared by {offset:.6g} {found.x_unit}".strip())


def _prepare(found: Response, lines: np.ndarray, how: Preparation, roles: Sequence[Role]) -> None:
    """Signs, zeros and branches, as for a homogeneous test."""
    driver, is_a_load = found.columns[0], np.array([role == "load" for role in roles[1:]])
    order = np.argsort(~is_a_load, kind="stable")  # the loads lead
    length = kind_of(found.x_unit) == "displacement"
    deformation = _AsMeasured(
        driver, "displacement", factor(found.x_unit, "mm") if length else 1, None, False
    )
    if length:
        found.x = without_resets(found.x[:, None], found.y, lines, [deformation], [], found.warnings)[:, 0]
    measured = found.x
    found.is_tared, found.starts_at_contact = bool(how.tare), how.zero == "contact" or how.preload is not None
    if roles[0] == "load" and not is_a_load.any():
        if how.tare:
            _tare_the_driver(found, how.tare)
        how = replace(how, tare=None)
        if found.starts_at_contact:
            found.warnings.append(
                f'zero = "contact" and preload look for the load in y, but it is x, {driver}. That biases the fit. '
                "Exchange x with y, and driver with response."
            )
    if is_a_load.sum() > 1 and how.tare and how.tare not in (True, "first") and np.ndim(how.tare) == 0:
        found.warnings.append(
            f"the tare {how.tare} is subtracted from each of the {is_a_load.sum()} loads. "
            "Give a list, with a tare for each."
        )
    loads = [LoadMeasure(found.y_units[i] or "dimensionless", 1, "nominal", found.y_units[i]) for i in order]
    curve = MeasuredCurve(
        found.x[:, None].copy(),
        found.y[:, order],
        lines,
        [deformation],
        loads,
        like_signs=False,
        load_count=int(is_a_load.sum()) or None,
    )
    used, x, y = curve.prepared(how, compressive=False)
    labels = [" ".join(column.header) or str(column) for column in found.columns[:2]]
    found.raw = RawRecord.of(labels, lines, measured, found.y[:, 0], used)
    found.x, found.y, found.lines = x[:, 0], y[:, np.argsort(order)], lines[used]
    if used[-1] >= len(used):
        found.path = curve.x[: used[-1] + 1, 0]
    if found.unnamed_times is not None:
        found.unnamed_times = found.unnamed_times[used]
    if found.times is not None:
        found.times = found.x if roles[0] == "time" else found.times[used]
    found.notes += curve.notes
    found.of_hysteresis = curve.of_hysteresis
    # The curve's doubts presume that x is zero at rest. Any other record is judged after the fit, by its case.
    found.zero_is_checked = roles[0] == "motion" and bool(is_a_load.any())
    if found.zero_is_checked:
        found.warnings += [text for text in curve.warnings if text not in curve.of_hysteresis]
        found.of_the_zero, found.of_the_slack = curve.of_the_zero, curve.of_the_slack
