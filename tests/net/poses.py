"""One problem, posed in different ways. `answer` gives its result as the plain pose would."""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from string import digits

from mpi4py import MPI

import basix.ufl
import dolfinx
import meshio
import numpy as np
import pytest
import ufl
from balance import assert_balance, assert_round_trip
from problems import PROBLEMS
from rigs import NEED_THE_WHOLE, build_rig
from routes import direct
from scipy.spatial.transform import Rotation
from tissues import MIXTURES, mixture, tissue_keys, tissue_terms

import biomech_fenicsx as bf
from biomech_fenicsx.geometry.cells import Cell
from biomech_fenicsx.geometry.vtk_cells import vtk_type

LENGTH = 1.0
MESHIO = {
    "hexahedron": "hexahedron27",
    "tetrahedron": "tetra10",
    "quadrilateral": "quad9",
    "triangle": "triangle6",
}


@dataclass
class Pose:
    rebuilt: bool = False  # from its nodes and cells, in another order; through a file if it is solid
    moved: bool = False
    units: bf.Units | None = None
    mm: float = 1  # the number that stands for each of these
    kPa: float = 1
    second: float = 1
    gap: float = 0.02  # from a platen to the tube
    naming: str = "name"
    sector: float = 90
    solid: bool = False  # in three dimensions, though a section would do
    levels: int = 1
    split: bool = False  # half of each load in a second stage
    amplitude: tuple = ()  # the pressure rises in another way
    route: Callable = direct
    assembler: str = "matrix-free"
    R: np.ndarray = field(default_factory=lambda: np.eye(3))
    shift: np.ndarray = field(default_factory=lambda: np.zeros(3))

    def place(self, problem):
        self.sector = 360 if problem.rig in NEED_THE_WHOLE else self.sector
        if self.moved:
            turns = {None: [0.4, -0.9, 0.6], "plane-strain": [0, 0, 0.7], "axisymmetric": [0, 0, 0]}
            shifts = {None: [31, -17, 8], "plane-strain": [31, -17, 0], "axisymmetric": [0, 0, 8]}
            self.R = Rotation.from_rotvec(turns[problem.reduction]).as_matrix()
            self.shift = np.array(shifts[problem.reduction], dtype=float)


def build_body(problem, pose, folder):
    radius, thickness = problem.number("radius", 0.9, 1.3), problem.number("thickness", 0.2, 0.35)
    body = bf.artery(
        radius * pose.mm,
        {"wall": thickness * pose.mm},
        LENGTH * pose.mm,
        sector=pose.sector,
        opening_angle=60 * (problem.opening == "opened"),
        # Linear cells need four times as many to follow a circle to 0.2%.
        cells=(2, round(pose.sector / 22.5) * (4 if problem.linear else 1), 2),
        cell_type="tetrahedron" if problem.mesh == "tetrahedron" else "hexahedron",
        reduction=None if pose.solid else problem.reduction,
        order=1 if problem.linear else 2,  # curved cells with a linear displacement cannot turn freely
    )
    tags = {name: tag for tag, name in body.surface_tags.items()}
    names = tags if pose.naming == "tag" or pose.rebuilt else {name: name for name in tags}
    if pose.naming == "plane":
        names |= {"bottom": {"z": 0}, "top": {"z": LENGTH * pose.mm}}
    if not pose.rebuilt:
        return body, names, []
    cuts = [bf.Sliding(names[name]) for name in body.symmetry_planes]
    other = _rebuilt(body, pose, folder)
    other.depth = body.depth
    return other.orient(bf.frames.Cylindrical(pose.R[:, 2], pose.shift)), names, cuts


