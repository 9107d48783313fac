"""One VTU file for ParaView, to which every rank writes its own part."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

import numpy as np

from ..geometry.vtk_cells import vtk_type
from ..runtime.parallel import Comm, write_blocks
from .nodes import Piece

# ParaView's order for a symmetric tensor.
_ROWS, _COLUMNS = (0, 1, 2, 0, 1, 0), (0, 1, 2, 1, 2, 2)
_COMPONENTS = {
    "cauchy_local": ("11", "22", "33", "12", "23", "13"),
    "principal_stresses": ("max", "mid", "min"),
    "principal_strains": ("max", "mid", "min"),
}


def write_vtu(comm: Comm, path: Path, pieces: Sequence[Piece]) -> None:
    """Each array of the file has a part from each piece, and each part a stretch from each rank."""
    kind, order = vtk_type(pieces[0][0].cell)
    arrays: dict[tuple[str, str], list[np.ndarray]] = {}
    points = cells = 0
    for nodes, fields in pieces:
        count, owned = len(nodes.cells), nodes.index_map.size_local
        counts = comm.allgather(count)
        numbers = points + nodes.index_map.local_to_global(np.arange(len(nodes.points), dtype=np.int32))
        parts = {
            ("Points", "Points"): nodes.points[:owned],
            ("Cells", "connectivity"): numbers[nodes.right_handed[:, order]].ravel(),
            ("Cells", "offsets"): len(order) * (cells + sum(counts[: comm.rank]) + np.arange(1, count + 1)),
            ("Cells", "types"): np.full(count, kind, dtype=np.uint8),
            ("CellData", "region"): nodes.regions,
        }
        for name, values in fields.items():
            parts["PointData", name] = values[:owned, _ROWS, _COLUMNS] if values.ndim == 3 else values[:owned]
        for key, part in parts.items():
            arrays.setdefault(key, []).append(np.ascontiguousarray(part))
        points, cells = points + nodes.index_map.size_global, cells + sum(counts)

    sizes = np.array(comm.allgather([[part.nbytes for part in parts] for parts in arrays.values()]))
    totals = sizes.sum(axis=(0, 2))
    starts = np.cumsum(totals + 8) - totals - 8  # each array follows its length in bytes
    sections: dict[str, str] = {}
    for ((section, name), (first, *_)), start in zip(arrays.items(), starts, strict=True):
        labels = "".join(f' ComponentName{i}="{label}"' for i, label in enumerate(_COMPONENTS.get(name, ())))
        width = f' NumberOfComponents="{first.shape[1]}"' if first.ndim == 2 else ""
        number = first.dtype.name.capitalize().replace("Ui", "UI")
        sections[section] = sections.get(section, "") + (
            f'<DataArray Name="{escape(name)}" type="{number}"{width}{labels} format="appended" offset="{start}"/>\n'
        )
    head = (
        '<?xml version="1.0"?>\n'
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<UnstructuredGrid>\n<Piece NumberOfPoints="{points}" NumberOfCells="{cells}">\n'
        + "".join(f"<{section}>\n{text}</{section}>\n" for section, text in sections.items())
        + '</Piece>\n</UnstructuredGrid>\n<AppendedData encoding="raw">\n_'
    ).encode()

    blocks: list[tuple[int, bytes | np.ndarray]] = []
    if comm.rank == 0:
        blocks += [(0, head), (len(head) + (totals + 8).sum(), b"\n</AppendedData>\n</VTKFile>\n")]
        blocks += [
            (len(head) + start, np.uint64(size).tobytes()) for start, size in zip(starts, totals, strict=True)
        ]
    for start, size, pieces_of in zip(starts, sizes.swapaxes(0, 1), arrays.values(), strict=True):
        for i, part in enumerate(pieces_of):
            blocks.append((len(head) + start + 8 + size[:, :i].sum() + size[: comm.rank, i].sum(), part))
    write_blocks(comm, path, blocks)
