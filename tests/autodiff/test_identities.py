"""Mirrored entries of a Jacobian share a node only if they are equal everywhere."""

import pytest
import ufl

from biomech_fenicsx.autodiff.graph import Graph, vectors
from biomech_fenicsx.autodiff.identities import symmetrised
from biomech_fenicsx.laws.symbols import symbols

z = symbols(3)
x, y, k = z


def shares_a_node(f):
    """Of the Jacobian of two expressions by x and y."""
    g = Graph()
    inputs = [g.input(i) for i in range(3)]
    H = symmetrised(g, g.jacobian(g.add(f, vectors({z: inputs})), inputs[:2]))
    return H[0][1] == H[1][0]


def gradient(energy):
    a, b = ufl.variable(x), ufl.variable(y)
    return [ufl.diff(energy(a, b), each) for each in (a, b)]


def fibre(a, b):
    strain = a * a * b ** (-2 / 3) - 1
    return ufl.conditional(strain > 0, ufl.exp(k * strain**2) / k, 0) + ufl.ln(a * b - 50) * ufl.sqrt(a + b)


def test_a_gradient_has_a_symmetric_jacobian():
    assert shares_a_node(gradient(fibre))


@pytest.mark.parametrize(
    "further",
    [1e-4 * y, ufl.conditional(ufl.And(x > 1e6, y < -1e6), y, 0), ufl.exp(-1e3 * k * k) * y, ufl.ln(y - 1e3)],
    ids=["small", "in a remote branch", "mostly zero", "in a remote domain"],
)
def test_a_term_without_a_potential_is_seen(further):
    first, second = gradient(fibre)
    assert not shares_a_node([first + further, second])
