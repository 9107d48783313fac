"""The files that some work has read, so that its result is used again only while they are unchanged."""

import functools
import hashlib
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from .cache import cache_folders

# Python's audit events
_OF_FILES = ("open", "os.scandir", "os.listdir")
_OF_OTHER_PROCESSES = ("subprocess.Popen", "os.system", "os.posix_spawn", "os.fork", "socket.connect")

_watching: list["Inputs"] = []


class Inputs:
    """The user's files that this process has read while it was `watching`, whatever code opened them."""

    def __init__(self, ignored: Path) -> None:
        folders = [ignored, Path(__file__).parents[1], Path(os.__file__).parent, Path("/proc"), Path("/sys")]
        patterns = [f"^{_escaped(folder)}/" for folder in folders]
        patterns += [f"^{_escaped(folder)}/([0-9a-f]{{40}}|building-)" for folder in cache_folders()]
        self._ignored = re.compile("|".join([*patterns, "/(site-packages|dist-packages|__pycache__)/"]))
        self._states: dict[str, tuple[int, int] | None] = {}  # of each file, when it was first met
        self._by_use: dict[str, set[str]] = {"read": set(), "written": set(), "named": set()}
        self.complete = True  # until something may have been read unseen
        self.processes = 0  # that were started or asked; what they read is not seen

    @contextmanager
    def watching(self) -> Iterator[None]:
        _install_hook()
        _watching.append(self)
        try:
            yield
        finally:
            _watching.remove(self)

    def is_users(self, file: str) -> bool:
        """As opposed to a file of the toolkit, of a library or of the system."""
        return not self._ignored.search(os.path.abspath(file))

    def note(self, file: Any, use: Literal["read", "written", "named"] = "read") -> None:
        if self.is_users(path := os.path.abspath(os.fsdecode(file))):
            self._by_use[use].add(path)
            if use != "written":
                self._states.setdefault(path, _state(path))

    def digests_so_far(self) -> dict[str, str]:
        """By file, with the user's imported modules."""
        for module in list(sys.modules.values()):
            if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str):
                self.note(file)
        read = self._by_use["read"] | (self._by_use["named"] - self._by_use["written"])
        return {path: digest_of(path) for path in sorted(read)}

    def digests(self) -> dict[str, str] | None:
        """The same, or None if they are not known for certain."""
        digests = self.digests_so_far()
        # A file that was edited since it was read no longer tells what the work has used.
        unedited = all(_state(path) == self._states[path] for path in digests)
        return digests if self.complete and unedited else None

    def are_unchanged(self, digests: dict[str, str]) -> bool:
        """Looking at them makes them inputs of all later work, as if the work that read them had been done."""
        return all(digest_of(path) == digest for path, digest in digests.items())


def note_read(file: Any) -> None:
    """Declare a file that is opened by a library written in C."""
    for inputs in _watching:
        inputs.note(file)


def is_there(file: Path) -> bool:
    """Look for an optional file. That it is missing is an input too."""
    note_read(file)
    return file.is_file()


def note_unseen_input() -> None:
    """Declare that the work depends on something that cannot be compared."""
    for inputs in _watching:
        inputs.complete = False


@functools.cache
def _install_hook() -> None:
    """Python cannot remove it again."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if not _watching:
            return
        # An import lists the folders of sys.path. Its modules are compared, and not those folders.
        if event == "os.listdir" and sys._getframe(1).f_code.co_filename.startswith("<frozen importlib"):
            return
        if event in _OF_OTHER_PROCESSES:
            for inputs in _watching:
                inputs.processes += 1
        if event in _OF_FILES and isinstance(arguments[0], str | bytes | os.PathLike):
            written = event == "open" and arguments[2] & os.O_WRONLY
            for inputs in _watching:
                inputs.note(arguments[0], "written" if written else "read")

    sys.addaudithook(hook)


def _escaped(folder: Path) -> str:
    return re.escape(os.path.abspath(folder))


def _state(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


def digest_of(path: str) -> str:
    """Of a file's content or a folder's names. It is empty if there is neither."""
    if os.path.isdir(path):
        return hashlib.sha256(repr(sorted(os.listdir(path))).encode()).hexdigest()
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return ""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
