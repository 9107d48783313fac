"""The [uncertainty] table. Each input is a function of independent variables t, with mean 0 and variance 1."""

import copy
import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, at
from ...core.files import decode, read_bytes
from ...core.units import Units, convert, factor
from ...core.validation import choice, number
from ...laws import Material
from ..case import Case
from ..geometry import checked_geometry
from ..materials import MaterialTable
from ..tables import apply_settings, parts_of_key, value_of

_WITH_A_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S.*?)\s*")
_REACH = 3.09  # a normal variable lies beyond this once in a thousand times
_KEYS = {"distribution", "mean", "sd", "low", "high"}
_SIGNED = ("opening_angle", "focus", "cuts")  # the numbers of a geometry that need not be positive


@dataclass
class Input:
    """`value` takes `size` variables, which are normal unless they are `uniform`."""

    key: str
    value: Callable[[np.ndarray], Any]
    size: int = 1
    uniform: bool = False


def inputs_of(case: dict[str, Any], folder: Path, settings: Iterable[str]) -> list[Input]:
    """`settings` are the keys that the user has set in the case."""
    if not case.get("uncertainty"):
        raise InputError(
            'nothing is uncertain. Add a table [uncertainty], with lines such as "geometry.thickness" = '
            "{ mean = 1.9, sd = 0.3 }."
        )
    found = []
    for key, given in _flat(case["uncertainty"]):
        with at(f"uncertainty: {key}"):
            found.append(
                _of_a_fit(key, folder / given, case, folder)
                if isinstance(given, str)
                else _one(key, given, case)
            )
            _require_valid_ends(found[-1], case, folder)
            _require_no_lost_setting(key, given, settings, case)
    for one, other in itertools.permutations(found, 2):
        if _lies_in(one.key, other.key, case):
            raise InputError(f"uncertainty: {one.key} is given by {other.key} too. Keep one.")
    return found


def _require_no_lost_setting(key: str, given: Any, settings: Iterable[str], case: dict[str, Any]) -> None:
    if isinstance(given, str) or given.keys() & {"mean", "low"}:
        replaced = f"{key}.parameters" if isinstance(given, str) else key
        for setting in (each for each in settings if _lies_in(each, replaced, case)):
            raise InputError(
                f"it replaces the value that is set for {setting}. Change the distribution instead."
            )


def _lies_in(key: str, whole: str, case: dict[str, Any]) -> bool:
    """However the entries of lists are named."""
    own, others = parts_of_key(key), parts_of_key(whole)

    def is_same(i: int) -> bool:
        if own[i] == others[i]:
            return True
        a, b = (value_of(case, ".".join(parts[: i + 1])) for parts in (own, others))
        return isinstance(a, dict) and a is b

    return len(own) >= len(others) and all(map(is_same, range(len(others))))


