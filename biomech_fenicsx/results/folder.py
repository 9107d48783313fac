"""A run's folder. It is whole after every level, so a job that stops leaves usable results."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import as_json, partial, write_text, writing
from ..parallel import Comm, on_root
from .history import History
from .nodes import Piece
from .vtu import write_vtu

_FILES = ("summary.json", "history.csv", "fields.pvd")


class Folder:
    def __init__(self, comm: Comm, path: Path, overwrite: bool) -> None:
        self._comm, self.path = comm, path
        on_root(comm, lambda: self._check(overwrite))

    def _earlier(self) -> list[Path]:
        levels = [p for p in self.path.glob("fields/*") if re.fullmatch(r"level_\d+\.vtu", p.name)]
        return [p for name in _FILES if (p := self.path / name).exists()] + levels

    def _check(self, overwrite: bool) -> None:
        if self._earlier() and not overwrite:
            raise InputError(
                f"{self.path} already holds results. Choose another folder, or replace them with --overwrite "
                "(overwrite=True in Python)."
            )
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            partial(self.path / _FILES[0]).touch()
            partial(self.path / _FILES[0]).unlink()
        except OSError as error:
            raise InputError(
                f"the folder {self.path} cannot be written: {error.strerror}. Choose another."
            ) from None

    def clear(self) -> None:
        """Remove an earlier run's files, and no others."""

        def remove() -> None:
            with writing(self.path):
                for file in self._earlier():
                    file.unlink()

        on_root(self._comm, remove)

    def write_fields(self, level: int, pieces: Sequence[Piece]) -> None:
        write_vtu(self._comm, self.path / _level_file(level), pieces)

    def write_tables(self, summary: dict[str, Any], history: History) -> None:
        def write() -> None:
            steps = "".join(
                f'<DataSet timestep="{row["load"]}" file="{_level_file(level)}"/>\n'
                for level, row in enumerate(history.rows, 1)
            )
            collection = (
                f'<VTKFile type="Collection" version="1.0">\n<Collection>\n{steps}</Collection>\n</VTKFile>\n'
            )
            write_text(self.path / "fields.pvd", f'<?xml version="1.0"?>\n{collection}')
            write_text(self.path / "history.csv", history.csv())
            write_text(self.path / "summary.json", as_json(summary) + "\n")

        on_root(self._comm, write)


def _level_file(level: int) -> str:
    return f"fields/level_{level:04d}.vtu"