def _rebuilt(body, pose, folder):
    rng, geometry = np.random.default_rng(1), body.mesh.geometry
    new_number = rng.permutation(len(geometry.x))
    x = (geometry.x @ pose.R.T + pose.shift)[np.argsort(new_number)]
    cells = new_number[geometry.dofmaps[0]]
    facets = np.vstack([body.surfaces[name] for name in body.surface_tags.values()])
    tags = np.repeat(
        list(body.surface_tags), [len(body.surfaces[name]) for name in body.surface_tags.values()]
    )
    faces, cells = cells[facets[:, :1], body.cell.facet_nodes[facets[:, 1]]], rng.permutation(cells)
    if body.reduction:
        element = basix.ufl.element("Lagrange", body.cell.name, body.cell.order, shape=(2,))
        mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, ufl.Mesh(element), x[:, body.flat == 0])
        mesh.topology.create_connectivity(1, 2)
        local, values = dolfinx.io.distribute_entity_data(mesh, 1, faces, tags.astype(np.int32))
        marked = dolfinx.mesh.meshtags_from_entities(mesh, 1, dolfinx.graph.adjacencylist(local), values)
        return bf.from_dolfinx(mesh, facet_tags=marked, reduction=body.reduction)
    blocks = [
        (
            MESHIO[cell.name] if cell.order == 2 else MESHIO[cell.name].rstrip(digits),
            nodes[:, vtk_type(cell)[1]],
        )
        for cell, nodes in [(body.cell, cells), (Cell(body.cell.facet_name, body.cell.order), faces)]
    ]
    groups = [np.ones(len(cells), dtype=int), tags]
    mesh = meshio.Mesh(x, blocks, cell_data={"gmsh:physical": groups, "gmsh:geometrical": groups})
    mesh.write(folder / "tube.msh", "gmsh22", binary=False)
    return bf.read_mesh(folder / "tube.msh")


def unsplit(C, c10, k1, k2):
    """It resists a change of volume by itself, so that F-bar differs from the three-field formulation."""
    matrix = c10 * (C.I1 - 3 - ufl.ln(C.I3) + 10 * ufl.ln(C.I3) ** 2)
    return matrix + sum(k1 / (2 * k2) * (ufl.exp(k2 * e**2) - 1) for e in C.e)


def build_material(problem, pose):
    if problem.tissue in MIXTURES:
        return mixture(problem, pose)

    def stiffer_outside(x):
        x = (x - pose.shift) @ pose.R / pose.mm
        return 1 + np.hypot(x[:, 0], x[:, 1]) / 2

    angle, kPa = problem.number("angle", 25, 50), pose.kPa
    split = problem.formulation != "f-bar"
    return bf.Material(
        "hgo" if split else unsplit,
        {"c10": problem.number("c10", 15, 25) * kPa, "k1": problem.number("k1", 5, 15) * kPa, "k2": 1},
        fibre_angles=[0, angle, -angle],
        bulk_modulus=800 * kPa if problem.formulation in ("penalty", "f-bar") else None,
        split=split,
        variation={"c10": stiffer_outside} if problem.variation == "varying" else None,
        **tissue_keys(problem, pose),
    )


def build_supports(problem, pose, on):
    if problem.rig:
        return build_rig(problem, pose, on, LENGTH)
    bottom, top = on.get("bottom", "bottom"), on.get("top", "top")
    section = problem.reduction == "plane-strain" and not pose.solid
    ends = [] if section or problem.tissue == "free" else [bf.Sliding(bottom), bf.Sliding(top)]
    force = problem.number("force", 1, 3) * pose.sector / 90 * pose.kPa * pose.mm**2
    if problem.support == "spring":
        held = ends if problem.reduction == "plane-strain" else ends[:1]
        return [*held, bf.Spring(on["outer"], problem.number("spring", 2, 6) * pose.kPa / pose.mm)]
    return {
        "sliding": ends,
        "stretched": [bf.Sliding(bottom), bf.Grip(top, extension=0.1 * LENGTH * pose.mm, sliding=True)],
        "pulled": [bf.Sliding(bottom), bf.Grip(top, force=force, sliding=True)],
        "clamped": [bf.Grip(bottom)],
    }[problem.support]


