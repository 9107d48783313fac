"""What follows from an integrand by differentiation, for `DenseIntegral` to sum.

At a quadrature point the integrand sees the unknowns only through z: their values and their gradients on the
reference cell. It sees the test functions likewise, and is linear in them. It is differentiated once by those,
for the flux f, and again for the tangent H = ∂f/∂z.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl

from ..autodiff import identities
from ..autodiff.graph import Node, Untraceable
from ..mechanics.integrals import Integral
from ..mechanics.unknowns import Unknown
from ..runtime.cache import remembered, source_checksum
from .cellwise.evaluation import Routine
from .cellwise.structure import FormSignature
from .cellwise.tracing import Tracer, version

type Slots = dict[Unknown, list[int]]  # the derivatives of each in z: 0 for the value, 1 on for the gradient


class Integrand:
    """Its code is kept in the cache, so a later run differentiates nothing.

    Attributes:
        tests, trials: What it uses of the test functions, and of the unknowns. z runs by unknown, derivative and
            component.
        flux: Gives f, per unit of the reference cell or facet.
        tangent, places: The first gives the distinct entries of H. The second says for each entry which of those it
            is, or has -1 for a zero.
    """

    def __init__(
        self, traced: dict[str, Any], symbols: Sequence[Any], unknowns: Sequence[Unknown], *where: Any
    ):
        self.tests: Slots = {unknowns[i]: derivatives for i, derivatives in traced["tests"]}
        self.trials: Slots = {unknowns[i]: derivatives for i, derivatives in traced["trials"]}
        self.flux, self.tangent = (Routine(traced[name], symbols, *where) for name in ("flux", "tangent"))
        self.places = np.array(traced["places"], dtype=np.int32)


def structure_of(integral: Integral, unknowns: Sequence[Unknown]) -> FormSignature:
    symbols = [symbol for unknown in unknowns for symbol in (unknown.function, unknown.test)]
    finite = ufl.as_ufl(0 if integral.finite is None else integral.finite)
    return FormSignature([integral.integrand, finite, ufl.SpatialCoordinate(integral.mesh), *symbols])


def integrand_of(
    integral: Integral, unknowns: Sequence[Unknown], entity_maps: Sequence[Any], with_tangent: bool
) -> Integrand | None:
    """None unless the integral is over cells or outer facets, by a standard rule, and can be traced."""
    if integral.kind not in ("cell", "exterior_facet") or list(integral.metadata) != ["quadrature_degree"]:
        return None
    origin = structure_of(integral, unknowns)

    def trace() -> dict[str, Any] | None:
        try:
            return _differentiate(integral, origin.symbols, unknowns, with_tangent)
        except Untraceable:
            return None

    sources = [source_checksum(file) for file in (__file__, identities.__file__)]
    traced = remembered(f"{origin.key} {integral.kind} {with_tangent} {sources} {version()}", trace)
    return None if traced is None else Integrand(traced, origin.symbols, unknowns, integral.mesh, entity_maps)


def _differentiate(
    integral: Integral, symbols: Sequence[Any], unknowns: Sequence[Unknown], with_tangent: bool
) -> dict[str, Any]:
    symbols = [*symbols, *(unknown.test for unknown in unknowns)]
    tracer = Tracer(integral.mesh.ufl_domain(), symbols)
    g, integrand = tracer.graph, int(tracer.add(integral.integrand))
    size = int(tracer.add(measure(integral.mesh, integral.kind)))

    def slots(functions: Sequence[Any], outputs: Sequence[Node]) -> tuple[list[Any], list[Node]]:
        """Those of some functions that the outputs use, with their derivatives; and z."""
        used = {symbols[number]: (number, each) for number, each in tracer.uses(outputs) if number >= 0}
        found = {i: used[function] for i, function in enumerate(functions) if function in used}
        return [(i, each) for i, (_, each) in found.items()], tracer.rows(list(found.values()))

    tests, virtual_z = slots([unknown.test for unknown in unknowns], [integrand])
    flux = [g("*", size, g.derivatives([integrand], by)[0]) for by in virtual_z]
    trials, z = slots([unknown.function for unknown in unknowns], flux if with_tangent else [])
    H = g.jacobian(flux, z)
    if tests == trials:
        H = identities.symmetrised(g, H)
    stored = {entry: i for i, entry in enumerate(dict.fromkeys(x for row in H for x in row if x != g.zero))}
    if integral.finite is not None:
        one = int(tracer.add(guard(integral)))
        flux = [g("*", one, f) for f in flux]
    return {
        "tests": tests,
        "trials": trials,
        "flux": tracer.code(flux),
        "tangent": tracer.code(list(stored)),
        "places": [[stored.get(entry, -1) for entry in row] for row in H],
    }


def guard(integral: Integral) -> Any:
    """1 where the integrand is defined, and not finite elsewhere."""
    assert integral.finite is not None
    return ufl.conditional(abs(integral.finite) < 1e300, 1, integral.finite)


def measure(mesh: Any, kind: str) -> Any:
    """The volume or the area for each unit of that on the reference cell."""
    volume = abs(ufl.JacobianDeterminant(mesh))
    if kind == "cell":
        return volume
    normal = ufl.Jacobian(mesh).T * ufl.FacetNormal(mesh)  # Nanson's formula
    return volume / ufl.sqrt(ufl.dot(normal, normal))
