"""Results that were written earlier. Reading them needs neither DOLFINx nor MPI."""

import csv
import io
import json
from pathlib import Path

import numpy as np

from ..errors import InputError, at
from ..files import as_text, decode, read_bytes
from .result import FORMAT, Result


def read_results(folder: str | Path) -> Result:
    """The summary, history and fields in a run's folder."""
    folder = Path(folder)
    try:
        with at(path := folder / "summary.json"):
            summary = json.loads(decode(read_bytes(path, 100)))
            if summary["format"] != FORMAT:
                raise InputError(
                    f"it has format {summary['format']!r}, not {FORMAT}. Update biomech-fenicsx."
                )
        with at(path := folder / "history.csv"):
            head, *rows = filter(None, csv.reader(io.StringIO(decode(read_bytes(path, 1000)))))
        columns = np.array(rows, dtype=float).reshape(len(rows), len(head)).T
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, csv.Error, RecursionError):
        raise InputError(f"{path} is not as a run wrote it. Resume the run to write it again.") from None
    names = [name.rpartition(" [")[0] or name for name in head]
    names = [name[1:] if name[:1] == "'" and as_text(name[1:]) == name else name for name in names]
    return Result(summary, dict(zip(names, columns, strict=True)), folder)
