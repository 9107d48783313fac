"""Meshes with named regions and surfaces, and a local frame for fibres."""

from .. import parallel as parallel  # loads MPI, which the DOLFINx wheel needs first
from .body import Body
from .gmsh_model import from_gmsh
from .importing import read_mesh
from .shapes import artery, strip

__all__ = ["Body", "artery", "from_gmsh", "read_mesh", "strip"]
