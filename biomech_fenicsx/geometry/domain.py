"""A distributed mesh: its regions and surfaces by name, and their geometry."""

from collections.abc import Mapping
from functools import cached_property
from numbers import Integral
from typing import Any

import dolfinx
import numpy as np
import ufl

from ..core.errors import InputError, place, unknown
from ..core.validation import choice, entries, number, one_or_more
from ..laws.functions import Expr
from ..runtime.exchange import combined, components
from ..runtime.parallel import global_max, global_sum
from .cells import Cell
from .partition import Partition
from .refinement import Refinement
from .surfaces import On, Surface, label
from .vectors import unit

REDUCTIONS = {"plane-strain": 2, "axisymmetric": 1}  # with the coordinate that is zero in the flat mesh
AXES = {"x": 0, "y": 1, "z": 2}


def exterior_facets(mesh: dolfinx.mesh.Mesh) -> np.ndarray:
    """Return this rank's exterior facets, as rows of (cell, facet in that cell)."""
    topology, dim = mesh.topology, mesh.topology.dim
    topology.create_connectivity(dim - 1, dim)
    topology.create_connectivity(dim, dim - 1)
    facets = dolfinx.mesh.exterior_facet_indices(topology)
    kind = dolfinx.fem.IntegralType.exterior_facet
    return dolfinx.fem.compute_integration_domains(kind, topology, facets).reshape(-1, 2)


