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
    """A table that has numbers or NaN in all the rows below any header, with one column or more."""
    sheet = read_sheet(path)
    spelled = np.array([word.lower().lstrip("+-") in ("nan", "inf") for word in sheet.words])
    is_value = ~np.isnan(sheet.numbers) | spelled[sheet.codes]
    opens_a_comment = np.array([word.startswith("#") for word in sheet.words])[sheet.codes]
    counts = ~np.logical_or.accumulate(opens_a_comment, axis=1)
    is_value, is_filled = is_value & counts, (is_value | (sheet.codes > 0)) & counts
    values, cells = is_value.sum(axis=1), is_filled.sum(axis=1)
    is_data = values > cells / 2  # a row with a bad cell is no header
    if not is_data.any():
        raise InputError(f"it has no rows, reading {sheet.form}.")
    rows = np.flatnonzero(cells)
    rows = rows[rows >= is_data.argmax()]
    columns = is_value[rows].any(axis=0)  # one with labels alone is left out
    if len(faulty := rows[~is_value[rows][:, columns].all(axis=1)]):
        raise InputError(f"line {faulty[0] + 1} does not have a number in each column, reading {sheet.form}.")
    return sheet.numbers[rows][:, columns]
