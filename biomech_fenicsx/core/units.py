"""Units. Bare numbers are in a model's own; text such as "100 mmHg" is converted to them."""

import functools
import math
import re
from dataclasses import dataclass
from typing import Any

from .errors import InputError
from .validation import number

type Quantity = float | str

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d].*?)\s*")
# Pint evaluates arithmetic, so only names, products, quotients and small powers are passed to it.
_FACTOR = r"[^\W\d]\w{0,30}(?:(?:\^|\*\*)-?\d)?"
_PRODUCT = rf"{_FACTOR}(?:\s*[*/· ]\s*{_FACTOR}){{0,5}}"
_UNIT = re.compile(rf"{_PRODUCT}(?:\s*/\s*\({_PRODUCT}\))?")
# The usual units, in SI. Pint takes half a second to load, so it is kept for the others.
_COMMON = {
    "Pa": {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "mmHg": 133.322387415},
    "m": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6},
    "s": {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "years": 365.25 * 86400},
    "N": {"nN": 1e-9, "uN": 1e-6, "mN": 1e-3, "N": 1.0, "kN": 1e3, "MN": 1e6},
}


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def factor(unit: str, target: str) -> float:
    """How many of `target` make one `unit`."""
    for sizes in _COMMON.values():
        if unit in sizes and target in sizes:
            return sizes[unit] / sizes[target]
    import pint

    try:
        if not _UNIT.fullmatch(unit):
            raise ValueError(unit)
        return float(_registry().Quantity(1.0, unit).to(target).magnitude)
    except pint.DimensionalityError:
        raise InputError(f"{unit!r} cannot be converted to {target}. Use a unit of the same kind.") from None
    except (pint.PintError, ValueError, TypeError, SyntaxError):
        raise InputError(
            f"{unit!r} is not a known unit. Write it like kPa, mmHg, N/mm^2 or um; letter case matters."
        ) from None


def convert(name: str, value: object, unit: str) -> float:
    """A number as it is, or text with a unit as a number of `unit`."""
    if not isinstance(value, str):
        return number(name, value)
    match = _QUANTITY.fullmatch(value.replace("−", "-"))
    if not match:
        raise InputError(
            f"{name} is {value!r}. Give a bare number, or a number and a unit such as '1.5 {unit}', "
            "with a decimal point."
        )
    try:
        scale = factor(match[2], unit)
        if unit == "K":  # degrees Celsius count from another zero
            return float(_registry().Quantity(number(name, float(match[1])), match[2]).to(unit).magnitude)
        return number(name, float(match[1]) * scale)
    except InputError as error:
        raise InputError(f"{name} is {value!r}: {error}") from None


@dataclass(frozen=True)
class Units:
    """The units of the results, and of input numbers without a unit. Force is stress times length squared.

    Examples:
        >>> bf.Units(length="mm", stress="MPa").force
        'N'
    """

    length: str = "mm"
    stress: str = "kPa"

    def __post_init__(self) -> None:
        factor(self.length, "m")
        factor(self.stress, "Pa")

    @property
    def force(self) -> str:
        newtons = factor(self.stress, "Pa") * factor(self.length, "m") ** 2
        named = (name for name, size in _COMMON["N"].items() if math.isclose(size, newtons))
        return next(named, f"{self.stress}*{self.length}^2")


def in_model_units(example: Quantity, units: Units) -> str | None:
    """The unit that a model has for quantities like an example, such as "1 mmHg s/mL". None for a bare number."""
    if not isinstance(example, str):
        return None
    match = _QUANTITY.fullmatch(example)
    if not match:
        raise InputError(f"{example!r} is not a number with a unit, such as '1.5 mmHg'.")
    factor(match[2], match[2])
    powers = _registry().Unit(match[2]).dimensionality
    mass, length, time = (powers[f"[{name}]"] for name in ("mass", "length", "time"))
    factors = [(units.stress, mass), (units.length, length + mass), ("s", time + 2 * mass)]
    above, below = (
        [name if sign * n == 1 else f"{name}^{sign * n:g}" for name, n in factors if sign * n > 0]
        for sign in (1, -1)
    )
    return "/".join(["*".join(above) or "1", *below]) if above or below else None
