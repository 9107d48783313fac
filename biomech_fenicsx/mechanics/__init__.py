"""The equations: formulations, loads and supports, as UFL forms."""

from .. import parallel as parallel  # loads MPI, which the DOLFINx wheel needs first
from .boundaries import Displacement, Pressure, Sliding, Traction
from .model import Model

__all__ = ["Displacement", "Model", "Pressure", "Sliding", "Traction"]
