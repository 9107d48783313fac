"""XDMF, as DOLFINx, meshio, ParaView and older FEniCS write it. meshio refuses several of their spellings."""

from collections.abc import Callable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...core.errors import InputError
from ...core.formats.grid import numbers
from ...core.formats.text import content, parse_xml
from ...runtime.inputs import note_read
from ..mixed import SHAPES
from .raw import RawMesh

_KINDS = {
    "tetrahedron": "tetra",
    "tet": "tetra",
    "hex": "hexahedron",
    "quadrilateral": "quad",
    "tri": "triangle",
}
_KINDS |= {"polyline": "line", "edge": "line", "polyvertex": "vertex"}
# The codes of a mixed topology. Cells of no fixed size say how many nodes they have.
_MIXED = {
    1: ("vertex", 0),
    2: ("line", 0),
    3: ("polygon", 0),
    4: ("triangle", 3),
    5: ("quad", 4),
    6: ("tetra", 4),
}
_MIXED |= {7: ("pyramid", 5), 8: ("wedge", 6), 9: ("hexahedron", 8), 34: ("line", 3), 35: ("quad", 9)}
_MIXED |= {36: ("triangle", 6), 37: ("quad", 8), 38: ("tetra", 10), 39: ("pyramid", 13), 40: ("wedge", 15)}
_MIXED |= {41: ("wedge", 18), 48: ("hexahedron", 20), 49: ("hexahedron", 24), 50: ("hexahedron", 27)}


def read_xdmf(path: Path) -> RawMesh:
    root = parse_xml(content(path))
    file, raw = XdmfFile(root, path.parent), RawMesh(np.empty((0, 3)))
    if root.find(".//Geometry") is None:
        raise InputError("it has no Geometry, so it holds no mesh. Name the file that does.")
    meshes: list[tuple[np.ndarray, int]] = []  # each set of points, and the number of its first
    first, main, at_nodes = 0, np.arange(0), dict[str, dict[int, np.ndarray]]()
    for grid in grids(root, raw.notes):
        if (geometry := grid.find("Geometry")) is not None:
            points = file.points(geometry)
            known = [start for x, start in meshes if np.array_equal(x, points)]
            first = known[0] if known else sum(len(x) for x, _ in meshes)
            meshes += [] if known else [(points, first)]
        ids = main  # DOLFINx includes the mesh in the grid of a function, and repeats cells in that of tags
        if (topology := grid.find("Topology")) is not None:
            start = raw.cell_count
            for kind, nodes, places in file.cells(topology):
                raw.add(kind, first + nodes, start + places)
            ids = np.arange(start, raw.cell_count)
            main = main if len(main) else ids
        for item in grid.findall("Attribute"):
            name, centre = item.get("Name", ""), item.get("Center", "Node").lower()
            if centre not in ("node", "cell") or item.get("ItemType") == "FiniteElementFunction":
                raw.notes.append(f"the array {name!r} is not read, since it is neither by node nor by cell.")
            elif centre == "node":
                at_nodes.setdefault(name, {})[first] = file.data(item)
            elif (values := file.data(item)).size % max(len(ids), 1) or not len(ids):
                raw.notes.append(
                    f"the array {name!r} of {len(values)} rows is not read: its grid has {len(ids)} cells."
                )
            else:
                raw.add_values(name, ids, values.reshape(len(ids), -1))
    raw.points = np.vstack([x for x, _ in meshes])
    for name, parts in at_nodes.items():
        if len(values := np.concatenate(list(parts.values()))) == len(raw.points):
            raw.point_data[name] = values
        else:
            raw.notes.append(
                f"the array {name!r} of {len(values)} rows is not read: it is not at all the nodes."
            )
    raw.tag_arrays = set(raw.cell_data)
    return raw


def grids(parent: Element, notes: list[str]) -> Iterator[Element]:
    """Those with cells or arrays. Of a series in time, the last has the arrays and may lean on the first."""
    children = parent.findall("Grid") or parent.findall("Domain")
    if parent.get("CollectionType", "").lower() == "temporal" and len(children) > 1:
        notes.append(
            f"the series {parent.get('Name', '')!r} has {len(children)} times, and the last is read."
        )
        last = children[-1]
        last.extend(
            [
                item
                for tag in ("Topology", "Geometry")
                if last.find(tag) is None
                for item in children[0].findall(tag)
            ]
        )
        children = [last]
    if parent.tag == "Grid" and not children:
        notes += [f"the set {item.get('Name', '')!r} is not read." for item in parent.findall("Set")]
        yield parent
    for child in children:
        yield from grids(child, notes)


