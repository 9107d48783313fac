"""history.csv and fields.pvd, which grow by a line for each level."""

import os
from pathlib import Path

from ..core.files import write_text
from .history import History
from .result import level_file

_HEAD = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n<Collection>\n'
_FOOT = "</Collection>\n</VTKFile>\n"


class Series:
    """It adds to the files that it has written. Written whole each time, they would cost the square of the levels."""

    def __init__(self, folder: Path) -> None:
        self._table, self._collection = folder / "history.csv", folder / "fields.pvd"
        self._rows, self._columns, self._sizes, self._load_rises = 0, dict[str, str](), list[int](), True

    def extend(self, history: History) -> None:
        loads = [row["load"] for row in history.rows[max(self._rows - 1, 0) :]]
        # ParaView sorts by time, so a load that falls past a limit point cannot stand for it.
        rises = self._load_rises and loads == sorted(set(loads))
        goes_on = (history.units, rises, self._sizes_now()) == (self._columns, self._load_rises, self._sizes)
        first = self._rows if goes_on else 0
        steps = "".join(
            f'<DataSet timestep="{row["load"] if rises else level}" file="{level_file(level)}"/>\n'
            for level, row in enumerate(history.rows[first:], first + 1)
        )
        if goes_on:
            _write_at_the_end(self._collection, steps + _FOOT, over=len(_FOOT))
            _write_at_the_end(self._table, history.csv(first), over=0)
        else:
            write_text(self._collection, _HEAD + steps + _FOOT)
            write_text(self._table, history.header() + history.csv(0))
        self._rows, self._columns, self._load_rises = len(history.rows), dict(history.units), rises
        self._sizes = self._sizes_now()

    def _sizes_now(self) -> list[int]:
        """They tell if a file has been removed or edited meanwhile."""
        return [file.stat().st_size if file.exists() else -1 for file in (self._table, self._collection)]


def _write_at_the_end(path: Path, text: str, over: int) -> None:
    """In one call to the system, so that a job which is killed leaves whole lines."""
    with path.open("r+b", buffering=2 * len(text) + 1024) as file:
        file.seek(-over, os.SEEK_END)
        file.write(text.encode())
