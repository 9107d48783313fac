"""Parameters by name: "k1" for every material that has it, "media.k1" for one region's, "tip.force" for a term's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError, at, unknown
from ..core.validation import number_array, one_or_more
from ..laws import Material, Range
from ..mechanics import Model
from ..mechanics.materials import MaterialValues, Region, fixed
from ..mechanics.model import ParameterValues
from ..mechanics.solid import Solid
from ..runtime.parallel import global_max


def material_parameters(material: Material) -> dict[str, Any]:
    """Those that can take new values without a new formula."""
    values = material.describe()
    numbers = {name: x for name, x in values["parameters"].items() if not material.law.parameters[name].kind}
    for each in material.wrappers:
        table = each.describe()
        free = [name for name in each.parameters if not each.model.parameters[name].kind]
        numbers |= {f"{each.name}.{name}": table[name] for name in free}
    return numbers | {
        name: values[name] for name in ("bulk_modulus", "fibre_angles", "directions") if name in values
    }


def by_name(values: ParameterValues) -> dict[str, Any]:
    """The name of a material without a region has no prefix."""
    table: dict[str, Any] = {}
    for region, solid in values.solids.items():
        prefix = "" if region is None else f"{region}."
        table |= {prefix + name: value for name, value in material_parameters(solid.material).items()}
    for term, parameters in values.terms.items():
        table |= {f"{term}.{name}": value.tolist() for name, value in parameters.items()}
    return table


@dataclass(frozen=True)
class Direction:
    """What a parameter changes.

    Attributes:
        rates: By region, the derivatives of its material's numbers.
        value, unit: The parameter's own; of the first material, if several have it.
    """

    rates: dict[Region, dict[str, float]]
    value: float
    unit: str

    @property
    def size(self) -> float:
        return 50 if self.unit == "degree" else abs(self.value) or 1


def directions(model: Model, values: ParameterValues, keys: Any) -> dict[str, Direction]:
    """Of the parameters by which derivatives are wanted."""
    if model.options.tangent != "automatic":
        raise InputError('sensitivities need tangent = "automatic".')
    found = {}
    for key in one_or_more(keys):
        if not isinstance(key, str):
            raise InputError(f'sensitivities are names of parameters, such as ["k1"], and not {key!r}.')
        owner, name = _split(values, key)
        materials = {
            region: values.solids[region].material for region in _regions_with(model, values, owner, name)
        }
        numbers = {region: _single_numbers(each, model.units.stress) for region, each in materials.items()}
        if not (having := {region: table[name] for region, table in numbers.items() if name in table}):
            everything = (_single_numbers(each.material, "") for each in values.solids.values())
            raise unknown("material parameter", key, {name: 0 for table in everything for name in table})
        _, value, unit = next(iter(having.values()))
        found[key] = Direction({region: rates for region, (rates, _, _) in having.items()}, value, unit)
    return found


def _single_numbers(material: Material, stress_unit: str) -> dict[str, tuple[dict[str, float], float, str]]:
    """For each: the derivatives of the material's `numbers` by it, its value, and its unit."""
    table, stress_unit = {}, material.stress_unit or stress_unit
    for name, value in material.numbers.items():
        if " " not in name:
            kind = material.declared(name).range or Range()
            table[name] = ({name: 1.0}, value, stress_unit if kind.stress else "s" if kind.time else "-")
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
    terms = {name: dict(parameters) for name, parameters in values.terms.items()}
    for key in sorted(changes, key=lambda key: bool(_split(values, key)[0])):
        owner, name = _split(values, key)
        regions = _regions_with(model, values, owner, name) if owner not in terms else []
        for region in regions:
            for_solids[region][name] = changes[key]
        if not regions:
            owners = [term for term in terms if owner in ("", term) and name in terms[term]]
            if not owners:
                raise unknown("parameter", key, by_name(values))
            for term in owners:
                terms[term][name] = _like(terms[term][name], key, changes[key])
    solids = {}
    for solid in model.solids:
        region = solid.assignment.region
        solids[region] = _with_changes(model, solid, values.solids[region], for_solids[region])
    return ParameterValues(solids, terms)


def _split(values: ParameterValues, key: str) -> tuple[str, str]:
    """The region or term, if one is named, and the parameter: "media" and "relaxation.tau[0]"."""
    *before, last = key.split(".")
    within = ".".join([*before[-1:], last])
    materials = [solid.material for solid in values.solids.values()]
    if before and any(within.partition("[")[0] in material_parameters(each) for each in materials):
        return ".".join(before[:-1]), within
    return ".".join(before), last


def _regions_with(model: Model, values: ParameterValues, owner: str, name: str) -> list[Region]:
    """Those whose material has a parameter, among all or among those in the region `owner`."""

    def has_it(material: Material) -> bool:
        fibres = ["fibre_angles", "directions", "fibre_angle"] if len(material.directions) else []
        known = [*material.law.parameters, *material_parameters(material), "bulk_modulus", *fibres]
        return name.partition("[")[0] in known

    solids = _solids_in(model, owner, values) if owner else model.solids
    regions = [solid.assignment.region for solid in solids]
    return [region for region in regions if has_it(values.solids[region].material)]


def _solids_in(model: Model, owner: str, values: ParameterValues) -> list[Solid]:
    """A region is compared by its cells, so its name and its tag both serve."""
    body = model.body
    tags = {str(tag): tag for tag in body.region_tags}
    if owner not in (*body.regions, *tags, "body"):
        raise unknown("region or term", owner, [*body.regions, *values.terms])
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
        material = fixed(values.material.replace(**changes), unit)[None]
        if material.formula != values.material.formula:
            raise InputError(
                f"this change of {', '.join(changes)} alters the formula, and not only its numbers. "
                "Build a new Model with material.replace(...)."
            )
    return solid.assignment.check(material, unit, model.allow_unstable)


def _like(old: np.ndarray, key: str, value: Any) -> np.ndarray:
    new = number_array(key, value)
    if new.shape != old.shape:
        raise InputError(f"{key} must have the shape of its first value, {old.tolist()}, not be {value!r}.")
    return new
