"""Fields at points of the reference body."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError, place
from ..core.validation import entries, number
from ..geometry import Body
from .nodes import Nodes, Piece

REACH = 0.1  # of a cell: a point on the true surface may lie just outside the cells that approximate it


class Probe:
    """A point, found in its cell. On the border of two materials it belongs to the first."""

    def __init__(
        self, point: Sequence[float], body: Body, parts: Sequence[Nodes], reach: float = REACH
    ) -> None:
        self._comm = body.comm
        self.point = np.array([number("a coordinate", x) for x in entries("a point", point, 3)])
        radius = np.hypot(*self.point[:2]) if body.reduction == "axisymmetric" else self.point[0]
        self._on_mesh = np.array([radius, *self.point[1:]]) * (1 - body.flat)
        self.point = self._on_mesh if body.reduction == "axisymmetric" else self.point
        found: list[tuple[Any, ...]] = [(np.inf, 0, 0, 0, 0, np.zeros(3))]
        for part, nodes in enumerate(parts):
            x = body.cell_points(nodes.cells)
            margin = 2 * REACH * np.ptp(x, axis=1).max(axis=1, keepdims=True)
            near = (
                (x.min(axis=1) - margin <= self._on_mesh) & (self._on_mesh <= x.max(axis=1) + margin)
            ).all(axis=1)
            for cell in np.flatnonzero(near):
                if (X := self._pull_back(body, x[cell])) is not None:
                    original = body.cell_numbers[nodes.cells[cell]]
                    found.append((round(body.cell.outside(X), 6), part, original, body.comm.rank, cell, X))
        nearest = body.comm.allgather(min(found, key=lambda entry: entry[:3]))
        outside, self._part, _, self._rank, self._cell, self._X = min(nearest, key=lambda entry: entry[:3])
        if outside > reach:
            raise InputError(
                f"{place(self.point)} is not in the body. Give a point of the undeformed body, which reaches "
                f"from {place(body.bounds[0])} to {place(body.bounds[1])}."
            )

    def _pull_back(self, body: Body, nodes: np.ndarray) -> np.ndarray | None:
        """The point's reference coordinates in a cell, by Newton's method."""
        X = body.cell.nodes.mean(axis=0)
        for _ in range(20):
            x, *slopes = body.cell.basis(X[None])[:, 0] @ (nodes - self._on_mesh)
            step = np.linalg.lstsq(np.transpose(slopes), x)[0]
            X = np.clip(X - step, -1, 2)
            if body.cell.outside(X) > 0.9:
                break
            if np.abs(step).max() < 1e-10:
                return X
        return None

    def read(self, pieces: Sequence[Piece]) -> dict[str, np.ndarray]:
        """Every field at the point, and its deformed `position`, on every rank."""
        values = {}
        if self._comm.rank == self._rank:
            nodes, fields = pieces[self._part]
            basis = nodes.cell.basis(self._X[None])[0, 0]
            values = {
                name: np.tensordot(basis, f[nodes.of_cell[self._cell]], 1) for name, f in fields.items()
            }
            values["principal_stresses"] = np.linalg.eigvalsh(values["cauchy"])[::-1]
        values = self._comm.bcast(values, root=self._rank)
        return {"position": self.point + values["displacement"], **values}
