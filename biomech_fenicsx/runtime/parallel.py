"""Keeping ranks in step: global sums, shared files, and errors that end the whole job with one message."""

import atexit
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType
from typing import Any, NoReturn

from mpi4py import MPI

import numpy as np

from ..core.errors import BiomechError, Stopped
from ..core.files import partial, writing
from . import signals

type Comm = MPI.Intracomm

_FAILED = 32001  # the tag of messages between ranks that are about to exit
_PATIENCE = 5.0  # seconds for which a failed rank waits for the others to fail too
_BINS = 255
_lasting = [MPI.COMM_WORLD, MPI.COMM_SELF]


def global_sum(comm: Comm, values: Any) -> np.ndarray:
    """The sum of an array over the ranks."""
    result = np.array(values, dtype=float)
    comm.Allreduce(MPI.IN_PLACE, result)
    return result


def global_max(comm: Comm, values: Any, default: float = 0.0) -> float:
    """The largest entry on any rank, with NaN counted as infinite. A rank may have none."""
    mine = float(np.max(values, initial=default))
    comm.Allreduce(MPI.IN_PLACE, largest := np.array(np.inf if np.isnan(mine) else mine), MPI.MAX)
    return float(largest)


def global_extent(comm: Comm, x: np.ndarray) -> np.ndarray:
    """The sides of the box round the points of all ranks."""
    return np.array([global_max(comm, row, -np.inf) + global_max(comm, -row, -np.inf) for row in x.T])


def global_quantile(comm: Comm, values: np.ndarray, weights: np.ndarray, amount: float) -> float:
    """The least value such that those up to it weigh an amount, or else the greatest. Only histograms are sent."""
    while True:
        low, high = -global_max(comm, -values, -np.inf), global_max(comm, values, -np.inf)
        if not low < high or not np.isfinite(high - low):
            return high
        bins = ((values - low) / (high - low) * _BINS).astype(np.intp)  # the greatest have one to themselves
        sums = np.cumsum([0, *global_sum(comm, np.bincount(bins, weights, _BINS + 1))])
        found = int(np.clip(np.searchsorted(sums, amount) - 1, 0, _BINS))
        values, weights, amount = values[bins == found], weights[bins == found], amount - sums[found]


def on_any_rank(comm: Comm, holds: object) -> bool:
    return bool(global_sum(comm, bool(holds)))


def signal_on_any_rank(comm: Comm) -> str:
    """The name of a signal that a listening run has had on any rank, or nothing."""
    mine = signals.heard()
    return comm.allreduce(mine, max) if on_any_rank(comm, mine) else ""


def stop_if_signalled(comm: Comm) -> None:
    if signal := signal_on_any_rank(comm):
        raise Stopped(signal)


def lasting(comm: Comm) -> Comm:
    """A communicator of the same ranks that is never freed, as a mesh's own is with the mesh."""
    for known in _lasting:
        if known.Compare(comm) in (MPI.IDENT, MPI.CONGRUENT):
            return known
    _lasting.append(comm.Dup())
    return _lasting[-1]


def wait(comm: Comm) -> None:
    """A barrier for long waits. The early ranks sleep, and so leave their cores to the late ones."""
    start, barrier = time.monotonic(), comm.Ibarrier()
    while not barrier.Test():
        time.sleep(min((time.monotonic() - start) / 20, 0.05))


def wait_at_exit(comm: Comm) -> None:
    """MPI_Finalize spins, on the cores that rank 0 needs for a script's last plots. So wait before it."""
    if comm.size == MPI.COMM_WORLD.size > 1:
        atexit.unregister(_last_wait)
        atexit.register(_last_wait)


def _last_wait() -> None:
    if not MPI.Is_finalized():
        wait(MPI.COMM_WORLD)


@contextmanager
def collective_errors(comm: Comm) -> Iterator[None]:
    """Raise on every rank the error that any rank meets in the block, which must not communicate."""
    try:
        yield
    except Exception as error:
        known = isinstance(error, BiomechError)
        wait(comm)
        on_any_rank(comm, True)
        comm.allgather(error if known else RuntimeError(f"on rank {comm.rank}, {error!r}"))
        raise
    wait(comm)
    for failure in comm.allgather(None) if on_any_rank(comm, False) else ():
        if failure is not None:
            raise failure


def on_root[T](comm: Comm, work: Callable[[], T]) -> T | None:
    """Do something on rank 0 alone. The others get None, or its error."""
    with collective_errors(comm):
        result = work() if comm.rank == 0 else None
    return result


def write_blocks(comm: Comm, path: Path, blocks: Sequence[tuple[int, bytes | np.ndarray]]) -> None:
    """Write each rank's blocks at their offsets in one file, which takes its name only when complete."""

    def create() -> None:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            partial(path).write_bytes(b"")

    def finish() -> None:
        with writing(path):
            partial(path).replace(path)

    # MPI would take an array in the order that it has in memory.
    blocks = [(at, np.ascontiguousarray(x) if isinstance(x, np.ndarray) else x) for at, x in blocks]
    on_root(comm, create)
    try:
        # The prefix stops MPI from reading a colon in the path as the name of a file system.
        prefix = "ufs:" if ":" in str(path) and MPI.get_vendor()[0] != "Open MPI" else ""
        file = MPI.File.Open(comm, f"{prefix}{partial(path)}", MPI.MODE_WRONLY)
        try:
            with collective_errors(comm):
                try:
                    for offset, block in blocks:
                        file.Write_at(int(offset), [block, MPI.BYTE], status := MPI.Status())
                        if status.Get_count() != memoryview(block).nbytes:
                            raise BiomechError(f"{path} was cut short as it was written. Free some space.")
                except MPI.Exception as error:
                    reason = str(error).splitlines()[-1].split(": ", 1)[-1]
                    raise BiomechError(f"{path} cannot be written: {reason}. Free some space.") from None
            file.Sync()  # or a node that loses power could leave the name without the content
        finally:
            file.Close()
        on_root(comm, finish)
    finally:
        if comm.rank == 0:
            partial(path).unlink(missing_ok=True)


def end_job(report: Callable[[], object], status: int) -> NoReturn:
    """Exit with one report, whether this rank has failed alone or all have."""
    comm = MPI.COMM_WORLD
    atexit.unregister(_last_wait)

    def hears(count: int, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while count and time.monotonic() < deadline:
            if comm.iprobe(tag=_FAILED, status=(message := MPI.Status())):
                comm.recv(source=message.source, tag=_FAILED)  # see network.py on receives from any source
                count -= 1
            else:
                time.sleep(0.01)
        return not count

    if comm.rank == 0:
        everyone = hears(comm.size - 1, _PATIENCE)
    else:  # the later deadline leaves the report to the lowest rank that failed
        comm.isend(None, 0, _FAILED)
        everyone = hears(1, 2 * _PATIENCE + np.log2(comm.rank))
    if comm.rank == 0 or not everyone:
        report()
        sys.stdout.flush()
        sys.stderr.flush()
    if not everyone:
        time.sleep(0.2)  # the launcher drops what it has not relayed yet
        comm.Abort(status)
    if comm.rank == 0:
        for rank in range(1, comm.size):
            comm.send(None, rank, _FAILED)
    sys.exit(status)


def _uncaught(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    if isinstance(error, BiomechError):
        end_job(lambda: print(f"error: {error}", file=sys.stderr), error.status)
    end_job(lambda: _python_hook(kind, error, trace), 1)


# Python would let one rank exit and leave the others waiting for it until the job's time is up.
_python_hook = sys.excepthook
if MPI.COMM_WORLD.size > 1:
    sys.excepthook = _uncaught
