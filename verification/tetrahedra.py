"""Stabilised linear tetrahedra, on irregular meshes of nearly incompressible materials."""

import runpy

import numpy as np
from published import GEOMETRIES, solve
from rows import Row, solve_stable
from scipy.optimize import brentq

import biomech_fenicsx as bf

RATIO = 1e5  # of the bulk modulus to the shear modulus


def quarter_tube(inner, outer, size):
    """A quarter of a tube that is as long as it is thick, and its boundary conditions for plane strain."""
    length = outer - inner

    def build(model):
        wall, lumen = (
            model.occ.addCylinder(0, 0, 0, 0, 0, length, r, angle=np.pi / 2) for r in (outer, inner)
        )
        model.occ.cut([(3, wall)], [(3, lumen)])
        model.occ.synchronize()
        round_faces = [tag for _, tag in model.getEntities(2) if model.getType(2, tag) == "Cylinder"]
        round_faces.sort(key=lambda tag: model.occ.getMass(2, tag))
        for name, face in zip(["inner", "outer"], round_faces, strict=True):
            model.addPhysicalGroup(2, [face], name=name)
        model.mesh.setSizeCallback(lambda *_: size)
        model.mesh.generate(3)

    supports = [bf.Sliding(plane) for plane in ({"x": 0}, {"y": 0}, {"z": 0}, {"z": length})]
    return bf.from_gmsh(build).orient(bf.frames.Cylindrical()), supports


def rubber_tube(inner, outer, mu, pressure):
    """The closed form for an incompressible neo-Hookean tube: the inner radius, and the pressure field p(R)."""

    def radial_stress(R, gain):  # where the radius has become r² = R² + gain
        here, outside = (x**2 / (x**2 + gain) for x in (R, outer))  # 1/λ²
        return mu / 2 * (np.log(here / outside) + here - outside)

    gain = brentq(lambda gain: radial_stress(inner, gain) + pressure, 0, 100 * inner**2)

    def field(R):
        hoop = 1 + gain / R**2  # λ²
        return -radial_stress(R, gain) - mu * (hoop + 1 - 2 / hoop) / 3

    return np.sqrt(inner**2 + gain), field


def thick_tube(size):
    """The widening, its exact value, and the root mean square error of the nodal pressure as a fraction of the load."""
    inner, outer, mu, load = 1, 2, 1, 0.4
    body, supports = quarter_tube(inner, outer, size)
    rubber = bf.Material("neo-hookean", {"c10": mu / 2}, bulk_modulus=RATIO * mu)
    model = bf.Model(body, rubber, [*supports, bf.Pressure("inner", load)], formulation="stabilised")
    found = solve_stable(model, levels=1).history["inner.mean_radius"][0]
    radius, field = rubber_tube(inner, outer, mu, load)
    pressure = model.solids[0].unknowns[0].function
    R = np.hypot(*pressure.function_space.tabulate_dof_coordinates()[:, :2].T)
    return found - inner, radius - inner, np.sqrt(np.mean((pressure.x.array - field(R)) ** 2)) / load


def linear_tetrahedra():
    """Stabilised linear tetrahedra

    The meshes are irregular, and the bulk modulus is 100,000 shear moduli. The thick tube is neo-Hookean, with radii
    of 1 and 2 mm, 8 or 16 cells through the wall and a load of 0.4 shear moduli; its reference is the closed form. A
    checkerboard would show in the error of the nodal pressure, which is a root mean square divided by the load.
    The rat carotid, with 6 cells through the wall, and the ventricle, with cells of 1 mm, have the incompressible
    references above. Displacements are in mm.
    """
    errors = []
    for cells in (8, 16):
        widening, exact, error = thick_tube(1 / cells)
        errors.append(error)
        yield Row(f"thick tube, {cells} cells: widening", exact, widening, 0.03)
    yield Row("— error of the pressure", 0, errors[1], slack=0.03)
    yield Row("— its rate of convergence", 1, np.log2(errors[0] / errors[1]), slack=0.25, at_least=True)

    body, supports = quarter_tube(0.3, 0.4, 0.1 / 6)
    wall = bf.Material.preset("rat-carotid", bulk_modulus=RATIO * 44.24)
    history = solve(body, wall, [*supports, bf.Pressure("inner", 25)], 4, formulation="stabilised").history
    radii = [0.37100, 0.55955, 0.60920, 0.62426]
    for load, exact, found in zip(
        history["inner.pressure"], radii, history["inner.mean_radius"], strict=True
    ):
        yield Row(f"rat carotid: widening at {load:g} kPa", exact - 0.3, found - 0.3, 0.03)

    body = runpy.run_path(str(GEOMETRIES / "ventricle.py"))["ventricle"](size=1, order=1)
    muscle = bf.Material.preset("land-ventricle", bulk_modulus=RATIO * 5)
    boundaries = [bf.Displacement("base", 0, 0, 0), bf.Pressure("endocardium", 10)]
    result = solve(body, muscle, boundaries, formulation="stabilised")
    inner, outer = result.probe([(0, 0, -17), (0, 0, -20)])["displacement"][:, 2]
    yield Row("ventricle: displacement of the inner apex", 17 - 26.53, inner, 0.03)
    yield Row("— of the outer apex", 20 - 28.18, outer, 0.03)


PROBLEMS = [linear_tetrahedra]
