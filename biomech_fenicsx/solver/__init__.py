"""Finding equilibrium: compiled kernels, assembly, PETSc's SNES, and the choice of load steps."""
