"""Fields at points of the reference body."""

from collections.abc import Sequence

import numpy as np

from ..core.errors import InputError, place
from ..core.validation import entries, number
from ..geometry.cells import REACH
from .snapshot import Fields, Grid, Grids, Snapshot, with_unit_fibres


class Probes:
    """Some points, each found in its cell. On the border of two materials a point belongs to the first.

    Attributes:
        outside: How far each lies outside that cell, as a fraction of the cell. It is infinite if none is near.
    """

    def __init__(self, points: np.ndarray, grids: Grids) -> None:
        self.points = points
        if grids.reduction == "axisymmetric":
            self.points = np.column_stack([np.hypot(*points.T[:2]), np.zeros(len(points)), points[:, 2]])
        on_mesh = self.points * (1 - grids.flat)
        # The least candidate is the best, and is the same on any number of ranks.
        best: list[tuple] = [(np.inf,)] * len(points)
        for part, grid in enumerate(grids.parts):
            which, cells = _cells_near(grid, on_mesh)
            coordinates, distances = grid.shape.pull_back(grid.cell_points[cells] - on_mesh[which, None])
            for i, cell, X, outside in zip(which, cells, coordinates, distances.round(6), strict=True):
                best[i] = min(best[i], (outside, part, grid.cell_numbers[cell], grids.rank, cell, X))
        self._found = [min(candidates) for candidates in zip(*grids.allgather(best), strict=True)]
        self.outside = np.array([found[0] for found in self._found])

    def read(self, snapshot: Snapshot, names: Sequence[str] | None = None) -> list[Fields]:
        """At each point and on every rank: the fields, or those with these names, and the deformed `position`."""
        mine = {}
        for i, (_, part, _, rank, cell, X) in enumerate(self._found):
            if rank == snapshot.grids.rank:
                grid, fields = snapshot.grids.parts[part], snapshot.fields[part]
                basis, nodes = grid.cell.basis(X[None])[0, 0], grid.of_cell[cell]
                wanted = fields if names is None else ("displacement", *names)
                mine[i] = _completed(
                    {name: _interpolated(fields[name][nodes], basis) for name in wanted}, self.points[i]
                )
        everyones = {i: values for theirs in snapshot.grids.allgather(mine) for i, values in theirs.items()}
        return [everyones[i] for i in range(len(self.points))]


def probes_in_the_body(points: Sequence[Sequence[float]], grids: Grids) -> Probes:
    """For the points that a user gives."""
    rows = [[number("a coordinate", x) for x in entries("a point", point, 3)] for point in points]
    probes = Probes(np.reshape(rows, (-1, 3)), grids)
    for point in probes.points[probes.outside > REACH]:
        raise InputError(
            f"{place(point)} is not in the body. Give a point of the undeformed body, which reaches "
            f"from {place(grids.bounds[0])} to {place(grids.bounds[1])}."
        )
    return probes


def read_at(snapshot: Snapshot, points: Sequence[Sequence[float]]) -> list[Fields]:
    return probes_in_the_body(points, snapshot.grids).read(snapshot)


def _interpolated(at_nodes: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """A field that exists only on a face of the cell is NaN at the other nodes, and is still known on that face."""
    counts = (np.abs(basis) > 1e-6) | np.isfinite(at_nodes).reshape(len(basis), -1).any(axis=1)
    return (at_nodes[counts].T @ basis[counts]).T


def _completed(values: Fields, point: np.ndarray) -> Fields:
    """With what does not interpolate."""
    values = {name: np.asarray(value) for name, value in values.items()}
    for name, tensor in (("principal_stresses", "cauchy"), ("principal_strains", "log_strain")):
        if tensor in values:
            values[name] = np.linalg.eigvalsh(values[tensor])[::-1]
    return {"position": point + values["displacement"], **with_unit_fibres(values)}


def _cells_near(grid: Grid, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a point and a cell that may hold it."""
    low, high = grid.cell_points.min(axis=1), grid.cell_points.max(axis=1)
    margin = 2 * REACH * (high - low).max(axis=1, keepdims=True)
    low, high = low - margin, high + margin
    near = [np.flatnonzero(((low <= point) & (point <= high)).all(axis=1)) for point in points]
    return np.repeat(np.arange(len(points)), [len(cells) for cells in near]), np.concatenate(
        [np.arange(0), *near]
    )
