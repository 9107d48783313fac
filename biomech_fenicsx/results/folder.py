"""A run's folder. It is complete after every level, so an interrupted job leaves usable results."""

import json
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.files import as_json, write_text, writing
from ..runtime import signals
from ..runtime.claim import Claim, claimed
from ..runtime.kept import Kept
from ..runtime.parallel import Comm, on_root
from .history import History
from .nodes import Piece
from .result import level_file
from .series import Series
from .vtu import write_vtu

_FILES = ("summary.json", "history.csv", "fields.pvd", "report.html")


class Folder:
    """A folder that a run has claimed. `opened` gives one.

    Attributes:
        last_checkpoint: The one to resume from, if that was asked for and there is one.
        kept: The mesh and the unloaded shape.
    """

    def __init__(self, comm: Comm, path: Path, claim: Claim, resume: bool) -> None:
        self._comm, self.path, self._claim = comm, path, claim
        checkpoints = comm.bcast(_levels(path, "checkpoints", "bin") if resume and comm.rank == 0 else [])
        self.last_checkpoint: Path | None = checkpoints[-1] if checkpoints else None
        self.kept = Kept(comm, path / "setup", reuse=resume)
        self._series, self.opened_at = Series(path), time.monotonic()
        self._cleared = self.last_checkpoint is not None

    def __fspath__(self) -> str:
        return str(self.path)

    def _change(self, work: Callable[[], object]) -> None:
        """Do something to the files on rank 0, if the folder is still ours."""

        def change() -> None:
            self._claim.confirm()
            with writing(self.path):
                work()

        on_root(self._comm, change)

    def _remove(self, files: Callable[[], list[Path]]) -> None:
        def remove() -> None:
            for file in files():
                file.unlink(missing_ok=True)

        self._change(remove)

    def clear(self) -> None:
        """Remove an earlier run's files, and no others, once there is something to take their place."""
        self._remove(lambda: [] if self._cleared else _results(self.path))
        self._cleared = True

    def checkpoint(self, level: int) -> Path:
        return self.path / f"checkpoints/level_{level:04d}.bin"

    def prune(self) -> None:
        """Keep the last two checkpoints, in case the last one is damaged, and only the set-up that they belong to."""
        self._remove(lambda: _levels(self.path, "checkpoints", "bin")[:-2] + self.kept.unused)

    def write_fields(self, level: int, pieces: Sequence[Piece]) -> None:
        write_vtu(self._comm, self.path / level_file(level), pieces)

    def write_report(self, page: Callable[[], str]) -> None:
        self._change(lambda: write_text(self.path / "report.html", page()))

    def write_tables(self, summary: dict[str, Any], history: History) -> None:
        def write() -> None:
            self._series.extend(history)
            write_text(self.path / "summary.json", as_json(summary) + "\n")

        self._change(write)


@contextmanager
def opened(
    comm: Comm, out: str | os.PathLike[str] | None, overwrite: bool, resume: bool
) -> Iterator[Folder | None]:
    """Claim a run's folder, if it has one, and listen for signals meanwhile. One that is open already is passed on."""
    if resume and (overwrite or out is None):
        raise InputError("to resume, give the folder of the earlier run, and do not ask to overwrite it.")
    if out is None or isinstance(out, Folder):
        yield out
        return
    path = Path(out)
    with signals.listening(), claimed(comm, path, lambda: _check(path, overwrite, resume)) as claim:
        folder = Folder(comm, path, claim, resume)
        try:
            yield folder
        except InputError:
            if comm.rank == 0 and not resume:  # a case with a mistake leaves no folder behind
                folder.kept.discard()
            raise


def _check(path: Path, overwrite: bool, resume: bool) -> None:
    if overwrite or not _results(path):
        return
    if resume and (_levels(path, "checkpoints", "bin") or _holds_no_level(path)):
        return
    other = "It has no checkpoint to resume from." if resume else "Go on from them with --resume."
    raise InputError(
        f"{path} already holds results. {other} Or choose another folder, or replace them with "
        "--overwrite (overwrite=True in Python)."
    )


def _levels(path: Path, folder: str, suffix: str) -> list[Path]:
    files = [p for p in path.glob(f"{folder}/*") if re.fullmatch(rf"level_\d+\.{suffix}", p.name)]
    return sorted(files, key=lambda p: (len(p.name), p.name))


def _results(path: Path) -> list[Path]:
    tables = [p for name in _FILES if (p := path / name).exists()]
    tables += sorted(path.glob("checkpoints/rows_*.json"))
    return _levels(path, "checkpoints", "bin") + tables + _levels(path, "fields", "vtu")


def _holds_no_level(path: Path) -> bool:
    """As after a run that was killed, or that failed, before its first checkpoint."""
    try:
        return json.loads((path / _FILES[0]).read_bytes())["load"] == 0
    except (OSError, ValueError, KeyError, TypeError):
        return _results(path) == [path / level_file(1)]
