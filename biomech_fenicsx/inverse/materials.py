"""The materials of a model in a fit: the fitted law, with the parts of the model's own that the fit does not name."""

import copy
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError, at
from ..core.units import factor
from ..core.validation import choice, one_or_more
from ..fitting.candidates import is_usually_held
from ..laws import Law, Material
from ..laws.wrappers import KEYS, Wrapper, by_key
from ..mechanics import Model
from ..mechanics.materials import Region
from ..runtime.parallel import global_max
from .constituents import namesakes, new_names, same_parts, successors

type Materials = Mapping[str | None, Material]  # as a candidate gives them

_WITH_A_STRESS = {
    KEYS["tone"]: ("stress", 1),
    KEYS["biphasic"]: ("permeability", -1),
}  # and its power in the unit


def replaced(model: Model, region: str | None) -> dict[Region, Material]:
    """The materials that the law of a region replaces, by the model's own keys. None stands for all regions."""
    if region is None:
        return {solid.assignment.region: model.materials[solid.assignment.region] for solid in model.solids}
    body = model.body
    keys = {str(key): key for key in [*body.regions, *body.region_tags, *model.materials]}
    keys |= {name: tag for tag, name in body.region_tags.items() if tag in model.materials}
    keys |= {str(tag): name for tag, name in body.region_tags.items() if name in model.materials}
    key = choice("region", region, keys)
    own = model.materials.get(key) or model.materials.get(None) or next(iter(model.materials.values()))
    return {key: own}


def parts_of(
    material: Material, law: Law, model_unit: str, unit: str, named: Collection[str]
) -> dict[str, Any]:
    """What a material has beside the parameters of a fitted law, as `Material.replace` takes it, in the fit's unit.

    The parts that the fit has `named` are left out.
    """
    table, scale = material.describe(), factor(material.stress_unit or model_unit, unit)
    parts: dict[str, Any] = {
        key: table[key] for key in ("fibre_angles", "directions") if key in table and law.directions != 0
    }
    if material.bulk_modulus and not law.compressible:
        parts |= {"bulk_modulus": scale * material.bulk_modulus, "volumetric": material.volumetric}
        parts["split"] = material.split
    names = new_names(material.law, law, same_parts(material.law, law))
    for name, x in _held(material).items():
        if name in names:
            limits = material.law.parameters[name].range
            parts[names[name]] = (scale * np.array(x)).tolist() if limits and limits.stress else x
    wrappers, tables = [each for each in material.wrappers if each.key not in named], []
    for each in wrappers:
        own = {key: x for key, x in each.given.items() if key != "part"} | copy.deepcopy(each.parameters)
        own |= _part(each, material.law, law)
        if each.model in _WITH_A_STRESS:
            name, power = _WITH_A_STRESS[each.model]
            own[name] = (np.array(own[name]) * scale**power).tolist()
        if scale != 1 and (each.remembers or "law" in own) and each.model is not KEYS["relaxation"]:
            raise InputError(
                f"the case's {each.name} is in {material.stress_unit or model_unit}, and the fit in {unit}. Give the "
                "fit the same stress_unit."
            )
        tables.append({key: x for key, x in own.items() if key != "law" or x is not KEYS[each.key]})
    parts |= by_key(wrappers, tables)
    variation = {new: material.variation[old] for old, new in _varied(material, law).items()}
    parts |= {key: x for key, x in [("variation", variation), ("constraints", material.constraints)] if x}
    return {key: x for key, x in parts.items() if key not in named}


def plain(parts: Mapping[str, Any]) -> dict[str, Any]:
    """With None for each part that holds a function, or that belongs to its case alone."""

    def is_plain(key: str, x: Any) -> bool:
        tables = one_or_more(x) if key in KEYS else []
        return key not in ("variation", "constraints", "growth") and not any("law" in each for each in tables)

    return {key: x if is_plain(key, x) else None for key, x in parts.items()}


