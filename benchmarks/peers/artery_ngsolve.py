"""The artery benchmark in NGSolve: Q2/Q1 hexahedra, Newton with a predictor, LDL^T.

Usage: artery_ngsolve.py NR NT NZ [sliding|clamped] [THREADS]
"""

import math
import sys
import time

from ngsolve import *
from ngsolve.meshes import MakeStructured3DMesh

nr, nt, nz = map(int, sys.argv[1:4])
ends = "|bottom|top" if sys.argv[4:5] == ["clamped"] else ""
threads = int(sys.argv[5]) if len(sys.argv) > 5 else 1
RI, RO, LENGTH, PRESSURE = 0.71, 0.97, 2.0, 13.33
C10, K1, K2, ANGLE = 1.5, 2.3632, 0.8393, math.radians(29)
SLIDING_LEVELS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0)
CLAMPED_LEVELS = (0.02, 0.05, 0.1, 0.15, 0.2, 0.28, 0.4, 0.55, 0.75, 1.0)  # the shorter list diverges
SetNumThreads(threads)


def polar(a, b, c):
    radius = RI + (RO - RI) * a
    return radius * math.cos(b * math.pi / 2), radius * math.sin(b * math.pi / 2), c * LENGTH


mesh = MakeStructured3DMesh(hexes=True, nx=nr, ny=nt, nz=nz, mapping=polar)
space = VectorH1(
    mesh, order=2, dirichletx="right" + ends, dirichlety="left" + ends, dirichletz="bottom|top"
) * H1(mesh, order=1)
(u, p), (v, _) = space.TnT()
radius = sqrt(x * x + y * y)
hoop, axial = CF((-y / radius, x / radius, 0)), CF((0, 0, 1))
F = Id(3) + Grad(u)
J = Det(F)
C = J ** (-2 / 3) * F.trans * F
energy = C10 * (Trace(C) - 3) + p * (J - 1) - 1e-9 * p * p
for sign in (1, -1):
    fibre = math.cos(ANGLE) * hoop + sign * math.sin(ANGLE) * axial
    strain = InnerProduct(fibre, C * fibre) - 1
    strain = IfPos(strain, strain, 0)
    energy += K1 / 2 / K2 * (exp(K2 * strain * strain) - 1)
load = Parameter(0)
normal = specialcf.normal(3)
surface = Id(3) - OuterProduct(normal, normal) + Grad(u).Trace()
form = BilinearForm(space, symmetric=True, condense=False)
form += Variation(energy.Compile(True, wait=True) * dx(intrules={ET.HEX: IntegrationRule(ET.HEX, 4)}))
# The ends stay on fixed planes, so the pressure has a potential: p times the lumen volume.
place = CF((x + u[0], y + u[1], 0))
form += Variation(
    (load / 2 * InnerProduct(place, Cof(surface) * normal)).Compile(True, wait=True) * ds("back")
)
state = GridFunction(space)
residual, step = state.vec.CreateVector(), state.vec.CreateVector()
solve_start, factorisations, path = time.time(), 0, []
with TaskManager():
    for level in CLAMPED_LEVELS if ends else SLIDING_LEVELS:
        load.Set(PRESSURE * level)
        if len(path) >= 2:
            (l0, a), (l1, b) = path[-2:]
            state.vec.FV().NumPy()[:] = b + (b - a) * math.log(level / l1) / math.log(l1 / l0)
        for _ in range(30):
            form.Apply(state.vec, residual)
            form.AssembleLinearization(state.vec)
            step.data = form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky") * residual
            state.vec.data -= step
            factorisations += 1
            if Norm(step) < (1e-6 if level == 1 else 1e-2) * Norm(state.vec):
                break
        else:
            raise SystemExit(f"diverged at {level}")
        path.append((level, state.vec.FV().NumPy().copy()))
w = state.components[0]
lumen = mesh.Boundaries("back")
inner = Integrate(sqrt((x + w[0]) ** 2 + (y + w[1]) ** 2), mesh, definedon=lumen) / Integrate(
    1, mesh, definedon=lumen
)
print(
    f"ngsolve dofs {space.ndof} factorisations {factorisations} solve {time.time() - solve_start:.1f}s ri {inner:.7f}"
)
