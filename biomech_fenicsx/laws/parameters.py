"""A law's parameters, each declared once: by its name, annotation and default in the law's signature."""

import inspect
import math
import operator
import types
import typing
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from ..core.errors import InputError
from ..core.units import convert
from ..core.validation import count, entries, number
from .functions import Expr


@dataclass(frozen=True)
class Range:
    """The values that a parameter may take, and whether it is a stress, a time in seconds, or has no unit.

    Any other `unit` is text, in which {stress} and {length} stand for those of the material and of its model.
    The `remedy` follows the message for a value in a unit of another kind.
    """

    stress: bool = False
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    time: bool = False
    unit: str | None = None
    remedy: str = ""

    def unit_in(self, stress: str, length: str = "mm") -> str:
        """It is "-" if there is none."""
        if self.unit:
            return self.unit.format(stress=stress, length=length)
        return stress if self.stress else "s" if self.time else "-"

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


@dataclass(frozen=True)
class Length:
    """Of a list: a number, "direction" for an entry for each, or "term" for the same as all others so marked."""

    of: int | str


class Fixed:
    """Marks numbers that shape the formula, such as exponents. They are never fitted."""


Stress = Annotated[Expr, Range(stress=True)]
Stiffness = Annotated[Expr, Range(stress=True, at_least=0)]
PositiveStress = Annotated[Expr, Range(stress=True, above=0)]
Number = Annotated[Expr, Range()]
Positive = Annotated[Expr, Range(above=0)]
Duration = Annotated[Expr, Range(above=0, time=True)]
Fraction = Annotated[Expr, Range(at_least=0, at_most=1)]
Exponent = Annotated[int, Range(at_least=1)]

_T = typing.TypeVar("_T")
Terms = Annotated[list[_T], Length("term")]
PerFibre = Annotated[list[_T], Length("direction")]
Pair = Annotated[list[_T], Length(2)]
Powers = Terms[list[Annotated[float, Range(), Fixed]]]

REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class LawParameter:
    """One parameter. Those that have a `kind` shape the formula; the others stay symbols in it."""

    name: str
    default: Any = REQUIRED
    range: Range | None = None  # None where the law does not say
    kind: type | None = None
    depth: int | None = None  # 0 for a number, 1 for a list; None where the law does not say
    length: int | str | None = None

    @classmethod
    def declared(cls, name: str, annotation: Any, default: Any) -> "LawParameter":
        parameter = cls(name, default, kind=bool if isinstance(default, bool) else None)
        depth = 0
        while origin := typing.get_origin(annotation):
            annotation, *marks = typing.get_args(annotation)
            depth += origin is list
            for mark in marks if origin not in (typing.Union, types.UnionType) else ():
                if isinstance(mark, Range):
                    parameter = replace(parameter, range=mark, depth=depth)
                elif isinstance(mark, Length):
                    parameter = replace(parameter, length=mark.of)
                elif mark is Fixed:
                    parameter = replace(parameter, kind=float)
        if annotation in (int, bool):
            parameter = replace(parameter, kind=annotation, depth=depth)
        return parameter

    def describe(self) -> dict[str, Any]:
        """For the catalogue."""
        shapes = {"term": "one for each term", "direction": "one for each direction"}
        shape = shapes.get(str(self.length), f"{self.length} entries" if self.length else "")
        kind = {bool: "true or false", int: "whole number", float: "fixed number"}.get(self.kind or str)
        return {
            "name": self.name,
            "unit": (self.range or Range()).unit_in("stress", "length"),
            "range": ", ".join(filter(None, [kind, str(self.range or "").removesuffix("any")])) or "any",
            "list": " ".join(
                filter(None, [["", "list", "list of lists"][min(self.depth or 0, 2)], shape and f"({shape})"])
            ),
            "required": self.default is REQUIRED,
            "default": None if self.default is REQUIRED else self.default,
        }

    def read(self, value: Any, stress_unit: str, length_unit: str = "mm") -> Any:
        """The value checked, as Python numbers in nested lists."""
        unit = self.range.unit_in(stress_unit, length_unit) if self.range else stress_unit
        return self._read(self.name, value, self.depth, unit)

    def _read(self, name: str, value: Any, depth: int | None, unit: str) -> Any:
        listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
        if depth or (depth is None and listed):
            if not 0 < len(items := entries(name, value)) <= 100:
                raise InputError(f"{name} has {len(items)} entries. Give it from 1 to 100.")
            inner = None if depth is None else depth - 1
            return [self._read(f"{name}[{i}]", item, inner, unit) for i, item in enumerate(items)]
        if self.kind is bool:
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{name} must be true or false, not {value!r}.")
            return bool(value)
        if self.kind is int:
            result: float = count(
                name, int(value) if isinstance(value, float) and value.is_integer() else value, least=0
            )
        elif unit == "-":
            result = number(f"{name}, which has no unit,", value)
        else:
            try:
                result = convert(name, value, unit)
            except InputError as error:
                raise InputError(f"{error} {(self.range or Range()).remedy}".strip()) from None
        if self.range is not None and result not in self.range:
            in_its_unit = f" {unit}" if self.range.unit else ""
            raise InputError(f"{name} must be {self.range}{in_its_unit}, not {result:g}.")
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
