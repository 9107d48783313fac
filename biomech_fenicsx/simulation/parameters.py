"""Parameters by name: "k1" for every material that has it, "media.k1" for one region's, "dashpot.eta" for a term's,
and "inner.pressure" for a load."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.errors import InputError, at, unknown
from ..core.validation import one_or_more
from ..laws import Material, Range
from ..mechanics import Model
from ..mechanics.declarations import Load, read_value
from ..mechanics.materials import MaterialValues, Region, fixed
from ..mechanics.model import ParameterValues
from ..mechanics.solid import Solid
from ..runtime.parallel import global_max
from . import requirements


def by_name(values: ParameterValues) -> dict[str, Any]:
    """The name of a material without a region has no prefix."""
    table: dict[str, Any] = {}
    for region, solid in values.solids.items():
        prefix = "" if region is None else f"{region}."
        table |= {prefix + name: value for name, value in solid.material.settable.items()}
    return {name: value.tolist() for name, value in values.terms.items()} | table


@dataclass(frozen=True)
class Direction:
    """What a parameter changes.

    Attributes:
        rates: By region, the derivatives of its material's numbers.
        value, unit: The parameter's own; of the first material, if several have it.
        terms: By name, the derivatives of the terms' parameters.
        usual: The size of such a parameter in general, if that is known. Its own value may be all but zero.
    """

    rates: dict[Region, dict[str, float]]
    value: float
    unit: str
    terms: dict[str, np.ndarray] = field(default_factory=dict)
    usual: float = 0.0

    @property
    def size(self) -> float:
        return 50 if self.unit == "degree" else abs(self.value) or 1


def directions(model: Model, values: ParameterValues, keys: Any) -> dict[str, Direction]:
    """Of the parameters by which derivatives are wanted."""
    requirements.for_derivatives(model)
    found = {}
    for key in one_or_more(keys):
        if not isinstance(key, str):
            raise InputError(f'sensitivities are names of parameters, such as ["k1"], and not {key!r}.')
        if of_terms := term_entries(model, values, key):
            found[key] = _direction_of_terms(model, values, key, of_terms)
            continue
        owner, name = _split(values, key)
        materials = {
            region: values.solids[region].material for region in _regions_with(model, values, owner, name)
        }
        numbers = {region: _single_numbers(each, model.units.stress) for region, each in materials.items()}
        if not (having := {region: table[name] for region, table in numbers.items() if name in table}):
            everything = (_single_numbers(each.material, "") for each in values.solids.values())
            raise unknown(
                "parameter" if "." in key else "material parameter",
                key,
                [*dict.fromkeys(name for table in everything for name in table), *values.terms],
            )
        _, value, unit = next(iter(having.values()))
        first = values.solids[next(iter(having))]
        modulus = first.stiffness / first.material.numbers["stress scale"]
        usual = {"-": 1.0, first.material.stress_unit or model.units.stress: modulus}.get(unit, 0.0)
        found[key] = Direction(
            {region: rates for region, (rates, _, _) in having.items()}, value, unit, usual=usual
        )
    return found


def term_entries(model: Model, values: ParameterValues, key: str) -> dict[str, tuple[int, ...]]:
    """The terms' parameters that a key means, each with the index of its entry. A material's name goes first."""
    owner, name = _split(values, key)
    named = [applied.name for applied in model.terms if applied.name]
    may_be_a_material = not owner or owner in ("body", *model.body.regions, *map(str, model.body.region_tags))
    if may_be_a_material and any(_has(solid.material, name) for solid in values.solids.values()):
        return {}
    found = {}
    for whole in [key] if owner else [f"{term}.{key}" for term in named]:
        if f"{whole}[1]" in values.terms:
            raise InputError(f"there are several {whole}. Name one by its number, from {whole}[0] on.")
        for parameter, value in values.terms.items():
            for index in dict.fromkeys([(), *np.ndindex(value.shape)]):
                if whole in _spellings(parameter, value, index):
                    found[parameter] = index
    return found


def _spellings(name: str, value: np.ndarray, index: tuple[int, ...]) -> list[str]:
    """An entry goes by its position, and that of a vector also by its axis, as its column does."""
    by_axis = [f"{name}_{'xyz'[index[0]]}"] if index and value.shape == (3,) else []
    return [name + "".join(f"[{i}]" for i in index), *by_axis]


def _direction_of_terms(
    model: Model, values: ParameterValues, key: str, entries: dict[str, tuple[int, ...]]
) -> Direction:
    rates = {name: np.zeros_like(values.terms[name]) for name in entries}
    for name, index in entries.items():
        if len(index) < rates[name].ndim:
            first = _spellings(key, rates[name], (0,) * rates[name].ndim)[-1]
            raise InputError(f"{key} has several entries. Name one, such as {first}.")
        rates[name][index] = 1
    name, index = next(iter(entries.items()))
    parameter = model.parameters[name]
    usual = math.inf if isinstance(parameter, Load) else 0.0  # only its effect limits the change of a load
    return Direction({}, float(values.terms[name][index]), parameter.unit or "-", rates, usual)


def _single_numbers(material: Material, stress_unit: str) -> dict[str, tuple[dict[str, float], float, str]]:
    """For each: the derivatives of the material's `numbers` by it, its value, and its unit."""
    table, stress_unit = {}, material.stress_unit or stress_unit
    for name, value in material.numbers.items():
        if " " not in name:
            kind = material.declared(name).range or Range()
            table[name] = ({name: 1.0}, value, kind.unit_in(stress_unit, material.length_unit))
    if material.bulk_modulus:
        scale = material.numbers["stress scale"]
        table["bulk_modulus"] = ({"bulk modulus": scale}, material.bulk_modulus, stress_unit)
    together: dict[str, float] = {}
    for i, angle in enumerate(material.fibre_angles or []):
        turn = np.radians([-np.sin(np.radians(angle)), np.cos(np.radians(angle))])
        rates = {f"fibre direction[{i}][{k}]": float(turn[k]) for k in range(2)}
        table[f"fibre_angles[{i}]"] = (rates, angle, "degree")
        together |= {name: math.copysign(1, angle) * rate for name, rate in rates.items()}
        table["fibre_angle"] = (together, abs(angle), "degree")
    return table


