"""The strip and the ventricle as a DOLFINx tutorial would write them.

Usage: tissue_plain.py strip|ventricle. Only the mesh comes from the toolkit.
"""

import sys
from pathlib import Path

from mpi4py import MPI  # noqa: F401

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from plain import ramp

sys.path.insert(0, str(Path(__file__).parents[1]))
import problems

name = sys.argv[1]
body = getattr(problems, name)().body
mesh, cell = body.mesh, body.cell.name
elements = [basix.ufl.element("Lagrange", cell, 2, shape=(3,)), basix.ufl.element("Lagrange", cell, 1)]
space = fem.functionspace(mesh, basix.ufl.mixed_element(elements))
state, test = fem.Function(space), ufl.TestFunction(space)
(u, p), (v, _) = ufl.split(state), ufl.split(test)
load, zero = fem.Constant(mesh, 0.0), fem.Constant(mesh, 0.0)

F = ufl.Identity(3) + ufl.grad(u)
J = ufl.det(F)
C = J ** (-2 / 3) * F.T * F
if name == "strip":
    c10, k1, k2, kappa, angle = 3.82, 996.6, 524.6, 0.226, np.radians(49.98)
    energy = c10 * (ufl.tr(C) - 3)
    for sign in (1, -1):
        fibre = ufl.as_vector([np.cos(angle), sign * np.sin(angle), 0])
        strain = kappa * (ufl.tr(C) - 3) + (1 - 3 * kappa) * (ufl.dot(fibre, C * fibre) - 1)
        energy += k1 / 2 / k2 * (ufl.exp(k2 * ufl.max_value(strain, 0) ** 2) - 1)
    held = [("xmin", 0, zero), ("ymin", 1, zero), ("zmin", 2, zero), ("xmax", 1, zero), ("xmax", 2, zero)]
    held, full, ds = [*held, ("xmax", 0, load)], 1.2, body.ds(body.facets("ymax"), 4)
else:
    E = (C - ufl.Identity(3)) / 2
    energy = 10 / 2 * (ufl.exp(ufl.inner(E, E)) - 1)
    held, full, ds = [("base", i, zero) for i in range(3)], 10, body.ds(body.facets("endocardium"), 4)
residual = ufl.derivative((energy + p * (J - 1)) * ufl.dx(metadata={"quadrature_degree": 4}), state, test)
if name == "ventricle":
    residual += load * ufl.dot(ufl.cofac(F) * ufl.FacetNormal(mesh), v) * ds

supports = []
for surface, i, value in held:
    cells, sides = body.facets(surface).T
    facets = mesh.topology.connectivity(3, 2).array.reshape(body.cell_count, -1)[cells, sides]
    component = space.sub(0).sub(i)
    supports.append(fem.dirichletbc(value, fem.locate_dofs_topological(component, 2, facets), component))

seconds, factorisations = ramp(residual, state, supports, load, full)
*motion, area = (fem.assemble_scalar(fem.form(f * ds)) for f in (*u, 1))
print(
    f"plain dofs {space.dofmap.index_map.size_global} factorisations {factorisations} solve {seconds:.1f}s "
    f"answer {np.linalg.norm(motion) / area:.7f}"
)
