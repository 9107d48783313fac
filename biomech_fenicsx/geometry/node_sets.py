"""Places that are not made of facets: points, edges, and a mesh file's sets of nodes."""

from collections.abc import Mapping
from numbers import Real

import dolfinx
import numpy as np

from ..core.errors import InputError, place
from ..core.validation import choice, entries, number, one_or_more
from ..runtime.parallel import global_sum
from .cells import Cell
from .domain import AXES, Domain
from .surfaces import On, Surface, label


def surface_or_nodes(body: Domain, space: dolfinx.fem.FunctionSpace, on: On) -> Surface:
    """A surface, with the space's nodes if they are not just those of its facets."""
    if isinstance(on, str) and on in body.file.node_sets and not body.as_released:
        facets = np.unique(body.surfaces.get(on, body.boundary[:0]), axis=0)
        nodes = _owned(space, _in_set(body.imaged or body, body.file.node_sets[on], space))
        of_facets = body.facet_count(space, facets).array[: len(nodes)] > 0
        if global_sum(body.comm, np.sum(nodes & ~of_facets)):
            return Surface(on, facets, body.comm, nodes | of_facets)
    try:
        return body.surface(on)
    except InputError:
        if not isinstance(on, Mapping) or sum(isinstance(x, Real) for x in on.values()) < 2:
            raise
    return Surface(label(on), body.boundary[:0], body.comm, _on_line(body, space, on))


def positions(body: Domain, space: dolfinx.fem.FunctionSpace) -> np.ndarray:
    """Of the nodes that this rank owns, on the shape that planes and fields refer to."""
    x, shape = space.tabulate_dof_coordinates().copy(), body.imaged
    if shape:
        by_cell = shape.cell.basis(space.element.interpolation_points)[0] @ shape.cell_points(shape.cells())
        x[space.dofmap.list[: len(by_cell)]] = by_cell
    return x[: space.dofmap.index_map.size_local]


def _on_line(body: Domain, space: dolfinx.fem.FunctionSpace, ranges: Mapping[str, object]) -> np.ndarray:
    x = positions(body, space)
    distance = np.zeros(len(x))
    for name, value in ranges.items():
        low, high = (number(name, end) for end in entries(name, one_or_more(value, 2), 2))
        along = x[:, choice("coordinate", name, AXES)]
        distance = np.hypot(distance, along - along.clip(low, high))
    nodes = distance < 1e-6 * body.size
    if not global_sum(body.comm, nodes.sum()):
        _, nearest = min(
            body.comm.allreduce([(distance[i], x[i].tolist()) for i in np.argsort(distance)[:1]])
        )
        raise InputError(
            f"no face and no node lies at {dict(ranges)}. The nearest node is at {place(nearest)}."
        )
    return nodes


def _in_set(body: Domain, members: np.ndarray, space: dolfinx.fem.FunctionSpace) -> np.ndarray:
    """By cell and node. A node that the file does not have belongs if the corners that it lies between do."""
    if not body.coarser and space.ufl_element().degree == body.cell.order:
        return np.isin(body.file.nodes, members)[: len(body.cells())]
    between = Cell(body.cell.name, 1).basis(space.element.interpolation_points)[0]
    return (between @ _corners(body, members))[..., 0] > 1 - 1e-9


def _corners(body: Domain, members: np.ndarray) -> np.ndarray:
    if body.coarser:
        coarse, refinement = body.coarser
        return refinement.corner_values(_corners(coarse, members))
    return 1.0 * np.isin(body.file.nodes[:, : body.cell.corner_count, None], members)


def _owned(space: dolfinx.fem.FunctionSpace, by_cell: np.ndarray) -> np.ndarray:
    count = dolfinx.la.vector(space.dofmap.index_map)
    count.array[space.dofmap.list[: len(by_cell)][by_cell]] = 1
    count.scatter_reverse(dolfinx.la.InsertMode.add)
    return count.array[: space.dofmap.index_map.size_local] > 0
