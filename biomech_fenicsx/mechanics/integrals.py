"""A term's UFL form as a list of integrals, each over known cells or facets and with a known quadrature."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dolfinx
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_arguments, extract_coefficients
from ufl.algorithms.analysis import extract_constants, has_type
from ufl.algorithms.check_arities import ArityMismatch, check_integrand_arity
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

from ..core.errors import InputError
from ..core.validation import choice, one_or_more
from ..geometry import Body
from ..geometry.dolfinx_mesh import are_on
from ..geometry.surfaces import among
from ..laws.functions import Expr
from ..runtime.parallel import global_max, global_sum
from .context.data import ModelData
from .options import Options
from .unknowns import Unknown


@dataclass(frozen=True, eq=False)
class Integral:
    """Attributes:
    kind: UFL's type of integral, such as "cell" or "exterior_facet".
    entities: This rank's cells, or rows of (cell, entity in that cell). An interior facet has two such pairs.
    metadata: The quadrature.
    finite: An expression that must be finite wherever the integrand is defined, if there is one.
    """

    mesh: dolfinx.mesh.Mesh
    kind: str
    entities: np.ndarray
    integrand: Expr
    metadata: dict[str, Any]
    finite: Expr | None = None

    @property
    def sides(self) -> list[np.ndarray]:
        """The entities as each of the cells beside them sees them."""
        return np.hsplit(self.entities, 2) if self.kind == "interior_facet" else [self.entities]

    @property
    def form(self) -> ufl.Form:
        """Its tag is always the same, so that all surfaces and regions share their kernels."""
        return as_form([self])

    def uses(self, unknowns: Sequence[Unknown]) -> tuple[list[Unknown], list[Unknown]]:
        """The unknowns whose test function, and those whose value, is in the integrand."""
        tests, functions = extract_arguments(self.integrand), extract_coefficients(self.integrand)
        return [w for w in unknowns if w.test in tests], [w for w in unknowns if w.function in functions]

    def tested_by(self, unknown: Unknown | None) -> "Integral":
        """The part that has one unknown's test function, or none."""
        integrand = expand_derivatives(self.integrand)
        others = [test for test in extract_arguments(integrand) if unknown is None or test != unknown.test]
        return replace(
            self, integrand=ufl.replace(integrand, {test: ufl.zero(test.ufl_shape) for test in others})
        )


def as_form(integrals: Sequence[Integral]) -> ufl.Form:
    """Their sum. DOLFINx wants one list of domains for all the integrals of a kind."""
    domains: dict[str, list[tuple[int, np.ndarray]]] = {}
    parts = []
    for tag, integral in enumerate(integrals, 1):
        shared = domains.setdefault(integral.kind, [])
        shared.append((tag, integral.entities.ravel()))
        mesh = integral.mesh.ufl_domain()
        parts.append(ufl.Integral(integral.integrand, integral.kind, mesh, tag, integral.metadata, shared))
    return ufl.Form(parts)


def integrals_of(form: Any, data: ModelData, finite: Expr | None = None) -> list[Integral]:
    """Those of a term's form, each with one material."""
    integrals = own_integrals(form, data.body, data.options)
    return [part for integral in integrals for part in _by_material(replace(integral, finite=finite), data)]


def own_integrals(form: Any, body: Body, options: Options) -> list[Integral]:
    """Those of a form. One that leaves its quadrature to UFL gets the model's."""
    if form is None:
        return []
    if not isinstance(form, ufl.Form):
        raise InputError(
            f"it gives a {type(form).__name__}, not a form. Multiply it by c.ds(surface) or c.dx()."
        )
    found = []
    for integral in form.integrals():
        if integral.ufl_domain() != body.mesh.ufl_domain():
            raise InputError("it integrates over another mesh than the body's. Use c.ds(surface) or c.dx().")
        metadata = {"quadrature_degree": options.quadrature_degree} | integral.metadata()
        kind, integrand = integral.integral_type(), integral.integrand()
        found += [Integral(body.mesh, kind, each, integrand, metadata) for each in _entities(body, integral)]
    return found


def _entities(body: Body, integral: ufl.Integral) -> Iterator[np.ndarray]:
    """For each of its tags."""
    top, kind, data = body.cell.dim, integral.integral_type(), integral.subdomain_data()
    dims = {"cell": top, "exterior_facet": top - 1, "interior_facet": top - 1, "ridge": top - 2, "vertex": 0}
    dim = choice("kind of integral", kind, dims)
    shape = {"cell": (-1,), "interior_facet": (-1, 4)}.get(kind, (-1, 2))
    for tag in one_or_more(integral.subdomain_id()):
        if tag != "everywhere" and data is None:
            raise InputError(
                f"its measure has the tag {tag}, but no subdomain_data. Use c.ds({tag}) or c.dx({tag})."
            )
        if tag != "everywhere" and isinstance(data, list):
            flat = dict(data).get(tag, [])
        elif tag != "everywhere" and (data.dim != dim or not are_on(body.mesh, data)):
            raise InputError(
                f"its measure needs tags of dimension {dim} that were made on body.mesh, which is a copy if the "
                f"body is flat or refined. Use c.ds({tag}) or c.dx({tag})."
            )
        else:
            flat = _in_cells(body, kind, dim, None if tag == "everywhere" else data.find(tag))
        yield np.array(flat, dtype=np.int32).reshape(shape)


