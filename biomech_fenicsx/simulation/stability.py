"""What a run says about its stability."""

import math
from collections.abc import Iterator
from typing import Any

from ..core.warning import Caution
from ..mechanics import Model, Sliding
from ..solver.path import BIFURCATION, Findings

CHOICES = ("check", "follow", "off")


def summary(findings: Findings, model: Model) -> dict[str, Any]:
    critical = findings.critical_time
    return {
        "stable": findings.stable,
        "critical_load": None if critical is None else model.timeline.load(critical),
        "stability": _statement(findings, model),
    }


def _statement(findings: Findings, model: Model) -> str:
    if findings.stable is None:
        return f"Stability was not tested: {findings.reason}."
    if not findings.stable:
        return "This state is unstable."
    body = model.body
    if body.reduction:
        return f"This state is stable, but the {body.reduction} model cannot show buckling that breaks its symmetry."
    if body.symmetry_planes or any(isinstance(term, Sliding) for term in model.boundaries):
        return "This state is stable, but the model cannot show buckling that breaks its planes of symmetry."
    if any(
        each.depends_on_rate and each.is_inelastic
        for solid in model.solids
        for each in solid.material.wrappers
    ):
        return "This state is stable for the moment. To see whether it buckles by creep, give it an imperfection."
    return "This state is stable."


def warnings(findings: Findings, model: Model, follows: bool) -> Iterator[Caution]:
    if findings.stabilised_at is not None:
        yield Caution(
            "stabilised",
            "the cells lost stability before the body did, by changing their volume from point to point. From "
            f"{model.timeline.load(findings.stabilised_at):.2%} of the load on, a term in (J - 1)² of "
            f"{findings.stabilisation:g} shear moduli resists that. It stiffens a coarse mesh, so refine to check.",
        )
    if findings.spurious_at is not None:
        yield Caution(
            "spurious_mode",
            f"the cells become unstable at {model.timeline.load(findings.spurious_at):.2%} of the load, in a mode that "
            "changes their volume from point to point and that the body does not have. Refine the mesh, or try "
            'formulation = "three-field" on hexahedra.',
        )
    if findings.critical_time is None and findings.stable is False:
        yield Caution(
            "unstable",
            "the last state is unstable, so a real body would not stay in it. "
            "Solve from the unloaded state to find the critical load.",
        )
    if findings.critical_time is None or findings.critical_time == findings.spurious_at:
        return
    load = f"{model.timeline.load(findings.critical_time):.2%} of the load"
    sector = model.body.describe().get("sector", 360)
    if sector < 360 and not math.isclose(180 / sector, round(180 / sector)):
        yield Caution(
            "broken_symmetry",
            f"a sector of {sector:g}° can lose stability in a mode that does not fit a whole tube. Check it with a "
            "sector that divides 180°, such as 90°.",
        )
    mode = "The field buckling_mode shows how."
    if findings.kind == BIFURCATION and follows:
        yield Caution(
            "buckling",
            f"the body buckles at {load}. The run follows the buckled branch, to an arbitrary side. {mode}",
        )
    elif findings.kind == BIFURCATION:
        state = (
            "The run has stayed on the unbuckled branch, whose last state is unstable, so a real body would not stay "
            "in it."
            if findings.stable is False
            else "The body is stable again at the end, on the unbuckled branch unless a step has slipped off it."
        )
        advice = 'To follow the buckled one, set stability = "follow" under [solver].'
        yield Caution("buckling", f"the body buckles at {load}. {mode} {state} {advice}")
    elif findings.snapped:
        yield Caution(
            "limit_point",
            f"the body passes a limit point at {load}, and snaps through to a distant state. {mode}",
        )
