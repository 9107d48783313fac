"""Finding equilibrium: compiled kernels, assembly, PETSc's SNES, and the choice of load steps."""

from .. import parallel as parallel  # loads MPI, which the DOLFINx wheel needs first
