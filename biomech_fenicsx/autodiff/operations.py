"""The operations of a graph: how each is worked out, written in each language, and differentiated."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

# An operation's name with its operands; or a number; or "x", "y" or "z" for an operand, and "f" for the result.
type Formula = tuple[Any, ...] | float | str


@dataclass(frozen=True)
class Operation:
    """A truth value is 1 or 0. In the code, {x}, {y} and {z} stand for the operands.

    Attributes:
        partials: Its derivative by each operand. A comparison has none, and the graph deals with "if" itself.
    """

    on_arrays: Callable[..., Any]
    python: str
    c: str
    fortran: str
    partials: tuple[Formula, ...] = ()


def _function(name: str, on_arrays: Callable[..., Any], derivative: Formula, c: str = "") -> Operation:
    return Operation(
        on_arrays, f"{name}({{x}})", f"{c or name}({{x}})", f"{name.upper()}({{x}})", (derivative,)
    )


def _arithmetic(sign: str, on_arrays: Callable[..., Any], *partials: Formula) -> Operation:
    code = f"{{x}}{sign}{{y}}"
    return Operation(on_arrays, code, code, code, partials)


def _comparison(sign: str, on_arrays: Callable[..., Any]) -> Operation:
    code = f"{{x}}{sign}{{y}}"
    return Operation(on_arrays, code, f"{code} ? 1.0 : 0.0", f"MERGE(1D0,0D0,{code})")


def _one_plus(sign: float, base: str) -> Formula:
    """1 ± base²"""
    return "+", 1, ("*", ("*", base, base), sign)


_POWER_RULES = (("*", "y", ("**", "x", ("+", "y", -1))), ("*", "f", ("ln", "x")))
_GAUSSIAN = ("*", 2 / math.sqrt(math.pi), ("exp", ("*", ("*", "x", "x"), -1)))

OPERATIONS = {
    "+": _arithmetic("+", np.add, 1, 1),
    "*": _arithmetic("*", np.multiply, "y", "x"),
    "/": _arithmetic("/", np.divide, ("/", 1, "y"), ("*", ("*", -1, "f"), ("/", 1, "y"))),
    "**": Operation(np.power, "pow({x}, {y})", "pow({x}, {y})", "{x}**{y}", _POWER_RULES),
    "<": _comparison("<", np.less),
    "<=": _comparison("<=", np.less_equal),
    "==": _comparison("==", np.equal),
    "and": Operation(np.logical_and, "{x} and {y}", "{x} * {y}", "MIN({x},{y})"),
    "or": Operation(np.logical_or, "{x} or {y}", "{x} + {y} - {x} * {y}", "MAX({x},{y})"),
    "not": Operation(np.logical_not, "not {x}", "1 - {x}", "1D0-{x}"),
    "if": Operation(np.where, "{y} if {x} else {z}", "{x} != 0 ? {y} : {z}", "MERGE({y},{z},{x}>0D0)"),
    "abs": _function("abs", np.abs, ("if", ("<", "x", 0), -1, 1), c="fabs"),
    "sqrt": _function("sqrt", np.sqrt, ("/", 0.5, "f")),
    "exp": _function("exp", np.exp, "f"),
    "ln": _function("log", np.log, ("/", 1, "x")),
    "sin": _function("sin", np.sin, ("cos", "x")),
    "cos": _function("cos", np.cos, ("*", -1, ("sin", "x"))),
    "tan": _function("tan", np.tan, _one_plus(1, "f")),
    "sinh": _function("sinh", np.sinh, ("cosh", "x")),
    "cosh": _function("cosh", np.cosh, ("sinh", "x")),
    "tanh": _function("tanh", np.tanh, _one_plus(-1, "f")),
    "asin": _function("asin", np.arcsin, ("/", 1, ("sqrt", _one_plus(-1, "x")))),
    "acos": _function("acos", np.arccos, ("/", -1, ("sqrt", _one_plus(-1, "x")))),
    "atan": _function("atan", np.arctan, ("/", 1, _one_plus(1, "x"))),
    "erf": _function("erf", np.vectorize(math.erf, otypes=[float]), _GAUSSIAN),
}


def written(code: str, *operands: str) -> str:
    """The code of an operation, for operands with these names."""
    return code.format(**dict(zip("xyz", operands, strict=False)))
