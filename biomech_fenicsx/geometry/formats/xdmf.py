"""XDMF, as DOLFINx, meshio and older FEniCS write it. meshio refuses several of their spellings."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...core.errors import InputError
from .raw import RawMesh

_KINDS = {
    "tetrahedron": "tetra",
    "tet": "tetra",
    "hex": "hexahedron",
    "quadrilateral": "quad",
    "tri": "triangle",
    "polyline": "line",
    "polyvertex": "vertex",
}
_MIXED = {
    4: ("triangle", 3),
    5: ("quad", 4),
    6: ("tetra", 4),
    7: ("pyramid", 5),
    8: ("wedge", 6),
    9: ("hexahedron", 8),
}
_MIXED |= {
    36: ("triangle6", 6),
    37: ("quad8", 8),
    38: ("tetra10", 10),
    48: ("hexahedron20", 20),
    50: ("hexahedron27", 27),
}


def _data(parent: ElementTree.Element, folder: Path) -> np.ndarray:
    item = parent.find("DataItem")
    if item is None:
        raise ValueError(f"{parent.tag} has no DataItem")
    text, shape = (item.text or "").strip(), [int(n) for n in item.attrib["Dimensions"].split()]
    if item.get("Format", "XML").upper() == "XML":
        return np.array(text.split(), dtype=float).reshape(shape)
    import h5py

    file, _, name = text.rpartition(":")
    if not (folder / file).is_file():
        raise InputError(f"its data file {file} does not exist. Keep it beside this one.")
    with h5py.File(folder / file, "r") as heavy:
        return np.asarray(heavy[name]).reshape(shape)


def _blocks(topology: ElementTree.Element, folder: Path) -> list[tuple[str, np.ndarray]]:
    name, _, _ = topology.get("TopologyType", topology.get("Type", "")).lower().partition("_")
    cells = _data(topology, folder).astype(np.int64)
    if name != "mixed":
        kind = _KINDS.get(name.rstrip("0123456789"), name.rstrip("0123456789"))
        cells = cells.reshape(int(topology.get("NumberOfElements", len(cells))), -1)
        return [(kind + str(cells.shape[1]) * (cells.shape[1] > (4 if kind == "tetra" else 8)), cells)]
    blocks, flat, i = list[tuple[str, list[list[int]]]](), cells.ravel().tolist(), 0
    while i < len(flat):
        counted = flat[i] in (1, 2)  # vertices and lines say how many nodes they have
        kind, size = ("line", flat[i + 1]) if counted else _MIXED[flat[i]]
        if not blocks or (blocks[-1][0], len(blocks[-1][1][0])) != (kind, size):
            blocks.append((kind, []))
        blocks[-1][1].append(flat[i + 1 + counted : (i := i + 1 + counted + size)])
    return [(kind, np.array(rows)) for kind, rows in blocks]


def read_xdmf(path: Path) -> RawMesh:
    root, folder = ElementTree.parse(path).getroot(), path.parent
    raw = RawMesh(_data(next(root.iter("Geometry")), folder))
    for grid in root.iter("Grid"):
        fields = {
            a.get("Name", ""): (a.get("Center", "Node").lower(), _data(a, folder))
            for a in grid.findall("Attribute")
        }
        raw.arrays |= {name: values for name, (_, values) in fields.items()}
        if (topology := grid.find("Topology")) is None:
            continue
        by_cell = {
            name: x.ravel()
            for name, (at, x) in fields.items()
            if at == "cell" and x.size == len(x) and (x % 1 == 0).all()
        }
        tags, start = by_cell.get("gmsh:physical", next(iter(by_cell.values()), None)), 0
        # DOLFINx repeats the cells, or some of them, in a grid of their tags. `RawMesh.whole` merges them.
        for kind, cells in _blocks(topology, folder):
            raw.add(kind, cells, None if tags is None else tags[start : (start := start + len(cells))])
    return raw
