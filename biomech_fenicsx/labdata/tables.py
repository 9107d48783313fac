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
