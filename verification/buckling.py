"""Critical loads, and the paths beyond them. The material is incompressible, with W = (I1 - 3)/2."""

import numpy as np
from rows import Row

import biomech_fenicsx as bf

RUBBER = bf.Material("neo-hookean", {"c10": 0.5})
FIBROUS = bf.Material("hgo", {"c10": 0.5, "k1": 1, "k2": 1}, fibre_angles=[30, -30])


def critical(body, material, boundaries):
    """The share of the last stage's load at which stability is lost."""
    model = bf.Model(body, material, boundaries)
    load = bf.solve(model, levels=1, progress=False).summary["critical_load"]
    return load * model.stages - (model.stages - 1)


def tubes():
    """Buckling of tubes

    The references are from exact incremental theory, for an inner radius of 1 and a shear modulus of 1. A ring in plane
    strain collapses under outer pressure. A tube of outer radius 1.2 and length 20, whose ends slide in their planes,
    bends under inner pressure. Its fibres are two `hgo` families with k1 = k2 = 1, at ±30°.
    """
    for outer, pressure, around in [(1.02, 7.76624e-6, 128), (1.1, 8.67751e-4, 64), (1.2, 6.10935e-3, 64)]:
        ring = bf.artery(1, {"wall": outer - 1}, 1, reduction="plane-strain", cells=(2, around, 1))
        found = 2 * pressure * critical(ring, RUBBER, [bf.Pressure("outer", 2 * pressure)])
        yield Row(f"collapse pressure, outer radius {outer}", pressure, found, 0.01)
    tube = bf.artery(1, {"wall": 0.2}, 20, sector=180, cells=(2, 8, 8))
    walls = [
        ("no fibres", 1, 0.087989),
        ("fibres", 1, 0.071173),
        ("fibres", 1.1, 0.267519),
        ("fibres", 1.3, 0.53832),
    ]
    for name, stretch, pressure in walls:
        ends = [bf.Displacement("bottom", z=0), bf.Displacement("top", z=20 * (stretch - 1))]
        loads = [*ends, bf.Pressure("inner", 1.2 * pressure, stage=2)]
        found = 1.2 * pressure * critical(tube, FIBROUS if name == "fibres" else RUBBER, loads)
        yield Row(f"bending pressure, {name}, stretch {stretch}", pressure, found, 0.01)


def column():
    """Euler's column and elastica

    A square column of slenderness 20, clamped at one end, on 10 × 1 × 1 Taylor-Hood cells. At twice Euler's load the
    elastica deflects by 0.797 of its length.
    """
    body, clamp = bf.strip((20, 1, 1), cells=(10, 1, 1)), bf.Displacement("xmin", 0, 0, 0)
    euler = np.pi**2 * 3 / 12 / (4 * 20**2)
    straight = [clamp, bf.Traction("xmax", [-2 * euler, 0, 0])]
    yield Row("critical load, in Euler loads", 1, 2 * critical(body, RUBBER, straight), 0.02)
    sideways = [clamp, bf.Traction("xmax", [-2 * euler, 0, 0.02 * euler])]
    for name, loads, stability in [
        ("by a side load of 1%", sideways, "check"),
        ("from straight", straight, "follow"),
    ]:
        result = bf.solve(bf.Model(body, RUBBER, loads), stability=stability, progress=False)
        deflection = np.hypot(*result.summary["surfaces"]["xmax"]["mean_displacement"][1:])
        yield Row(f"deflection over length, {name}", 0.797, deflection / 20, 0.02)


def eighth_of_a_sphere(outer):
    def build(model):
        shapes = model.occ
        ball, hollow = (
            shapes.addSphere(0, 0, 0, outer, angle1=0, angle3=np.pi / 2),
            shapes.addSphere(0, 0, 0, 1),
        )
        (_, wall), *_ = shapes.cut([(3, ball)], [(3, hollow)])[0]
        shapes.synchronize()
        inner = [face for _, face in model.getEntities(2) if np.isclose(shapes.getMass(2, face), np.pi / 2)]
        model.addPhysicalGroup(3, [wall], name="wall")
        model.addPhysicalGroup(2, inner, name="inner")
        model.mesh.setSize(model.getEntities(0), 0.35)
        model.mesh.generate(3)
        model.mesh.setOrder(2)

    return bf.from_gmsh(build)


def sphere():
    """A sphere past its greatest pressure

    An eighth of a thick sphere on curved tetrahedra, under a pressure that it cannot carry, followed by arc length. The
    references are the closed form's.
    """
    for outer, greatest, stretch in [(1.1, 0.118013, 1.42638), (1.5, 0.493519, 1.60343)]:
        loads = [*(bf.Sliding({axis: 0}) for axis in "xyz"), bf.Pressure("inner", 1.1 * greatest)]
        try:
            result = bf.solve(
                bf.Model(eighth_of_a_sphere(outer), RUBBER, loads), stability="follow", progress=False
            )
        except bf.ConvergenceError as error:
            result = error.result
        pressures = result.history["inner.pressure"]
        stretches = np.cbrt(result.history["inner.cavity_volume"] * 6 / np.pi)
        yield Row(f"greatest pressure, outer radius {outer}", greatest, pressures.max(), 0.01)
        yield Row("— the inner stretch there", stretch, stretches[pressures.argmax()], 0.02)
        inside, outside = 2, np.cbrt(1 + 7 / outer**3)
        exact = 2 * (1 / outside - 1 / inside) + (1 / outside**4 - 1 / inside**4) / 2
        yield Row("— the pressure at an inner stretch of 2", exact, np.interp(2, stretches, pressures), 0.01)


PROBLEMS = [tubes, column, sphere]
