"""Values that were measured at scattered points, as a field."""

from typing import Any

import numpy as np

from ..core.errors import InputError, place
from ..runtime.parallel import Comm, collective_errors, global_extent, global_max, global_sum
from .cells import Cell
from .domain import Domain
from .vectors import unit

_MOST_AT_ONCE = 3000  # points, whose thin-plate spline takes a second to fit


class Scattered:
    """A field through values at points, which is exact where they vary linearly in space.

    Args:
        points: Their positions in the undeformed body, a row of three for each.
        values: A number or a vector for each. Points with a NaN are left out.
    """

    def __init__(self, points: Any, values: Any) -> None:
        from scipy.interpolate import RBFInterpolator

        self._points, self._values = _distinct(points, values)
        self.count, self.width = self._values.shape
        # Points on a plane or a line say nothing about the directions across it.
        self._centre = self._points.mean(axis=0)
        _, extents, axes = np.linalg.svd(self._points - self._centre, full_matrices=False)
        self._axes = axes[extents > 1e-5 * extents[0]].T / np.ptp(self._points, axis=0).max()
        y = self._coordinates(self._points)
        self._slopes = np.linalg.lstsq(y, self._values)[0]
        few = len(y) <= _MOST_AT_ONCE
        spline = {"kernel": "thin_plate_spline"} if few else {"kernel": "linear", "neighbors": 40}
        self._rest = RBFInterpolator(y[:, 1:], self._values - y @ self._slopes, **spline)

    def _coordinates(self, x: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(x)), (x - self._centre) @ self._axes])

    def __call__(self, x: np.ndarray) -> np.ndarray:
        y = self._coordinates(x)
        return y @ self._slopes + self._rest(y[:, 1:])

    def describe(self) -> dict[str, Any]:
        return {"points": self._points.tolist(), "values": self._values.tolist()}

    def require_to_cover(self, comm: Comm, x: np.ndarray) -> None:
        """Refuse positions that are farther from every point than its neighbours are."""
        from scipy.spatial import KDTree

        tree = KDTree(self._points)
        distance, nearest = tree.query(x)
        reach = tree.query(self._points[nearest], [min(9, len(self._points))])[0][:, 0]
        with collective_errors(comm):
            if len(faulty := np.flatnonzero(distance > 1.5 * reach)):
                i = faulty[0]
                raise self._miss(f"the nearest to {place(x[i])} is {distance[i]:.3g} away")

    def require_to_lie_on(self, body: Domain, facets: np.ndarray) -> None:
        """Raise an error unless enough points lie on the surface. The others may belong to other surfaces."""
        from scipy.spatial import KDTree

        facet, nodes = Cell(body.cell.facet_name, body.cell.order), body.facet_points(facets)
        points = facet.quadrature(8)[0]
        x, normals = body.facet_geometry(facet.basis(points), nodes)
        x, normals = x.reshape(-1, 3), unit(normals.reshape(-1, 3))
        distance, height = np.full((2, len(self._points)), np.inf)
        if len(x):
            distance, nearest = KDTree(x).query(self._points)
            height = np.abs(np.sum((self._points - x[nearest]) * normals[nearest], axis=1))
        extent = global_extent(body.comm, x)
        own, distance = distance, body.comm.allreduce(distance, np.minimum)
        close = global_sum(body.comm, (own == distance) & (height < 0.02 * np.linalg.norm(extent))) > 0
        widest = global_max(body.comm, np.linalg.norm(np.ptp(nodes, axis=1), axis=1))
        if np.sum(close & (distance < widest / 2)) < body.cell.dim:
            raise self._miss(f"fewer than {body.cell.dim} of them lie on it")

    def _miss(self, how: str) -> InputError:
        low, high = self._points.min(axis=0), self._points.max(axis=0)
        return InputError(
            f"the measured points do not cover the place where they are applied: {how}. They reach from "
            f"{place(low)} to {place(high)}. Give them in the unit and the coordinates of the undeformed mesh, "
            "spread over that whole place."
        )


def _distinct(points: Any, values: Any) -> tuple[np.ndarray, np.ndarray]:
    """A point that is listed twice, as on the edge of two faces, gets the mean."""
    try:
        points, values = np.array(points, dtype=float), np.array(values, dtype=float)
        table = np.column_stack([points, values])
    except (TypeError, ValueError):
        table = points = np.empty(0)
    if points.shape[1:] != (3,) or table.shape[1] not in (4, 6):
        raise InputError("each scattered point needs three coordinates, and one value or three.")
    table = table[np.isfinite(table).all(axis=1)]
    size = np.ptp(table[:, :3], axis=0).max() if len(table) else 0
    if not size:
        raise InputError("scattered values need two different points or more.")
    _, same, counts = np.unique(
        np.round(table[:, :3] / size, 7), axis=0, return_inverse=True, return_counts=True
    )
    sums = np.zeros((len(counts), table.shape[1]))
    np.add.at(sums, same.ravel(), table)
    return sums[:, :3] / counts[:, None], sums[:, 3:] / counts[:, None]
