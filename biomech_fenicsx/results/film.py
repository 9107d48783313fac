"""The surface of the body at some of the output steps, for the slider of the report."""

from dataclasses import replace

import numpy as np

from .skin import Skin
from .snapshot import Snapshot
from .viewer import DRAWN, Frame

_MOST_FRAMES = 12
_MOST_POINTS = 300_000  # of all the frames together, each of which adds about 30 bytes to the page


class Film:
    """It keeps every output step at first, and then every second, every fourth, and so on."""

    def __init__(self) -> None:
        self.frames: list[Frame] = []
        self._kept, self._seen, self._stride = 0, 0, 1

    def add(self, title: str, snapshot: Snapshot) -> None:
        """All ranks must call it. Only the first holds the frames."""
        self._seen += 1
        if (self._seen - 1) % self._stride:
            return
        fields = [
            {name: each[name].astype(np.float32) for name in DRAWN if name in each}
            for each in snapshot.fields
        ]
        if skin := Skin.gather(replace(snapshot, fields=fields)):
            self.frames.append(Frame(title, skin))
        points = max(snapshot.grids.allgather(len(skin.points) if skin else 0))
        self._kept += 1
        if self._kept > min(_MOST_FRAMES, max(_MOST_POINTS // points, 1)):
            self.frames, self._kept, self._stride = self.frames[::2], (self._kept + 1) // 2, 2 * self._stride