def not_kept(material: Material, law: Law, named: Collection[str]) -> list[str]:
    old = material.law
    kept, names = new_names(old, law, same_parts(old, law)), namesakes(old, law)
    return [
        f"{law.name} has no parameter that stands for {name} of {old.name}, so the case's variation of {name} is "
        "not used."
        for name in material.variation
        if name not in _varied(material, law)
    ] + [
        f"the case's {name} = {x} belongs to {old.name}, and is not used for {law.name}. To keep it, give it in "
        "`fixed`."
        for name, x in _held(material).items()
        if name not in kept
        and name in names
        and names[name] not in named
        and is_usually_held(law, names[name])
    ]


def is_replaced(name: str, material: Material, law: Law, named: Collection[str]) -> bool:
    """Whether a fit sets a parameter or a part of a material, so that the case's own value has no effect."""
    if name not in material.law.parameters:
        return name in named
    new = new_names(material.law, law, same_parts(material.law, law)).get(name)
    return new is None or new in named or not is_usually_held(law, new)


def require_a_law_everywhere(model: Model) -> None:
    """For a case without materials, whose placeholder must not fill any cell."""
    body = model.body
    for solid in (solid for solid in model.solids if solid.assignment.region is None):
        bare = [
            name for name, cells in body.regions.items() if global_max(body.comm, np.isin(cells, solid.cells))
        ]
        raise InputError(
            f"the case has no materials, and the fit has no law for {' or '.join(bare) or 'the rest of the body'}. "
            "Give that a material in the case, or a law in the fit."
        )


def _held(material: Material) -> dict[str, Any]:
    """The parameters that no fit changes unless it names them, where they differ from their defaults."""
    law = material.law
    return {
        name: x
        for name, x in material.parameters.items()
        if is_usually_held(law, name)
        and x != law.parameters[name].default
        and law.parameters[name].length != "term"
    }


def _varied(material: Material, law: Law) -> dict[str, str]:
    """The names in the fitted law of the numbers that vary in space."""
    names, found = namesakes(material.law, law), {}
    for name in material.variation:
        whole, bracket, index = name.partition("[")
        if "." in name or whole in names:
            found[name] = names.get(whole, whole) + bracket + index
    return found


def _part(wrapper: Wrapper, old: Law, law: Law) -> dict[str, int]:
    """The entry of its table that says which part of the fitted law it acts on."""
    if wrapper.part is None:
        return {}
    if (position := successors(old, law).get(wrapper.part)) is None:
        raise InputError(
            f"the case's {wrapper.name} acts on {old.laws[wrapper.part].name} alone, and it is not clear which part "
            f"of {law.name} stands for that. Give the fit its own {wrapper.key}, or set {wrapper.key} = false."
        )
    return {"part": position + 1} if len(law.laws) > 1 else {}


class FittedMaterials:
    """Gives the materials of a model for those of a candidate.

    Args:
        staying: For each fitted region, the parts that the model's own materials keep.

    Attributes:
        regions: For each fitted region, the model's keys of the materials that it sets.
    """

    def __init__(
        self, model: Model, materials: Materials, staying: Mapping[str | None, Sequence[str]]
    ) -> None:
        self._parts: dict[Region, dict[str, Any]] = {}
        self.regions: dict[str | None, list[Region]] = {}
        for region, fitted in materials.items():
            own, unit = replaced(model, region), fitted.stress_unit or model.units.stress
            if region is None and not staying[region]:  # one material serves the whole body
                own = {None: next(iter(own.values()))}
            self.regions[region] = list(own)
            for key, material in own.items():
                parts = parts_of(
                    material, fitted.law, model.units.stress, unit, KEYS.keys() - staying[region]
                )
                self._parts[key] = {name: x for name, x in parts.items() if name in staying[region]}
        self.unchanged = {} if None in materials else dict(model.materials)

    def __call__(self, materials: Materials) -> dict[Region, Material]:
        found = {}
        for region, keys in self.regions.items():
            for key in keys:
                fitted, parts = materials[region], self._parts[key]
                with at(f"the fitted law, with the case's {', '.join(parts)}"):
                    found[key] = fitted.replace(**parts) if parts else fitted
        return found