def _in_cells(body: Body, kind: str, dim: int, chosen: np.ndarray | None) -> np.ndarray:
    """Those of this rank's entities of a kind that are `chosen`, or all of them, as DOLFINx integrates over them."""
    topology, top = body.mesh.topology, body.cell.dim
    topology.create_connectivity(dim, top)
    topology.create_connectivity(top, dim)
    indices = np.arange(topology.index_map(dim).size_local, dtype=np.int32)
    if kind.endswith("facet"):
        exterior = np.isin(indices, dolfinx.mesh.exterior_facet_indices(topology))
        indices = indices[exterior == (kind == "exterior_facet")]
    if (
        kind == "interior_facet"
        and body.comm.size > 1
        and not global_max(body.comm, topology.index_map(top).num_ghosts)
    ):
        raise InputError(
            "an integral over interior facets needs ghost cells on several ranks, and this mesh has none. "
            "Run on one rank, or use from_dolfinx with a mesh made with GhostMode.shared_facet."
        )
    indices = indices if chosen is None else np.intersect1d(indices, chosen).astype(np.int32)
    if not global_sum(body.comm, len(indices)):
        raise InputError(
            f"its integral of the kind {kind} covers nothing. Check the tag, and the kind of measure."
        )
    return dolfinx.fem.compute_integration_domains(getattr(dolfinx.fem.IntegralType, kind), topology, indices)


def _by_material(integral: Integral, data: ModelData) -> list[Integral]:
    """An integral that uses the stress or the modulus, as one for each material that it meets."""
    indicators = [region.indicator for region in data.regions]
    if len(indicators) < 2 or not set(indicators) & set(extract_constants(integral.integrand)):
        return [integral]
    if integral.kind not in ("cell", "exterior_facet"):
        raise InputError("where there are several materials, c.P and c.modulus belong in c.dx and c.ds only.")
    cells = integral.entities if integral.kind == "cell" else integral.entities[:, 0]
    parts = []
    for region in data.regions:
        entities = integral.entities[np.isin(cells, region.cells)]
        if global_sum(data.body.comm, len(entities)):
            values = {indicator: int(indicator is region.indicator) for indicator in indicators}
            parts.append(
                replace(integral, entities=entities, integrand=ufl.replace(integral.integrand, values))
            )
    return parts


def require_valid(integral: Integral, data: ModelData, tested: bool) -> None:
    """Refuse an integrand that is not linear in the test functions, or that uses an unknown where there is none."""
    integral = replace(integral, integrand=expand_derivatives(integral.integrand))
    tests, _ = integral.uses(data.unknowns)
    if len(extract_arguments(integral.integrand)) > len(tests):
        raise InputError(
            "it has a test or trial function of its own. Use c.v, and those that c.unknown returns."
        )
    coefficients = extract_coefficients(integral.integrand)
    if any(function.ufl_function_space().ufl_domain() not in data.meshes for function in coefficients):
        raise InputError(
            "it uses a function of another mesh. Make it on body.mesh, which is a copy if the body is flat or refined."
        )
    if integral.kind == "cell" and has_type(integral.integrand, ufl.classes.GeometricFacetQuantity):
        raise InputError("it uses a facet's quantity, such as c.N, in a volume integral. Use c.ds(surface).")
    if tests and not tested:
        raise InputError("an output has a test function. Leave it out.")
    if tested and not _is_linear(integral, tests):
        raise InputError(
            "its form is not linear in the test functions. Each summand needs exactly one, such as c.v. "
            "For an energy, return c.variation(energy)."
        )
    for function in [*(unknown.function for unknown in tests), *coefficients]:
        if function in data.changing:
            _require_it_to_exist(function, integral, data)


def _require_it_to_exist(function: Expr, integral: Integral, data: ModelData) -> None:
    name, entities = data.changing[function]
    assert entities is not None
    element = function.ufl_element()
    if element.is_quadrature and not (
        integral.kind == "cell" and integral.metadata == {"quadrature_degree": element.degree}
    ):
        raise InputError(
            f"{name} exists at the quadrature points of c.dx only, with the model's own degree. On a surface, use an "
            "unknown and c.rate."
        )
    if function.function_space.mesh is data.body.mesh:
        return
    if entities.ndim == 2:
        exists = integral.kind == "exterior_facet" and bool(among(integral.entities, entities).all())
    else:
        exists = all(
            np.isin(side if side.ndim == 1 else side[:, 0], entities).all() for side in integral.sides
        )
    if global_max(data.body.comm, not exists):
        raise InputError(f"it uses {name} where that does not exist. Integrate over its own cells or facets.")


def _is_linear(integral: Integral, tests: Sequence[Unknown]) -> bool:
    if not isinstance(integral.tested_by(None).integrand, ufl.classes.Zero):
        return False
    parts = [integral.tested_by(unknown).integrand for unknown in tests]
    try:
        for unknown, part in zip(tests, parts, strict=True):
            check_integrand_arity(remove_complex_nodes(part), [unknown.test])
    except ArityMismatch:
        return False
    return True
