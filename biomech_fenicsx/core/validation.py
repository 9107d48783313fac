"""Checks of single values, each of which returns the value in its plain form or raises `InputError`."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from .errors import InputError, unknown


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
        raise InputError(f"{name} is {value}, and the limit is {most}. Use a smaller value.")
    return int(value)


def entries(name: str, value: Any, length: int | None = None) -> list[Any]:
    """The entries of a list, tuple or array."""
    if not isinstance(value, list | tuple | range) and not (isinstance(value, np.ndarray) and value.ndim):
        raise InputError(f"{name} must be a list, not {value!r}.")
    if length is not None and len(value) != length:
        raise InputError(f"{name} must have {length} entries, not {len(value)}.")
    return list(value)


def number_array(name: str, value: Any) -> np.ndarray:
    """A finite number, or nested lists of them, as an array."""
    if not isinstance(value, list | tuple) and not np.ndim(value):
        return np.array(number(name, value))
    rows = [number_array(name, item) for item in value]
    if len({row.shape for row in rows}) != 1:
        raise InputError(f"{name} must be a number, or lists of numbers of the same length, not {value!r}.")
    return np.array(rows)


def one_or_more(value: Any, copies: int = 1) -> list[Any]:
    """The entries of a list, or copies of a single value."""
    return list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value] * copies


def dotted(given: Mapping[str, Any] | None) -> dict[str, Any]:
    """TOML reads the key relaxation.tau as a table in a table."""
    flat: dict[str, Any] = {}
    for name, x in (given or {}).items():
        flat |= {f"{name}.{key}": own for key, own in x.items()} if isinstance(x, Mapping) else {name: x}
    return flat
