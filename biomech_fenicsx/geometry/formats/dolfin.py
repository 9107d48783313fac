"""The XML meshes of legacy FEniCS, with the files of markers that dolfin-convert writes beside them."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...core.errors import InputError
from ...core.formats.text import content, parse_xml
from ...core.validation import choice
from ...runtime.inputs import is_there
from .contents import positions
from .raw import RawMesh

_KINDS = {"tetrahedron": ("tetra", 4), "triangle": ("triangle", 3)}


def read_dolfin(path: Path) -> RawMesh:
    root = parse_xml(content(path))
    if (mesh := root.find("mesh")) is None:
        raise InputError(
            "this XML file holds no DOLFIN mesh. Name the mesh; files of markers are found beside it."
        )
    kind, size = choice("cell type", mesh.get("celltype"), _KINDS)
    vertices = _table(mesh.findall("vertices/*"), ["index", "x", "y", "z"])
    cells = _table(mesh.findall("cells/*"), ["index", *(f"v{i}" for i in range(size))])
    vertices, cells = vertices[np.argsort(vertices[:, 0])], cells[np.argsort(cells[:, 0])]
    raw = RawMesh(vertices[:, 1:])
    # DOLFIN sorts the nodes of a cell, and numbers each facet after the node opposite.
    nodes = np.sort(positions(vertices[:, 0], cells[:, 1:], "vertex"), axis=1)
    raw.add(kind, nodes)
    raw.oriented = False

    stem, _, suffix = path.name.rpartition(".xml")
    markers = {f"domains{i or ''}": each for i, each in enumerate(mesh.findall("domains/*"))}
    for name in ("physical_region", "facet_region"):
        if is_there(beside := path.with_name(f"{stem}_{name}.xml{suffix}")):
            markers[name] = parse_xml(content(beside))[0]
    for name, item in markers.items():
        _read_markers(raw, nodes, name, next(item.iter("mesh_value_collection"), item))
    raw.notes += [f"its data {item.get('name')!r} is not read." for item in mesh.findall("data/*")]
    return raw


def _read_markers(raw: RawMesh, nodes: np.ndarray, name: str, item: Element) -> None:
    dim, size = int(item.attrib["dim"]), nodes.shape[1]
    by_cell = item.tag == "mesh_value_collection"
    table = _table(list(item), ["cell_index" if by_cell else "index", "local_entity", "value"])
    index, local = table[:, :2].astype(int).T
    facets = nodes[:, [np.delete(np.arange(size), i) for i in range(size)]]
    if dim == size - 1:
        raw.add_values(name, index, table[:, 2])
    elif dim == size - 2 and by_cell:
        raw.add_values(name, raw.add("polygon", facets[index, local]).ids, table[:, 2])
    else:
        raw.warnings.append(
            f"the {len(table)} markers of {name} are not read, because they use a numbering that is not in the file. "
            "Read the Gmsh file that they came from, or write them as XDMF."
        )
    raw.tag_arrays.add(name)


def _table(items: list[Element], keys: list[str]) -> np.ndarray:
    return np.array([[item.get(key, 0) for key in keys] for item in items], dtype=float).reshape(
        -1, len(keys)
    )
