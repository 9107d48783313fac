"""Gmsh's files."""

from pathlib import Path

import meshio
import numpy as np

from ...core.errors import InputError
from ..gmsh_session import gmsh_session, named_curves_and_points
from .raw import RawMesh


def read_msh(path: Path) -> RawMesh:
    content = path.read_bytes()
    if not content.lstrip().startswith(b"$MeshFormat"):
        raise InputError("this is no Gmsh mesh of format 2 or 4. Export it again from Gmsh.")
    if b"$EndElements" not in content:
        raise InputError("the file is cut short: its elements do not end. Export or copy it again.")
    return _format_2(path) if content[:100].split()[1].startswith(b"2") else _format_4(path)


def _format_2(path: Path) -> RawMesh:
    """Each element has its own group here, which meshio keeps and Gmsh spreads over the element's entity."""
    mesh = meshio.gmsh.read(path)
    raw = RawMesh(mesh.points)
    names = {(int(dim), int(tag)): name for name, (tag, dim) in mesh.field_data.items()}
    for i, block in enumerate(mesh.cells):
        raw.add(block.type, block.data, mesh.cell_data.get("gmsh:physical", {i: None})[i], names)
    raw.arrays = {name: values for name, values in mesh.point_data.items() if not name.startswith("gmsh:")}
    return raw


def _format_4(path: Path) -> RawMesh:
    """An entity may be in several groups here, which Gmsh keeps and meshio does not."""
    with gmsh_session() as gmsh:
        gmsh.merge(str(path))
        model = gmsh.model
        tags, x, _ = model.mesh.getNodes()
        order = np.argsort(tags)
        raw, node = RawMesh(x.reshape(-1, 3)[order]), np.full(int(tags.max()) + 1, -1)
        node[tags[order]] = np.arange(len(tags))
        for dim, entity in model.getEntities(3) + model.getEntities(2):
            groups = {
                (dim, int(tag)): model.getPhysicalName(dim, tag) or str(tag)
                for tag in model.getPhysicalGroupsForEntity(dim, entity)
            }
            for kind, elements, nodes in zip(*model.mesh.getElements(dim, entity), strict=True):
                name, cells = meshio.gmsh.gmsh_to_meshio_type[kind], node[nodes].reshape(len(elements), -1)
                cells = cells[:, _TO_VTK.get(cells.shape[1] if dim == 3 else 0, slice(None))]
                start = raw.cell_count
                raw.add(name, cells)
                for (_, tag), group in groups.items():
                    if dim == 2:
                        raw.add(name, cells, np.full(len(cells), tag), groups)
                    else:
                        raw.regions[group] = np.r_[
                            raw.regions.get(group, np.arange(0)), start : raw.cell_count
                        ]
                        raw.region_tags[tag] = group
        raw.lines = {name: node[nodes] for name, nodes in named_curves_and_points(model, 3).items()}
    return raw


_HEXAHEDRON = [0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]
_TO_VTK = {10: [0, 1, 2, 3, 4, 5, 6, 7, 9, 8], 20: _HEXAHEDRON, 27: [*_HEXAHEDRON, *range(20, 27)]}
