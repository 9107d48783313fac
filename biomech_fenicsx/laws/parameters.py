"""A law's parameters, each declared once: by its name, annotation and default in the law's signature."""

import inspect
import math
import operator
import typing
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from ..errors import InputError, count, entries, number
from ..units import convert
from .kinematics import Expr


@dataclass(frozen=True)
class Range:
    """The values that a parameter may take, and whether it is a stress or has no unit."""

    stress: bool = False
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None

    def _limits(self) -> list[tuple[str, Any, float]]:
        limits = [
            ("above", operator.gt, self.above),
            ("at least", operator.ge, self.at_least),
            ("below", operator.lt, self.below),
            ("at most", operator.le, self.at_most),
        ]
        return [(words, holds, limit) for words, holds, limit in limits if limit is not None]

    def __contains__(self, value: float) -> bool:
        return all(holds(value, limit) for _, holds, limit in self._limits())

    def __str__(self) -> str:
        return " and ".join(f"{words} {limit:.6g}" for words, _, limit in self._limits()) or "any"

    @property
    def bounds(self) -> tuple[float, float]:
        low = next((x for x in (self.above, self.at_least) if x is not None), -math.inf)
        return low, next((x for x in (self.below, self.at_most) if x is not None), math.inf)


Stress = Annotated[Expr, Range(stress=True)]
Stiffness = Annotated[Expr, Range(stress=True, at_least=0)]
PositiveStress = Annotated[Expr, Range(stress=True, above=0)]
Number = Annotated[Expr, Range()]
Positive = Annotated[Expr, Range(above=0)]

REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class Parameter:
    """One parameter. Those annotated `int` or `bool` shape the formula; the others stay symbols in it."""

    name: str
    default: Any = REQUIRED
    range: Range | None = None  # None where the law does not say
    kind: type | None = None
    depth: int | None = None  # 0 for a number, 1 for a list; None where the law does not say

    @classmethod
    def declared(cls, name: str, annotation: Any, default: Any) -> "Parameter":
        parameter = cls(name, default, kind=bool if isinstance(default, bool) else None)
        depth = 0
        while origin := typing.get_origin(annotation):
            annotation, *marks = typing.get_args(annotation)
            depth += origin is list
            for mark in marks:
                if isinstance(mark, Range):
                    parameter = replace(parameter, range=mark, depth=depth)
        if annotation in (int, bool):
            parameter = replace(parameter, kind=annotation, depth=depth)
        return parameter

    def read(self, value: Any, stress_unit: str) -> Any:
        """The value checked, as Python numbers in nested lists."""
        return self._read(self.name, value, self.depth, stress_unit)

    def _read(self, name: str, value: Any, depth: int | None, stress_unit: str) -> Any:
        listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
        if depth or (depth is None and listed):
            if not (items := entries(name, value)):
                raise InputError(f"{name} is an empty list. Give it at least one entry.")
            inner = None if depth is None else depth - 1
            return [self._read(f"{name}[{i}]", item, inner, stress_unit) for i, item in enumerate(items)]
        if self.kind is bool:
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{name} must be true or false, not {value!r}.")
            return bool(value)
        if self.kind is int:
            result: float = count(name, value, least=0)
        elif self.range is None or self.range.stress:
            result = convert(name, value, stress_unit)
        else:
            result = number(f"{name}, which has no unit,", value)
        if self.range is not None and result not in self.range:
            raise InputError(f"{name} must be {self.range}, not {result:g}.")
        return result


def flatten(name: str, value: Any) -> dict[str, float]:
    """A parameter's numbers by name: `c` for a number, `c[0]`, `c[1]` ... for a list."""
    if not isinstance(value, list):
        return {name: value}
    return {key: x for i, item in enumerate(value) for key, x in flatten(f"{name}[{i}]", item).items()}


def substitute(name: str, value: Any, numbers: typing.Mapping[str, Any]) -> Any:
    """The inverse of `flatten`: a parameter of the same shape, with each number looked up by name."""
    if not isinstance(value, list):
        return numbers[name]
    return [substitute(f"{name}[{i}]", item, numbers) for i, item in enumerate(value)]
