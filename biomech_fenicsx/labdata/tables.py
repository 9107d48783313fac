"""A plain table of numbers, such as a load curve or measured points, as a laboratory's software writes it."""

from pathlib import Path

import numpy as np

from ..core.errors import InputError
from .headers import Column, describe_columns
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


def read_numbers(path: Path) -> np.ndarray:
    """A table that has nothing but numbers and NaN below any header, with one column or more."""
    sheet = read_sheet(path)
    spelled = np.array([word.lower().lstrip("+-") in ("nan", "inf") for word in sheet.words])
    is_value = ~np.isnan(sheet.numbers) | spelled[sheet.codes]
    opens_a_comment = np.array([word.startswith("#") for word in sheet.words])[sheet.codes]
    counts = ~np.logical_or.accumulate(opens_a_comment, axis=1)
    is_value, is_filled = is_value & counts, (is_value | (sheet.codes > 0)) & counts
    of_values = is_value.any(axis=1) & (is_value == is_filled).all(axis=1)
    if not of_values.any():
        raise InputError(f"it has no rows, reading {sheet.form}.")
    rows = np.flatnonzero(is_filled.any(axis=1))
    rows = rows[rows >= of_values.argmax()]
    columns = is_value[rows[0]]
    if len(faulty := rows[~of_values[rows] | (is_value[rows] != columns).any(axis=1)]):
        raise InputError(f"line {faulty[0] + 1} does not have a number in each column, reading {sheet.form}.")
    return sheet.numbers[rows][:, columns]
