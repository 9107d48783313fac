"""The slow parts of a run's set-up, kept in its folder so that a resume does not repeat them.

A kept file is only a short cut. One that is lost, damaged or made from other input is passed over, and the work is done
again.
"""

import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from .inputs import Inputs
from .parallel import Comm

_active: ContextVar["Kept | None"] = ContextVar("kept", default=None)
_NAME = "[0-9a-f]" * 8


class Kept:
    """The files of one folder. Each has a new name, so that a run which is refused has replaced nothing."""

    def __init__(self, comm: Comm, folder: Path, reuse: bool) -> None:
        self._comm, self._folder, self._reuse = comm, folder.absolute(), reuse
        self._found = comm.bcast(sorted(self._folder.glob(f"*_{_NAME}.???")) if comm.rank == 0 else None)
        self._used: set[Path] = set()
        self._made: list[Path] = []
        self._speaks = False
        self.inputs = Inputs(ignored=folder)

    @contextmanager
    def active(self, progress: bool) -> Iterator[None]:
        """Meshes and unloaded shapes that are made in the block use these files, also within a user's script."""
        self._speaks = progress and self._comm.rank == 0
        token = _active.set(self)
        try:
            with self.inputs.watching():
                yield
        finally:
            _active.reset(token)

    def earlier(self, kind: str) -> list[Path]:
        """Those of earlier runs that may be used, if they fit."""
        return [file for file in self._found if self._reuse and file.name.startswith(f"{kind}_")]

    def use(self, file: Path, what: str) -> None:
        self._used.add(file)
        self.say(f"using {what}, which an earlier start has kept")

    def say(self, text: str) -> None:
        """It is shown with the progress of the run."""
        if self._speaks:
            print(text, file=sys.stderr, flush=True)

    def discard(self) -> None:
        """Remove the files that this run has made. One rank is enough."""
        with suppress(OSError):
            for file in self._made:
                file.unlink(missing_ok=True)
            self._folder.rmdir()

    def new(self, kind: str, suffix: str) -> Path:
        """All ranks must call it."""
        self._made.append(self._folder / f"{kind}_{self._comm.bcast(secrets.token_hex(4))}{suffix}")
        return self._made[-1]

    @property
    def unused(self) -> list[Path]:
        return [file for file in self._found if file not in self._used]


def kept_for(comm: Comm) -> Kept | None:
    """That of the run which is being set up, unless some of its ranks are doing work of their own."""
    kept = _active.get()
    return kept if kept and kept._comm.size == comm.size else None
