"""Progress: a bar on a terminal, and plain lines in a log."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

_LAUNCHERS = ("mpirun", "mpiexec", "srun", "prterun", "orterun")


type Report = Callable[[float, str], None]  # takes the fraction that is done, and a note


@contextmanager
def progress(title: str, shown: bool = True) -> Iterator[Report]:
    if not shown:
        yield lambda fraction, note: None
    elif sys.stdout is sys.__stdout__ and on_terminal(1):
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        columns = (
            title,
            BarColumn(24),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
        )
        with Progress(*columns, console=Console(force_terminal=True), refresh_per_second=4) as bar:
            task = bar.add_task("", total=1)
            yield lambda fraction, note: bar.update(task, completed=fraction, description=note, refresh=True)
    else:
        start = time.monotonic()
        yield lambda fraction, note: print(
            f"{title} {fraction:6.1%} {time.monotonic() - start:7.1f} s  {note}", flush=True
        )


def on_terminal(descriptor: int) -> bool:
    """Whether a standard stream ends at a terminal, also when `mpirun` relays it through a pipe."""
    # Open MPI gives each rank a pseudo-terminal, even if its own output goes to a log.
    if os.isatty(descriptor) and "OMPI_COMM_WORLD_RANK" not in os.environ:
        return True
    process = Path("/proc/self")
    try:
        for _ in range(2):  # a rank is the launcher's child, or its proxy's
            if not str((process / f"fd/{descriptor}").readlink()).startswith(("pipe:", "/dev/pts")):
                break
            process = Path("/proc", (process / "stat").read_text().rpartition(")")[2].split()[1])
            if (process / "comm").read_text().startswith(_LAUNCHERS):
                return str((process / f"fd/{descriptor}").readlink()).startswith(("/dev/pts", "/dev/tty"))
    except OSError:
        pass
    return False
