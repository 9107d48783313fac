"""What the columns of a case's history measure, and whether the headers of the data agree."""

import re

from ..core.units import Units
from ..labdata.headers import Column
from ..labdata.responses import Role
from ..results.history import unit_of_column

_ROLES: dict[Role, str] = {
    "load": "moment|torque",
    "motion": "(mean_)?displacement|travel|angle|green_strain|log_strain|principal_strains",
    "size": "mean_radius|position|(cavity_)?volume|area|fibre_stretch",
}
# By the meaning of a header: its name, and the quantities of a history that have this measure.
_STRESSES = {
    "cauchy": ("a Cauchy stress", "cauchy|(mean_)?principal_stress|(mean_)?von_mises|fibre_stress"),
    "nominal": ("a nominal stress", "traction"),
    "pk2": ("a second Piola-Kirchhoff stress", None),
}
_STRAINS = {
    "green": ("a Green-Lagrange strain", "green_strain"),
    "log": ("a logarithmic strain", "log_strain|principal_strains"),
    "stretch": ("a stretch", "fibre_stretch"),
    "engineering": ("an engineering strain", None),
}


def _is_one_of(quantities: str | None, column: str) -> bool:
    return quantities is not None and bool(re.match(quantities, column.rpartition(".")[2]))


def role_of(column: str, units: Units) -> Role:
    if column == "time":
        return "time"
    if unit_of_column(column, units) in (units.force, units.stress):
        return "load"
    return next((role for role, quantities in _ROLES.items() if _is_one_of(quantities, column)), "unknown")


def doubts_of_the_quantity(header: Column, column: str, units: Units) -> list[str]:
    """For data without a unit, whose header alone says what they are."""
    kinds = {
        "a length": (units.length, ["displacement"]),
        "a force": (units.force, ["force"]),
        "a stress": (units.stress, ["stress", *_STRESSES]),
        "a strain": ("-", list(_STRAINS)),
    }
    said = [kind for kind, (_, meanings) in kinds.items() if header.meaning in meanings]
    known = [kind for kind, (unit, _) in kinds.items() if unit == unit_of_column(column, units)]
    is_a_pressure = header.meaning == "force" and known == ["a stress"] and "load" in str(header).lower()
    if not said or not known or said == known or is_a_pressure or role_of(column, units) == "unknown":
        return []
    return [
        f"{header} is {said[0]}, but {column} is {known[0]}, and neither is converted. Convert it with `x_scale` or "
        "`y_scale`, or name another column of the case."
    ]


def doubts_of_the_measure(header: Column, column: str) -> list[str]:
    """A header may name another measure of stress or strain than the one that the case records."""
    if header.meaning == "engineering" and not re.search(r"(?i)\beng|nominal", " ".join(header.header)):
        return []  # a plain "Strain" may be any
    for measures, instead in (
        (_STRESSES, "force, and fit a reaction"),
        (_STRAINS, "travel, and fit a displacement"),
    ):
        for meaning, (name, quantities) in measures.items():
            if _is_one_of(quantities, column) and header.meaning in measures.keys() - {meaning}:
                return [
                    f"{header} is {measures[header.meaning][0]}, but {column} is {name}, and neither is converted. "
                    f"That biases the fit. Convert the data to {name}. Or give the {instead}."
                ]
    return []
