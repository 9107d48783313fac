"""All that can be learnt from a material without a mesh. Needs neither DOLFINx nor MPI."""

from .tube import Tube

__all__ = ["Tube"]
