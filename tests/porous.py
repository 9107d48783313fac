"""Biphasic specimens, and their closed forms at small strain. T is H k t/L², for the height or the radius L."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import j0, j1

import biomech_fenicsx as bf

T = np.array([0.01, 0.05, 0.1, 0.2, 0.5, 1])
SMALL = 1e-5  # a strain
SOLID = {"mu": 0.2, "lam": 0.1}
HOLMES_MOW = {"permeability": 2, "solid_fraction": 0.2, "alpha": 2, "M": 1.5}
GEL = bf.Material("neo-hookean-compressible", SOLID, biphasic=HOLMES_MOW)
CHARGE = {"fixed_charge": "200 mM", "bath": "300 mM", "temperature": 298}
MPA = bf.Units("mm", "MPa")


def run(model, **options):
    return bf.solve(model, progress=False, **options)


def sudden(end):
    return [[0, 1], [end, 1]]


def ramp(rise, end):
    return [[0, 0], [rise, 1], [end, 1]]


def sponge(nu=0.0, permeability=1, **keys):
    """Its aggregate modulus H is 1."""
    constants = {"E": (1 + nu) * (1 - 2 * nu) / (1 - nu), "nu": nu}
    pores = {"permeability": permeability, "solid_fraction": 0.2}
    return bf.Material("neo-hookean-compressible", constants, biphasic=pores, **keys)


def ball(size=0.03):
    """The section of the upper half of a sphere of radius 1. Its surfaces are `base` and `skin`."""

    def build(model):
        geo = model.geo
        centre, equator, pole = (
            geo.addPoint(0, 0, 0, size),
            geo.addPoint(1, 0, 0, size),
            geo.addPoint(0, 0, 1, size),
        )
        lines = {"base": geo.addLine(centre, equator), "skin": geo.addCircleArc(equator, centre, pole)}
        section = geo.addPlaneSurface([geo.addCurveLoop([*lines.values(), geo.addLine(pole, centre)])])
        geo.synchronize()
        for name, line in lines.items():
            model.addPhysicalGroup(1, [line], name=name)
        model.addPhysicalGroup(2, [section], name="ball")
        model.mesh.generate(2)
        model.mesh.setOrder(2)

    return bf.from_gmsh(build, reduction="axisymmetric")


def terzaghi(T):
    """Under a sudden load: the settlement over its final value, and the pressure at the base over the load."""
    m = np.pi * (np.arange(4000)[:, None] + 0.5)
    decay = np.exp(-(m**2) * T)
    return 1 - np.sum(2 / m**2 * decay, axis=0), np.sum(2 * np.sin(m) / m * decay, axis=0)


def confined_relaxation(T, rise):
    """The stress over its final value."""
    m = np.pi * np.arange(1, 4000)[:, None]

    def ramping(T):
        T = np.maximum(T, 0)
        return (
            T + np.sum(2 / m**2 * (1 - np.exp(-(m**2) * T)), axis=0) + 2 / np.pi**2 / 3999.5 * (T > 0)
        ) / rise

    return ramping(T) - ramping(T - rise)


def armstrong(T, nu):
    """The force on a disc after a sudden compression, over its final value."""
    ratio = (1 - nu) / (1 - 2 * nu)
    roots = np.array(
        [brentq(lambda x: j1(x) - ratio * x * j0(x), (n + 0.3) * np.pi, (n + 1) * np.pi) for n in range(2000)]
    )
    weights = (1 - nu) * (1 - 2 * nu) / (1 + nu) / ((1 - nu) ** 2 * roots**2 - (1 - 2 * nu))
    return 1 + weights @ np.exp(-np.outer(roots**2, T))
