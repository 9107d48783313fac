"""Changing the table of values that describes a material."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import convert


def with_units(value: Any, given: Any, unit: str) -> Any:
    """A value in `unit`, as text wherever it was `given` as text. So it keeps its size in a model's own unit."""
    if isinstance(value, list | tuple | np.ndarray) and np.iterable(value):
        listed = np.iterable(given) and not isinstance(given, str)
        earlier = dict(enumerate(given)) if listed else {}
        return [with_units(item, earlier.get(i), unit) for i, item in enumerate(value)]
    if isinstance(given, str) and isinstance(value, Real):
        return given if convert("a stress", given, unit) == value else f"{float(value)!r} {unit}"
    return value


def set_entry(table: dict[str, Any], key: str, value: Any) -> None:
    """Set `name`, or `name[i]` in a list."""
    if not re.fullmatch(r"\w+(\[\d+\])*", key):
        raise InputError(f"{key!r} names no entry of a list. Write it as mu[0].")
    name, *positions = re.findall(r"\w+", key)
    owner: Any = table
    index: str | int = name
    for position in map(int, positions):
        owner, index = table.get(name) if owner is table else owner[index], position
        if not isinstance(owner, list) or position >= len(owner):
            raise InputError(
                f"{key} does not exist, since {name} is {table.get(name)!r}. Entries count from 0."
            )
    owner[index] = value


def overridden(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A material's table with some keys, and some parameters, replaced."""
    fibres = {"fibre_angles", "directions"}
    kept = {key: value for key, value in table.items() if key not in fibres or not fibres & set(changes)}
    if "stress_unit" in table and changes.get("stress_unit", table["stress_unit"]) != table["stress_unit"]:
        raise InputError(
            f"this material is given in {table['stress_unit']}. Remove stress_unit. "
            "To use another unit, write it with each value, such as '5 Pa'."
        )
    return (
        kept
        | dict(changes)
        | {"parameters": {**table.get("parameters", {}), **changes.get("parameters", {})}}
    )
