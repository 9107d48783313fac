"""What each feature needs of a model's terms. It refuses, by name, any term that has not declared that."""

import math

from ..core.errors import InputError
from ..mechanics import Model
from ..mechanics.applied import AppliedTerm
from ..mechanics.declarations import Callback, CoupledNumber, Iterate, StateVariable

_NOT_INVERTIBLE = (
    "a shape is not recovered with closed ends, a prescribed volume, contact, a rotation, a torque, a preloaded grip, "
    "sliding on a curved surface, an opening angle, a prestress or a degree above 2, nor with a term of your own "
    'unless it has no state and calls c.declare("invertible").'
)


def _named(applied: AppliedTerm) -> str:
    return f"the {applied.term}".replace("the the ", "the ")


def for_unloading(model: Model) -> None:
    for solid in model.solids:
        solid.material.require_elastic("the recovery of an unloaded shape")
    if model.body.prestrain is not None or model.options.degree > 2:
        raise InputError(_NOT_INVERTIBLE)
    if refused := model.lacking("invertible") + [each for each in model.terms if each.of(StateVariable)]:
        raise InputError(f"{_named(refused[0])}: {_NOT_INVERTIBLE}")


def for_prestress(model: Model, pseudo_time: float, needs_a_frame: bool) -> None:
    if model.body.prestrain is not None or model.body.imaged:
        raise InputError(
            "a prestress is found for the imaged body itself, and this one has an opening angle, a prestress or a "
            "recovered shape. Keep one of them."
        )
    if any(model.timeline.is_driven(interval) for interval in range(1, math.ceil(pseudo_time) + 1)):
        raise InputError(
            "the mesh is the imaged shape already, so no motion or volume can be prescribed until it is reached. "
            "Move that to a later stage. For a stretch of the vessel in vivo, give the prestress an axial_stretch."
        )
    if any(solid.material.wrapper("biphasic") for solid in model.solids):
        raise InputError(
            "a prestress is found for the drained solid. Remove `biphasic` from the material for that, and then put "
            "the whole material on the body that has the prestress."
        )
    if needs_a_frame and model.body.axes.assumed:
        raise InputError(
            "the membrane method and an axial_stretch need a local frame, and the mesh has none. Give it a [fibres] "
            'table (Body.orient in Python), or use method = "generalised".'
        )


def for_derivatives_along_the_path(model: Model) -> None:
    if model.body.prestress:
        raise InputError(
            "sensitivities cannot be found for a body with a prestress, since that depends on the parameters too. "
            "Put the prestress in a case file: a fit and `biomech uncertainty` then find it anew for each value."
        )


def for_derivatives(model: Model) -> None:
    if model.options.tangent != "automatic":
        raise InputError('sensitivities need tangent = "automatic".')
    if refused := [each for each in model.lacking("differentiable") if each.of(Callback)]:
        raise InputError(
            f"{_named(refused[0])} fills a function in c.on_update, whose derivative is not known, so there are no "
            'sensitivities. Write it in UFL. If it only chooses between branches, call c.declare("differentiable").'
        )


def for_a_map(model: Model) -> None:
    """The adjoint method takes each level on its own, and needs the whole Jacobian as a matrix."""
    for_derivatives_along_the_path(model)
    for solid in model.solids:
        solid.material.require_elastic("a map of a parameter")
    if refused := [
        each for each in model.terms if any(map(each.of, (StateVariable, CoupledNumber, Iterate)))
    ]:
        raise InputError(
            f"{_named(refused[0])}: a parameter field cannot be fitted with friction, a preloaded grip, a force-driven "
            "tool, closed ends, a cavity's volume, a rate, a state or the augmented Lagrangian. Give the model "
            "pressures, tractions or displacements."
        )


def against_a_stability_test(model: Model) -> str | None:
    """The reason why it would mean nothing, if there is one."""
    if model.declares("dynamic"):
        return "a body with inertia needs no stable equilibrium"
    if refused := [each for each in model.lacking("has_potential") if each.depends_on_the_path]:
        return (
            f"{_named(refused[0])} depends on the path, as friction and viscosity do, and declares no energy, so a "
            "static test cannot tell"
        )
    return None


def against_following(model: Model) -> str | None:
    """Past a limit point the time runs backwards. A material with a history gives its own reason."""
    terms = [
        each for each in model.terms if each.external and any(x.controlled for x in each.of(StateVariable))
    ]
    return f"{_named(terms[0])} depends on the time" if terms else None
