"""The equations: formulations, loads and supports, as UFL forms."""

from ..runtime import parallel as parallel  # loads MPI, which the DOLFINx wheel needs first
from .boundaries import Displacement, Grip, Pressure, Sliding, Traction
from .model import Model
from .organs import ActiveStress, BodyForce, Cavity, ClosedEnd, Spring

__all__ = [
    "ActiveStress",
    "BodyForce",
    "Cavity",
    "ClosedEnd",
    "Displacement",
    "Grip",
    "Model",
    "Pressure",
    "Sliding",
    "Spring",
    "Traction",
]
