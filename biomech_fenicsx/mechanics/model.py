"""A body with its materials, loads and supports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dolfinx
import numpy as np
import ufl

from ..errors import InputError, at, choice, count, entries, place
from ..geometry import Body
from ..laws import Material
from ..laws.functions import Expr
from ..parallel import together, total
from ..point.soundness import stress_at_rest
from ..point.stability import flaw_at_rest
from ..units import Units
from .boundaries import Boundary, Load, Sliding, Support
from .formulations import FORMULATIONS
from .solid import Solid, Unknown
from .supports import Supports

type Materials = Material | Mapping[str | int | None, Material]


@dataclass
class AppliedLoad:
    """A load's share of the residual, with the constant that holds its present value."""

    load: Load
    form: ufl.Form
    value: Expr
    full: np.ndarray


class Model:
    """A problem to solve. All of its input is checked here, and nothing is compiled.

    Args:
        materials: One material, or one for each region by name or tag. The key None takes the other cells.
        boundaries: The loads and supports.
        formulation: How incompressibility is treated.
        degree: Of the displacement.
        quadrature_degree: Twice `degree` unless given.
        units: Those of bare numbers and of the results; mm and kPa unless given.
        allow_unstable: Whether to go on with a material that is unstable, or without stiffness, at rest.

    Attributes:
        displacement: The DOLFINx function that holds the solution.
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
        units: Units | None = None,
        allow_unstable: bool = False,
    ) -> None:
        self.body, self.units = body, units or Units()
        self.boundaries: list[Boundary] = entries("boundaries", boundaries)
        for boundary in self.boundaries:
            if not isinstance(boundary, Load | Support):
                raise InputError(
                    f"{boundary!r} is not a load or a support. Use Pressure, Displacement and the like."
                )
        self.formulation, self.degree = formulation, count("degree", degree, least=2, most=4)
        rule = 2 * self.degree if quadrature_degree is None else quadrature_degree
        self.quadrature_degree = count("quadrature_degree", rule, least=2 * self.degree - 1, most=12)
        self.stages = _stage_count(self.boundaries)

        space = dolfinx.fem.functionspace(body.mesh, ("Lagrange", self.degree, (3,)))
        self.displacement = dolfinx.fem.Function(space, name="displacement")
        self.cell_size = float(np.prod(body.bounds[1] - body.bounds[0]) / body.cell_count) ** (1 / 3)
        self._u = Unknown(self.displacement, ufl.TestFunction(space), self.cell_size)

        self.materials = {
            region: material.in_unit(self.units.stress) for region, material in by_region(materials).items()
        }
        self.solids = [
            Solid(body, cells, material, self._u) for cells, material in assign(body, self.materials)
        ]
        self.allow_unstable, self.warnings = allow_unstable, list[str]()
        for solid in self.solids:
            self._examine(solid)
            solid.terms = choice("formulation", formulation, FORMULATIONS)(solid)
        self.unknowns = [self._u, *(unknown for solid in self.solids for unknown in solid.unknowns)]

        self.loads = [self._apply(load) for load in self.boundaries if isinstance(load, Load)]
        supports = [b for b in self.boundaries if isinstance(b, Support)] + list(
            map(Sliding, body.symmetry_planes)
        )
        self.supports = Supports(body, space, supports, self.stages, self.units)
        if all(solid.incompressible for solid in self.solids) and self.supports.enclose_the_body():
            raise InputError(
                "every face of an incompressible body is held, so its pressure could be anything. "
                "Leave a face free, or give a bulk_modulus."
            )
        self.set_time(0)

    def _examine(self, solid: Solid) -> None:
        region = next(region for region, material in self.materials.items() if material is solid.material)
        name = f"the {solid.material.law.name} material{'' if region is None else f' of {region}'}"
        if flaw := flaw_at_rest(solid.point, self.units.stress):
            if not self.allow_unstable:
                raise InputError(
                    f"{name} cannot be used, because {flaw}. See `biomech check`, and change its parameters. "
                    "To go on regardless, set allow_unstable = true under [solver]."
                )
            self.warnings.append(f"{name} may give results that depend on the mesh, because {flaw}.")
        if (stress := np.abs(stress_at_rest(solid.point)).max()) > 0:
            self.warnings.append(
                f"{name} has a stress of {stress:.4g} {self.units.stress} at rest, so it deforms without load."
            )

    def ds(self, facets: np.ndarray) -> ufl.Measure:
        """The measure of some facets. Its tag is always the same, so that all surfaces share their kernels."""
        rule = {"quadrature_degree": self.quadrature_degree}
        return ufl.ds(1, domain=self.body.mesh, subdomain_data=[(1, facets.ravel())], metadata=rule)

    def _apply(self, load: Load) -> AppliedLoad:
        mesh = self.body.mesh
        with at(load):
            (full,) = map(np.array, load.entry(self.units).values())
            ds = self.ds(self.body.facets(load.on))
        value = dolfinx.fem.Constant(mesh, 0.0 * full)
        traction = load.traction(value, ufl.Identity(3) + ufl.grad(self.displacement), ufl.FacetNormal(mesh))
        return AppliedLoad(load, -ufl.dot(traction, self._u.test) * ds, value, full)

    def set_time(self, time: float) -> None:
        """Set the loads. Time runs from 0 to 1 in the first stage, from 1 to 2 in the second, and so on."""
        self.time = time
        self.ramp = np.clip(time - np.arange(self.stages), 0, 1)
        for applied in self.loads:
            applied.value.value = applied.full * self.ramp[applied.load.stage - 1]

    def describe(self) -> dict[str, Any]:
        """The model as the tables of a case file, with every default filled in."""
        return {
            "units": {"length": self.units.length, "stress": self.units.stress},
            "geometry": self.body.description,
            "materials": [
                ({} if region is None else {"region": region}) | material.describe()
                for region, material in self.materials.items()
            ],
            "boundaries": [{"on": b.on, **b.entry(self.units), "stage": b.stage} for b in self.boundaries],
            "solver": {
                key: getattr(self, key)
                for key in ("formulation", "degree", "quadrature_degree", "allow_unstable")
            },
        }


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
    with together(body.comm):
        if len(wrong := np.flatnonzero(claims != 1)):
            regions = " and ".join(name for name, members in body.regions.items() if wrong[0] in members)
            raise InputError(
                f"the cell at {place(body.cell_points(wrong[0]).mean(axis=0))}, in {regions or 'no region'}, has "
                f"{claims[wrong[0]] or 'no'} materials. Give each region one; a material without a region "
                "takes the rest."
            )
    return [(cells[r], material) for r, material in table.items() if total(body.comm, len(cells[r]))]


def _stage_count(boundaries: list[Boundary]) -> int:
    used = {count(f"the stage of the {boundary}", boundary.stage, most=1000) for boundary in boundaries} or {
        1
    }
    if skipped := set(range(1, max(used))) - used:
        raise InputError(f"nothing acts in stage {min(skipped)}. Number the stages 1, 2, 3 without a gap.")
    return max(used)
