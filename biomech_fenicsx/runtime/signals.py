"""A batch system's warning that the job is about to end."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.errors import Stopped
from .parallel import Comm, on_any_rank

_heard: list[str] = []  # kept until it stops a run: one that comes as a run ends stops the next


def _hear(number: int, _: object) -> None:
    _heard.append(signal.Signals(number).name)


def _listens() -> bool:
    return signal.getsignal(signal.SIGTERM) is _hear


@contextmanager
def listening() -> Iterator[None]:
    """Note SIGTERM and SIGUSR1, so that the ranks can stop together at a safe point."""
    if threading.current_thread() is not threading.main_thread() or _listens():
        yield
        return
    before = {number: signal.signal(number, _hear) for number in (signal.SIGTERM, signal.SIGUSR1)}
    try:
        yield
    except Stopped:
        _heard.clear()
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


def heard(comm: Comm) -> str:
    """The name of a signal that any rank has had, or nothing."""
    mine = _heard[0] if _heard and _listens() else ""
    return comm.allreduce(mine, max) if on_any_rank(comm, mine) else ""
