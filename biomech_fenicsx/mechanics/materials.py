"""Which cells each material fills, and whether its values can be used there."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError, at, place
from ..core.readonly import read_only
from ..core.units import Units
from ..core.warning import Caution
from ..geometry import Body
from ..geometry.frames import describe_source
from ..geometry.sampling import FileField, Source, by_cell, sample, sample_at, through_points
from ..laws import Material, Range
from ..laws.functions import Expr
from ..laws.history import maxwell
from ..point import MaterialPoint
from ..point.soundness import stress_at_rest
from ..point.stability import bulk_modulus_of_law, flaw_at_rest, typical_modulus
from ..runtime.parallel import collective_errors, global_max, global_sum
from .options import PENALTY, Options

type Region = str | int | None
type Materials = Material | Mapping[Region, Material]

_FIXED = (
    "a model's materials cannot be edited, since its equations are already made. Use Simulation.set_parameters, "
    "or build a new Model with material.replace(...)."
)


def by_region(materials: Materials) -> dict[Region, Material]:
    table: dict[Any, Material] = dict(materials) if isinstance(materials, Mapping) else {None: materials}
    if not table or not all(isinstance(material, Material) for material in table.values()):
        raise InputError("materials must be a Material, or a dictionary of them by region.")
    return table


def fixed(materials: Materials, units: Units) -> dict[Region, Material]:
    """Return read-only copies in a model's units."""
    copies = {
        region: material.in_unit(units.stress, units.length)
        for region, material in by_region(materials).items()
    }
    for material in copies.values():
        for law in (material, *material.constraints):
            law.freeze(_FIXED)
    return read_only(copies, _FIXED)


def describe(region: Region, material: Material) -> dict[str, Any]:
    """A material's table in a case file."""
    table = ({} if region is None else {"region": region}) | material.describe()
    variation = {name: describe_source(source) for name, source in material.variation.items()}
    return table | ({"variation": variation} if variation else {})


def cells_by_region(body: Body, materials: Materials) -> dict[Region, np.ndarray]:
    """The cells of each material that has any. Every cell gets exactly one."""
    table = by_region(materials)
    cells: dict[Region, np.ndarray] = {region: body.cells(region) for region in table if region is not None}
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
    return {region: cells[region] for region in table if global_sum(body.comm, len(cells[region]))}


@dataclass(frozen=True)
class MaterialValues:
    """A material that has been checked. `stiffness` is a modulus of shear near rest."""

    material: Material
    stiffness: float
    warnings: list[Caution]


