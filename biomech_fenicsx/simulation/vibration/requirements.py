"""The materials and the terms whose small vibration is known."""

from ...core.errors import InputError
from ...laws.history import maxwell, prony
from ...mechanics import Model
from ...mechanics.applied import AppliedTerm
from ...mechanics.declarations import CoupledNumber, StateVariable
from ...mechanics.equilibrated import is_equilibrated
from ...mechanics.solid import Solid
from ...mechanics.unknowns import Unknown


def for_a_vibration(model: Model, modes: int, is_harmonic: bool) -> None:
    for solid in model.solids:
        if solid.material.density is None:
            raise InputError(
                f'a vibration needs a mass, and {solid} has no density. Give it one, such as density = "1000 kg/m^3".'
            )
        if why := _against_a_material(solid, is_harmonic):
            raise InputError(f"a small vibration of {solid} cannot be found, since {why}.")
    for applied in model.terms:
        if applied.external and (why := _against_a_term(applied, bool(modes))):
            raise InputError(f"a small vibration cannot be found with the {applied.term}, since {why}.")
    index_map = model.u.space.dofmap.index_map
    free = (
        index_map.size_global
        - model.body.comm.allreduce(int(model.supports.projectors.trace(0, 1, 2).sum())) // 3
    )
    if modes > free // 2:
        raise InputError(f"the mesh is too coarse for {modes} modes. Ask for fewer, or give it more cells.")


def _against_a_material(solid: Solid, is_harmonic: bool) -> str | None:
    inelastic = [each for each in solid.material.wrappers if each.is_inelastic]
    if is_equilibrated(solid.material):
        return "the tangent of an equilibrated mixture includes its growth. Use a homogenised one"
    if solid.material.wrapper("biphasic"):
        return "its fluid flows. For a quick vibration take an incompressible law, and for a slow one remove `biphasic`"
    if others := [each.name for each in inelastic if each.model not in (prony, maxwell)]:
        return f"its {others[0]} may differ between loading and unloading. Remove that"
    for i, outer in enumerate(inelastic if is_harmonic else ()):
        inner = [
            x
            for j, x in enumerate(inelastic)
            if (x.part == outer.part and j < i) or x.part != outer.part is None
        ]
        if outer.model is prony and inner:
            return f"its {outer.name} acts on its {inner[0].name}. Put their terms in one series"
    if is_harmonic and any(".tau" in name for name in solid.material.variation):
        return "a time of its relaxation varies in space. Use several regions"
    return None


def _against_a_term(applied: AppliedTerm, has_modes: bool) -> str | None:
    variables, properties = applied.of(StateVariable), applied.declared.properties
    if "dynamic" in properties:
        return None
    rates = [each for each in variables if each.is_a_copy and each.controlled]
    if any(each.new is number.constant for each in rates for number in applied.of(CoupledNumber)):
        return "it has the rate of a volume. Give the cavity a pressure or a volume"
    if any(not each.is_a_copy for each in variables) or any("old old old" in each.name for each in rates):
        return "it has a state, or a second rate, whose response is not known. Write it with c.rate"
    if has_modes and rates and len(applied.of(Unknown)):
        return "its unknowns have a rate, so that no mode is undamped. Ask for a harmonic response"
    if variables and not rates and "has_potential" not in properties:
        return "it depends on the path, as friction does. Remove that"
    return None
