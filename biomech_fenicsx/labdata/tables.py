"""A plain table of numbers, such as a load curve or measured points, as a laboratory's software writes it."""

import re
from pathlib import Path

import numpy as np

from ..core.errors import InputError, at
from ..core.units import factor
from .clock import _SECONDS
from .headers import Column, describe_columns, listed
from .sheets import read_sheet


def read_columns(path: Path) -> tuple[list[Column], np.ndarray, np.ndarray]:
    """The columns that hold numbers, the table with NaN where a cell has none, and the file's line of each row."""
    sheet = read_sheet(path)
    counts = (~np.isnan(sheet.numbers)).sum(axis=1)
    if counts.max(initial=0) < 2:
        raise InputError(
            f"no table of numbers was found, reading {sheet.form}. It needs two columns or more."
        )
    usual = np.bincount(counts[counts >= 2]).argmax()
    start = int(np.argmax(counts >= usual))
    while start and counts[start - 1] >= usual / 2:  # a row with a bad cell is no header
        start -= 1
    rows = start + np.flatnonzero(counts[start:])
    filled = ~np.isnan(sheet.numbers[rows]).all(axis=0)
    columns = [column for column in describe_columns(sheet, start) if filled[column.index]]
    return columns, sheet.numbers[rows], rows + 1


def read_numbers(path: Path) -> tuple[list[Column], np.ndarray]:
    """A table that has numbers or NaN in all the rows below any header, with one column or more."""
    sheet = read_sheet(path)
    # MATLAB ends each row with a semicolon.
    ends_a_row = [
        re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) *;", word) for word in sheet.words
    ]
    numbers = np.fmax(
        sheet.numbers, np.array([float(x[1]) if x else np.nan for x in ends_a_row])[sheet.codes]
    )
    spelled = np.array([word.lower().lstrip("+-") in ("nan", "inf") for word in sheet.words])
    is_value = ~np.isnan(numbers) | spelled[sheet.codes]
    opens_a_comment = np.array([word.startswith("#") for word in sheet.words])[sheet.codes]
    counts = ~np.logical_or.accumulate(opens_a_comment, axis=1)
    is_value, is_filled = is_value & counts, (is_value | (sheet.codes > 0)) & counts
    values, cells = is_value.sum(axis=1), is_filled.sum(axis=1)
    is_data = values > cells / 2  # a row with a bad cell is no header
    if not is_data.any():
        raise InputError(f"it has no rows, reading {sheet.form}.")
    rows = np.flatnonzero(cells)
    rows = rows[rows >= is_data.argmax()]
    is_damaged = np.array([bool(re.match(r"[-+.]*\d", word)) for word in sheet.words])[sheet.codes] & counts
    columns = (is_value | is_damaged)[rows].any(axis=0)  # one with labels alone is left out
    if len(faulty := rows[~is_value[rows][:, columns].all(axis=1)]):
        raise InputError(f"line {faulty[0] + 1} does not have a number in each column, reading {sheet.form}.")
    return [column for column in describe_columns(sheet, int(rows[0])) if columns[column.index]], numbers[
        rows
    ]


def name_of(column: Column) -> str:
    """Its header in small letters and digits, without a unit."""
    header = re.sub(r"[\[({].*", "", " ".join(column.header)).strip()
    if column.unit:
        header = re.sub(rf"(?i)[\s_,/-]+{re.escape(column.unit)}$", "", header)
    return re.sub(r"[\W_]", "", header).lower()


def axis_of(column: Column) -> int | None:
    """The component of a vector that a header names, as in ux, traction_y, Z-displacement or w."""
    name = name_of(column)
    if name in ("u", "v", "w"):
        return "uvw".index(name)
    found = re.fullmatch(r"(?!index$|max$).*([xyz])0?", name) or re.fullmatch(r"([xyz]).*", name)
    return "xyz".index(found[1]) if found else None


def by_axis(columns: list[Column]) -> list[Column]:
    """The three components of a vector: as their headers say, or else in their order."""
    numbers = [re.fullmatch(r".*?(\d)", name_of(column)) for column in columns]
    digits = [int(number[1]) for number in numbers if number]
    axes = [axis_of(column) for column in columns]
    if set(axes) != {0, 1, 2} and sorted(digits) in ([0, 1, 2], [1, 2, 3]):
        axes = [digit - min(digits) for digit in digits]
    if set(axes) == {0, 1, 2}:
        return [columns[axes.index(axis)] for axis in range(3)]
    if any(axis not in (None, i) for i, axis in enumerate(axes)):
        raise InputError(
            f"it is not clear which of {listed(columns)} are along x, y and z. End their headers so."
        )
    return columns


def in_order_of_axes(columns: list[Column], table: np.ndarray) -> np.ndarray:
    """The columns of a table that holds one number, or some vectors, in each row."""
    if len(columns) % 3 == 0:
        columns = [column for i in range(0, len(columns), 3) for column in by_axis(columns[i : i + 3])]
    return table[:, [column.index for column in columns]]


def seconds_in(column: Column) -> float:
    """The length of the unit in which a column gives times. A header that has none means seconds."""
    header = " ".join(column.header)
    if match := re.search(r"[\[({]\s*([^\])}]*?)\s*[\])}]|/\s*(\S+)\s*$", header):
        unit = match[1] or match[2] or "-"
    else:
        words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", header).lower())
        longer = ("week", "weeks", "month", "months", "year", "years")
        unit = next((word for word in words[::-1] if word in (*_SECONDS, *longer) and words != ["d"]), "-")
    with at(f"the unit of {column}"):
        return 1.0 if unit == "-" else _SECONDS.get(unit.lower()) or factor(unit.lower(), "s")
