"""The equations. A model is a sum of terms: solids, loads, supports, and a user's own."""

from .context import Context
from .loads import ActiveStress, BodyForce, Cavity, ClosedEnd, Pressure, Traction
from .model import Model
from .restraints import Restraint
from .supports import Displacement, Grip, Sliding, Spring
from .term import Term

__all__ = [
    "ActiveStress",
    "BodyForce",
    "Cavity",
    "ClosedEnd",
    "Context",
    "Displacement",
    "Grip",
    "Model",
    "Pressure",
    "Restraint",
    "Sliding",
    "Spring",
    "Term",
    "Traction",
]
