"""The errors that users see. Each names the cause, the place and the remedy."""

import difflib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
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
    """No equilibrium was found. After a finite element solve, `result` holds the converged levels."""

    status = 3


class Stopped(BiomechError):
    """A signal ended the run, after its state was saved. `result` holds the converged levels."""

    status = 4


@contextmanager
def at(place: object) -> Iterator[None]:
    """Name the place of any bad input found inside the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = {str(each).lower(): str(each) for each in known}
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    choices = f"Choose from: {', '.join(names.values())}." if names else "There is none to choose from."
    return InputError(f"unknown {kind} {name!r}.{hint} {choices}")


def choice[T](kind: str, name: object, options: dict[str, T]) -> T:
    """The option of that name."""
    if not isinstance(name, str) or name not in options:
        raise unknown(kind, name, options)
    return options[name]


def number(name: str, value: object) -> float:
    """A finite Python float, from any real scalar. NumPy's would turn a UFL tensor into an array."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool) or not isinstance(value, Real) or not -1e300 < value < 1e300:  # type: ignore[operator]
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: object) -> float:
    """A finite number above zero."""
    if (result := number(name, value)) <= 0:
        raise InputError(f"{name} must be positive, not {result:g}.")
    return result


def count(name: str, value: object, least: int = 1, most: float = math.inf) -> int:
    """A whole number within limits."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    if int(value) > most:
        raise InputError(f"{name} is {value}, and the limit is {most}. Ask for less.")
    return int(value)


def entries(name: str, value: Any, length: int | None = None) -> list[Any]:
    """The entries of a list, tuple or array."""
    if not isinstance(value, list | tuple | range) and not (isinstance(value, np.ndarray) and value.ndim):
        raise InputError(f"{name} must be a list, not {value!r}.")
    if length is not None and len(value) != length:
        raise InputError(f"{name} must have {length} entries, not {len(value)}.")
    return list(value)


def one_or_more(value: Any, copies: int = 1) -> list[Any]:
    """The entries of a list, or copies of a single value."""
    return list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value] * copies


def place(point: Iterable[float]) -> str:
    """A position or direction for a message, without round-off."""
    x = np.array(list(point), dtype=float)
    x[np.abs(x) < 1e-9 * np.abs(x).max()] = 0
    return f"({', '.join(f'{each:.4g}' for each in x)})"
