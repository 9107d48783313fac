"""A text file or a spreadsheet as a grid of numbers and text."""

import csv
import io
import itertools
import math
import re
import zipfile
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, unknown
from ..core.files import decode, read_bytes

MEGABYTES = 200
MOST_CELLS = 30_000_000
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_TWO_NUMBERS = re.compile(r"[-+.,eE\d\s]*\d\s*[;|\s][-+.,eE\d\s;|]*\d[;|\s]*")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# Thousands, where they cannot be decimals: beside a decimal mark, in two groups, or apart by an apostrophe.
_GROUPED = {
    mark: re.compile(
        rf"[-+]?[1-9]\d{{0,2}}(([{other}]\d{{3}})+[{mark}]\d+|([{other}]\d{{3}}){{2,}}|(['’\u202f\xa0]\d{{3}})+([{mark}]\d+)?)"
    )
    for mark, other in (".,", ",.")
}


@dataclass
class Sheet:
    """Rows count from 0 here, and from 1 in messages. A cell is a number, text or blank."""

    numbers: np.ndarray  # NaN where there is none
    codes: np.ndarray  # positions in `words`, which starts with ""
    words: list[str]
    form: str  # how the file was read, in words

    def text(self, row: int, column: int) -> str:
        x = self.numbers[row, column]
        return self.words[self.codes[row, column]] if np.isnan(x) else f"{x:.15g}"


def read_sheet(path: Path, sheet: str | int | None = None) -> Sheet:
    data = read_bytes(path, MEGABYTES)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        rows, form = _workbook(data, sheet)
        return _grid(rows, _decimal_mark(rows[:300]), form)
    if sheet is not None:
        raise InputError("a sheet is named, but this is a text file. Remove the sheet.")
    text = decode(data, stray_bytes=True)
    del data
    lines = text[:100_000].split("\n")[:300] + text[-20_000:].split("\n")[1:]

    def score(form: tuple[str, str]) -> tuple[int, int]:
        # A cell such as "05;0" shows that the line was split in the wrong places.
        whole = (
            row
            for row in split_lines(lines, form[0], lenient=True)
            if not any(map(_TWO_NUMBERS.fullmatch, row))
        )
        rows = [[_number(cell, form[1]) for cell in row if cell.strip()] for row in whole]
        counts = [(len(row) - row.count(None), row.count(None)) for row in rows]
        return sum(numbers > max(1, others) for numbers, others in counts), -sum(
            others for n, others in counts if n > 1
        )

    separator, mark = max(itertools.product(_SEPARATORS, ".,"), key=score)
    form = f"columns between {_SEPARATORS[separator]}, with a decimal {'point' if mark == '.' else 'comma'}"
    return _grid(
        split_lines((line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text)), separator), mark, form
    )


def split_lines(
    lines: Iterable[str], separator: str, lenient: bool = False, strict: bool = False
) -> Iterator[list[str]]:
    """The cells of each line. At a quote that is out of place, a `lenient` split stops and a `strict` one fails."""
    if (
        separator == " "
    ):  # a unit in brackets stays with the name before it, and a comment's sign is no column
        lines = (re.sub(r"^\s*#+ (?=\s*[^\W\d])", "", line) for line in lines)
        yield from (re.findall(r'"[^"]*"|\S+(?:\s+[\[(][^\])]*[\])])?', line) for line in lines)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        done = 0
        for row in reader:
            yield from [[]] * (reader.line_num - done - 1)  # a quoted cell may span lines
            yield row
            done = reader.line_num
    except csv.Error as error:
        if not lenient:
            raise InputError(
                f"line {reader.line_num} cannot be read: {error}. Look for a quote that is not closed."
            ) from None


def _number(cell: str, mark: str) -> float | None:
    cell = cell.strip().strip('"').replace("−", "-")
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^\d{mark}+-]", "", cell)
    if mark == ",":
        cell = cell.replace(".", " ").replace(",", ".")
    cell = cell.replace("D", "e") if cell[:1] != "D" else cell  # as Fortran writes exponents
    return x if _NUMBER.fullmatch(cell) and math.isfinite(x := float(cell)) else None


def _decimal_mark(rows: Sequence[Sequence[Any]]) -> str:
    """That of the numbers which a spreadsheet holds as text."""
    cells = [cell for row in rows for cell in row if isinstance(cell, str)]
    return max(".,", key=lambda mark: sum(_number(cell, mark) is not None for cell in cells))


def _workbook(data: bytes, sheet: str | int | None) -> tuple[list[list[Any]], str]:
    import python_calamine

    try:
        if (
            data.startswith(b"PK")
            and sum(f.file_size for f in zipfile.ZipFile(io.BytesIO(data)).filelist) > 3e6 * MEGABYTES
        ):
            raise InputError(f"the workbook unpacks to more than {3 * MEGABYTES} MB. Save the test as CSV.")
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if sheet is None:  # the first that has a table, past any cover sheet
            name = next(
                (n for n in names if _has_numbers(book.get_sheet_by_name(n).to_python(nrows=300))), names[0]
            )
        elif str(sheet) in names or str(sheet) in map(str, range(1, len(names) + 1)):
            name = str(sheet) if str(sheet) in names else names[int(sheet) - 1]
        else:
            raise unknown("sheet", sheet, names)
        table = book.get_sheet_by_name(name)
        if table.end and (table.end[0] + 1) * (table.end[1] + 1) > MOST_CELLS:
            raise InputError(
                f"the sheet spans more than {MOST_CELLS} cells. Copy the test to a sheet of its own."
            )
        return table.to_python(skip_empty_area=False), f"the sheet {name!r} of {', '.join(names)}"
    except (python_calamine.CalamineError, zipfile.BadZipFile, OSError, NotImplementedError) as error:
        raise InputError(f"the workbook cannot be read: {error}. Save it again as .xlsx or CSV.") from None


def _has_numbers(rows: list[list[Any]]) -> bool:
    return (
        sum(
            sum(any(_number(str(cell), mark) is not None for mark in ".,") for cell in row) > 1
            for row in rows
        )
        > 2
    )


def _grid(rows: Iterable[Sequence[Any]], mark: str, form: str) -> Sheet:
    """Flat arrays, since a million rows of Python objects would take a gigabyte."""
    values, lengths, where, codes, words = array("d"), array("q"), array("q"), array("i"), {"": 0}
    for row in rows:
        lengths.append(len(row))
        try:
            plain = list(
                map(float, row if mark == "." else (x.replace(".", " ").replace(",", ".") for x in row))
            )
            if math.isfinite(sum(plain)) and "_" not in (joined := "".join(row)) and joined.isascii():
                values.extend(plain)
                continue
        except (ValueError, TypeError, AttributeError):
            pass
        for cell in row:
            x = float(cell) if type(cell) in (int, float) else _number(str(cell), mark)
            if x is None:
                where.append(len(values))
                codes.append(words.setdefault(" ".join(str(cell).strip().strip('"').split()), len(words)))
            values.append(math.nan if x is None else x)
    if len(lengths) * max(lengths, default=0) > MOST_CELLS:
        raise InputError(f"the table has more than {MOST_CELLS} cells. Keep fewer rows or columns.")
    filled = np.arange(max(lengths, default=0)) < np.array(lengths)[:, None]
    sheet = Sheet(np.full(filled.shape, np.nan), np.zeros(filled.shape, dtype=np.int32), list(words), form)
    flat = np.zeros(len(values), dtype=np.int32)
    flat[np.array(where, dtype=int)] = codes
    sheet.numbers[filled], sheet.codes[filled] = values, flat
    return sheet
