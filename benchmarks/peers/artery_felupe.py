"""The artery benchmark in FElupe: Q2 hexahedra, its condensed three-field body, PARDISO.

Usage: artery_felupe.py NR NT NZ
"""

import sys
import time

import felupe as fem
import numpy as np
import tensortrax.math as tm
from pypardiso import spsolve

nr, nt, nz = map(int, sys.argv[1:4])
RI, RO, LENGTH, PRESSURE = 0.71, 0.97, 2.0, 13.33
C10, K1, K2, ANGLE = 1.5, 2.3632, 0.8393, np.radians(29)

mesh = fem.Cube(a=(RI, 0, 0), b=(RO, np.pi / 2, LENGTH), n=(nr + 1, nt + 1, nz + 1))
mesh = mesh.add_midpoints_edges().add_midpoints_faces().add_midpoints_volumes()
r, theta, z = mesh.points.T.copy()
mesh.points[:] = np.c_[r * np.cos(theta), r * np.sin(theta), z]
region = fem.RegionTriQuadraticHexahedron(mesh)
field = fem.FieldContainer([fem.Field(region, dim=3)])
angle = fem.Field(region, values=theta[:, None]).interpolate()[0]
hoop = np.array([-np.sin(angle), np.cos(angle), 0 * angle])
fibres = [np.cos(ANGLE) * hoop + s * np.sin(ANGLE) * np.array([0, 0, 1.0])[:, None, None] for s in (1, -1)]
structures = [a[:, None] * a[None] for a in fibres]


def hgo(C, first, second):
    C = tm.linalg.det(C) ** (-1 / 3) * C
    energy = C10 * (tm.trace(C) - 3)
    for A in (first, second):
        strain = sum(C[i, j] * A[i, j] for i in range(3) for j in range(3)) - 1
        strain = (strain + tm.abs(strain)) / 2
        energy = energy + K1 / 2 / K2 * (tm.exp(K2 * strain**2) - 1)
    return energy


class FibreMaterial(fem.Hyperelastic):
    """Carries the structure tensors as state, so that they are chunked with the cells."""

    def _gradient(self, x):
        return [self._stress(x, first=x[1][0], second=x[1][1])[0], x[1]]

    def _hessian(self, x):
        return self._elasticity(x, first=x[1][0], second=x[1][1])


solid = fem.SolidBodyNearlyIncompressible(FibreMaterial(hgo), field, bulk=1e6, statevars=np.array(structures))
lumen = np.isclose(r, RI)
pressure = fem.SolidBodyPressure(
    fem.FieldContainer([fem.Field(fem.RegionTriQuadraticHexahedronBoundary(mesh, mask=lumen), dim=3)])
)
boundaries = {
    "y": fem.Boundary(field[0], mask=np.isclose(theta, 0), skip=(1, 0, 1)),
    "x": fem.Boundary(field[0], mask=np.isclose(theta, np.pi / 2), skip=(0, 1, 1)),
    "z": fem.Boundary(field[0], mask=np.isclose(z, 0) | np.isclose(z, LENGTH), skip=(1, 1, 0)),
}
levels = PRESSURE * np.array([0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0])
job = fem.Job([fem.Step([solid, pressure], ramp={pressure: levels}, boundaries=boundaries)])
solve_start = time.time()
job.evaluate(solver=spsolve, tol=1e-6, verbose=0)
inner = np.hypot(*(mesh.points + field[0].values)[lumen, :2].T).mean()
print(
    f"felupe dofs {mesh.points.size} factorisations {sum(map(len, job.fnorms))} "
    f"solve {time.time() - solve_start:.1f}s ri {inner:.7f}"
)
