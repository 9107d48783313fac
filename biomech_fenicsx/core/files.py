"""Reading text as people save it, and writing files that are never left half-written."""

import codecs
import csv
import io
import json
import os
import re
import secrets
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .errors import BiomechError, InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path, megabytes: int) -> bytes:
    """A file's content, unless it is larger than any file of its kind should be."""
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            too_large = status.st_size > megabytes * 1e6
            most = (
                -1 if stat.S_ISREG(status.st_mode) else int(megabytes * 1e6) + 1
            )  # a device may have no end
            data = b"" if too_large else file.read(most)
    except (OSError, ValueError) as error:
        raise InputError(
            f"the file cannot be read: {getattr(error, 'strerror', error)}. Check the path."
        ) from None
    if too_large or len(data) > megabytes * 1e6:
        raise InputError(
            f"the file is larger than the limit of {megabytes} MB. Check that it is the right one."
        )
    return data


def decode(data: bytes, stray_bytes: bool = False) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or the Western Windows code page, with plain line ends."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:200].count(0) > len(data[:200]) / 3:  # UTF-16 without its mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if stray_bytes and "\0" in text and text.rstrip("\0").count("\0") < 3 + text.count("\n") / 10:
        # Machines leave a NUL at the end of a text. One within a word or a number must not vanish.
        text = re.sub(r"(?<=[\w.])\0+(?=[\w.])", "\ufffd", text).replace("\0", "")
    if "\0" in text:
        raise InputError("this is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain a failure to write a file or folder."""
    try:
        yield
    except OSError as error:
        raise BiomechError(
            f"{path} cannot be written: {error.strerror or error}. Free some space, or choose another place."
        ) from None


def partial(path: Path) -> Path:
    """Return the temporary path to which a file is written before it is renamed."""
    return path.with_name(f".{path.name}.partial")


def write_text(path: Path, text: str, shared: bool = False) -> None:
    """Write a file atomically. Set `shared` if other jobs may be writing the same file."""
    draft = partial(path.with_name(f"{path.name}.{secrets.token_hex(4)}") if shared else path)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(text, encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def require_new(files: Iterable[Path], overwrite: bool) -> None:
    """Raise an error if a file exists and `overwrite` is not set."""
    if not overwrite and (file := next((file for file in files if file.exists()), None)):
        raise InputError(
            f"{file} already exists. Choose another folder, or replace it with --overwrite (overwrite=True in Python)."
        )


def as_text(cell: str) -> str:
    """Escape a CSV cell, so that a spreadsheet does not read it as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def as_csv(rows: Iterable[Iterable[Any]]) -> str:
    """Format rows as CSV. Pass a user's text through `as_text` first."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def as_json(value: Any) -> str:
    """Indented JSON, with each list of numbers on one line. NumPy scalars and arrays are accepted."""
    text = json.dumps(value, indent=2, allow_nan=False, default=lambda x: x.tolist())
    return re.sub(r"\[\n[-+.,e\d\s]+\]", lambda row: f"[{' '.join(row[0][1:-1].split())}]", text)


def save_figure(path: Path, figure: Any) -> None:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=110)


def aligned(rows: Iterable[Sequence[Any]]) -> str:
    """Aligned columns, with numbers to six digits."""
    cells = [[f"{x:.6g}" if isinstance(x, float) else str(x) for x in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(x.ljust(w) for x, w in zip(row, widths, strict=True)).rstrip() for row in cells
    )
