"""The outer surface of a result, in triangles: small enough for one rank to hold and draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from .snapshot import Snapshot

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
        """The skin on rank 0, and None on the others."""
        mine, comm = [], snapshot.grids.comm
        for grid, fields in zip(snapshot.grids.parts, snapshot.fields, strict=True):
            used, triangles = np.unique(grid.skin[:, TRIANGLES[grid.skin.shape[1]]], return_inverse=True)
            mine.append(
                cls(grid.points[used], triangles.reshape(-1, 3), {n: f[used] for n, f in fields.items()})
            )
        if (everyone := comm.gather(mine) if comm else [mine]) is None:
            return None
        parts = [part for theirs in everyone for part in theirs]
        starts = np.cumsum([0] + [len(part.points) for part in parts])
        return cls(
            np.concatenate([part.points for part in parts]),
            np.concatenate([part.triangles + start for part, start in zip(parts, starts, strict=False)]),
            {name: np.concatenate([part.fields[name] for part in parts]) for name in parts[0].fields},
            snapshot.tools,
        )
