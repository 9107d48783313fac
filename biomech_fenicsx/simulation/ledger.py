"""The rows of the history, and the steps, that a checkpoint needs. The older ones lie in files beside it."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.files import write_text
from ..results.history import History
from ..runtime.parallel import Comm, on_root

_ROWS = 32  # in a file. Were they all in each checkpoint, a run would cost the square of its levels.

type Tries = list[tuple[float, int, bool]]


class Ledger:
    """A checkpoint lists those files, each with its SHA-256."""

    def __init__(self, comm: Comm) -> None:
        self._comm, self._files, self._rows, self._tries = comm, list[list[str]](), 0, 0

    def notes(self, folder: Path, history: History, tries: Tries) -> dict[str, Any]:
        """Those for a checkpoint in a folder."""
        if len(history.rows) - self._rows > _ROWS:
            text, name = json.dumps(self._newer(history, tries)), f"rows_{len(history.rows):04d}.json"
            on_root(self._comm, lambda: write_text(folder / name, text))
            self._files.append([name, hashlib.sha256(text.encode()).hexdigest()])
            self._rows, self._tries = len(history.rows), len(tries)
        return self._newer(history, tries) | {"earlier_rows": self._files}

    def _newer(self, history: History, tries: Tries) -> dict[str, Any]:
        rows = [
            [float(row.get(name, np.nan)) for name in history.units] for row in history.rows[self._rows :]
        ]
        return {"columns": history.units, "history": rows, "tries": tries[self._tries :]}

    def restore(self, folder: Path, notes: dict[str, Any], history: History) -> Tries:
        """Fill a history from a checkpoint's notes, and return the steps."""
        self._files = notes.get("earlier_rows", [])
        earlier = self._comm.bcast(
            on_root(self._comm, lambda: [_read(folder, *file) for file in self._files])
        )
        self._rows, self._tries = (sum(len(part[key]) for part in earlier) for key in ("history", "tries"))
        history.units |= notes["columns"]
        history.rows = [
            dict(zip(part["columns"], row, strict=True))
            for part in (*earlier, notes)
            for row in part["history"]
        ]
        for row in history.rows:
            row["stage"] = int(row["stage"])
        return [each for part in (*earlier, notes) for each in part.get("tries", [])]


def _read(folder: Path, name: str, digest: str) -> dict[str, Any]:
    file = folder / Path(name).name
    if not file.is_file() or hashlib.sha256(text := file.read_bytes()).hexdigest() != digest:
        raise InputError(
            f"{file}, which the checkpoints need, is lost or damaged. Start again with --overwrite."
        )
    return json.loads(text)
