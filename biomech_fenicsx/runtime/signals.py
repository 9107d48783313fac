"""A batch system's warning that the job is about to end. It can be heard before MPI has started."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.errors import Stopped

_SIGNALS = [number for number in signal.Signals if number.name in ("SIGTERM", "SIGUSR1")]
_heard: list[str] = []  # kept until it stops a run: one that comes as a run ends stops the next


def _hear(number: int, _: object) -> None:
    _heard.append(signal.Signals(number).name)


def _listens() -> bool:
    return signal.getsignal(signal.SIGTERM) is _hear


def _may_set_handlers() -> bool:
    return threading.current_thread() is threading.main_thread() and hasattr(signal, "pthread_sigmask")


def remember_warnings() -> None:
    """From now on, keep a SIGUSR1 for the next run that listens, unless the program has its own use for it.

    Slurm sends it only once, perhaps while a script builds its model.
    """
    if _may_set_handlers() and signal.getsignal(signal.SIGUSR1) is signal.SIG_DFL:
        signal.signal(signal.SIGUSR1, _hear)


@contextmanager
def listening() -> Iterator[None]:
    """Note SIGTERM and SIGUSR1, so that the ranks can stop together at a safe point."""
    if not _may_set_handlers() or _listens():
        yield
        return
    before = {number: signal.signal(number, _hear) for number in _SIGNALS}
    try:
        yield
    except Stopped:
        _heard.clear()
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


@contextmanager
def deferred() -> Iterator[None]:
    """Hold back the signals that we listen for until the block ends, and then take them back.

    MPICH, PETSc and Gmsh set handlers of their own as they start. A thread or a compiler that starts in the block never
    gets the signals, which Slurm sends to every process of the job.
    """
    ours = [number for number in _SIGNALS if signal.getsignal(number) is _hear]
    if not (ours and _may_set_handlers()):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, ours)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, _hear)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def stop_listening() -> None:
    """For work that turns out to have nothing to save. SIGTERM ends it as usual, also one that has come already."""
    if _may_set_handlers() and _listens():
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if "SIGTERM" in _heard:
            signal.raise_signal(signal.SIGTERM)


def heard() -> str:
    """The name of a signal that this process has had, if a run is listening. Otherwise nothing."""
    return _heard[0] if _heard and _listens() else ""