def _flat(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A dotted key without quotes is a nest of tables."""
    for key, value in table.items():
        if isinstance(value, dict) and value and not value.keys() & _KEYS:
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _split(name: str, value: Any) -> tuple[float, str]:
    if isinstance(value, str) and (match := _WITH_A_UNIT.fullmatch(value)):
        return float(match[1]), match[2]
    return number(name, value), ""


def _one(key: str, table: Any, case: dict[str, Any]) -> Input:
    if not isinstance(table, dict) or table.keys() - _KEYS:
        raise InputError(
            f"give {{ mean = ..., sd = ... }}, {{ low = ..., high = ... }} or a fit.json, not {table!r}."
        )
    is_uniform = "low" in table or "high" in table
    kind = table.get("distribution", "uniform" if is_uniform else "normal")
    needed = choice("distribution", kind, {"normal": {"sd"}, "lognormal": {"sd"}, "uniform": {"low", "high"}})
    if table.keys() - {"distribution", *(() if kind == "uniform" else ("mean",))} != needed:
        raise InputError(
            f"a {kind} distribution takes {'low and high' if kind == 'uniform' else 'a mean and an sd'}."
        )
    own = value_of(case, key)
    if own is None and "mean" not in table and kind != "uniform":
        raise InputError("the case has no such number. Check the key, or give a mean.")
    centre, unit = _split("the mean", table["low"] if kind == "uniform" else table.get("mean", own))

    def in_that_unit(name: str) -> float:
        value, its_unit = _split(name, table[name])
        if its_unit == "%" != unit and name == "sd":
            return abs(centre) * value / 100
        if bool(its_unit) != bool(unit):
            raise InputError(
                f"give {name} {f'with a unit, as in {unit}' if unit else 'as a plain number'}, like the value."
            )
        return value if its_unit == unit else convert(name, table[name], unit)

    if kind == "uniform":
        centre, sd = (centre + in_that_unit("high")) / 2, (in_that_unit("high") - centre) / math.sqrt(12)
    else:
        sd = in_that_unit("sd")
    if not sd > 0 or (kind == "lognormal" and centre <= 0):
        raise InputError(
            "the sd must be positive, high must be above low, and a lognormal mean must be positive."
        )

    def value(t: np.ndarray) -> Any:
        x = centre + sd * t[0]
        if kind == "lognormal":
            sigma = math.sqrt(math.log1p((sd / centre) ** 2))
            x = centre * math.exp(sigma * t[0] - sigma**2 / 2)
        return f"{x:.12g}{'' if unit == '%' else ' '}{unit}" if unit else float(f"{x:.12g}")

    return Input(key, value, uniform=kind == "uniform")


def _of_a_fit(key: str, path: Path, case: dict[str, Any], folder: Path) -> Input:
    """Its robust intervals, with their correlations. A positive parameter is lognormal, and any other is normal."""
    own = value_of(case, key)
    if not (re.fullmatch(r"materials(\.[^.]+|\[\w+\])", key) and isinstance(own, dict)):
        raise InputError('a file is the fit.json of a whole material, under a key such as "materials.0".')
    with at(path):
        try:
            fit = json.loads(decode(read_bytes(path, 50)))
            intervals, table, parameters = fit["robust_intervals"], fit["material"], fit["parameters"]
            correlations = fit.get("robust_correlations", fit["correlations"])
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError("this is not the fit.json that a fit writes.") from None
        if fit.get("format") != 1 or not table:
            raise InputError("it must be a fit of one material, of format 1.")
        material = MaterialTable.check(table).build(path.parent)
    angles = {f"fibre_angles[{i}]": x for i, x in enumerate(material.fibre_angles or ())}
    known = material.numbers | angles | parameters
    names = [name for name in intervals if name in known]
    for name in (name for name in names if not intervals[name] or name in fit["undetermined"]):
        raise InputError(f"the fit does not determine {name}. Fix that parameter, and fit again.")
    with at(path):
        best = np.array([number(name, known[name]) for name in names])
        low, high = np.transpose(
            [[number(f"the interval of {x}", end) for end in intervals[x]] for x in names]
        )
    is_positive = (best > 0) & (low >= 0) & ~np.char.startswith(names, "fibre_angle")
    with np.errstate(all="ignore"):
        sd = (
            np.where(is_positive, np.log1p(np.maximum(high - best, best - low) / best), (high - low) / 2)
            / 1.96
        )
    matrix = np.array([[correlations[a][b] for b in names] for a in names], dtype=float)
    variances, modes = np.linalg.eigh(np.where(np.isfinite(matrix), matrix, np.eye(len(names))))
    root = sd[:, None] * modes * np.sqrt(variances.clip(min=0))
    unit = Units(**case.get("units", {})).stress
    rest = _beside_the_fit(own, material.in_unit(unit), unit, folder)

    def value(t: np.ndarray) -> dict[str, Any]:
        x = np.where(is_positive, best * np.exp(root @ t), best + root @ t)
        return (
            _with_values(material, dict(zip(names, x.tolist(), strict=True))).in_unit(unit).describe() | rest
        )

    return Input(key, value, len(names))


def _beside_the_fit(own: dict[str, Any], fitted: Material, unit: str, folder: Path) -> dict[str, Any]:
    """What the case's material has and the fitted one lacks, such as a bulk modulus, in the unit of the fitted one."""
    material = MaterialTable.check(own).build(folder).in_unit(unit)
    replaced = (*fitted.describe(), "fibre_angles", "directions", "variation")
    rest = {key: value for key, value in material.describe().items() if key not in replaced}
    scale = factor(material.stress_unit or unit, fitted.stress_unit or unit)
    if "bulk_modulus" in rest:
        rest["bulk_modulus"] *= scale
    for key in (key for key in rest if scale != 1 and key not in ("bulk_modulus", "volumetric")):
        raise InputError(
            f"the material's {key} is in {material.stress_unit}, and the fit is in {fitted.stress_unit}. Use one unit."
        )
    if material.variation and "variation" not in own:
        raise InputError("give the material's variation in the case, and not in its file.")
    return rest | {key: own[key] for key in ("region", "variation") if key in own}


def _with_values(material: Material, values: dict[str, Any]) -> Material:
    """As in a fit, a family that is named alone takes its mirror image along."""
    if named := {
        int(name[13:-1]): values.pop(name) for name in list(values) if name.startswith("fibre_angles[")
    }:
        before = list(material.fibre_angles or ())
        mirrored = {
            before.index(-before[i]): -x for i, x in named.items() if before[i] and -before[i] in before
        }
        material = material.replace(**values) if values else material
        values = {
            "fibre_angles": list((dict(enumerate(material.fibre_angles or ())) | mirrored | named).values())
        }
    return material.replace(**values)


def _require_valid_ends(one: Input, case: dict[str, Any], folder: Path) -> None:
    """Before anything is meshed: the case must hold for all but the rarest values."""
    reach = math.sqrt(3) if one.uniform else _REACH
    for t in np.vstack([np.zeros(one.size), reach * np.eye(one.size), -reach * np.eye(one.size)]):
        try:
            apply_settings(tables := copy.deepcopy(case), {one.key: (value := one.value(t))})
            for material in Case.check(tables).materials:
                material.build(folder)
            checked_geometry(tables["geometry"])
            is_a_size = one.key.startswith("geometry") and not any(word in one.key for word in _SIGNED)
            if is_a_size and (x := _split(one.key, value)[0]) <= 0:
                raise InputError(f"it would be {x:.3g}, and must be positive.")
        except InputError as error:
            if not t.any():
                raise
            raise InputError(
                f'the distribution reaches a value that is not allowed: {error} Give distribution = "lognormal", '
                "or a narrower range."
            ) from None
