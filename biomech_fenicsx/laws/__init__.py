"""Strain energies in UFL, and the materials made from them.

A law is a function of `C`, which offers the invariants, and of its parameters. The annotations exported
here give a parameter its unit and range.
"""

from .bound import Constraint
from .definition import Law, law
from .fluid import Permeability
from .growth import Growth
from .kinematics import CauchyGreen
from .material import Material
from .mixture import Mixture
from .parameters import Duration, Number, Positive, Range, Stiffness, Stress
from .step import Step

__all__ = [
    "CauchyGreen",
    "Constraint",
    "Duration",
    "Growth",
    "Law",
    "Material",
    "Mixture",
    "Number",
    "Permeability",
    "Positive",
    "Range",
    "Step",
    "Stiffness",
    "Stress",
    "law",
]
