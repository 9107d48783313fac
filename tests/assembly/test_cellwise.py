"""Expressions that are run as instructions, beside NumPy and SciPy."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import scipy.special
import ufl

from biomech_fenicsx.assembly.cellwise import LOOPS, evaluate
from biomech_fenicsx.results.principal import logarithm, principal_values
from biomech_fenicsx.runtime.kernels import compile_all

FUNCTIONS = {
    **{
        name: getattr(np, name)
        for name in ["sqrt", "exp", "cos", "sin", "tan", "cosh", "sinh", "tanh", "acos", "asin", "atan"]
    },
    "ln": np.log,
    "erf": scipy.special.erf,
}


@pytest.mark.parametrize("count", [1, 4, 7], ids="{} cells".format)
def test_every_operation(count):
    """Four cells are worked on at once, and sixteen points."""
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, count, 1, 1, dolfinx.mesh.CellType.hexahedron)
    x, y, z = ufl.SpatialCoordinate(mesh)
    cells, points = np.arange(count), np.random.default_rng(0).uniform(0.05, 0.95, (19, 3))
    corners = mesh.geometry.x[mesh.geometry.dofmaps[0]]
    a, b, c = np.moveaxis(np.array([mesh.geometry.cmaps[0].push_forward(points, X) for X in corners]), 2, 0)

    def chosen(condition):
        return ufl.conditional(condition, x, -y)

    pairs = [
        *((getattr(ufl, name)(y), function(b)) for name, function in FUNCTIONS.items()),
        (x * y - z / x + abs(y - z) + x**y + z**-1.5, a * b - c / a + abs(b - c) + a**b + c**-1.5),
        (z ** (-2 / 3) + z ** (-5 / 3) + x ** (-8 / 3), c ** (-2 / 3) + c ** (-5 / 3) + a ** (-8 / 3)),
        (ufl.max_value(x, y) - ufl.min_value(y, z), np.maximum(a, b) - np.minimum(b, c)),
        (chosen(ufl.And(x < y, y >= z)), np.where((a < b) & (b >= c), a, -b)),
        (chosen(ufl.Or(x > y, ufl.Not(y <= z))), np.where((a > b) | (b > c), a, -b)),
        (chosen(ufl.eq(ufl.max_value(x, y), x)), np.where(a >= b, a, -b)),
    ]
    expressions, expected = zip(*pairs, strict=True)
    values = evaluate(ufl.as_vector(expressions), mesh, cells, points)
    np.testing.assert_allclose(values, np.stack(expected, axis=-1), rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("values", [(3, 2, 1), (2, 2, 1), (1, 1, 1), (1 + 1e-9, 1, 1 - 1e-9), (1e6, 1, 1e-3)])
def test_principal_values_and_logarithms(values):
    compile_all(MPI.COMM_SELF, [LOOPS])
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(201, 3, 3)))[0]
    axes[0] = np.eye(3)
    tensors = axes * values @ axes.mT
    tensors = (tensors + tensors.mT) / 2
    np.testing.assert_allclose(principal_values(tensors), [values] * 201, rtol=0, atol=1e-14 * values[0])
    exact = axes * np.log(values) @ axes.mT
    np.testing.assert_allclose(logarithm(tensors), exact, rtol=0, atol=1e-14 * values[0] / values[2])
