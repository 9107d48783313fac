"""VTK's cells and arrays as a mesh."""

from pathlib import Path

import numpy as np

from ...core.formats.grid import PIXEL, STRIP, VOXEL, UnstructuredGrid
from ...core.formats.vtk_xml import read_pieces
from .polygons import split_strips
from .raw import RawMesh
from .vtk_legacy import read_legacy

_TYPES = {
    "vertex": (1, 2),
    "line": (3, 4, 21, 35, 68, 75),
    "triangle": (5, 22, 34, 69),
    "polygon": (7,),
    "quad": (PIXEL, 9, 23, 28, 30, 70),
    "tetra": (10, 24, 71),
    "hexahedron": (VOXEL, 12, 25, 29, 33, 72),
    "wedge": (13, 26, 31, 32, 73),
    "pyramid": (14, 27, 37, 74),
    "pentagonal prism": (15,),
    "hexagonal prism": (16,),
    "polyhedron": (41, 42),
    "Bézier": range(76, 82),
}
_KINDS = {code: kind for kind, codes in _TYPES.items() for code in codes}
_NOT_OWNED = 1 | 32  # the bits of vtkGhostType for a copy of another piece's cell, and for a hidden one


def read_vtk(path: Path) -> RawMesh:
    legacy = ".vtk" in path.name.lower()[-7:]
    return from_grids(*([read_legacy(path)] if legacy else read_pieces(path)))


def from_grids(*grids: UnstructuredGrid) -> RawMesh:
    grids = tuple(grid for grid in grids if len(grid.points)) or grids[:1]
    raw = RawMesh(np.vstack([grid.points for grid in grids]), in_pieces=len(grids) > 1)
    first_node, skipped = 0, 0
    for grid in grids:
        first = raw.cell_count
        ghosts = grid.cell_data.get("vtkGhostType", np.zeros(len(grid.types))).astype(int) & _NOT_OWNED
        kept = (ghosts == 0) & (grid.types != 0) & (grid.sizes > 2 * (grid.types == STRIP))
        for code, ids, nodes in grid.blocks():
            if kept[ids].any():
                _add(raw, code, first_node + nodes[kept[ids]], first + ids[kept[ids]])
        for name, values in grid.cell_data.items():
            raw.add_values(name, first + np.flatnonzero(kept), values[kept])
        raw.cell_count, first_node, skipped = (
            first + len(kept),
            first_node + len(grid.points),
            skipped + int(np.sum(~kept)),
        )
        raw.notes += grid.notes
    shared = [name for name in grids[0].point_data if all(name in grid.point_data for grid in grids)]
    raw.point_data = {name: np.concatenate([grid.point_data[name] for grid in grids]) for name in shared}
    if skipped:
        raw.notes.append(f"{skipped} ghost, hidden or empty cell(s) are left out.")
    return raw


def _add(raw: RawMesh, code: int, nodes: np.ndarray, ids: np.ndarray) -> None:
    if code == STRIP:
        raw.add("triangle", split_strips(nodes).reshape(-1, 3), ids.repeat(nodes.shape[1] - 2))
    elif code == 4 and nodes.shape[1] > 1:  # a chain of lines
        raw.add(
            "line",
            np.stack([nodes[:, :-1], nodes[:, 1:]], axis=2).reshape(-1, 2),
            ids.repeat(nodes.shape[1] - 1),
        )
    elif code in (PIXEL, VOXEL):
        raw.add(_KINDS[code], nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][: nodes.shape[1]]], ids)
    else:
        raw.add(_KINDS.get(code, f"{code} (VTK's number)"), nodes, ids)
