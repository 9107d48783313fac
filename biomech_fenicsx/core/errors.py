"""The errors that users see. Each names the cause, the place and the remedy."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


class BiomechError(Exception):
    """A failure that the message explains in full. `status` is the command's exit status."""

    status = 1
    result: Any = None  # of a finite element solve that ended early: its converged levels


class InputError(BiomechError, ValueError):
    """The input is wrong, or asks for something that cannot be done."""

    status = 2


class ConvergenceError(BiomechError):
    """No equilibrium was found. After a finite element solve, its `result` holds the output steps that converged."""

    status = 3


class Stopped(BiomechError):
    """A signal ended the run, after its state was saved. `result` holds the converged output steps."""

    status = 4


@contextmanager
def at(place: object) -> Iterator[None]:
    """Name the place of any bad input found inside the block."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from error.__cause__


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = {str(each).lower(): str(each) for each in known}
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    choices = f"Choose from: {', '.join(names.values())}." if names else "There is none to choose from."
    return InputError(f"unknown {kind} {name!r}.{hint} {choices}")


def place(point: Iterable[float]) -> str:
    """A position or direction for a message, without round-off."""
    x = np.array(list(point), dtype=float)
    x[np.abs(x) < 1e-9 * np.abs(x).max()] = 0
    return f"({', '.join(f'{each:.4g}' for each in x)})"
