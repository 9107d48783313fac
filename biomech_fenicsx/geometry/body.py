"""A mesh spread over the ranks, with its regions and surfaces found by name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
import ufl

from ..errors import InputError, choice, number, place, unknown
from ..parallel import Comm, largest, total
from .frames import Frame, cartesian
from .meshdata import MeshData

type Surface = str | int | Mapping[str, float] | Sequence[Surface]

AXES = {"x": 0, "y": 1, "z": 2}


class Body:
    """What `artery`, `strip` and `from_gmsh` return.

    Attributes:
        mesh: The DOLFINx mesh.
        regions: This rank's cells of each region.
        surfaces: This rank's facets of each surface, as rows of (cell, facet in that cell).
        frame: The local frame, in which fibres are given.
    """

    def __init__(self, comm: Comm, data: MeshData | None, frame: Frame = cartesian) -> None:
        """Distribute the mesh that rank 0 holds."""
        self.comm = comm
        self.frame = frame
        self.description: dict[str, Any] = {}  # the [geometry] table of a case file that builds it again
        self.symmetry_planes: list[str] = []  # cut faces, which slide
        self.anchors: list[tuple[np.ndarray, np.ndarray]] = []  # where, and along what, it may be pinned
        self.tubular = False  # whether distances from the z axis are reported

        head = data and replace(data, points=data.points[:0], cells=data.cells[:0])
        head, size = comm.bcast((head, data and len(data.cells)))
        data = data or head
        self.cell = head.cell
        element = basix.ufl.blocked_element(self.cell.element, shape=(self.cell.dim,))
        partitioner = _in_turn if size < 8 * comm.size else None
        self.mesh = dolfinx.mesh.create_mesh(comm, data.cells, ufl.Mesh(element), data.points, partitioner)

        original = self.mesh.topology.original_cell_index
        local = np.full(size, -1, dtype=np.int32)
        local[original] = np.arange(len(original))
        self.regions = {name: np.unique(local[c][local[c] >= 0]) for name, c in head.regions.items()}
        self.surfaces = {}
        for name, facets in head.surfaces.items():
            facets = np.column_stack([local[facets[:, 0]], facets[:, 1]]).astype(np.int32)
            self.surfaces[name] = np.unique(facets[facets[:, 0] >= 0], axis=0)
        self.region_tags, self.surface_tags = head.region_tags, head.surface_tags

    def __repr__(self) -> str:
        return (
            f"<Body of {self.cell_count} {self.cell.name} cells; "
            f"regions {', '.join(self.regions)}; surfaces {', '.join(self.surfaces)}>"
        )

    @property
    def cell_count(self) -> int:
        return int(self.mesh.topology.index_map(self.cell.dim).size_global)

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest corner of the bounding box."""
        x = self.mesh.geometry.x.T
        return np.array([[s * largest(self.comm, s * row, -np.inf) for row in x] for s in (-1, 1)])

    @cached_property
    def size(self) -> float:
        """The diagonal of the bounding box."""
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))

    @cached_property
    def boundary(self) -> np.ndarray:
        """This rank's exterior facets."""
        topology, dim = self.mesh.topology, self.cell.dim
        topology.create_connectivity(dim - 1, dim)
        topology.create_connectivity(dim, dim - 1)
        facets = dolfinx.mesh.exterior_facet_indices(topology)
        kind = dolfinx.fem.IntegralType.exterior_facet
        return dolfinx.fem.compute_integration_domains(kind, topology, facets).reshape(-1, 2)

    def cell_points(self, cells: np.ndarray) -> np.ndarray:
        """The positions of the nodes of cells."""
        return self.mesh.geometry.x[self.mesh.geometry.dofmaps[0][cells]]

    def facet_points(self, facets: np.ndarray) -> np.ndarray:
        """The positions of the nodes of facets, corners first."""
        nodes = self.mesh.geometry.dofmaps[0][facets[:, :1], self.cell.facet_nodes[facets[:, 1]]]
        return self.mesh.geometry.x[nodes]

    def cells(self, region: str | int | None = None) -> np.ndarray:
        """This rank's cells of a region given by name or tag, or of the whole body."""
        if region is None:
            return np.arange(self.mesh.topology.index_map(self.cell.dim).size_local, dtype=np.int32)
        return self._group("region", region, self.regions, self.region_tags)

    def facets(self, on: Surface) -> np.ndarray:
        """This rank's facets of a surface: a name, a tag, a plane such as {"z": 0}, or a list of these."""
        if isinstance(on, Mapping):
            return self._plane(on)
        if isinstance(on, list | tuple) and on:
            return np.unique(np.vstack([self.facets(each) for each in on]), axis=0)
        return self._group("surface", on, self.surfaces, self.surface_tags)

    def _group(self, kind: str, key: Any, groups: dict[str, np.ndarray], tags: dict[int, str]) -> np.ndarray:
        if isinstance(key, Integral) and not isinstance(key, bool):
            if key not in tags:
                raise unknown(f"{kind} tag", key, [f"{tag} ({name})" for tag, name in tags.items()])
            key = tags[int(key)]
        group = choice(kind, key, groups)
        if not total(self.comm, len(group)):
            raise InputError(f"the {kind} {key!r} is empty. The mesh has: {', '.join(groups)}.")
        return group

    def _plane(self, plane: Mapping[str, float]) -> np.ndarray:
        if len(plane) != 1:
            raise InputError(f"a plane has one coordinate, such as {{ z = 0 }}, not {dict(plane)}.")
        ((name, value),) = plane.items()
        x = self.facet_points(self.boundary)[:, :, choice("coordinate", name, AXES)]
        facets = self.boundary[(np.abs(x - number(name, value)) < 1e-6 * self.size).all(axis=1)]
        if not total(self.comm, len(facets)):
            raise InputError(
                f"no face of the body lies in the plane {name} = {value:g}. The body reaches from "
                f"{place(self.bounds[0])} to {place(self.bounds[1])}, and has: {', '.join(self.surfaces)}."
            )
        return facets

    def normal(self, facets: np.ndarray) -> np.ndarray | None:
        """The unit normal of a flat surface, of either sign; None if the surface is not flat."""
        x = (self.facet_points(facets).reshape(-1, 3) - self.bounds.mean(axis=0))[:, : self.cell.dim]
        count = total(self.comm, len(x))
        x = x - total(self.comm, x.sum(axis=0)) / count
        normal = np.linalg.eigh(total(self.comm, x.T @ x))[1][:, 0]
        normal[np.abs(normal) < 1e-12] = 0
        return normal if largest(self.comm, np.abs(x @ normal)) < 1e-6 * self.size else None


def _in_turn(comm: Comm, parts: int, kinds: list[Any], cells: list[np.ndarray]) -> Any:
    """Deal the cells out like cards. The graph partitioners fail on a handful of cells."""
    corners = dolfinx.cpp.mesh.cell_num_vertices(kinds[0])
    owners = np.arange(len(cells[0]) // corners, dtype=np.int32) % parts
    return dolfinx.graph.adjacencylist(owners.reshape(-1, 1))._cpp_object