class Assignment:
    """A material's formula on its cells.

    Attributes:
        factors: The field that multiplies each parameter that varies in space.
    """

    def __init__(
        self, body: Body, region: Region, cells: np.ndarray, material: Material, options: Options
    ) -> None:
        if material.variation and options.tangent != "automatic":
            raise InputError('parameters that vary in space need tangent = "automatic".')
        if (material.has_history or material.schedules) and options.tangent != "automatic":
            raise InputError('a material with a history, or one that grows, needs tangent = "automatic".')
        if material.constraints and options.formulation == "stabilised":
            raise InputError(
                "a material's own constraints would lock the linear cells of the stabilised formulation. "
                'Use formulation = "taylor-hood".'
            )
        self.region, self.cells = region, cells
        self._body, self._options = body, options
        self._axes = copy.copy(body.axes.for_quadrature(options.quadrature_degree))
        self.point = MaterialPoint(material.at_rest())
        self._samples, self.factors = {}, {}
        for name, source in material.variation.items():
            self._samples[name], self.factors[name] = self._field(source)

    def _field(self, source: Source) -> tuple[np.ndarray, Expr]:
        """Its values, and itself in UFL. A function is read at the quadrature points, so it may jump between cells."""
        body = self._body
        if isinstance(source, FileField) or body.as_released:
            values = sample(body, source, (1,), 1)
            return values, by_cell(body, np.nan_to_num(values))[0]
        points, _ = body.cell.quadrature(self._options.quadrature_degree)
        values = sample_at(body, source, (1,), points)
        return values, through_points(body, np.nan_to_num(values), points)[0]

    def name(self, material: Material) -> str:
        return f"the {material.law.name} material{'' if self.region is None else f' of {self.region}'}"

    def stiffness(self, material: Material, changes: Mapping[str, float]) -> float:
        """A modulus of shear near rest, with some of the material's numbers changed."""
        numbers = material.numbers | dict(changes)
        branches = [f"{each.name}.mu" for each in material.wrappers if each.model is maxwell]
        added = sum(x for name, x in numbers.items() if name.partition("[")[0] in branches)
        return typical_modulus(self.point.with_numbers(numbers)) + numbers["stress scale"] * added

    def check(self, material: Material, unit: str, allow_unstable: bool) -> MaterialValues:
        """Refuse values that cannot be used on these cells, and warn of those that are doubtful."""
        self._require_ranges(material)
        self._require_conditions(material)
        self._require_axes(material)
        point = self.point.with_values(material.at_rest())
        name, warnings = self.name(material), [Caution("idle_term", text) for text in material.warnings()]
        stiffness = self.stiffness(material, {})
        if flaw := flaw_at_rest(point, unit):
            if not allow_unstable:
                raise InputError(
                    f"{name} cannot be used, because {flaw}. See `biomech check`, and change its parameters. "
                    "To continue anyway, set allow_unstable = true under [solver]."
                )
            warnings.append(
                Caution(
                    "unstable_material", f"{name} may give results that depend on the mesh, because {flaw}."
                )
            )
        is_meant = point.material.wrappers or material.starts_in_homeostasis
        if not is_meant and (stress := np.abs(stress_at_rest(point)).max()) > 0:
            warnings.append(
                Caution(
                    "stress_at_rest",
                    f"{name} has an initial stress of {stress:.4g} {unit}, so it deforms without load.",
                )
            )
        if self._axes.assumed and len(material.directions):
            warnings.append(
                Caution(
                    "no_frame",
                    f"the mesh has no local frame, so the fibres of {name} are measured from x towards y everywhere. "
                    'Give it a [fibres] table (Body.orient in Python): kind = "cylindrical" for a straight vessel, '
                    '"laplace" for any wall, or "uniform" to keep this.',
                )
            )
        for what in material.needed_axes if self._axes.assumed else ():
            warnings.append(
                Caution(
                    "no_frame",
                    f"the mesh has no local frame, so the {what} of {name} is along x, y and z everywhere. "
                    'Give it a [fibres] table (Body.orient in Python), with kind = "uniform" to keep this.',
                )
            )
        ratio = material.numbers["bulk modulus"] / stiffness if material.compressible else math.inf
        if not material.compressible and self._options.formulation == "penalty":
            ratio = PENALTY
            warnings.append(
                Caution(
                    "assumed_bulk_modulus",
                    f"a penalty cannot make {name} incompressible, so it gets a bulk modulus of "
                    f"{ratio * stiffness:.3g} {unit}. Give it one of your own, or use a mixed formulation.",
                )
            )
        of_law = 0.0
        if not material.split:
            largest = {name: global_max(self._body.comm, x) for name, x in self._samples.items()}
            for factors in ({}, *({name: x} for name, x in largest.items())):
                changed = {name: material.numbers[name] * x for name, x in factors.items()}
                of_law = max(of_law, bulk_modulus_of_law(point, factors) / self.stiffness(material, changed))
        if caveat := self._options.caveat(self._body.cell, ratio, of_law):
            warnings.append(Caution("unsuitable_element", caveat))
        return MaterialValues(material, stiffness, warnings)

    def _require_ranges(self, material: Material) -> None:
        for name, factors in self._samples.items():
            limits = material.declared(name).range
            low, high = (limits or Range()).bounds
            values = material.numbers[name] * factors[..., 0]
            allowed = (low <= values) & (values <= high) & ((values != low) | (low in (limits or Range())))
            wrong = np.flatnonzero(~allowed.all(axis=1))
            self._refuse(wrong, f"{name} varies to a value that is not {limits or 'a number'}.")

    def _require_conditions(self, material: Material) -> None:
        """Those that join several parameters hold for a map too. They are tried at the extremes of each map."""
        laws = [material.law, *(each.model for each in material.wrappers)]
        if not (self._samples and any(law.requires for law in laws)):
            return
        samples = [each[self.cells] for each in self._samples.values()]
        if len({each.shape for each in samples}) > 1:  # at different points of a cell
            samples = [each.mean(axis=1, keepdims=True) for each in samples]
        factors = np.concatenate(samples, axis=2).reshape(-1, len(samples))
        measures = np.column_stack([factors, factors.prod(axis=1), factors.sum(axis=1), np.diff(factors)])
        with collective_errors(self._body.comm):
            for row in {*measures.argmin(axis=0), *measures.argmax(axis=0)} if len(factors) else ():
                centre = self._body.cell_points(self.cells[row // samples[0].shape[1]]).mean(axis=0)
                values = {
                    name: material.numbers[name] * x
                    for name, x in zip(self._samples, factors[row], strict=True)
                }
                with at(f"with its variation, in the cell at {place(centre)}"):
                    material.replace(**values)

    def _require_axes(self, material: Material) -> None:
        no_first, no_second = self._axes.unknown
        directions = np.vstack([material.directions, *(each.directions for each in material.constraints)])
        directions = np.vstack([directions, np.eye(3)[: max(material.needed_axes.values(), default=0)]])
        if len(directions):
            self._refuse(no_first, "the fibre is zero or not a number. Correct the fibre field there.")
        if np.abs(directions[:, 1:]).max(initial=0) > 1e-12:
            self._refuse(
                no_second, "the frame has no second axis, which the material's fibres need. Give one."
            )

    def _refuse(self, cells: np.ndarray, problem: str) -> None:
        with collective_errors(self._body.comm):
            if len(faulty := np.intersect1d(cells, self.cells)):
                cell = faulty[0]
                raise InputError(
                    f"in the cell at {place(self._body.cell_points(cell).mean(axis=0))}, {problem}"
                )
