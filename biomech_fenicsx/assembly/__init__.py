"""From the terms of a model to vectors and matrices."""

from ..runtime import parallel as parallel  # loads MPI, which the DOLFINx wheel needs first
