"""The outer surface of a result, in triangles: small enough for one rank to hold and draw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from .snapshot import Snapshot

_MOST_TRIANGLES = 150_000
# How a facet's nodes, in the order of Basix, make triangles and go round its rim.
TRIANGLES = {
    3: [[0, 1, 2]],
    4: [[0, 1, 3], [0, 3, 2]],
    6: [[0, 5, 4], [5, 1, 3], [4, 3, 2], [5, 3, 4]],
    9: [[0, 4, 8], [0, 8, 5], [4, 1, 6], [4, 6, 8], [5, 8, 7], [5, 7, 2], [8, 6, 3], [8, 3, 7]],
}


@dataclass
class Skin:
    """`points` are undeformed; `fields` are given at them."""

    points: np.ndarray
    triangles: np.ndarray
    fields: dict[str, np.ndarray]
    tools: Sequence[Any] = ()  # their outlines

    @classmethod
    def gather(cls, snapshot: "Snapshot") -> "Skin | None":
        """The skin on rank 0, and None on the others. Several ranks thin it before they send it."""
        parts, comm = [], snapshot.grids.comm
        for grid, fields in zip(snapshot.grids.parts, snapshot.fields, strict=True):
            used, triangles = np.unique(grid.skin[:, TRIANGLES[grid.skin.shape[1]]], return_inverse=True)
            parts.append(
                cls(grid.points[used], triangles.reshape(-1, 3), {n: f[used] for n, f in fields.items()})
            )
        skin = cls._joined(parts)
        if comm:
            length = np.ptp(snapshot.grids.bounds, axis=0).max()
            skin, box = skin._thinned(length, comm.allreduce)
            if (parts := comm.gather(skin)) is None:
                return None
            skin = cls._joined(parts)._merged(box) if box else cls._joined(parts)
        return replace(skin, tools=snapshot.tools)

    @classmethod
    def _joined(cls, parts: Sequence["Skin"]) -> "Skin":
        starts = np.cumsum([0] + [len(part.points) for part in parts])
        return cls(
            np.concatenate([part.points for part in parts]),
            np.concatenate([part.triangles + start for part, start in zip(parts, starts, strict=False)]),
            {name: np.concatenate([part.fields[name] for part in parts]) for name in parts[0].fields},
        )

    def thinned(self) -> "Skin":
        """With neighbouring points merged, until a browser can draw it."""
        return self._thinned(np.ptp(self.points, axis=0).max(), int)[0]

    def _thinned(self, length: float, total: Callable[[int], int]) -> tuple["Skin", float]:
        """With the size of the boxes in which points were merged, or 0. `total` counts triangles over the ranks."""
        skin, box = self, 0.0
        while total(len(skin.triangles)) > _MOST_TRIANGLES:
            skin = self._merged(box := 1.25 * (box or length / 400))
        return skin, box

    def _merged(self, box: float) -> "Skin":
        _, kept, number = np.unique(
            np.floor(self.points / box), axis=0, return_index=True, return_inverse=True
        )
        triangles = number.ravel()[self.triangles]
        triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
        return Skin(
            self.points[kept], triangles, {name: x[kept] for name, x in self.fields.items()}, self.tools
        )
