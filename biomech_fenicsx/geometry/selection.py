"""Choosing a surface by a function of position or as a piece of the boundary, and how well facets fit the choice."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.validation import entries, number, one_or_more
from ..runtime.exchange import components
from ..runtime.parallel import global_max, global_sum
from .cells import Cell
from .domain import AXES, Domain
from .sampling import values_at
from .surfaces import On, among, label

_SAMPLES = 200_000  # over all the facets that are looked at


def fine_samples(body: Domain, facets: np.ndarray, most: float = _SAMPLES) -> tuple[np.ndarray, ...]:
    """About so many points of the reference facet; and by facet and point, their positions and their areas."""
    facet = Cell(body.cell.facet_name, body.cell.order)
    each = most / (int(global_sum(body.comm, len(facets))) or 1) / len(facet.fine_quadrature(1)[1])
    each = min(each, most / 100)  # so that fewer samples are fewer on a single facet too
    points, weights = facet.fine_quadrature(max(math.floor(each ** (1 / facet.dim)), 1))
    return points, *body.on_facets(facets, points, weights)


def where(body: Domain, function: Callable[[np.ndarray], Any]) -> np.ndarray:
    """The exterior facets at all of whose nodes a function is true, or in all of whose inside."""
    facets = body.boundary
    inner, _ = body.on_facets(facets, *Cell(body.cell.facet_name, 1).fine_quadrature(2))
    chosen = _is_true(body, function, body.facet_points(facets)).all(axis=1)
    chosen |= _is_true(body, function, inner).all(axis=1)
    if not global_sum(body.comm, chosen.sum()):
        raise InputError(
            f"the function {label(function)} is true on no whole facet of the boundary. Widen it."
        )
    return facets[chosen]


def _is_true(body: Domain, function: Callable[[np.ndarray], Any], x: np.ndarray) -> np.ndarray:
    values = values_at(body.comm, function, (1,), x)[..., 0]
    if global_max(body.comm, ~np.isin(values, (0, 1))):
        raise InputError(f"the function {label(function)} must give True or False for each position.")
    return values == 1


def pieces(body: Domain) -> list[np.ndarray]:
    """This rank's facets of each connected piece of the boundary. The one with the largest extent comes first."""
    facets, topology = body.boundary, body.mesh.topology
    corners = topology.connectivity(body.cell.dim, 0).array.reshape(-1, body.cell.corner_count)
    local = corners[facets[:, :1], body.cell.facets[facets[:, 1]]]
    mine = topology.index_map(0).local_to_global(local.ravel()).reshape(local.shape)
    piece = components(body.comm, mine)
    found = [facets[piece == each] for each in sorted(set(body.comm.allreduce(np.unique(piece).tolist())))]

    def place(own: np.ndarray) -> tuple[float, ...]:
        x = body.facet_points(own).reshape(-1, 3).T / body.size
        low, high = (s * np.array([global_max(body.comm, s * row, -np.inf) for row in x]) for s in (-1, 1))
        return tuple(np.round([-np.linalg.norm(high - low), *low], 9))

    return sorted(found, key=place)


def piece_near(body: Domain, point: Any) -> np.ndarray:
    """The facets of the piece of the boundary that is nearest."""
    x = np.array([number("piece", each) for each in entries("piece", point, 3)])

    def distance(facets: np.ndarray) -> float:
        """Not that of the nodes, since a thin wall is nearer to its other side than its nodes are to each other."""
        nodes = body.facet_points(facets)
        away = np.linalg.norm(nodes - x, axis=2).min(axis=1)
        near = away - np.linalg.norm(np.ptp(nodes, axis=1), axis=1) <= -global_max(body.comm, -away, -np.inf)
        _, samples, _ = fine_samples(body, facets[near])
        return -global_max(body.comm, -np.linalg.norm(samples - x, axis=2), -np.inf)

    return min(pieces(body), key=distance)


def area_left_out(body: Domain, on: On, chosen: np.ndarray) -> float:
    """That of the boundary which a range or a function includes, in facets that it does not include whole."""
    others = body.boundary[~among(body.boundary, chosen)]
    if callable(on):
        _, x, areas = fine_samples(body, others)
        return body.depth * float(global_sum(body.comm, areas[_is_true(body, on, x)].sum()))
    if not isinstance(on, Mapping) or "piece" in on or not any(np.ndim(each) for each in on.values()):
        return 0.0
    box, nodes = _box(body, on), body.facet_points(others)
    axes = [2] if _is_across(body, on) and body.reduction == "axisymmetric" else [0, 1, 2]
    others = others[((nodes.max(axis=1) > box[:, 0]) & (nodes.min(axis=1) < box[:, 1]))[:, axes].all(axis=1)]
    return _area_inside(body, on, others)


def area_let_in(body: Domain, on: On, chosen: np.ndarray) -> float:
    """That of the chosen facets which the choice excludes: a hole within one, or a part across a section."""
    if callable(on):
        # On a curved or a faceted wall, a function may be meant for the nodes alone.
        facet = Cell(body.cell.facet_name, 2)
        nodes, _ = body.on_facets(chosen, facet.nodes, np.ones(len(facet.nodes)))
        extents = np.linalg.svd(nodes - nodes.mean(axis=1, keepdims=True), compute_uv=False)
        is_flat = extents[:, facet.dim] < 1e-9 * extents[:, 0]
        on_the_rim = _is_true(body, on, nodes[:, :8]).all(
            axis=1
        )  # the ninth node is a quadrilateral's centre
        _, x, areas = fine_samples(body, chosen[is_flat & on_the_rim])
        return body.depth * float(global_sum(body.comm, areas[~_is_true(body, on, x)].sum()))
    if isinstance(on, Mapping) and _is_across(body, on):
        return body.area(chosen) - _area_inside(body, on, chosen)
    return 0.0


def _is_across(body: Domain, ranges: Mapping[str, Any]) -> bool:
    """Whether there is a range across a section, in which the mesh has no cells."""
    return any(np.ndim(ends) and body.flat[AXES[axis]] for axis, ends in ranges.items() if axis in AXES)


def _area_inside(body: Domain, ranges: Mapping[str, Any], facets: np.ndarray) -> float:
    """That of some facets, within some ranges."""
    box, is_across = _box(body, ranges), _is_across(body, ranges)
    _, x, areas = fine_samples(body, facets, 5000 if is_across else _SAMPLES)
    x = x[:, :, None]
    if is_across and body.reduction == "axisymmetric":
        angles = np.radians(np.arange(360) + 0.5)
        x = x[..., :1] * np.c_[np.cos(angles), np.sin(angles), 0 * angles] + x * [0, 0, 1]
    elif is_across:
        areas, box[2] = areas * min(np.ptp(box[2]) / body.depth, 1), [-np.inf, np.inf]
    share = ((box[:, 0] < x) & (x < box[:, 1])).all(axis=3).mean(axis=2)
    return body.depth * float(global_sum(body.comm, np.sum(areas * share)))


def _box(body: Domain, ranges: Mapping[str, Any]) -> np.ndarray:
    box, margin = np.array([[-np.inf, np.inf]] * 3), 1e-6 * body.size
    for axis, ends in ranges.items():
        box[AXES[axis]] = np.array(one_or_more(ends, 2), dtype=float) + np.array([-margin, margin])
    return box