class XdmfFile:
    """`share` chooses the rows of each array that are read, from their number. By default all are."""

    def __init__(self, root: Element, folder: Path, share: Callable[[int], slice] | None = None) -> None:
        self.root, self.folder, self._share = root, folder, share

    def _referred(self, item: Element) -> Element:
        if not (reference := item.get("Reference")):
            return item
        path = ((item.text or "") if reference.upper() == "XML" else reference).strip()
        if (found := self.root.find("." + path.removeprefix("/Xdmf"))) is None:
            raise InputError(f"the reference {path!r} is not found. Write the data in its place.")
        return found

    def points(self, geometry: Element) -> np.ndarray:
        geometry = self._referred(geometry)
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        if kind not in ("XYZ", "XY", "X_Y_Z", "X_Y"):
            raise InputError(f"a geometry of the type {kind} is not read. Save it as an unstructured grid.")
        if "_" in kind:
            points = np.column_stack([self._values(item).ravel() for item in geometry.findall("DataItem")])
        else:
            points = self.data(geometry)
            if self._share and points.ndim != 2:
                raise ValueError("its rows are not points")
            points = points if points.ndim == 2 else points.reshape(-1, len(kind))
        return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])

    def data(self, parent: Element) -> np.ndarray:
        if (item := parent.find("DataItem")) is None:
            raise ValueError(f"{parent.tag} has no DataItem")
        return self._values(item)

    def _values(self, item: Element) -> np.ndarray:
        item = self._referred(item)
        if (kind := item.get("ItemType", "Uniform")).lower() != "uniform":
            raise InputError(f"data of the type {kind} is not read. Save the mesh as .vtu.")
        text, shape = (item.text or "").strip(), [int(n) for n in item.attrib["Dimensions"].split()]
        form = item.get("Format", "XML").upper()
        rows = self._share(shape[0]) if self._share else slice(None)
        if form == "XML":
            return numbers(text).reshape(shape)[rows]
        file, _, name = (text, "", "") if form == "BINARY" else text.rpartition(":")
        if not (self.folder / file).is_file():
            raise InputError(f"its data file {file} does not exist. Keep it beside this one.")
        if form == "BINARY":
            letter = item.get("NumberType", item.get("DataType", "Float"))[0].lower()
            dtype = f"{'>' if item.get('Endian') == 'Big' else '<'}{letter.replace('c', 'i')}{item.get('Precision', 4)}"
            return np.array(
                np.memmap(self.folder / file, dtype, "r", int(item.get("Seek", 0)), tuple(shape))[rows]
            )
        import h5py

        note_read(self.folder / file)
        with h5py.File(self.folder / file, "r") as heavy:
            stored = heavy[name]
            if stored.shape[:1] != tuple(shape[:1]) or stored.size != np.prod(shape):
                return np.asarray(stored).reshape(shape)[rows]
            return stored[rows].reshape(len(range(shape[0])[rows]), *shape[1:])

    def cells(self, topology: Element) -> list[tuple[str, np.ndarray, np.ndarray]]:
        """For each kind: its name, its rows of nodes, and their places in the topology."""
        topology = self._referred(topology)
        name = topology.get("TopologyType", topology.get("Type", "")).lower()
        if name.endswith("mesh"):
            raise InputError(f"a topology of the type {name} is not read. Save it as an unstructured grid.")
        cells = self.data(topology).astype(np.int64)
        if self._share and (name == "mixed" or cells.ndim != 2):
            raise ValueError("its rows are not cells")
        if not cells.size and not self._share:
            return []
        if name == "mixed":
            return _mixed(cells.ravel().tolist())
        family = name.partition("_")[0].rstrip("0123456789")
        kind = _KINDS.get(family, family)
        count = topology.get("NumberOfElements") or topology.get("Dimensions", "").partition(" ")[0]
        if count and not self._share:
            cells = cells.reshape(int(count), -1)
        elif cells.ndim > 2:
            cells = cells.reshape(len(cells), -1)
        elif cells.ndim == 1:
            cells = cells.reshape(
                -1, int(topology.get("NodesPerElement") or name.partition("_")[2] or SHAPES[kind].corners)
            )
        return [(kind, cells - int(topology.get("BaseOffset", 0)), np.arange(len(cells)))]


def _mixed(flat: list[int]) -> list[tuple[str, np.ndarray, np.ndarray]]:
    rows, i, count = dict[tuple[str, int], list[list[int]]](), 0, 0
    while i < len(flat):
        if flat[i] not in _MIXED:
            kind = "polyhedra" if flat[i] == 16 else f"cells of XDMF's type {flat[i]}"
            raise InputError(
                f"it has {kind}, which are not read. Use linear or quadratic cells of the usual kinds."
            )
        kind, size = _MIXED[flat[i]]
        start, size = (i + 1, size) if size else (i + 2, flat[i + 1])
        if size < 1:
            raise ValueError("a cell has no nodes")
        rows.setdefault((kind, size), []).append([count, *flat[start : start + size]])
        i, count = start + size, count + 1
    tables = [(kind, np.array(table)) for (kind, _), table in rows.items()]
    return [(kind, table[:, 1:], table[:, 0]) for kind, table in tables]
