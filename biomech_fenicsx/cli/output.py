"""Keeping standard output for JSON."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stdout_reserved(reserved: bool) -> Iterator[None]:
    """Send all that Python or a library prints to standard error, so that JSON can stand alone."""
    if not reserved:
        yield
        return
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
