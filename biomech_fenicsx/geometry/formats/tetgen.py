"""TetGen's files of nodes, elements and faces. meshio reads no faces, and no quadratic elements."""

import re
from pathlib import Path

import numpy as np

from ...core.errors import at
from ...core.formats.grid import numbers
from ...core.formats.text import text_of
from ...runtime.inputs import is_there
from .contents import positions
from .raw import RawMesh


def read_tetgen(path: Path) -> RawMesh:
    """Those of Triangle, which are flat, have the same layout."""
    (_, dim, attributes, *_), nodes = _table(_beside(path, ".node"))
    raw = RawMesh(nodes[:, 1 : 1 + dim])
    for i, column in enumerate(nodes[:, 1 + dim :].T):
        raw.point_data[f"attribute{i + 1}" if i < attributes else "marker"] = column

    (_, size, *_), cells = _table(_beside(path, ".ele"))
    block = raw.add(
        "tetra" if dim == 3 else "triangle", positions(nodes[:, 0], cells[:, 1 : 1 + size], "node")
    )
    for i, column in enumerate(cells[:, 1 + size :].T[::-1]):  # the region is the last attribute
        raw.add_values(f"attribute{i}" if i else "region", block.ids, column)

    if is_there(beside := _beside(path, ".face" if dim == 3 else ".edge")):
        (_, marked, *_), faces = _table(beside)
        if len(faces):
            block = raw.add(
                "triangle" if dim == 3 else "line", positions(nodes[:, 0], faces[:, 1 : 1 + dim], "node")
            )
            if marked:
                raw.add_values("marker", block.ids, faces[:, {10: 7, 6: 4}.get(size, 1 + dim)])
    return raw


def _beside(path: Path, suffix: str) -> Path:
    capitals = path.with_suffix(suffix.upper())
    return capitals if is_there(capitals) else path.with_suffix(suffix)


def _table(path: Path) -> tuple[list[int], np.ndarray]:
    with at(path.name):
        head, _, rows = re.sub("#.*", "", text_of(path)).strip().partition("\n")
    counts = [*map(int, head.split()), 0, 0]
    width = len(rows.lstrip().partition("\n")[0].split())
    return counts, numbers(rows).reshape(counts[0], width)
