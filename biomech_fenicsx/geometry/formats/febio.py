"""The mesh of an FEBio model, in the formats 2 to 4."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...core.errors import InputError, at
from ...core.formats.grid import numbers
from ...core.formats.text import content, parse_xml
from ...core.groups import joined
from ...core.validation import choice
from ...runtime.inputs import is_there
from ..merging import Tie
from .contents import positions
from .raw import RawMesh

_KINDS = {"tet": "tetra", "ut": "tetra", "hex": "hexahedron", "penta": "wedge", "pyra": "pyramid"}
_KINDS |= {"tri": "triangle", "quad": "quad", "q": "quad", "line": "line", "truss": "line"}


def read_febio(path: Path) -> RawMesh:
    sections = _sections(path)
    items = [item for section in sections if section.tag in ("Mesh", "Geometry") for item in section]
    raw = RawMesh(np.empty((0, 3)))
    model = _Part(raw)
    model.read(items)
    parts = {item.get("name", ""): item for item in items if item.tag == "Part"}
    instances = [item for item in items if item.tag == "Instance"]
    for instance in instances:
        name, first = instance.get("name") or instance.attrib["part"], len(raw.points)
        part = choice("part", instance.get("part"), parts)
        if "from" in part.attrib:
            part = _part_from(path.parent / part.attrib["from"], part.get("name", ""))
        _Part(raw, f"{name}." if len(instances) > 1 else "").read([*part, *instance])
        raw.points[first:] = _placed(raw.points[first:], instance)
    if unused := set(parts) - {instance.get("part") for instance in instances}:
        raw.warnings.append(
            f"{len(unused)} part(s) have no instance, and are left out: {', '.join(sorted(unused))}."
        )

    for name in (section.attrib["name"] for section in sections if section.tag == "Missing"):
        raw.warnings.append(f"the included file {name} does not exist. Any mesh or set in it is missing.")

    pairs = {item.get("name"): item for item in items if item.tag == "SurfacePair"}
    for contact in (item for section in sections for item in section.iter("contact")):
        if contact.get("type", "").startswith("tied"):
            model.tie(contact, pairs.get(contact.get("surface_pair")))
    for item in (item for section in sections if section.tag == "MeshData" for item in section):
        model.read_data(item)
    return raw


def _sections(path: Path, depth: int = 0) -> list[Element]:
    """Those of a file, with the files that it includes or takes a section from."""
    if depth > 8:
        raise InputError("its files include one another in a cycle. Remove the loop.")
    sections = []
    for section in parse_xml(content(path)):
        name = (section.text or "").strip() if section.tag == "Include" else section.get("from")
        if not name:
            sections.append(section)
        elif section.tag in ("Include", "Mesh", "Geometry", "MeshData"):
            other = path.parent / name.replace("\\", "/")
            if is_there(other) or section.tag != "Include":
                with at(name):
                    sections += [
                        each for each in _sections(other, depth + 1) if section.tag in ("Include", each.tag)
                    ]
            else:
                sections.append(Element("Missing", name=name))
    return sections


def _part_from(path: Path, name: str) -> Element:
    with at(path.name):
        parts = {
            part.get("name", ""): part for section in _sections(path) for part in section.findall("Part")
        }
        return choice("part", name, parts)


def _placed(x: np.ndarray, instance: Element) -> np.ndarray:
    """Scaled, then turned, then moved."""
    from scipy.spatial.transform import Rotation

    steps = {item.tag: item for item in instance.iter()}
    if "scale" in steps:
        x = x * _row(steps["scale"])
    if "rotate" in steps:
        kind = steps["rotate"].get("type", "quaternion").lower()
        if kind not in ("quaternion", "vector"):
            raise InputError(
                f"an instance's rotation of the type {kind!r} is not read. Give it as a quaternion."
            )
        turn = _row(steps["rotate"])
        x = (
            Rotation.from_quat(turn) if kind == "quaternion" else Rotation.from_rotvec(turn, degrees=True)
        ).apply(x)
    return x + _row(steps["translate"]) if "translate" in steps else x


@dataclass
class _Part:
    """The model, or an instance of a part, which has labels of its own and adds to the model's mesh."""

    raw: RawMesh
    prefix: str = ""
    node_labels: list[int] = field(default_factory=list)
    cell_labels: list[int] = field(default_factory=list)
    ordered: dict[str, np.ndarray] = field(default_factory=dict)  # each set's cells as they are listed

    def read(self, items: list[Element]) -> None:
        raw = self.raw
        self.first_node, self.first_cell = len(raw.points), raw.cell_count
        nodes = [node for item in items if item.tag == "Nodes" for node in item]
        self.node_labels = [int(node.attrib["id"]) for node in nodes]
        raw.points = np.vstack([raw.points, _table(nodes).reshape(len(nodes), 3)])
        for item in items:
            name = self.prefix + (item.get("name") or item.get("elset") or item.get("mat") or item.tag)
            if item.tag == "Elements":
                self._elements(name, item)
            elif item.tag == "Surface":
                raw.faces.setdefault(name, []).extend(self._faces(item))
            elif item.tag == "NodeSet":
                raw.node_sets[name] = self._node_set(item)
            elif item.tag == "Edge":
                raw.node_sets[name] = joined([self.nodes(_row(line)) for line in item])
            elif item.tag == "ElementSet":
                raw.groups |= {
                    key: np.arange(0) for key in raw.groups if key[1] == name
                }  # it replaces a block
                labels = np.array(_labels(item), dtype=np.int64)
                known = labels[np.isin(labels, self.cell_labels)]
                self.ordered[name] = self.first_cell + positions(self.cell_labels, known, "element")
                raw.group_any(name, self.ordered[name])
            elif item.tag == "Nodes" and "name" in item.attrib:
                raw.notes.append(f"the block {name!r} of {len(item)} nodes is not kept as a node set.")
            elif item.tag == "DiscreteSet":
                raw.warnings.append(f"the {len(item)} spring(s) of {name!r} are left out, and carry no load.")
            elif item.tag in ("ElementData", "PartList"):
                raw.notes.append(f"the {item.tag} {name!r}, of {len(item) or 1} entries, is not read.")

    def nodes(self, labels: np.ndarray | list[int]) -> np.ndarray:
        return self.first_node + positions(self.node_labels, labels, "node")

    def _elements(self, name: str, item: Element) -> None:
        # Format 1 names the type in each element's tag, with its material.
        batches: dict[tuple[str, str], list[Element]] = {}
        for element in item:
            own = self.prefix + element.attrib["mat"] if "mat" in element.attrib else name
            batches.setdefault((item.get("type", element.tag).lower(), own), []).append(element)
        for (kind, own), elements in batches.items():
            family = re.split(r"\d", kind)[0]
            block = self.raw.add(_KINDS.get(family, kind), self.nodes(_table(elements)))
            self.raw.group(block.dim, own, block.ids)
            self.ordered[own] = self.raw.groups[block.dim, own]
            self.cell_labels += [int(element.attrib["id"]) for element in elements]
            if block.dim < 3:
                self.raw.add_structural(kind, block.ids)

    def _faces(self, surface: Element) -> list[np.ndarray]:
        tags = dict.fromkeys(facet.tag for facet in surface if facet.tag.startswith(("tri", "quad")))
        return [self.nodes(_table(surface.findall(tag))[:, : 3 if tag[0] == "t" else 4]) for tag in tags]

    def _node_set(self, item: Element) -> np.ndarray:
        names = [
            child.get("name") or child.get("node_set") or child.get("nset")
            for child in item
            if "id" not in child.attrib
        ]
        inner = [choice("node set", f"{self.prefix}{name}", self.raw.node_sets) for name in names if name]
        lists = [_labels(child) for child in item if child.tag == "node_list"]
        return joined([*inner, *map(self.nodes, [_labels(item), *lists])])

    def tie(self, contact: Element, pair: Element | None) -> None:
        name = contact.get("name") or contact.get("surface_pair") or contact.attrib["type"]
        if pair is None:
            sides = [self._faces(surface) for surface in contact.findall("surface")]
        else:
            sides = [
                self.raw.faces.get(side.get("surface") or (side.text or "").strip(), []) for side in pair
            ]
        first, second, *_ = [*map(joined, sides), np.arange(0), np.arange(0)]
        self.raw.ties.append(Tie(name, first, second))

    def read_data(self, item: Element) -> None:
        """Data by element, if it is a row of numbers for each."""
        name = item.get("name") or item.get("var") or item.get("type") or item.tag
        ids = self.ordered.get(item.get("elem_set", ""))
        widths = {
            (row.text or "").count(",") if (row.text or "").strip() and "lid" in row.attrib else -1
            for row in item
        }
        if item.tag == "ElementData" and ids is not None and len(widths) == 1 and -1 not in widths:
            try:
                self.raw.add_values(name, ids[[int(row.attrib["lid"]) - 1 for row in item]], _table(item))
                return
            except ValueError:  # formulas, or rows unlike those of another set
                pass
        self.raw.notes.append(f"the {item.tag} {name!r}, of {len(item)} entries, is not read.")


def _row(item: Element) -> np.ndarray:
    return numbers((item.text or "").replace(",", " "))


def _table(items: Iterable[Element]) -> np.ndarray:
    rows = [item.text or "" for item in items]
    return numbers(" ".join(rows).replace(",", " ")).reshape(len(rows), -1 if rows else 0)


def _labels(group: Element) -> list[int]:
    """A set lists its members as children, or since format 4 as text, which may hold ranges."""
    spans = [[int(n) for n in word.split(":")] for word in (group.text or "").split(",") if word.strip()]
    listed = [
        n for first, *rest in spans for n in range(first, (rest or [first])[0] + 1, (rest[1:] or [1])[0])
    ]
    return listed + [int(child.attrib["id"]) for child in group if "id" in child.attrib]
