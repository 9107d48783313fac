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
system, (solid,) = System(model), model.solids
compile_all(system.comm, system.kernels)
x = 1e-4 * np.random.default_rng(0).normal(size=system.layout.owned)

dx = ufl.dx(domain=model.body.mesh, metadata={"quadrature_degree": 4})
(term,), (u, p) = solid.terms, model.unknowns
residuals = [ufl.inner(term.P, ufl.grad(u.test)) * dx + model.loads.applied[0].form, term.constraint * dx]
blocks = [[ufl.derivative(r, w.function) for w in (u, p)] for r in residuals]
blocks[1][1] = None
form = dolfinx.fem.form(
    blocks, entity_maps=[solid.entity_map], jit_options={"cffi_extra_compile_args": ["-O2"]}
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
