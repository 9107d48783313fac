"""Running a model: levels, checkpoints, new parameters, and the unloaded shape."""

from ..runtime import parallel as parallel  # loads MPI, which the DOLFINx wheel needs first
