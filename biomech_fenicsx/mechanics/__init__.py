"""The equations. A model is a sum of terms: solids, loads, supports, and a user's own."""

from .contact import Contact
from .context import Context
from .dynamics import Dashpot, InitialVelocity, Viscosity
from .fluid import FluidFlux, PorePressure
from .heart import ActiveStress, Circulation
from .loads import BodyForce, Cavity, ClosedEnd, Pressure, Traction
from .model import Model
from .mortar import Tie
from .restraints import Restraint
from .supports import Displacement, Grip, Rotation, Sliding, Spring
from .term import Term

__all__ = [
    "ActiveStress",
    "BodyForce",
    "Cavity",
    "Circulation",
    "ClosedEnd",
    "Contact",
    "Context",
    "Dashpot",
    "Displacement",
    "FluidFlux",
    "Grip",
    "InitialVelocity",
    "Model",
    "PorePressure",
    "Pressure",
    "Restraint",
    "Rotation",
    "Sliding",
    "Spring",
    "Term",
    "Tie",
    "Traction",
    "Viscosity",
]
