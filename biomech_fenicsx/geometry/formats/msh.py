"""Gmsh's files, and those of Fluent, which have the same suffix."""

import re
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from ...core.errors import InputError
from ...core.formats.text import content, copy_of, text_of
from ..gmsh_session import gmsh_session
from .contents import positions
from .others import from_meshio, read_with_meshio
from .raw import RawMesh


def read_msh(path: Path) -> RawMesh:
    data = content(path).lstrip()
    if data.startswith(b"("):
        return read_with_meshio(path, "ansys")
    if data.startswith(b"$NOD"):
        return _format_1(text_of(path))
    if not (
        head := re.match(
            rb"(?:\$Comments.*?\$EndComments\s*)?(\$MeshFormat)\s+(\d)\S*\s+(\d)", data, re.DOTALL
        )
    ):
        raise InputError(
            "it does not begin as a mesh of Gmsh or Fluent does. Check its format and its suffix."
        )
    if b"$EndElements" not in data:
        raise InputError("the file is cut short: its elements do not end. Export or copy it again.")
    if head[3] == b"0":  # text, which the libraries take only as Gmsh writes it
        data = re.sub(rb"[ \t]*\n\s*", b"\n", text_of(path).encode()).lstrip()
    with copy_of(data[data.index(b"$MeshFormat") :], "mesh.msh") as plain:
        return _format_2(plain) if head[2] == b"2" else _format_4(plain)


def _format_1(text: str) -> RawMesh:
    nodes, elements = (
        text[text.index(f"${key}") : text.index(f"$END{key}")].split()[2:] for key in ("NOD", "ELM")
    )
    table, flat = np.array(nodes, dtype=float).reshape(-1, 4), list(map(int, elements))
    rows, i, count = dict[int, list[list[int]]](), 0, 0
    while i < len(flat):  # its number, type, physical group, entity and number of nodes, and these
        end = i + 5 + flat[i + 4]
        rows.setdefault(flat[i + 1], []).append([count, flat[i + 2], *flat[i + 5 : end]])
        i, count = end, count + 1
    raw = RawMesh(table[:, 1:])
    for kind, cells in ((kind, np.array(each)) for kind, each in rows.items()):
        block = raw.add(_kind(kind), positions(table[:, 0], cells[:, 2:], "node"), cells[:, 0])
        raw.group_by(block.dim, block.ids, cells[:, 1])
    return raw


def _format_2(path: Path) -> RawMesh:
    """Each element has its own group here, which meshio keeps and Gmsh spreads over the element's entity."""
    try:
        mesh = meshio.gmsh.read(path)
    except KeyError:  # a kind of element that meshio does not know
        return _format_4(path)
    raw = from_meshio(mesh)
    names = {(int(dim), int(tag)): name for name, (tag, dim) in mesh.field_data.items()}
    for block, tags in zip(raw.blocks, mesh.cell_data.get("gmsh:physical", ()), strict=False):
        raw.group_by(block.dim, block.ids, tags, names)
    raw.notes += [
        f"the group {name!r} has 0 cells."
        for (dim, _), name in names.items()
        if (dim, name) not in raw.groups
    ]
    raw.point_data = {name: x for name, x in raw.point_data.items() if not name.startswith("gmsh:")}
    raw.cell_data = {name: x for name, x in raw.cell_data.items() if not name.startswith("gmsh:")}
    return raw


def _format_4(path: Path) -> RawMesh:
    """An entity may be in several groups here, which Gmsh keeps and meshio does not."""
    with gmsh_session() as gmsh:
        before = set(gmsh.view.getTags())
        gmsh.merge(str(path))
        model = gmsh.model
        tags, x, _ = model.mesh.getNodes()
        order = np.argsort(tags)
        raw, node = RawMesh(x.reshape(-1, 3)[order]), np.full(int(tags.max(initial=0)) + 1, -1)
        node[tags[order]] = np.arange(len(tags))
        labels = []
        for dim, entity in sorted(model.getEntities(), key=lambda entity: -entity[0]):
            for kind, elements, nodes in zip(*model.mesh.getElements(dim, entity), strict=True):
                name = _kind(kind, model.mesh.getElementProperties(kind)[0])
                block = raw.add(name, node[nodes].reshape(len(elements), -1))
                labels.append(elements)
                for tag in map(int, model.getPhysicalGroupsForEntity(dim, entity)):
                    raw.group(dim, model.getPhysicalName(dim, tag) or str(tag), block.ids, tag)
        empty = [group for group in model.getPhysicalGroups() if group not in raw.tags]
        raw.notes += [
            f"the group {model.getPhysicalName(*group) or group[1]!r} has 0 cells." for group in empty
        ]
        for view in sorted(set(gmsh.view.getTags()) - before):
            _read_view(gmsh, view, raw, node, np.concatenate(labels))
            gmsh.view.remove(view)
    return raw


def _read_view(gmsh: Any, view: int, raw: RawMesh, node: np.ndarray, labels: np.ndarray) -> None:
    name = gmsh.view.option.getString(view, "Name")
    kind, tags, values, _, width = gmsh.view.getHomogeneousModelData(view, 0)
    if kind == "ElementData":
        raw.add_values(name, positions(labels, tags, "element"), values.reshape(-1, width))
    elif kind == "NodeData" and len(tags) == len(raw.points):
        raw.point_data[name] = values.reshape(-1, width)[np.argsort(node[tags])]
    else:
        raw.notes.append(f"the view {name!r}, with {len(tags)} rows of {kind}, is not read.")


def _kind(code: int, description: str = "") -> str:
    known = {18: "wedge15", 19: "pyramid13"} | meshio.gmsh.gmsh_to_meshio_type
    flat = {"Triangle": "triangle", "Quadrilateral": "quad", "Line": "line"}.get(
        description.partition(" ")[0]
    )
    return known.get(code) or flat or description or f"{code} (Gmsh's number)"