def build_loads(problem, pose, on):
    """All of them keep the symmetry about the axis, but those across a plane section."""
    if problem.load == "volume":
        return [bf.Cavity(on["inner"], volume_ratio=problem.number("volume", 1.1, 1.3))]
    along = pose.R[:, 0 if problem.reduction == "plane-strain" else 2]
    loads = [bf.ClosedEnd(on.get("top", "top"), on["inner"])] if problem.load == "cap" else []
    for stage in range(1, 2 + pose.split):
        size = problem.number("load", 2, 4) * pose.kPa / (1 + pose.split)

        def gradient(x, size=size):
            return size * (0.5 + (x - pose.shift) @ pose.R[:, 2] / pose.mm)

        when = {"amplitude": pose.amplitude} if pose.amplitude else {"stage": stage}
        cycle = {"amplitude": [[0, 0], [pose.second, 1.3], [2 * pose.second, 1]]}
        when, others = (cycle, cycle) if problem.timed else (when, {"stage": stage})
        loads += [bf.Pressure(on["inner"], gradient if problem.load == "gradient" else size, **when)]
        loads += {
            "two-pressures": [bf.Pressure(on["outer"], size / 3, **others)],
            "weight": [bf.BodyForce(size / 4 * along / pose.mm, **others)],
            "traction": [bf.Traction(on["outer"], size / 20 * along, **others)],
            "active": [bf.ActiveStress(size, **others)],
        }.get(problem.load, [])
    return loads


def build_model(problem, pose, folder=None):
    """Also the body that was given, and what its surfaces are called."""
    pose.place(problem)
    body, on, cuts = build_body(problem, pose, folder)
    material = build_material(problem, pose)
    terms = [*cuts, *build_supports(problem, pose, on), *build_loads(problem, pose, on)]
    terms += tissue_terms(problem, pose, on)
    options = {"formulation": problem.formulation, "units": pose.units, "assembler": pose.assembler}
    options["free_body"] = problem.tissue == "free"
    model = bf.Model(body, material, terms, **options)
    if problem.shape == "imaged":
        model = bf.Model(bf.unloaded(model, progress=False), material, terms, **options)
    return model, body, on


def answer(problem, pose, folder=None):
    """Motions, forces and other numbers, in mm and kPa, for a sector of 90°. It checks the balance of forces."""
    model, body, on = build_model(problem, pose, folder)
    summary = pose.route(model, pose.levels, folder).summary
    is_untestable = problem.rig == "rubbing" or problem.tissue in (
        "dashpot",
        "free",
        "equilibrated",
    )  # no energy
    assert summary["stable"] or (is_untestable and summary["stable"] is None), summary["stability"]
    if problem.shape == "imaged":
        assert_round_trip(model, body)
    assert_balance(model, summary, pose, grips_react=problem.rig == "preload")

    inner, outer = (
        summary["surfaces"][body.surface_tags[on[name]] if pose.rebuilt else name]
        for name in ("inner", "outer")
    )
    share, (region,) = 90 / pose.sector, summary["regions"].values()
    cavity = max(summary["cavities"].values(), key=lambda each: each["cavity_pressure"])
    axis, mm, kPa = pose.R[:, 2], pose.mm, pose.kPa
    return {  # a number that may be zero is added to one of its usual size
        "radii": [inner["mean_radius"] / mm, outer["mean_radius"] / mm],
        "areas": [inner["area"] * share / mm**2, outer["area"] * share / mm**2],
        "rise": [1 + outer["mean_displacement"] @ axis / mm],
        "reaction": [10 + outer["reaction"] @ axis * share / (kPa * mm**2)],
        "cavity": [cavity["cavity_volume"] * share / mm**3, cavity["cavity_pressure"] / kPa],
        "energy": [region["energy"] * share / (kPa * mm**3)],
        "peak": [summary["peak_stress"]["value"] / kPa, 1 + summary["peak_stress"]["error"]],
        "stress": [region["mean_von_mises"] / kPa],
    }


@dataclass(frozen=True)
class Variant:
    """A kind of problem, on a kind of mesh, in a formulation."""

    kind: str
    mesh: str
    formulation: str
    rig = ""

    @property
    def reduction(self):
        return self.mesh if self.mesh in ("plane-strain", "axisymmetric") else None

    def __str__(self):
        return f"{self.kind}/{self.mesh}/{self.formulation}"


def case(problem, *rest, quick):
    name = "-".join(map(str, (problem, *rest)))
    return pytest.param(problem, *rest, marks=() if quick else pytest.mark.slow, id=name)


if __name__ == "__main__":
    found = answer(PROBLEMS[int(sys.argv[1])], Pose(), Path())
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