def changed(model: Model, values: ParameterValues, changes: Mapping[str, Any]) -> ParameterValues:
    """Other values, checked as those of a new model are. A name with a prefix overrides one without."""
    if not isinstance(changes, Mapping) or not all(isinstance(key, str) for key in changes):
        raise InputError(f'the parameters must be values by name, such as {{"k1": 3}}, not {changes!r}.')
    for_solids: dict[Region, dict[str, Any]] = {region: {} for region in values.solids}
    terms = dict(values.terms)
    for key in sorted(changes, key=lambda key: bool(_split(values, key)[0])):
        if of_terms := term_entries(model, values, key):
            for name, index in of_terms.items():
                terms[name] = _with_entry(model, name, terms[name], index, key, changes[key])
            continue
        owner, name = _split(values, key)
        has_terms = any(each.rpartition(".")[0] == owner for each in terms) and owner not in (
            "body",
            *model.body.regions,
        )
        if has_terms or not (regions := _regions_with(model, values, owner, name)):
            raise unknown("parameter", key, by_name(values))
        for region in regions:
            for_solids[region][name] = changes[key]
    solids = {}
    for solid in model.solids:
        region = solid.assignment.region
        solids[region] = _with_changes(model, solid, values.solids[region], for_solids[region])
    return ParameterValues(solids, terms)


def of_terms(model: Model, changes: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The terms' parameters that some changes give new values to. They may name no others."""
    for key in changes:
        if not term_entries(model, model.values, key):
            raise unknown("parameter of a term or a load", key, model.parameters)
    terms = changed(model, model.values, changes).terms
    return {name: x for name, x in terms.items() if x is not model.values.terms[name]}


def _split(values: ParameterValues, key: str) -> tuple[str, str]:
    """The region or term, if one is named, and the parameter: "media" and "relaxation.tau[0]"."""
    parts = key.split(".")
    known = {name for solid in values.solids.values() for name in solid.material.settable}
    owners = next(
        (i for i in range(len(parts)) if ".".join(parts[i:]).partition("[")[0] in known), len(parts) - 1
    )
    return ".".join(parts[:owners]), ".".join(parts[owners:])


def _regions_with(model: Model, values: ParameterValues, owner: str, name: str) -> list[Region]:
    """Those whose material has a parameter, among all or among those in the region `owner`."""
    solids = _solids_in(model, owner, values) if owner else model.solids
    regions = [solid.assignment.region for solid in solids]
    return [region for region in regions if _has(values.solids[region].material, name)]


def _has(material: Material, name: str) -> bool:
    fibres = ["fibre_angles", "directions", "fibre_angle"] if len(material.directions) else []
    known = [*material.law.parameters, *material.settable, "bulk_modulus", *fibres]
    return name.partition("[")[0] in known


def _solids_in(model: Model, owner: str, values: ParameterValues) -> list[Solid]:
    """A region is compared by its cells, so its name and its tag both serve."""
    body = model.body
    tags = {str(tag): tag for tag in body.region_tags}
    if owner not in (*body.regions, *tags, "body"):
        if owner in body.surfaces:
            raise InputError(
                f"nothing on {owner} is a parameter. A prescribed motion is none, and nor is a force that such a "
                "motion follows. Build a new Model."
            )
        raise unknown(
            "region or term", owner, [*body.regions, *(name.rpartition(".")[0] for name in values.terms)]
        )
    cells, found = body.cells(owner if owner in body.regions else tags.get(owner, owner)), []
    for solid in model.solids:
        inside = np.isin(solid.cells, cells)
        if global_max(body.comm, inside):
            if global_max(body.comm, ~inside):
                raise InputError(
                    f"{owner} shares its material with other cells, so its parameters cannot change alone. "
                    "Give it a material of its own in the Model."
                )
            found.append(solid)
    return found


def _with_changes(
    model: Model, solid: Solid, values: MaterialValues, changes: dict[str, Any]
) -> MaterialValues:
    if not changes:
        return values
    unit = model.units.stress
    with at(solid):
        material = fixed(values.material.replace(**changes), model.units)[None]
        if material.formula != values.material.formula:
            raise InputError(
                f"this change of {', '.join(changes)} alters the formula, and not only its numbers. "
                "Build a new Model with material.replace(...)."
            )
    return solid.assignment.check(material, unit, model.allow_unstable)


def _with_entry(
    model: Model, name: str, old: np.ndarray, index: tuple[int, ...], key: str, value: Any
) -> np.ndarray:
    parameter, new = model.parameters[name], old.copy()
    given = read_value(key, value, parameter.unit, parameter.positive)
    if given.shape != old[index].shape:
        raise InputError(
            f"{key} must have the shape of its first value, {old[index].tolist()}, not be {value!r}."
        )
    new[index] = given
    return new
