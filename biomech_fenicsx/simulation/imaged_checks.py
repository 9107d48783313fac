"""Reasons not to trust a prestress."""

from collections.abc import Iterator

from ..core.warning import Caution
from ..mechanics import Model
from ..mechanics.model import ParameterValues

_FAR = 0.01  # a mismatch, as a share of the body's size
_HOLD = (
    "An axial_stretch, and a spring on the outer surface for the tissue around it, hold a vessel in place."
)


def prestress_warnings(model: Model, values: ParameterValues) -> Iterator[Caution]:
    if not (prestress := model.body.prestress):
        return
    facts, length = prestress.facts, model.units.length
    mismatch = f"{facts['mismatch_rms']:.3g} {length} (root mean square)"
    if facts["mismatch_rms"] > _FAR * model.body.size:
        yield Caution(
            "prestress_mismatch",
            f"under the imaged load the body lies {mismatch} from the image, since it cannot hold that shape. {_HOLD}",
        )
    elif facts["mismatch_growth"] > 1.5 and facts["mismatch_rms"] > 0.1 * _FAR * model.body.size:
        yield Caution(
            "prestress_mismatch",
            f"the mismatch with the image grows from solve to solve, to {mismatch}. {_HOLD}",
        )
    if not facts["settled"]:
        other = ' For a wall, use method = "membrane".' if facts["method"] == "generalised" else ""
        yield Caution(
            "prestress_unsettled",
            f"the prestress has not settled in {facts['solves']} solves, so the stress depends on their number. "
            f"Give another number of `solves`, and compare.{other}",
        )
    given, kept = facts["given_axial_stretch"], facts["axial_stretch"]
    if given != 1 and abs(kept - given) > max(0.01, abs(given - 1) / 2):
        yield Caution(
            "prestress_axial",
            f"the axial_stretch is {given:g}, but on average the wall keeps {kept:.3f}. Equilibrium sets it where "
            "the ends are free or closed. Hold both ends, or remove axial_stretch.",
        )
    if facts["method"] == "generalised" and facts["solves"] * abs(facts["volume_change"]) > 0.005:
        yield Caution(
            "prestress_compressible",
            f"the imaged load changes the volume by {facts['volume_change']:.1%}. The generalised method cannot take "
            "that up, so the stress along a held direction drifts with each solve. Remove the bulk modulus, or for a "
            'wall use method = "membrane".',
        )
    if model.describe(values)["materials"] != prestress.materials:
        yield Caution(
            "prestress_material",
            "the prestress was found for another material, so the body does not start at its imaged shape. "
            "Call bf.prestressed again with this material.",
        )
