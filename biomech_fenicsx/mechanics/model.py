"""A body with its materials, loads and supports."""

import copy
import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import dolfinx
import numpy as np
import ufl

from ..core.errors import InputError, at, place
from ..core.units import Units
from ..core.validation import choice, count, entries
from ..geometry import Body
from ..geometry.frames import describe_source
from ..laws import Material
from ..point.soundness import stress_at_rest
from ..point.stability import flaw_at_rest
from ..runtime.parallel import collective_errors, global_sum
from .boundaries import Boundary, Grip, Load, Sliding, Support, each
from .configuration import Forward
from .formulations import FORMULATIONS
from .loading import Loads
from .options import PENALTY, Options
from .organs import ActiveStress, ClosedEnd, InRegion, Spring
from .solid import Solid, Unknown
from .supports import Supports

type Materials = Material | Mapping[str | int | None, Material]


class Model:
    """A problem to solve. All of its input is checked here, and nothing is compiled.

    Args:
        materials: One material, or one for each region by name or tag. The key None takes the other cells.
        boundaries: The loads and supports.
        formulation: "taylor-hood", "three-field", "penalty" or "augmented-lagrangian".
        degree: Of the displacement.
        quadrature_degree: Twice `degree` unless given.
        integration: Of the penalty formulation's volumetric term: "full" or "reduced".
        tangent: "automatic", or by differences: "semi-numerical" of the stress, "numerical" of the energy.
        units: Those of bare numbers and of the results; mm and kPa unless given.
        allow_unstable: Whether to go on with a material that is unstable, or without stiffness, at rest.
        free_body: Whether to remove the rigid motions that the supports leave. The loads must then balance.

    Attributes:
        displacement: The DOLFINx function that holds the solution.
        solids: Each material's part of the body, with its pressure among its `unknowns`.
    """

    def __init__(
        self,
        body: Body,
        materials: Materials,
        boundaries: Sequence[Boundary],
        *,
        formulation: str = "taylor-hood",
        degree: int = 2,
        quadrature_degree: int | None = None,
        integration: str = "full",
        tangent: str = "automatic",
        units: Units | None = None,
        allow_unstable: bool = False,
        free_body: bool = False,
    ) -> None:
        self.body = body
        self.units = units or Units()
        self.allow_unstable = allow_unstable
        self.free_body = free_body
        self.boundaries: list[Boundary] = entries("boundaries", boundaries)
        for boundary in self.boundaries:
            if not isinstance(boundary, Boundary):
                raise InputError(
                    f"{boundary!r} is not a load or a support. Use Pressure, Displacement and the like."
                )
        choice("formulation", formulation, FORMULATIONS)
        rule = 2 * count("degree", degree) if quadrature_degree is None else quadrature_degree
        self.options = Options(formulation, degree, rule, integration, tangent)
        self.stages = _stage_count(self.boundaries)
        self.materials = {
            key: material.in_unit(self.units.stress) for key, material in by_region(materials).items()
        }
        self._build(Forward)

    def rebuilt(self, configuration: type[Forward]) -> "Model":
        model = copy.copy(self)
        model._build(configuration)
        return model

    def _build(self, configuration: type[Forward]) -> None:
        body = self.body
        self.warnings = list(body.warnings)
        space = dolfinx.fem.functionspace(body.mesh, ("Lagrange", self.options.degree, (3,)))
        self.displacement = dolfinx.fem.Function(space, name="displacement")
        self.state = configuration(body, self.displacement)
        u = Unknown(self.displacement, ufl.TestFunction(space), body.cell_size)
        self.solids = []
        for cells, material in assign(body, self.materials):
            active = [
                b
                for b in self.boundaries
                if isinstance(b, ActiveStress) and _acts_on(body, b, cells, material)
            ]
            self.solids.append(solid := Solid(self.state, cells, material, u, self.options, active))
            self._examine(solid)
            first, *others = FORMULATIONS[self.options.formulation](solid)
            solid.terms = [solid.constrained(first), *others]

        # Each face of a list has a grip, a cap or a spring of its own.
        single = [
            dataclasses.replace(b, on=on) if isinstance(b, Grip | ClosedEnd | Spring) else b
            for b in self.boundaries
            for on in (each(b.on) if isinstance(b, Grip | ClosedEnd | Spring) else [b.on])
        ]
        loads, modulus = [b for b in single if isinstance(b, Load)], self.solids[0].stiffness
        self.loads = Loads(loads, self.state, u, self.options.quadrature_degree, self.units, modulus)
        self.unknowns = [u, *(unknown for solid in self.solids for unknown in solid.unknowns)]
        self.unknowns += [cavity.pressure for cavity in self.loads.cavities if cavity.pressure]
        supports = [b for b in single if isinstance(b, Support | Spring)]
        supports += map(Sliding, body.symmetry_planes)
        self.supports = Supports(self.state, space, supports, self.stages, self.units, self.free_body)
        self.loads.find_lumens(self.supports.planes())
        if all(solid.incompressible for solid in self.solids) and self.supports.enclose_the_body():
            raise InputError(
                "every face of an incompressible body is held, so its pressure could be anything. "
                "Leave a face free, or give a bulk_modulus."
            )
        self.set_time(0)

    def _examine(self, solid: Solid) -> None:
        material, unit = solid.material, self.units.stress
        region = next(region for region, other in self.materials.items() if other is material)
        name = f"the {material.law.name} material{'' if region is None else f' of {region}'}"
        if flaw := flaw_at_rest(solid.point, unit):
            if not self.allow_unstable:
                raise InputError(
                    f"{name} cannot be used, because {flaw}. See `biomech check`, and change its parameters. "
                    "To go on regardless, set allow_unstable = true under [solver]."
                )
            self.warnings.append(f"{name} may give results that depend on the mesh, because {flaw}.")
        if (stress := np.abs(stress_at_rest(solid.point)).max()) > 0:
            self.warnings.append(
                f"{name} has a stress of {stress:.4g} {unit} at rest, so it deforms without load."
            )
        if self.body.axes.assumed and len(material.directions):
            self.warnings.append(
                f"the mesh has no local frame, so the fibres of {name} are measured from x towards y everywhere. "
                'Give it a [fibres] table (Body.orient in Python): kind = "cylindrical" for a straight vessel, '
                '"laplace" for any wall, or "uniform" to keep this.'
            )
        ratio = material.numbers["bulk modulus"] / solid.stiffness or math.inf
        if solid.incompressible and self.options.formulation == "penalty":
            ratio = PENALTY
            self.warnings.append(
                f"a penalty cannot make {name} incompressible, so it gets a bulk modulus of "
                f"{ratio * solid.stiffness:.3g} {unit}. Give it one of your own, or use a mixed formulation."
            )
        if (caveat := self.options.caveat(self.body.cell, ratio)) and caveat not in self.warnings:
            self.warnings.append(caveat)

    def set_time(self, time: float) -> None:
        """Set the loads. Time runs from 0 to 1 in the first stage, from 1 to 2 in the second, and so on."""
        self.time = time
        self.ramp = np.clip(time - np.arange(self.stages), 0, 1)
        self.loads.set_ramp(self.ramp)
        for solid in self.solids:
            solid.activate(
                sum(a.entry(self.units)["active_stress"] * self.ramp[a.stage - 1] for a in solid.active)
            )

    def is_driven(self, stage: int) -> bool:
        """Whether a stage prescribes a motion, and not only forces."""
        return self.supports.move_in(stage) or any(
            cavity.load.stage == stage for cavity in self.loads.cavities
        )

    def describe(self) -> dict[str, Any]:
        """The model as the tables of a case file, with every default filled in."""

        def within(region: Any, table: dict[str, Any]) -> dict[str, Any]:
            return ({} if region is None else {"region": region}) | table

        def varying(material: Material) -> dict[str, Any]:
            return (
                {"variation": {n: describe_source(x) for n, x in material.variation.items()}}
                if material.variation
                else {}
            )

        tables = [(b, {**b.entry(self.units), "stage": b.stage}) for b in self.boundaries]
        return {
            "units": dataclasses.asdict(self.units),
            "geometry": self.body.description,
            **({"fibres": self.body.fibres.describe()} if self.body.fibres else {}),
            "materials": [within(region, m.describe() | varying(m)) for region, m in self.materials.items()],
            "boundaries": [{"on": b.on} | table for b, table in tables if not isinstance(b, InRegion)],
            "loads": [within(b.region, table) for b, table in tables if isinstance(b, InRegion)],
            "solver": dataclasses.asdict(self.options)
            | {"allow_unstable": self.allow_unstable, "free_body": self.free_body},
        }


