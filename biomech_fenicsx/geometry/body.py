"""A mesh spread over the ranks, with its regions and surfaces found by name."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
import ufl

from ..errors import InputError, choice, count, entries, number, one_or_more, place, unknown
from ..laws.functions import Expr
from ..memory import require_room
from ..parallel import Comm, largest, together, total
from .cells import Cell
from .frames import Axes, Cylindrical, Frame
from .meshdata import MeshData
from .refinement import Refinement, refine
from .validity import loose_pieces, require_valid

type Surface = str | int | Mapping[str, Any] | Sequence[Surface]

REDUCTIONS = {"plane-strain": 2, "axisymmetric": 1}  # with the coordinate that is zero in the flat mesh

MOST_REFINED = 20_000_000  # cells; PETSc counts the unknowns in 32 bits

AXES = {"x": 0, "y": 1, "z": 2}


class Body:
    """What `artery`, `strip` and `from_gmsh` return.

    Attributes:
        mesh: The DOLFINx mesh.
        regions: This rank's cells of each region.
        surfaces: This rank's facets of each surface, as rows of (cell, facet in that cell).
        frame: The local frame, in which fibres are given.
        prestrain: The deformation from the stress-free state to the mesh, in that frame, if there is one.
        reduction: "plane-strain" or "axisymmetric" if the mesh is flat. Displacements keep three components.
        depth: What a flat mesh stands for: a thickness, or an angle about z.
    """

    def __init__(self, comm: Comm, data: MeshData | None, reduction: str | None = None) -> None:
        """Distribute the mesh that rank 0 holds."""
        self.comm = comm
        self.reduction, self.axes = reduction, Axes(ufl.Identity(3), assumed=True)
        self.fibres: Frame | None = None  # the frame that `orient` was given
        self.imaged: Body | None = None  # the loaded shape, if this one was recovered from it
        self.file_scale = 1.0
        self.prestrain: Expr = None
        self.depth = 2 * np.pi if reduction == "axisymmetric" else 1.0
        self.flat = np.eye(3)[choice("reduction", reduction, REDUCTIONS)] if reduction else np.zeros(3)
        self.description: dict[str, Any] = {}  # the [geometry] table of a case file that builds it again
        self.symmetry_planes: list[str] = []  # cut faces, which slide
        self.anchors: list[tuple[np.ndarray, np.ndarray]] = []  # where, and along what, it may be pinned
        self.axis: tuple[np.ndarray, np.ndarray] | None = None  # a point and a direction, for radii

        with together(comm):
            if data:
                require_valid(data)
        head = data and replace(data, points=data.points[:0], cells=data.cells[:0])
        head, nodes, size, self.warnings = comm.bcast(
            data and (head, len(data.points), len(data.cells), loose_pieces(data))
        )
        data = data or head
        self.cell = head.cell
        element = basix.ufl.blocked_element(self.cell.element, shape=(3,))
        partitioner = _in_turn if size < 8 * comm.size else None
        self.mesh = dolfinx.mesh.create_mesh(comm, data.cells, ufl.Mesh(element), data.points, partitioner)

        # These numbers are the same on any number of ranks.
        self.cell_numbers = original = self.mesh.topology.original_cell_index
        self.coarser: tuple[Body, Refinement] | None = None
        self.file_sizes = head.file_sizes or (nodes, size)
        self.cell_ids = original if head.cell_ids is None else head.cell_ids[original]
        self.node_ids = self.mesh.geometry.input_global_indices[self.mesh.geometry.dofmaps[0]]
        self.node_ids = self.node_ids if head.node_ids is None else head.node_ids[self.node_ids]
        local = np.full(size, -1, dtype=np.int32)
        local[original] = np.arange(len(original))
        self.regions = {name: np.unique(local[c][local[c] >= 0]) for name, c in head.regions.items()}
        self.surfaces = {}
        for name, facets in head.surfaces.items():
            facets = np.column_stack([local[facets[:, 0]], facets[:, 1]]).astype(np.int32)
            self.surfaces[name] = np.unique(facets[facets[:, 0] >= 0], axis=0)
        self.region_tags, self.surface_tags = head.region_tags, head.surface_tags
        if reduction and (np.abs(self.bounds @ self.flat).max() > 1e-9 * self.size or self.cell.dim != 2):
            raise InputError(f"{reduction} needs a flat mesh in the plane {'xyz'[self.flat.argmax()]} = 0.")
        if reduction == "axisymmetric":
            if self.bounds[0, 0] < -1e-9 * self.size:
                raise InputError("an axisymmetric mesh must lie where x, the radius, is not negative.")
            x = np.vstack(comm.allgather(self.facet_points(self.boundary)[:, 0]))
            self.anchors.append((x[np.lexsort(x.T[::-1])[-1]], self.flat))  # against spinning

    def orient(self, frame: Frame) -> "Body":
        """Set the local frame to one of `frames`, and return the body. Do so before it goes into a model."""
        self.axes, self.fibres = frame.axes(self), frame
        return self

    @property
    def frame(self) -> Expr:
        return self.axes.matrix

    def refined(self, times: int = 1) -> "Body":
        """A copy with every edge halved so many times. Curved cells keep their shape, and straight ones stay so."""
        if not count("refine", times, least=0, most=9):
            return self
        count("the number of refined cells", self.cell_count << (times * self.cell.dim), most=MOST_REFINED)
        require_room(self.comm, self.cell_count << (times * self.cell.dim))
        if self.prestrain is not None or self.imaged:
            raise InputError(
                "a body with an opening angle or a recovered shape is not refined. Give it more cells."
            )
        body, split = copy.copy(self), refine(self.mesh, self.cell)
        for name in ("bounds", "size", "boundary"):
            vars(body).pop(name, None)
        body.mesh, body.coarser = split.mesh, (self, split)
        body.cell_numbers = self.cell_numbers[split.parent] * 2**self.cell.dim + split.child
        body.regions = {name: split.cells(cells) for name, cells in self.regions.items()}
        body.surfaces = {name: split.facets(facets) for name, facets in self.surfaces.items()}
        body.description = self.description | {"refine": self.description.get("refine", 0) + 1}
        if self.fibres or self.axis:
            body.axes = (self.fibres or Cylindrical()).axes(body)
        return body.refined(times - 1)

    def moved(self, shift: np.ndarray) -> "Body":
        """A copy with curved cells, whose nodes are moved by a field given by cell and node."""
        body, cell = copy.copy(self), Cell(self.cell.name, 2)
        for name in ("bounds", "size"):
            vars(body).pop(name, None)
        x = self.cell.basis(cell.nodes)[0] @ self.cell_points(self.cells())
        body.mesh = dolfinx.fem.interpolate_geometry(
            self.mesh, dolfinx.fem.coordinate_element(cell.element.basix_element)
        )
        body.mesh.geometry.x[body.mesh.geometry.dofmaps[0]] = x + shift
        body.cell, body.imaged, body.anchors = cell, self, []
        for point, direction in self.anchors:
            here = np.linalg.norm(x - point, axis=2) < 1e-9 * self.size
            *moved, hits = total(self.comm, [*(x + shift)[here].sum(axis=0), here.sum()])
            body.anchors.append((np.array(moved) / max(hits, 1), direction))
        return body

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

    @property
    def cell_size(self) -> float:
        """A rough length of a cell's edge."""
        sides = (self.bounds[1] - self.bounds[0])[self.flat == 0]
        return float(np.prod(sides) / self.cell_count) ** (1 / self.cell.dim)

    def grad(self, u: Expr) -> Expr:
        """The gradient of a displacement. About an axis, a vector turns with the body's half-plane."""
        if self.reduction != "axisymmetric":
            return ufl.grad(u)
        return ufl.grad(u) + ufl.as_matrix([[0, -u[1], 0], [0, u[0], 0], [0, 0, 0]]) / self.weight

    @property
    def weight(self) -> Expr:
        """The factor that a volume or an area has on the mesh, for each unit of `depth`."""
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

    def ds(self, facets: np.ndarray, degree: int) -> ufl.Measure:
        """The measure of some facets. Its tag is always the same, so that all surfaces share their kernels."""
        rule = {"quadrature_degree": degree}
        return ufl.ds(1, domain=self.mesh, subdomain_data=[(1, facets.ravel())], metadata=rule)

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
            return (self.imaged or self)._in_plane(on)
        if isinstance(on, list | tuple) and on:
            return np.unique(np.vstack([self.facets(each) for each in on]), axis=0)
        if not self.surfaces:
            raise InputError(
                f"the mesh names no surface, so it has no {on!r}. Choose faces by their plane, such as "
                "{ z = 0 }, or give the file of its surfaces as `facets`."
            )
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

    def _in_plane(self, plane: Mapping[str, Any]) -> np.ndarray:
        """The exterior facets that lie at a coordinate, or within a range of it, for each one given."""
        facets = self.boundary
        for name, value in plane.items():
            low, high = (number(name, x) for x in entries(name, one_or_more(value, 2), 2))
            x = self.facet_points(facets)[:, :, choice("coordinate", name, AXES)]
            facets = facets[((low - 1e-6 * self.size < x) & (x < high + 1e-6 * self.size)).all(axis=1)]
        if not plane or not total(self.comm, len(facets)):
            raise InputError(
                f"no face of the body lies in the plane {dict(plane)}. The body reaches from "
                f"{place(self.bounds[0])} to {place(self.bounds[1])}, and has: {', '.join(self.surfaces)}."
            )
        return facets

    def facet_normals(self, facets: np.ndarray) -> np.ndarray:
        """The outward unit normal of each facet, through its corners."""
        x = self.facet_points(facets)
        normals = np.cross(x[:, 1] - x[:, 0], self.flat if self.reduction else x[:, 2] - x[:, 0])
        outward = np.sum(normals * (x.mean(axis=1) - self.cell_points(facets[:, 0]).mean(axis=1)), axis=1)
        return normals / (np.sign(outward) * np.linalg.norm(normals, axis=1))[:, None]

    def normal(self, facets: np.ndarray) -> np.ndarray:
        """The outward unit normal of a surface, which must be flat."""
        return self.plane(facets)[1]

    def plane(self, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A point of a surface, which must be flat, and its outward unit normal."""
        x = self.facet_points(facets).reshape(-1, 3)
        centre = total(self.comm, x.sum(axis=0)) / total(self.comm, len(x))
        x = (x - centre) / self.size
        normal = np.linalg.eigh(total(self.comm, x.T @ x) + np.diag(self.flat))[1][:, 0]
        normal[np.abs(normal) < 1e-12] = 0
        if largest(self.comm, np.abs(x @ normal)) > 1e-6:
            raise InputError("the surface is not flat. Give each plane a name of its own.")
        outward = total(self.comm, np.sum(self.facet_normals(facets) @ normal))
        return centre, normal * np.copysign(1, outward) + 0.0

    def area(self, facets: np.ndarray) -> float:
        """That of an undeformed surface."""
        facet = Cell(self.cell.facet_name, self.cell.order)
        points, weights = facet.quadrature(6)
        x, *tangents = np.einsum("dqn,fni->dfqi", facet.basis(points), self.facet_points(facets))
        sizes = np.linalg.norm(np.cross(tangents[0], self.flat if self.reduction else tangents[1]), axis=2)
        sizes = sizes * x[..., 0] if self.reduction == "axisymmetric" else sizes
        return self.depth * float(total(self.comm, np.sum(sizes @ weights)))

    def project(self, point: np.ndarray) -> np.ndarray:
        """The point of a flat mesh that stands for a point of the body."""
        radius = np.hypot(*point[:2]) if self.reduction == "axisymmetric" else point[0]
        return np.array([radius, *point[1:]]) * (1 - self.flat)


def among(facets: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Which of some facets are among others."""
    return np.isin(facets @ [8, 1], others @ [8, 1])  # a cell has fewer than 8 facets


def _in_turn(comm: Comm, parts: int, kinds: list[Any], cells: list[np.ndarray]) -> Any:
    """Deal the cells out like cards. The graph partitioners fail on a handful of cells."""
    corners = dolfinx.cpp.mesh.cell_num_vertices(kinds[0])
    owners = np.arange(len(cells[0]) // corners, dtype=np.int32) % parts
    return dolfinx.graph.adjacencylist(owners.reshape(-1, 1))._cpp_object
