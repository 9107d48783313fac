"""A member of the family in NGSolve: Taylor-Hood cells, ten levels, Newton with a predictor, LDL^T.

Usage: family_ngsolve.py SURFACE, beside case.toml and mesh.npz. It writes no fields and does not test stability.
"""

import math
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
from netgen import meshing
from ngsolve import *

SetNumThreads(1)
case, arrays = tomllib.loads(Path("case.toml").read_text()), dict(np.load("mesh.npz"))
kind, material = case["geometry"]["kind"], case["materials"][0]
points, cells = arrays.pop("points"), arrays.pop("cells")
hexahedra = cells.shape[1] == 8

# An artery is meshed in cylindrical coordinates and then bent, which curves its cells.
if kind == "artery":
    points = np.column_stack([np.hypot(*points.T[:2]), np.arctan2(points[:, 1], points[:, 0]), points[:, 2]])
raw = meshing.Mesh(dim=3)
raw.AddPoints(points)
raw.AddElements(
    3, raw.AddRegion("body", 3), (cells[:, [0, 1, 3, 2, 4, 5, 7, 6]] if hexahedra else cells).astype("i4")
)
for name, facets in arrays.items():
    facets = facets[:, [0, 1, 3, 2]] if hexahedra else facets
    for facet in facets:  # with their normals outwards
        corners = points[facet]
        inside = points[cells[np.isin(cells, facet).sum(axis=1) == len(facet)][0]].mean(axis=0)
        if np.cross(corners[1] - corners[0], corners[2] - corners[0]) @ (corners[0] - inside) < 0:
            facet[:] = facet[::-1]
    raw.AddElements(2, raw.AddRegion(name, 2), facets.astype("i4"))
mesh = Mesh(raw)
if kind == "artery":
    bend = GridFunction(VectorH1(mesh, order=2))
    bend.Set(CF((x * cos(y) - x, x * sin(y) - y, 0)), dual=True)
    mesh.SetDeformation(bend)

held = {"x": ["end"], "y": ["start"], "z": []} if kind == "artery" else {axis: [] for axis in "xyz"}
for boundary in case["boundaries"]:
    for axis in boundary.get("displacement", ()):
        held[axis] += ["bottom", "top"] if isinstance(boundary["on"], list) else [boundary["on"]]
space = VectorH1(mesh, order=2, **{f"dirichlet{axis}": "|".join(on) for axis, on in held.items()}) * H1(
    mesh, order=1
)
u, p = space.TrialFunction()
F = Id(3) + Grad(u)
J = Det(F)
C = J ** (-2 / 3) * F.trans * F
q, I1 = material["parameters"], Trace(C)
if material["law"] == "yeoh":
    energy = sum(c * (I1 - 3) ** n for n, c in enumerate(q["c"], 1))
elif material["law"] == "demiray":
    energy = q["c1"] / 2 / q["c2"] * (exp(q["c2"] * (I1 - 3)) - 1)
else:
    energy = q["c10"] * (I1 - 3)
    first = CF((1, 0, 0)) if kind == "strip" else Normalize(CF((-y, x, 0)))
    second = CF((0, 1, 0) if kind == "strip" else (0, 0, 1))
    for angle in np.radians(material["fibre_angles"]):
        fibre = math.cos(angle) * first + math.sin(angle) * second
        strain = InnerProduct(fibre, C * fibre) - 1
        energy += q["k1"] / 2 / q["k2"] * (exp(q["k2"] * IfPos(strain, strain * strain, 0)) - 1)
energy += p * (J - 1) - p * p / 2 / material.get("bulk_modulus", 1e10)

load, pull, normal = Parameter(0), GridFunction(space), specialcf.normal(3)
rules = {shape: IntegrationRule(shape, 4) for shape in (ET.HEX, ET.TET)}
form, start = BilinearForm(space, symmetric=True), time.time()
form += Variation(energy.Compile(True, wait=True) * dx(intrules=rules))
for boundary in case["boundaries"]:
    if "pressure" in boundary:
        # The ends stay on fixed planes, so it has a potential: p times the lumen volume.
        area = Cof(Id(3) - OuterProduct(normal, normal) + Grad(u).Trace()) * normal
        work = load * boundary["pressure"] / 2 * InnerProduct(CF((x + u[0], y + u[1], 0)), area)
        form += Variation(work.Compile(True, wait=True) * ds(boundary["on"], bonus_intorder=2))
    elif "traction" in boundary:
        form += Variation(-load * InnerProduct(CF(tuple(boundary["traction"])), u) * ds(boundary["on"]))
    elif distance := boundary["displacement"].get("x"):
        pull.components[0].Set(CF((distance * x / case["geometry"]["size"][0], 0, 0)))
compiling = time.time() - start

state = GridFunction(space)
values, residual, step = state.vec.FV().NumPy(), state.vec.CreateVector(), state.vec.CreateVector()


def converges():
    """Newton's method, to an error of about 1e-8."""
    for _ in range(12):
        form.Apply(state.vec, residual)
        form.AssembleLinearization(state.vec)
        step.data = form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky") * residual
        state.vec.data -= step
        if not Norm(step) > 1e-4 * Norm(state.vec):
            return np.isfinite(values).all()
    return False


goals, level, last, slope = list(np.linspace(1, 0.1, 10)), 0, values.copy(), pull.vec.FV().NumPy().copy()
while goals:
    load.Set(goals[-1])
    values[:] = last + (goals[-1] - level) * slope
    if converges():
        slope, level, last = (values - last) / (goals[-1] - level), goals.pop(), values.copy()
    elif goals[-1] - level > 1e-4:
        goals.append((level + goals[-1]) / 2)
    else:
        raise SystemExit(f"diverged at {level}")

surface = Id(3) - OuterProduct(normal, normal) + Grad(state.components[0]).Trace()
area = Integrate(Norm(Cof(surface) * normal), mesh, definedon=mesh.Boundaries(sys.argv[1]))
print(f"ngsolve dofs {space.ndof} compile {compiling:.2f}s answer {area:.9f}")
