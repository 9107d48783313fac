"""The derivative of an expression along a change of its functions and constants."""

from collections.abc import Mapping
from dataclasses import replace

import dolfinx
import ufl
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_coefficients, extract_constants

from ..laws.functions import Expr
from ..mechanics.integrals import Integral


def tangent_variable(symbol: Expr, mesh: dolfinx.mesh.Mesh) -> Expr:
    """A symbol of the same kind, to hold its rate of change."""
    if isinstance(symbol, ufl.Constant):
        return dolfinx.fem.Constant(mesh, 0 * symbol.value)
    return dolfinx.fem.Function(symbol.function_space)


def derivative(expression: Expr, tangents: Mapping[Expr, Expr]) -> Expr | None:
    """d/dt at t = 0, with each symbol w replaced by w + t tangent. None if it has none of them."""
    present = {*extract_coefficients(expression), *extract_constants(expression)}
    t = ufl.variable(ufl.zero())
    if not (moved := {w: w + t * tangent for w, tangent in tangents.items() if w in present}):
        return None
    return expand_derivatives(ufl.diff(ufl.replace(expression, moved), t))


def derivatives(integrals: list[Integral], tangents: Mapping[Expr, Expr]) -> list[Integral]:
    """Those of the integrals that change."""
    slopes = [(integral, derivative(integral.integrand, tangents)) for integral in integrals]
    return [
        replace(integral, integrand=slope, finite=None) for integral, slope in slopes if slope is not None
    ]