def _acts_on(body: Body, active: ActiveStress, cells: np.ndarray, material: Material) -> bool:
    with at(active):
        inside, size = global_sum(body.comm, [np.isin(cells, body.cells(active.region)).sum(), len(cells)])
        if inside and (inside < size or not len(material.directions)):
            raise InputError(
                "its region needs a material of its own, with fibres. Give it one, with fibre_angles."
            )
    return bool(inside)


def by_region(materials: Materials) -> dict[str | int | None, Material]:
    table: dict[Any, Material] = dict(materials) if isinstance(materials, Mapping) else {None: materials}
    if not table or not all(isinstance(material, Material) for material in table.values()):
        raise InputError("materials must be a Material, or a dictionary of them by region.")
    return table


def assign(body: Body, materials: Materials) -> list[tuple[np.ndarray, Material]]:
    """The cells of each material. Every cell gets exactly one."""
    table = by_region(materials)
    cells: dict[Any, np.ndarray] = {region: body.cells(region) for region in table if region is not None}
    claims = np.bincount(np.concatenate([body.cells()[:0], *cells.values()]), minlength=len(body.cells()))
    if None in table:
        cells[None] = body.cells()[claims == 0]
        claims = np.maximum(claims, 1)
    with collective_errors(body.comm):
        if len(wrong := np.flatnonzero(claims != 1)):
            regions = " and ".join(name for name, members in body.regions.items() if wrong[0] in members)
            raise InputError(
                f"the cell at {place(body.cell_points(wrong[0]).mean(axis=0))}, in {regions or 'no region'}, has "
                f"{claims[wrong[0]] or 'no'} materials. Give each region one; a material without a region "
                "takes the rest."
            )
    return [(cells[r], material) for r, material in table.items() if global_sum(body.comm, len(cells[r]))]


def _stage_count(boundaries: list[Boundary]) -> int:
    used = {count(f"the stage of the {b}", b.stage, most=1000) for b in boundaries} or {1}
    if skipped := set(range(1, max(used))) - used:
        raise InputError(f"nothing acts in stage {min(skipped)}. Number the stages 1, 2, 3 without a gap.")
    return max(used)