class Domain:
    """The mesh of a `Body`, which describes the attributes. Arrays over cells leave out the ghost cells."""

    def __init__(self, part: Partition, reduction: str | None = None) -> None:
        self.comm, self.mesh, self.cell = part.comm, part.mesh, part.cell
        self.cell_numbers, self.file = part.cell_numbers, part.file
        self.regions, self.region_tags = part.regions, part.region_tags
        self.surfaces, self.surface_tags = part.surfaces, part.surface_tags
        self.coarser: tuple[Domain, Refinement] | None = None  # if this one was refined from it
        self.imaged: Domain | None = None  # the loaded shape, if this one was recovered from it
        self.as_released = False  # whether it is meshed and sampled as for a checkpoint of format 1

        self.reduction = reduction
        self.depth = 2 * np.pi if reduction == "axisymmetric" else 1.0
        self.flat = np.zeros(3)  # the normal of a flat mesh
        if reduction:
            self.flat[choice("reduction", reduction, REDUCTIONS)] = 1
            self._require_flat()

    def _require_flat(self) -> None:
        if self.cell.dim != 2 or np.abs(self.bounds @ self.flat).max() > 1e-9 * self.size:
            raise InputError(
                f"{self.reduction} needs a flat mesh in the plane {'xyz'[self.flat.argmax()]} = 0."
            )
        if self.reduction == "axisymmetric" and self.bounds[0, 0] < -1e-9 * self.size:
            raise InputError("an axisymmetric mesh must lie where x, the radius, is not negative.")

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {self.cell_count} {self.cell.name} cells; "
            f"regions {', '.join(self.regions)}; surfaces {', '.join(self.surfaces)}>"
        )

    @property
    def cell_count(self) -> int:
        return int(self.mesh.topology.index_map(self.cell.dim).size_global)

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest corner of the bounding box."""
        x = self.mesh.geometry.x.T
        return np.array([[s * global_max(self.comm, s * row, -np.inf) for row in x] for s in (-1, 1)])

    @cached_property
    def size(self) -> float:
        """The diagonal of the bounding box."""
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))

    @property
    def cell_size(self) -> float:
        """A rough length of a cell's edge."""
        sides = (self.bounds[1] - self.bounds[0])[self.flat == 0]
        return float(np.prod(sides) / self.cell_count) ** (1 / self.cell.dim)

    def grad(self, u: Expr) -> Expr:
        """Return the gradient of a scalar or a vector, with the hoop terms if the body is axisymmetric."""
        if self.reduction != "axisymmetric" or not u.ufl_shape:
            return ufl.grad(u)
        return ufl.grad(u) + ufl.as_matrix([[0, -u[1], 0], [0, u[0], 0], [0, 0, 0]]) / self.weight

    @property
    def weight(self) -> Expr:
        """Return the integration weight for each unit of `depth`: the radius if the body is axisymmetric."""
        return ufl.SpatialCoordinate(self.mesh)[0] if self.reduction == "axisymmetric" else 1

    def facet_dofs(self, space: dolfinx.fem.FunctionSpace, facets: np.ndarray) -> np.ndarray:
        """The nodes of a function space on each facet."""
        closure = np.array(space.ufl_element().basix_element.entity_closure_dofs[-2])
        return space.dofmap.list[facets[:, :1], closure[facets[:, 1]]]

    def facet_count(self, space: dolfinx.fem.FunctionSpace, facets: np.ndarray) -> dolfinx.la.Vector:
        """How many of the facets, on all ranks, meet at each node of a function space."""
        count = dolfinx.la.vector(space.dofmap.index_map)
        np.add.at(count.array, self.facet_dofs(space, facets), 1)
        count.scatter_reverse(dolfinx.la.InsertMode.add)
        count.scatter_forward()
        return count

    @cached_property
    def boundary(self) -> np.ndarray:
        """This rank's exterior facets."""
        return exterior_facets(self.mesh)

    @cached_property
    def pieces(self) -> np.ndarray:
        """For each cell, the connected piece of the mesh that it belongs to. They count in the order of their cells."""
        topology, own = self.mesh.topology, self.cells()
        corners = topology.connectivity(self.cell.dim, 0).array.reshape(-1, self.cell.corner_count)[own]
        numbers = topology.index_map(0).local_to_global(corners.ravel()).reshape(corners.shape)
        first = combined(self.comm, components(self.comm, numbers), self.cell_numbers[own], np.minimum)
        return np.searchsorted(np.unique(np.concatenate(self.comm.allgather(np.unique(first)))), first)

    def cell_points(self, cells: np.ndarray) -> np.ndarray:
        """The positions of the nodes of cells."""
        return self.mesh.geometry.x[self.mesh.geometry.dofmaps[0][cells]]

    def facet_points(self, facets: np.ndarray) -> np.ndarray:
        """The positions of the nodes of facets, corners first."""
        nodes = self.mesh.geometry.dofmaps[0][facets[:, :1], self.cell.facet_nodes[facets[:, 1]]]
        return self.mesh.geometry.x[nodes]

    def cells(self, region: str | int | None = None) -> np.ndarray:
        """Find the cells of a region, by name or tag. None means all cells, as does "body" unless a region has that
        name.

        Returns:
            The local indices of the cells that this MPI rank owns.
        """
        if region is None or (region == "body" and region not in self.regions):
            return np.arange(self.mesh.topology.index_map(self.cell.dim).size_local, dtype=np.int32)
        return self._group("region", region, self.regions, self.region_tags)

    def facets(self, on: On) -> np.ndarray:
        """Find the facets of a surface: a name, a tag, a plane such as {"z": 0}, or a list of these.

        Returns:
            This MPI rank's facets, as rows of (cell, number of the facet in that cell).
        """
        if isinstance(on, Mapping):
            return (self.imaged or self)._in_plane(on)
        if isinstance(on, list | tuple) and on:
            return np.unique(np.vstack([self.facets(each) for each in on]), axis=0)
        if not self.surfaces:
            raise InputError(
                f"the mesh names no surface, so it has no {on!r}. Choose faces by their plane, such as "
                "{ z = 0 }, by a function of position, or give the file of its surfaces as `facets`."
            )
        return self._group("surface", on, self.surfaces, self.surface_tags)

    def surface(self, on: On) -> Surface:
        """Those facets, with a label, for comparing with other surfaces."""
        return Surface(label(on), np.unique(self.facets(on), axis=0), self.comm)

    def _group(self, kind: str, key: Any, groups: dict[str, np.ndarray], tags: dict[int, str]) -> np.ndarray:
        if isinstance(key, Integral) and not isinstance(key, bool):
            if key not in tags:
                raise unknown(f"{kind} tag", key, [f"{tag} ({name})" for tag, name in tags.items()])
            key = tags[int(key)]
        group = choice(kind, key, groups)
        if not global_sum(self.comm, len(group)):
            raise InputError(f"the {kind} {key!r} is empty. The mesh has: {', '.join(groups)}.")
        return group

    def _in_plane(self, plane: Mapping[str, Any]) -> np.ndarray:
        """The exterior facets that lie at a coordinate, or within a range of it, for each one given."""
        facets = self.boundary
        for name, value in plane.items():
            low, high = (number(name, x) for x in entries(name, one_or_more(value, 2), 2))
            x = self.facet_points(facets)[:, :, choice("coordinate", name, AXES)]
            facets = facets[((low - 1e-6 * self.size < x) & (x < high + 1e-6 * self.size)).all(axis=1)]
        if not plane or not global_sum(self.comm, len(facets)):
            raise InputError(
                f"no face of the body lies in the plane {dict(plane)}. The body reaches from "
                f"{place(self.bounds[0])} to {place(self.bounds[1])}, and has: {', '.join(self.surfaces)}."
            )
        return facets

    def facet_normals(self, facets: np.ndarray) -> np.ndarray:
        """The outward unit normal of each facet, through its corners."""
        x = self.facet_points(facets)
        normals = np.cross(x[:, 1] - x[:, 0], self.flat if self.reduction else x[:, 2] - x[:, 0])
        if self.cell.name == "hexahedron":  # whose faces may be collapsed to a triangle, or to a line
            collapsed = ~normals.any(axis=1)
            normals[collapsed] = np.cross(x[:, 3] - x[:, 0], x[:, 2] - x[:, 1])[collapsed]
        outward = np.sum(normals * (x.mean(axis=1) - self.cell_points(facets[:, 0]).mean(axis=1)), axis=1)
        return unit(np.sign(outward)[:, None] * normals)

    def facet_geometry(self, basis: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return positions and normals, by facet and point, from a tabulated `basis` and the nodes of each facet.

        A normal's length is the ratio of areas to the reference facet. Its sign follows the order of the nodes.
        """
        x, *tangents = np.einsum("dqn,fni->dfqi", basis, nodes, optimize=True)
        return x, np.cross(tangents[0], self.flat if self.reduction else tangents[1])

    def corner_normals(self, facets: np.ndarray) -> np.ndarray:
        """The outward unit normal at each corner of facets, which may be curved."""
        facet = Cell(self.cell.facet_name, self.cell.order)
        _, normals = self.facet_geometry(facet.basis(Cell(facet.name, 1).nodes), self.facet_points(facets))
        outward = self.facet_normals(facets)[:, None]
        sense = np.sign(np.sum(normals * outward, axis=2, keepdims=True))
        return np.where(sense == 0, outward, sense * unit(normals))

    def tangents(self, x: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Return the Jacobian of the cell map at the points x. A 2D cell gets a third column, for each unit of
        `depth`.
        """
        if not self.reduction:
            return slopes
        third = (
            np.cross([0, 0, 1], x)
            if self.reduction == "axisymmetric"
            else np.broadcast_to(self.flat, x.shape)
        )
        return np.concatenate([slopes, third[..., None]], axis=-1)

    def normal(self, facets: np.ndarray) -> np.ndarray:
        """The outward unit normal of a surface, which must be flat."""
        return self.plane(facets)[1]

    def plane(self, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A point of a surface, which must be flat, and its outward unit normal."""
        centre, normal, flat = self._best_plane(facets)
        if not flat:
            raise InputError("the surface is not flat. Give each plane a name of its own.")
        outward = global_sum(self.comm, np.sum(self.facet_normals(facets) @ normal))
        return centre, normal * np.copysign(1, outward) + 0.0

    def is_flat(self, facets: np.ndarray) -> bool:
        return self._best_plane(facets)[2]

    def _best_plane(self, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        x = self.facet_points(facets).reshape(-1, 3)
        centre = global_sum(self.comm, x.sum(axis=0)) / global_sum(self.comm, len(x))
        x = (x - centre) / self.size
        normal = np.linalg.eigh(global_sum(self.comm, x.T @ x) + np.diag(self.flat))[1][:, 0]
        normal[np.abs(normal) < 1e-12] = 0
        return centre, normal, global_max(self.comm, np.abs(x @ normal)) <= 1e-6

    def area(self, facets: np.ndarray) -> float:
        """Measure a surface, given by its `facets`. All MPI ranks must call it.

        Returns:
            The undeformed area, summed over all ranks.
        """
        return self.depth * float(global_sum(self.comm, self._on_facets(facets)[1].sum()))

    def centroid(self, facets: np.ndarray) -> np.ndarray:
        x, areas = self._on_facets(facets)
        return global_sum(self.comm, np.einsum("fq,fqi->i", areas, x)) / global_sum(self.comm, areas.sum())

    def _on_facets(self, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The quadrature points of each facet, and the areas that they stand for."""
        return self.on_facets(facets, *Cell(self.cell.facet_name, 1).quadrature(6))

    def on_facets(
        self, facets: np.ndarray, points: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same for a rule of one's own."""
        facet = Cell(self.cell.facet_name, self.cell.order)
        x, normals = self.facet_geometry(facet.basis(points), self.facet_points(facets))
        sizes = np.linalg.norm(normals, axis=2)
        sizes = sizes * x[..., 0] if self.reduction == "axisymmetric" else sizes
        return x, sizes * weights
