"""Solving as a DOLFINx tutorial would: 20 equal steps, full Newton, MUMPS LU."""

import time

import numpy as np
from dolfinx.fem.petsc import NonlinearProblem


def ramp(residual, state, supports, load, full):
    """Raise the constant `load` to `full`, and return the seconds and the factorisations that it took."""
    problem = NonlinearProblem(
        residual,
        state,
        bcs=supports,
        petsc_options_prefix="plain_",
        jit_options={"timeout": 300},
        petsc_options={
            "snes_rtol": 1e-8,
            "snes_atol": 1e-10,
            "snes_linesearch_type": "bt",
            "snes_error_if_not_converged": True,
            "ksp_type": "preonly",
            "pc_type": "lu",
            "pc_factor_mat_solver_type": "mumps",
        },
    )
    start, factorisations = time.time(), 0
    for level in np.linspace(0, full, 21)[1:]:
        load.value = level
        problem.solve()
        factorisations += problem.solver.getIterationNumber()
    return time.time() - start, factorisations
