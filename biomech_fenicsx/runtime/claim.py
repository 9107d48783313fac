"""One job at a time in a folder.

The claim is a lock on a file, which the system gives up when its process ends, so a dead job leaves no claim. Some
clusters have no locks, or locks that hold within one node only. The file therefore also names its owner, who looks at
it before every write, and stops if another job has taken its place.
"""

import fcntl
import os
import secrets
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from ..core.errors import InputError, Stopped
from .network import unjoined_tasks
from .parallel import Comm, on_root


class InUse(InputError):
    """Another job has the folder."""


class Claim:
    """Rank 0 holds it for the whole job."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder.absolute() / ".claim"
        job = f" of Slurm job {os.environ['SLURM_JOB_ID']}" if "SLURM_JOB_ID" in os.environ else ""
        since = datetime.now().isoformat(" ", "seconds")
        self._owner = (
            f"process {os.getpid()}{job} on {socket.gethostname()}, since {since}\n{secrets.token_hex(8)}"
        )
        self._file: int | None = None
        self._is_new = False

    def take(self, check: Callable[[], object]) -> None:
        """A job that `check` refuses does not sign, so it does not stop the owner even where locks fail."""
        try:
            self._is_new = not self._folder.exists()
            file = self._locked_file()
            check()
            os.ftruncate(file, 0)
            os.write(file, self._owner.encode())
            os.fsync(file)  # for the other nodes
        except OSError as error:
            raise InputError(
                f"the folder {self._folder} cannot be written: {error.strerror}. Choose another."
            ) from None

    def _locked_file(self) -> int:
        while True:
            self._folder.mkdir(parents=True, exist_ok=True)
            file = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
            with suppress(OSError):  # whoever may write in the folder may follow a dead job
                os.fchmod(file, self._folder.stat().st_mode & 0o666)
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(file)
                raise self._in_use(
                    "is in use by", "Wait until it has ended, or choose another folder."
                ) from None
            except OSError:  # this file system has no locks
                pass
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(file), self._path.stat()):
                    self._file = file
                    return file
            os.close(file)  # its last owner has removed it meanwhile

    def _named_owner(self) -> str:
        try:
            return self._path.read_text(errors="replace")
        except OSError:
            return ""

    def _in_use(self, how: str, remedy: str) -> InUse:
        owner = self._named_owner().partition("\n")[0] or "which has just started"
        return InUse(f"{self._folder} {how} another run ({owner}). {unjoined_tasks() or remedy}")

    def confirm(self) -> None:
        """Raise an error if the folder is no longer ours."""
        owner, remedy = self._named_owner(), "This run has stopped. Give each run its own folder."
        if not owner:
            raise InUse(f"{self._folder} was removed or used by another run meanwhile. {remedy}")
        if owner != self._owner:
            raise self._in_use("was taken over by", remedy)

    def release(self, keep_folder: bool) -> None:
        """A folder that was made for the claim, and has stayed empty, goes with it unless it is to be kept."""
        if self._file is None:
            return
        with suppress(OSError):
            if self._named_owner() in (self._owner, ""):
                self._path.unlink()
        os.close(self._file)
        if self._is_new and not keep_folder:
            with suppress(OSError):
                self._path.parent.rmdir()


@contextmanager
def claimed(comm: Comm, folder: Path, check: Callable[[], object] = lambda: None) -> Iterator[Claim]:
    """Hold a folder, unless another job has it or `check` raises an error on rank 0."""
    claim = Claim(folder)
    try:
        on_root(comm, lambda: claim.take(check))
        yield claim
    finally:
        claim.release(keep_folder=isinstance(sys.exception(), Stopped))
