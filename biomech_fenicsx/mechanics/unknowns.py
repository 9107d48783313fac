"""The unknowns of a model, and their values at one time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import dolfinx
import numpy as np

from ..geometry import Body
from ..geometry.node_sets import surface_or_nodes
from ..geometry.surfaces import On, Surface, facet_keys
from ..laws.functions import Expr


@dataclass(eq=False)
class Unknown:
    """A field that is solved for.

    Attributes:
        name: No other unknown of the model has it.
        function, test: The DOLFINx function that holds it, and its test function.
        size: Gives its size when strains are of order one.
        entities: The body's cells, or facets, that are the cells of its mesh.
        entity_map: From its mesh to the body's, if they differ.
        size_is_assumed: Whether `size` is only a default, to be checked against the solution.
        is_multiplier: Whether equilibrium is a maximum in it, as in a pressure, and not a minimum. It is None if
            nothing is known about its equation, not even its unit.
        is_held_at_rest: See `Context.unknown`.
    """

    name: str
    function: dolfinx.fem.Function
    test: Expr
    size: Callable[[], float]
    entities: np.ndarray
    entity_map: Any = None
    size_is_assumed: bool = False
    is_multiplier: bool | None = False
    is_held_at_rest: bool = True

    @property
    def space(self) -> dolfinx.fem.FunctionSpace:
        return self.function.function_space

    @property
    def pointwise(self) -> bool:
        """Whether it has values at the quadrature points only."""
        return bool(self.space.ufl_element().is_quadrature)

    @property
    def uniform(self) -> bool:
        """Whether it has one value for the whole body."""
        return bool(self.space.ufl_element().is_real)

    @property
    def on_facets(self) -> bool:
        return self.entities.ndim == 2

    def rows(self, entities: np.ndarray) -> np.ndarray:
        """The cell of its mesh for each of some cells, or of some facets. It is -1 where it does not exist."""
        if self.on_facets and entities.ndim == 1:
            return np.full(len(entities), -1)
        if self.on_facets:
            own, wanted = facet_keys(self.entities), facet_keys(entities)
        else:
            own, wanted = self.entities, entities if entities.ndim == 1 else entities[:, 0]
        if self.entity_map is None:  # on the body's own mesh it exists in the ghost cells too
            return wanted
        row_of = np.full(max(own.max(initial=0), wanted.max(initial=0)) + 1, -1)
        row_of[own] = np.arange(len(own))
        return row_of[wanted]

    def nodes_at(self, body: Body, on: On | np.ndarray) -> np.ndarray:
        """Which of the nodes that this rank owns lie at a place of the body. It must have Lagrange elements."""
        of_body = dolfinx.fem.functionspace(body.mesh, ("Lagrange", self.space.ufl_element().degree))
        place = (
            Surface("", on, body.comm) if isinstance(on, np.ndarray) else surface_or_nodes(body, of_body, on)
        )
        marks = body.facet_count(of_body, place.facets)
        if place.nodes is not None:
            marks.array[: len(place.nodes)] += place.nodes
            marks.scatter_forward()

        # Its mesh may be a part of the body's, so the nodes of the two spaces are paired by their positions.
        theirs = of_body.dofmap.list[self.entities[:, 0] if self.on_facets else self.entities]
        touched = np.flatnonzero(marks.array[theirs].any(axis=1))
        own, theirs = self.space.dofmap.list[touched], theirs[touched]
        nearest = nearest_nodes(
            self.space.tabulate_dof_coordinates()[own], of_body.tabulate_dof_coordinates()[theirs]
        )
        found = dolfinx.la.vector(self.space.dofmap.index_map)
        found.array[own] = marks.array[np.take_along_axis(theirs, nearest, axis=1)]
        found.scatter_reverse(dolfinx.la.InsertMode.add)
        return found.array[: self.space.dofmap.index_map.size_local] > 0


def nearest_nodes(x: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For positions by cell and node: which of the `others` in the same cell lies nearest to each of x."""
    return np.linalg.norm(x[:, :, None] - others[:, None], axis=3).argmin(axis=2)


@dataclass
class Solution:
    """The values of the unknowns at a `time` in seconds. They are complex while a derivative is taken.

    Attributes:
        values: By the function that `c.unknown` returns, the entries that this rank owns.
        recorded: For a self-check: the groups of the summary.
    """

    time: float
    values: Mapping[Expr, np.ndarray]
    recorded: Mapping[str, Any] = field(default_factory=dict)

    def number(self, unknown: Expr) -> complex:
        """The value of one that is a single number, on all ranks together."""
        return unknown.function_space.mesh.comm.allreduce(self.values[unknown].sum())
