"""A mesh as a file has it, and how it becomes one that can be solved on."""

import copy
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import InputError, place
from ...core.groups import joined
from ...core.validation import choice
from ..conversion import facets_of_set, must_split, of_one_kind, surface_facets
from ..flat import extrude, lay_flat, plane_normal
from ..merging import Tie, Unmatched, merge_nodes, seams, tied_surfaces
from ..meshdata import Conversion, MeshData
from ..mixed import Block, MixedMesh, keys
from .contents import Contents, by_kind, is_read
from .tagging import group_by_arrays


@dataclass(frozen=True)
class ReadOptions:
    """Those of `read_mesh`, with lengths in the file's unit."""

    region_array: str | None = None
    merge: bool | None = None
    merge_distance: float | None = None
    reduction: str | None = None
    thickness: float | None = None
    thickness_cells: int = 1
    order: int = 2


class RawMesh(Contents):
    def nodes_at(self, points: np.ndarray) -> np.ndarray:
        """Our nodes at the positions of another file's, or -1."""
        if points.shape == self.points.shape and np.array_equal(points, self.points):
            return np.arange(len(points))
        from scipy.spatial import KDTree

        distance, nodes = KDTree(self.points).query(points)
        return np.where(distance < 1e-5 * np.ptp(self.points, axis=0).max(), nodes, -1)

    def take_surfaces(self, other: "RawMesh", name: str, by_tags: bool = True) -> None:
        """Add those of another file. If it has no groups, all its facets are one surface of that name."""
        dim = self.dim - 1
        if by_tags:
            group_by_arrays(other, dim)
        surfaces = other._surfaces(dim) or {name: [b.corners for b in other.cells(other.ids(dim))]}
        if not any(surfaces.values()):
            raise InputError("it has no facets. Name a file of the mesh's surfaces.")
        nodes = self.nodes_at(other.points)
        for key, parts in surfaces.items():
            for corners in parts:
                if (nodes[corners] < 0).any():
                    stray = other.points[corners[nodes[corners] < 0][0]]
                    raise InputError(
                        f"its node at {place(stray)} is not in the mesh. Use the facets of this mesh."
                    )
                self.faces.setdefault(key, []).append(nodes[corners])
        self.tags |= {key: tag for key, tag in other.tags.items() if key[0] == dim}
        self.warnings += [f"{name}: {text}" for text in other.warnings]
        self.notes += [f"{name}: {text}" for text in other.notes + other._arrays("not used as fields")]

    def whole(self, exclude: Sequence[str | int], options: ReadOptions) -> MeshData:
        """Convert to a mesh with one kind of cell. Everything else in the file becomes a group, or is reported."""
        if not self.ties:
            return self._converted(exclude, options)
        try:
            return copy.deepcopy(self)._converted(exclude, options)
        except Unmatched as error:  # which shows only once its nodes have been merged
            self.ties = [replace(x, between_surfaces=True) if x.name == error.name else x for x in self.ties]
            return self.whole(exclude, options)

    def _converted(self, exclude: Sequence[str | int], options: ReadOptions) -> MeshData:
        dim = self.dim
        group_by_arrays(self, dim, options.region_array)
        group_by_arrays(self, dim - 1)
        excluded = self.marked(joined([self._group(key) for key in exclude]))
        blocks, same = self._body(excluded)
        mesh = MixedMesh(
            self.points, blocks, self._surfaces(dim - 1), self._node_sets(), np.arange(len(self.points))
        )
        normal = self._plane(mesh, options)
        self._drop_facets_of(excluded, mesh)
        warnings = self.warnings + self._report_unused(mesh, excluded)

        ties = self._merge(mesh, options, warnings)
        turn = np.eye(3)
        if normal is not None and options.reduction:
            turn = lay_flat(mesh, normal, options.reduction)
        elif normal is not None and options.thickness:
            extrude(mesh, options.thickness * normal, options.thickness_cells)
        data, parents = of_one_kind(mesh, options.order)
        if must_split(mesh):
            found = " and ".join(f"{len(block.ids)} {block.name}" for block in mesh.blocks)
            mesh.notes.append(f"its {found} cells are split into {len(parents)} {data.cell.name} cells.")
            if data.cell.order > 1:
                mesh.notes.append("these are curved. To solve with degree = 1, set order = 1.")
        self._name_regions(data, parents, same)
        warnings += self._name_surfaces(data, mesh)

        ids, added = self.ids(dim), np.arange(len(data.points) - len(mesh.node_ids))
        node_ids = np.r_[mesh.node_ids, len(self.points) + added]
        data.drop_unused_points()
        data.node_ids, data.cell_ids = node_ids[data.node_ids], np.searchsorted(ids, parents)
        data.node_sets = {name: np.unique(node_ids[members]) for name, members in data.node_sets.items()}
        data.file_sizes, data.oriented = (len(self.points), len(ids)), self.oriented and dim == 3
        if (same[ids] != ids).any():
            data.distinct_ids = np.cumsum(same[ids] == ids)[np.searchsorted(ids, same[ids])] - 1
        if mesh.blocks is not blocks or must_split(mesh) or normal is not None:
            data.conversion = Conversion(self.points, self.centres()[ids], turn)
        tied_surfaces(data, [tie for tie in ties if tie.between_surfaces])
        mesh.notes += [
            f"the nodes of the tie {name!r} do not match, so its surfaces are tied." for name in data.ties
        ]
        data.warnings, data.notes = (
            warnings + seams(data, ties),
            self.notes + mesh.notes + self._arrays("available as fields"),
        )
        return data

    def _group(self, key: str | int) -> np.ndarray:
        """A region by name or tag, or else a group of shells or the like."""
        regions = {name: ids for (dim, name), ids in self.groups.items() if dim == self.dim}
        others = {name: ids for (_, name), ids in self.groups.items() if name == key and self.structural}
        return choice("region", self.tags.get((self.dim, key), str(key)), others | regions)  # type: ignore[arg-type]

    def _surfaces(self, dim: int) -> dict[str, list[np.ndarray]]:
        groups = {name: ids for (of, name), ids in self.groups.items() if of == dim}
        surfaces = {name: [block.corners for block in self.cells(ids)] for name, ids in groups.items()}
        return surfaces | {name: surfaces.get(name, []) + parts for name, parts in self.faces.items()}

    def _curves(self) -> dict[str, np.ndarray]:
        """Return the ids of the named groups of lower dimension than a surface."""
        curves: dict[str, np.ndarray] = {}
        for (dim, name), ids in self.groups.items():
            if dim < self.dim - 1 and not name.isdigit():
                curves[name] = np.r_[curves.get(name, ids[:0]), ids]
        return curves

    def _node_sets(self) -> dict[str, np.ndarray]:
        curves = {name: joined([b.nodes for b in self.cells(ids)]) for name, ids in self._curves().items()}
        return curves | self.node_sets

    def _body(self, excluded: np.ndarray) -> tuple[list[Block], np.ndarray]:
        """Its cells, each once, and for each id the first that has the same cell.

        Gmsh 2.2 writes a cell once for each of its groups, and DOLFINx once more with its tags.
        """
        blocks, same = [], np.arange(self.cell_count)
        for block in self.cells(self.ids(self.dim)):
            hashes = keys(block.nodes if block.kind == "polygon" else block.corners)
            _, first, inverse = np.unique(hashes, return_index=True, return_inverse=True)
            same[block.ids] = block.ids[first][inverse]
            excluded[same[block.ids[excluded[block.ids]]]] = True
            excluded[block.ids] = excluded[same[block.ids]]
            blocks.append(block.where((same[block.ids] == block.ids) & ~excluded[block.ids]))
        blocks = by_kind(self.without_polygons([block for block in blocks if len(block.ids)]))
        if excluded.any() and not blocks:
            raise InputError("exclude leaves no cell. Exclude fewer regions.")
        if self.dim < 2:
            raise InputError(
                f"it has no volume cells, and no surface either. {' '.join(self.warnings) or _SAVED}"
            )
        for block in (block for block in blocks if not is_read(block)):
            names = [name for (_, name), ids in self.groups.items() if np.isin(ids, block.ids).any()]
            raise InputError(
                f"it has {len(block.ids)} cell(s) of the kind {block.name}, as at "
                f"{place(self.points[block.nodes[0]].mean(axis=0))}, which is not read. Use linear or quadratic "
                "tetrahedra, hexahedra, wedges or pyramids"
                + (f", or exclude a region that has them: {', '.join(names)}." if names else ".")
            )
        return blocks, same

    def _plane(self, mesh: MixedMesh, options: ReadOptions) -> np.ndarray | None:
        """The normal of a flat mesh, which must then be a section or a sheet."""
        wanted = "reduction" if options.reduction else "thickness" if options.thickness else None
        if mesh.dim == 3:
            if wanted:
                raise InputError(f"{wanted} is for a flat mesh, and this one has volume cells. Leave it out.")
            return None
        normal = plane_normal(mesh.points[mesh.used()])
        if normal is not None and wanted:
            return normal
        count = sum(len(block.ids) for block in mesh.blocks)
        if normal is None:
            raise InputError(
                f"it has no volume cells, only a surface of {count} facets{', which is not flat' if wanted else ''}. "
                f"{_SURFACE} {_SAVED}"
            )
        raise InputError(
            f"it has no volume cells, only a flat surface of {count} facet(s). For a section, set "
            f'reduction = "plane-strain" or "axisymmetric". For a sheet, give its thickness. {_SURFACE}'
        )

    def _drop_facets_of(self, excluded: np.ndarray, mesh: MixedMesh) -> None:
        """Remove the facets of excluded cells, unless they are facets of the body too."""
        if excluded.any():
            gone = mesh.marked(joined([block.nodes for block in self.cells(np.flatnonzero(excluded))]))
            shared = joined([keys(rows) for rows in mesh.facets_within(np.flatnonzero(gone))])
            for name, parts in mesh.surfaces.items():
                mesh.surfaces[name] = [x[~gone[x].all(axis=1) | np.isin(keys(x), shared)] for x in parts]

    def _report_unused(self, mesh: MixedMesh, excluded: np.ndarray) -> list[str]:
        """Warnings of the cells that are no part of the body. What cannot matter goes into the notes."""
        warnings, solid = [], self.marked(self.ids(self.dim))
        known = excluded | solid
        for kind, ids in self.structural.items():
            if len(left := ids[~known[ids]]):
                names = [name for (_, name), members in self.groups.items() if np.isin(members, left).any()]
                warnings.append(
                    f"{len(left)} element(s) of the type {kind}{' in ' if names else ''}{', '.join(names)} are left "
                    "out and carry no load, since only solids are modelled. Mesh them as solids if they matter."
                )
                known[left] = True
        known[joined([ids for (dim, _), ids in self.groups.items() if dim == self.dim - 1])] = True
        known[joined(list(self._curves().values()))] = True
        of_solids = mesh.marked(joined([block.nodes for block in self.blocks if block.dim == self.dim]))
        on, off = Counter[str](), Counter[str]()
        for block in self.cells(np.flatnonzero(~known)):
            attached = of_solids[block.corners].all(axis=1) | (block.dim == 0)
            on[block.name] += int(attached.sum())
            off[block.name] += int((~attached).sum())
        if +on:
            mesh.notes.append(f"{_counted(on)} cell(s) are in no named group, and are not used.")
        if +off:
            warnings.append(
                f"{_counted(off)} cell(s) are not part of the body, and are left out. Mesh them as solids if they "
                "matter."
            )
        if count := np.sum(excluded & solid):
            mesh.notes.append(f"{count} cell(s) are excluded.")
        if count := np.sum(~excluded & solid) - len(np.unique(joined([block.ids for block in mesh.blocks]))):
            mesh.notes.append(f"{count} cell(s) repeat others, and count once.")
        if count := np.sum(~of_solids):
            mesh.notes.append(f"{count} node(s) belong to no cell of the body, and are left out.")
        return warnings

    def _merge(self, mesh: MixedMesh, options: ReadOptions, warnings: list[str]) -> list[Tie]:
        """Merge nodes as the options or the file ask, and return the ties that must then hold."""
        if options.merge is False:
            if self.ties:
                mesh.notes.append(f"its {len(self.ties)} tie(s) are not used.")
            return []
        used, ties = mesh.used(), []
        for tie in self.ties:
            if used[tie.first].any() and used[tie.second].any():
                ties.append(replace(tie))
            else:
                warnings.append(
                    f"the tie {tie.name!r} is left out, since one of its sides is not on the body."
                )
        everywhere = bool(options.merge or options.merge_distance or self.in_pieces)
        if everywhere or ties:
            count = merge_nodes(mesh, ties, everywhere, options.merge_distance)
            mesh.notes.append(
                f"{count} coincident node(s) are merged{'' if everywhere else ', where it ties them'}."
            )
        return ties

    def _name_regions(self, data: MeshData, parents: np.ndarray, same: np.ndarray) -> None:
        groups = {name: ids for (dim, name), ids in self.groups.items() if dim == self.dim}
        for name, ids in (groups or {"body": parents}).items():
            if len(cells := np.flatnonzero(self.marked(same[ids])[parents])):
                data.regions[name] = cells
        tags = {
            tag: name for (dim, tag), name in self.tags.items() if dim == self.dim and name in data.regions
        }
        data.region_tags = tags or dict(enumerate(data.regions, 1))
        if count := len(parents) - len(np.unique(joined(list(data.regions.values())))):
            self.notes.append(f"{count} cell(s) of the body are in no region.")

    def _name_surfaces(self, data: MeshData, mesh: MixedMesh) -> list[str]:
        warnings = []
        for name, parts in mesh.surfaces.items():
            data.surfaces[name], strays = surface_facets(mesh, data, parts)
            if strays:
                warnings.append(
                    f"{strays} facet(s) of the surface {name!r} are not faces of any cell, and are left out of it. "
                    "Mesh the surface together with the body."
                )
        for name, members in mesh.node_sets.items():
            if name in mesh.surfaces:
                mesh.notes.append(
                    f"{name!r} means the surface, and not the set of {len(members)} nodes of that name."
                )
                continue
            data.node_sets[name] = members
            if name in self.node_sets:
                data.surfaces[name] = facets_of_set(mesh, data, members)
        data.surface_tags = {tag: name for (dim, tag), name in self.tags.items() if dim == self.dim - 1}
        return warnings

    def _arrays(self, fate: str) -> list[str]:
        arrays = [(name, values, "nodes") for name, values in self.point_data.items()]
        arrays += [(name, values, "cells") for name, (_, values) in self.cell_data.items()]
        listed = [f"{name} ({len(x)} {of} × {np.prod(x.shape[1:], dtype=int)})" for name, x, of in arrays]
        return [f"these arrays are {fate}: {', '.join(listed)}."] if listed else []


_SURFACE = (
    'To build a wall around a lumen, set kind = "wall" in [geometry], or call bf.wall(path, thickness=...). '
    "To fill a solid, mesh its volume with Gmsh."
)
_SAVED = "Once any group is defined, Gmsh saves volume cells only if they are in a physical volume."


def _counted(counts: Counter[str]) -> str:
    return " and ".join(f"{count} {name}" for name, count in (+counts).items())
