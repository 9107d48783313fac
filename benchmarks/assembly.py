"""The time to assemble the Jacobian at size S, beside DOLFINx's assembly of the same form at -O2."""

import timeit

from mpi4py import MPI  # noqa: F401

import dolfinx.fem.petsc
import numpy as np
import problems
import ufl
from threadpoolctl import threadpool_limits

from biomech_fenicsx.assembly.system import System
from biomech_fenicsx.runtime.kernels import compile_all

model = problems.artery()
system = System(model)
compile_all(system.comm, system.kernels)
x = 1e-4 * np.random.default_rng(0).normal(size=system.layout.owned)

residuals = ufl.extract_blocks(model.residual)
blocks = dolfinx.fem.forms.derivative_block(residuals, [unknown.function for unknown in model.unknowns])
blocks[1][1] = None
form = dolfinx.fem.form(
    blocks, entity_maps=model.entity_maps, jit_options={"cffi_extra_compile_args": ["-O2"]}
)
plain, full, upper = (
    dolfinx.fem.petsc.create_matrix(form),
    system.create_matrix(),
    system.create_matrix(upper=True),
)
works = {
    "plain form": lambda: dolfinx.fem.petsc.assemble_matrix(plain, form).assemble(),
    "toolkit, upper triangle": lambda: (system.linearise(x), system.assemble(upper)),
    "toolkit, whole matrix": lambda: (system.linearise(x), system.assemble(full)),
}
with threadpool_limits(1):
    times = np.min([[timeit.timeit(work, number=1) for work in works.values()] for _ in range(15)], axis=0)
for name, seconds in zip(works, times, strict=True):
    print(
        f"{name:25}{1e6 * seconds / model.body.cell_count:5.0f} µs a cell {times[0] / seconds:5.1f} times as fast"
    )
