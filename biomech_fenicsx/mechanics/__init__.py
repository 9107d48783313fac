"""The equations: formulations, loads and supports, as UFL forms."""

from .. import parallel as parallel  # loads MPI, which the DOLFINx wheel needs first
from .boundaries import Displacement, Grip, Pressure, Sliding, Traction
from .model import Model

__all__ = ["Displacement", "Grip", "Model", "Pressure", "Sliding", "Traction"]
