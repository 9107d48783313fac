"""How much a solve has done, and where it has spent its time."""

import functools
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from threadpoolctl import ThreadpoolController

# The cores belong to the ranks. Finding the libraries' thread pools takes longer than a small solve.
_thread_pools = functools.cache(ThreadpoolController)


@dataclass
class Counts:
    steps: int = 0
    cutbacks: int = 0
    iterations: int = 0
    linear_iterations: int = 0
    factorisations: int = 0
    preconditioner: str = ""
    seconds: float = 0.0
    assembly_seconds: float = 0.0  # of residuals, tangents and matrices
    factorisation_seconds: float = 0.0


class Work:
    """All the parts of a solver share one. Each solve has new `counts`."""

    def __init__(self) -> None:
        self.counts = Counts()

    def reset(self) -> None:
        self.counts = Counts(preconditioner=self.counts.preconditioner)

    @contextmanager
    def timed(self, kind: str) -> Iterator[None]:
        """Add the block's time to one of the counts of seconds."""
        start = time.perf_counter()
        try:
            yield
        finally:
            vars(self.counts)[kind] += time.perf_counter() - start

    @contextmanager
    def solving(self) -> Iterator[None]:
        with self.timed("seconds"), _thread_pools().limit(limits=1):
            yield
