"""The symbols and the measures in which a term is written."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

import basix
import dolfinx
import numpy as np
import ufl

from ...core.errors import InputError
from ...core.validation import count
from ...geometry.node_sets import surface_or_nodes
from ...geometry.surfaces import On, Surface, among
from ...laws.functions import Expr
from ...runtime.parallel import global_sum
from ..amplitudes import Amplitude
from .data import ModelData

type Cells = str | int | np.ndarray | None  # a region's name or tag, this rank's cells, or the whole body


@dataclass
class Measure:
    """A UFL measure with the factor that turns an area or a volume of the mesh into one of the body."""

    measure: ufl.Measure
    factor: Expr

    def __rmul__(self, integrand: Expr) -> ufl.Form:
        return integrand * self.factor * self.measure

    def __add__(self, other: object) -> NoReturn:
        raise InputError(
            "c.dx and c.ds are not added to each other. Give c.ds a list of surfaces, or add the forms."
        )

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError("give c.dx or c.ds all its arguments at once, as in c.ds(surface, degree=3).")


@dataclass
class Declared:
    """All that one term has declared: the `items` of `declarations`, and a few things about the term as a whole."""

    items: list[Any] = field(default_factory=list)
    properties: set[str] = field(default_factory=set)
    finite: Expr | None = None
    included: list[tuple[Any, str | None, str]] = field(default_factory=list)
    parts: list[tuple[Any, Any]] = field(
        default_factory=list
    )  # those of them that are applied, with their contexts

    def of[T](self, kind: type[T]) -> list[T]:
        return [item for item in self.items if isinstance(item, kind)]


class Symbols:
    """A part of `Context`."""

    def __init__(
        self, data: ModelData, declared: Declared, name: str, amplitude: Amplitude | None = None
    ) -> None:
        self._data, self._declared = data, declared
        self.name, self.amplitude = name, amplitude or Amplitude.of_stage(1)
        self.body, self.units, self.options = data.body, data.units, data.options
        self._configuration = configuration = data.configuration
        self.u, self.v, self.space = configuration.u, data.displacement.test, data.displacement.space
        self.F, self.N, self.frame = configuration.F, configuration.normal, configuration.frame
        self.area_vector = configuration.area_vector

    def _add[T](self, item: T) -> T:
        self._declared.items.append(item)
        return item

    @cached_property
    def P(self) -> Expr:
        return self._piecewise([region.stress() for region in self._data.regions])

    @cached_property
    def modulus(self) -> Expr:
        return self._piecewise([region.constants.symbols["shear modulus"] for region in self._data.regions])

    @property
    def fluid_pressure(self) -> Expr:
        shares = [solid.carried_by_the_fluid for solid in self._data.solids]
        return self._piecewise(shares) if any(isinstance(x, ufl.classes.Expr) for x in shares) else 0

    @property
    def typical_stress(self) -> float:
        return self._data.regions[0].constants.get("shear modulus")

    def moduli(self, cells: np.ndarray) -> np.ndarray:
        """Get the present shear modulus near rest of the material of some cells.

        Returns:
            A plain number for each.
        """
        regions = self._data.regions
        return np.sum([np.isin(cells, x.cells) * x.constants.get("shear modulus") for x in regions], axis=0)

    def _piecewise(self, values: Sequence[Expr]) -> Expr:
        """Integrals are later split by material, which leaves one value in each."""
        if len(values) == 1:
            return values[0]
        return sum(region.indicator * x for region, x in zip(self._data.regions, values, strict=True))

    @cached_property
    def h(self) -> Expr:
        mesh = self.body.mesh
        ends = np.array(basix.topology(mesh.basix_cell())[1])
        x = mesh.geometry.x[mesh.geometry.dofmaps[0][:, ends]]  # by cell, edge, end and coordinate
        shortest = np.linalg.norm(x[:, :, 1] - x[:, :, 0], axis=2).min(axis=1)
        h = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 0)), name="h")
        h.x.array[h.function_space.dofmap.list[:, 0]] = shortest
        return h

    def grad(self, vector: Expr) -> Expr:
        """Take the gradient of a vector field, or of a scalar one.

        Returns:
            A 3 x 3 UFL tensor, or a vector. On an axisymmetric mesh it includes the hoop terms that `ufl.grad` lacks.
        """
        return self._configuration.grad(vector)

    def variation(self, expression: Expr) -> Expr:
        """Take the first variation of an expression or an energy.

        Returns:
            Its derivative in the direction of the test functions, for all unknowns that are declared so far.
        """
        unknowns = self._data.unknowns
        return ufl.derivative(expression, [w.function for w in unknowns], [w.test for w in unknowns])

    def dx(self, region: Cells = None, *, degree: int | None = None) -> Measure:
        """Integrate over a region, over an array of cells, or over the whole body.

        Returns:
            A measure. It uses the model's quadrature rule, unless you give a `degree`.
        """
        return Measure(self._measure(ufl.dx, self._cells(region), degree), self._configuration.volume)

    def ds(self, on: On | np.ndarray, *, degree: int | None = None) -> Measure:
        """Integrate over a surface: a name, a tag, a plane such as {"z": 0}, a list of these, or an array of facets.

        Returns:
            A measure on the undeformed surface.
        """
        return Measure(self._measure(ufl.ds, self._facets(on), degree), self._configuration.area)

    def _facets(self, on: On | np.ndarray) -> np.ndarray:
        return on if isinstance(on, np.ndarray) else self.surface(on).facets

    def _cells(self, region: Cells) -> np.ndarray:
        return region if isinstance(region, np.ndarray) else self.body.cells(region)

    def _measure(self, kind: ufl.Measure, entities: np.ndarray, degree: int | None) -> ufl.Measure:
        degree = self.options.quadrature_degree if degree is None else count("degree", degree, 0, 30)
        return kind(1, domain=self.body.mesh, subdomain_data=[(1, entities.ravel())], degree=degree)

    def surface(self, on: On) -> Surface:
        """Find a surface on the outside of the body.

        Returns:
            Its `label` and its `facets`. Compare two by `is_same`, `covers` and `overlaps`, and never by their names.
        """
        surface = self.body.surface(on)
        if global_sum(self.body.comm, np.sum(~among(surface.facets, self.body.boundary))):
            raise InputError("the surface lies inside the body. Exclude the region on one side of it.")
        return surface

    def place(self, on: On) -> Surface:
        """Find any surface, or else a point, an edge or a set of nodes.

        Returns:
            The same as `surface`, with the displacement's `nodes` if it is not made of facets.
        """
        return surface_or_nodes(self.body, self.space, on)

    def submesh(self, region: Cells) -> dolfinx.mesh.Mesh:
        """Get a region as a mesh of its own.

        Returns:
            A DOLFINx mesh, whose functions may be used in the forms.
        """
        return self._data.submesh(self._cells(region)).mesh

    def constant(self, value: Any) -> dolfinx.fem.Constant:
        """Make a number or an array whose value is no part of the compiled code.

        Returns:
            Its UFL symbol.
        """
        return dolfinx.fem.Constant(self.body.mesh, np.array(value, dtype=float))


def unique(name: str, taken: Sequence[str]) -> str:
    """The name, or else the first of name_2, name_3 and so on that is free."""
    candidates = (name if n == 1 else f"{name}_{n}" for n in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)


def require_a_name(kind: str, name: object) -> None:
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f"{name!r} cannot name a {kind}. Use letters, digits and underscores.")
