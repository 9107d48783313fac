"""The equations. A model is a sum of terms: solids, loads, supports, and a user's own."""

from .contact import Contact
from .context import Context
from .loads import ActiveStress, BodyForce, Cavity, ClosedEnd, Pressure, Traction
from .model import Model
from .mortar import Tie
from .restraints import Restraint
from .supports import Displacement, Grip, Rotation, Sliding, Spring
from .term import Term

__all__ = [
    "ActiveStress",
    "BodyForce",
    "Cavity",
    "ClosedEnd",
    "Contact",
    "Context",
    "Displacement",
    "Grip",
    "Model",
    "Pressure",
    "Restraint",
    "Rotation",
    "Sliding",
    "Spring",
    "Term",
    "Tie",
    "Traction",
]
