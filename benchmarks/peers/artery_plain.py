"""The artery benchmark as a DOLFINx tutorial would write it.

Usage: artery_plain.py NR NT NZ [sliding|clamped]
"""

import math
import sys

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from plain import ramp

cells = [int(n) for n in sys.argv[1:4]]
clamped = sys.argv[4:] == ["clamped"]
RI, RO, LENGTH, PRESSURE = 0.71, 0.97, 2.0, 13.33
ANGLE = math.radians(29)
comm = MPI.COMM_WORLD

tube = mesh.create_box(comm, [[RI, 0, 0], [RO, np.pi / 2, LENGTH]], cells, mesh.CellType.hexahedron)
lumen, first, last, ends = (
    mesh.locate_entities_boundary(tube, 2, where)
    for where in (
        lambda x: np.isclose(x[0], RI),
        lambda x: np.isclose(x[1], 0),
        lambda x: np.isclose(x[1], np.pi / 2),
        lambda x: np.isclose(x[2], 0) | np.isclose(x[2], LENGTH),
    )
)
r, theta = tube.geometry.x[:, :2].T.copy()
tube.geometry.x[:, :2] = np.c_[r * np.cos(theta), r * np.sin(theta)]

elements = [
    basix.ufl.element("Lagrange", "hexahedron", 2, shape=(3,)),
    basix.ufl.element("Lagrange", "hexahedron", 1),
]
space = fem.functionspace(tube, basix.ufl.mixed_element(elements))
state, test = fem.Function(space), ufl.TestFunction(space)
(u, p), (v, _) = ufl.split(state), ufl.split(test)
held = [(1, first), (0, last), (2, ends)] + [(0, ends), (1, ends)] * clamped
supports = [
    fem.dirichletbc(0.0, fem.locate_dofs_topological(space.sub(0).sub(i), 2, facets), space.sub(0).sub(i))
    for i, facets in held
]

c10, k1, k2, load = (fem.Constant(tube, value) for value in (1.5, 2.3632, 0.8393, 0.0))
x = ufl.SpatialCoordinate(tube)
hoop = ufl.as_vector([-x[1], x[0], 0]) / ufl.sqrt(x[0] ** 2 + x[1] ** 2)
F = ufl.Identity(3) + ufl.grad(u)
J = ufl.det(F)
C = J ** (-2 / 3) * F.T * F
energy = c10 * (ufl.tr(C) - 3) + p * (J - 1)
for sign in (1, -1):
    fibre = math.cos(ANGLE) * hoop + sign * math.sin(ANGLE) * ufl.as_vector([0, 0, 1.0])
    energy += k1 / 2 / k2 * (ufl.exp(k2 * ufl.max_value(ufl.dot(fibre, C * fibre) - 1, 0) ** 2) - 1)
rule = {"quadrature_degree": 4}
ds = ufl.ds(1, domain=tube, subdomain_data=mesh.meshtags(tube, 2, np.sort(lumen), 1), metadata=rule)
residual = ufl.derivative(energy * ufl.dx(metadata=rule), state, test)
residual += load * ufl.dot(ufl.cofac(F) * ufl.FacetNormal(tube), v) * ds

seconds, factorisations = ramp(residual, state, supports, load, PRESSURE)
radius = ufl.sqrt((x[0] + u[0]) ** 2 + (x[1] + u[1]) ** 2)
total, area = (comm.allreduce(fem.assemble_scalar(fem.form(f * ds))) for f in (radius, 1))
if comm.rank == 0:
    unknowns = space.dofmap.index_map.size_global
    print(f"plain dofs {unknowns} factorisations {factorisations} solve {seconds:.1f}s ri {total / area:.7f}")
