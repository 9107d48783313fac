"""Equations that UFL cannot state, since they couple facets that are not neighbours. See `Context.equations`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..geometry import Body
from ..geometry.cells import Cell
from .unknowns import Unknown, nearest_nodes

# The rows, the columns and the values of some matrices.
type Blocks = tuple[np.ndarray, np.ndarray, np.ndarray]


class Gathered:
    """An unknown's nodes on some facets, which every rank knows. The facets come in the order of their ranks.

    Attributes:
        numbers: Those of the nodes in the unknown's function space, rising.
        of_facet: For each facet of any rank, its nodes among them.
        own: Those that this rank owns.
    """

    def __init__(self, body: Body, unknown: Unknown, facets: np.ndarray) -> None:
        self.unknown, self._comm, space = unknown, body.comm, unknown.space
        index_map, self.components = space.dofmap.index_map, space.dofmap.bs
        local = _on_facets(body, unknown, facets)
        numbers = index_map.local_to_global(local.ravel()).reshape(local.shape)
        self.numbers, self.of_facet = np.unique(np.vstack(body.comm.allgather(numbers)), return_inverse=True)
        self.own = slice(*np.searchsorted(self.numbers, index_map.local_range))
        self._rows = self.numbers[self.own] - index_map.local_range[0]
        self._counts = self.components * np.array(body.comm.allgather(len(self._rows)))

    def __len__(self) -> int:
        return len(self.numbers)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """A row for each node, from this rank's array of a function in that space. All ranks must call it."""
        whole = np.empty((len(self), self.components))
        self._comm.Allgatherv(np.real(values).reshape(-1, self.components)[self._rows], (whole, self._counts))
        return whole

    def owned(self, whole: np.ndarray) -> np.ndarray:
        """The way back, for a number at each node. It is zero at this rank's other nodes."""
        values = np.zeros(self.unknown.space.dofmap.index_map.size_local)
        values[self._rows] = whole[self.own]
        return values


def _on_facets(body: Body, unknown: Unknown, facets: np.ndarray) -> np.ndarray:
    """A facet of a surface's own mesh may be turned against that of the body, so positions pair their nodes."""
    space = unknown.space
    if not unknown.on_facets:
        return body.facet_dofs(space, facets)
    nodes = space.dofmap.list[unknown.rows(facets)]
    table = Cell(body.cell.facet_name, body.cell.order).basis(space.element.interpolation_points)[0]
    paired = nearest_nodes(table @ body.facet_points(facets), space.tabulate_dof_coordinates()[nodes])
    return np.take_along_axis(nodes, paired, axis=1)


class Equations(Protocol):
    """Vectors have all the entries of each gathered field in turn. Each rank gives its share, and those add up.

    Attributes:
        switches: For equations with branches: how many take another at the last residual than at the last Jacobian.
    """

    switches: int

    def residual(self, keeps_branches: bool) -> np.ndarray:
        """For the values that the model's functions hold. If asked, on the branches of the last Jacobian."""

    def linearise(self) -> np.ndarray:
        """Store the Jacobian there. Returns a row for each group of entries that it couples."""

    def apply(self, x: np.ndarray) -> np.ndarray:
        """The stored Jacobian times a vector."""

    def matrices(self) -> Iterator[Blocks]:
        """The stored Jacobian, as a square matrix for each of some groups."""


@dataclass(eq=False)
class GatheredEquations:
    equations: Equations
    fields: Sequence[Gathered]
