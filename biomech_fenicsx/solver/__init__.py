"""Finding equilibrium: compiled kernels, assembly, PETSc's SNES, and the choice of load steps."""

from ..runtime import parallel as parallel  # loads MPI, which the DOLFINx wheel needs first
