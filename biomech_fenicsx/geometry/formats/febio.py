"""The mesh of an FEBio model, in the formats 2.5 to 4."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...core.files import decode
from .raw import RawMesh, positions

_KINDS = {
    "tet4": "tetra",
    "tet10": "tetra10",
    "hex8": "hexahedron",
    "hex20": "hexahedron20",
    "hex27": "hexahedron27",
}
_SHELLS = ("tri", "quad", "line", "q4", "truss")


def _rows(parent: ElementTree.Element) -> list[list[str]]:
    return [(child.text or "").split(",") for child in parent]


def _ids(group: ElementTree.Element) -> list[int]:
    """A set lists its members as children, or since format 4 as text, which may hold ranges."""
    spans = [[int(n) for n in word.split(":")] for word in (group.text or "").split(",") if word.strip()]
    listed = [
        n for first, *rest in spans for n in range(first, (rest or [first])[0] + 1, (rest[1:] or [1])[0])
    ]
    return listed + [int(child.attrib["id"]) for child in group]


def read_febio(path: Path) -> RawMesh:
    root = ElementTree.fromstring(decode(path.read_bytes()))
    items = [item for section in root if section.tag in ("Mesh", "Geometry") for item in section]
    nodes = [node for item in items if item.tag == "Nodes" for node in item]
    raw = RawMesh(np.array([(node.text or "").split(",") for node in nodes], dtype=float).reshape(-1, 3))
    node_ids, cell_ids = [int(node.attrib["id"]) for node in nodes], list[int]()
    for item in items:
        name = item.get("name") or item.get("elset") or item.get("mat") or item.tag
        kind = item.get("type", "").lower()
        if item.tag == "Elements" and not kind.startswith(_SHELLS):
            raw.regions[name] = np.r_[
                raw.regions.get(name, np.arange(0)), raw.cell_count : raw.cell_count + len(item)
            ]
            raw.add(_KINDS.get(kind.partition("g")[0], kind), positions(node_ids, _rows(item), "node"))
            cell_ids += [int(element.attrib["id"]) for element in item]
        elif item.tag == "Surface":
            for shape, corners in (("tri", 3), ("quad", 4)):
                if rows := [
                    row[:corners]
                    for facet, row in zip(item, _rows(item), strict=True)
                    if facet.tag.startswith(shape)
                ]:
                    raw.surfaces.setdefault(name, []).append(positions(node_ids, rows, "node"))
        elif item.tag == "NodeSet":
            raw.node_sets[name] = positions(node_ids, _ids(item), "node")
        elif item.tag == "ElementSet":
            raw.regions[name] = np.flatnonzero(np.isin(cell_ids, _ids(item)))
    return raw
