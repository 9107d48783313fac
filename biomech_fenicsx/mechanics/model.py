"""A body with its materials, loads and supports: a sum of terms."""

import copy
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dolfinx
import numpy as np
import ufl

from ..core.errors import InputError, at
from ..core.readonly import read_only
from ..core.units import Units
from ..core.validation import choice, count, entries
from ..geometry import Body
from ..geometry.surfaces import On
from ..laws.step import FOREVER
from . import materials as filling
from .applied import AppliedTerm, add_forms, amplitude_of, require_equations, stage_count, timeline_of
from .cavities import Cavities
from .configuration import Forward
from .context import Context, Setting, unique
from .formulations import FORMULATIONS
from .integrals import as_form, integrals_of
from .materials import Assignment, Materials, MaterialValues, Region
from .options import Options
from .restraints import Hold
from .solid import Solid
from .state import State, Unknown
from .supports import Sliding, Supports
from .term import Term

_INPUTS = ("body", "materials", "boundaries", "options", "units", "allow_unstable", "free_body")
NOT_INVERTIBLE = (
    "a shape is not recovered with closed ends, a prescribed volume, contact, a rotation, a torque, a preloaded grip, "
    "sliding on a curved surface, a term of your own, an opening angle or a degree above 2."
)
_FIXED = "a model's {} cannot be edited, since its equations are already made. Build a new Model."


@dataclass(frozen=True)
class ParameterValues:
    """All that can change without new forms: each solid's material, and the parameters of the named terms."""

    solids: dict[Region, MaterialValues]
    terms: dict[str, dict[str, np.ndarray]]

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(warning for values in self.solids.values() for warning in values.warnings))


class Model:
    """A finite element problem: a body, its materials, and its loads and supports.

    The input is checked and copied here. Nothing is compiled until the model is solved.

    Args:
        materials: One material, or a dictionary with one for each region, by name or tag. The key None stands for
            all other cells.
        boundaries: The loads and supports, and any `Term` of your own.
        formulation: "taylor-hood", "stabilised", "three-field", "penalty" or "augmented-lagrangian".
        degree: The polynomial degree of the displacement. The default is 2, or 1 for "stabilised".
        quadrature_degree: The degree of the quadrature rule. The default is twice `degree`.
        integration: "full" or "reduced" integration of the volumetric term, in the penalty formulation.
        tangent: "automatic" differentiation; or finite differences of the stress ("semi-numerical") or of the
            energy ("numerical").
        units: The units of numbers without a unit, and of the results. The default is mm and kPa.
        allow_unstable: Whether to accept a material that is unstable, or has no stiffness, in the undeformed state.
        free_body: Whether to remove the rigid-body motions that the supports leave free. The loads must then balance.

    Attributes:
        displacement: The DOLFINx function that holds the solution.
        solids: Each material's part of the body, with its pressure among its `unknowns`.
        residual: The UFL form that is solved, with a test function for each of the `unknowns`.
        unknowns: Each has a `name`, a DOLFINx `function` and a `test` function.
        entity_maps: What `dolfinx.fem.form` needs, since some unknowns live on a part of the mesh.

    Examples:
        >>> cube = bf.strip([1, 1, 1], cells=(1, 1, 1))
        >>> rubber = bf.Material("neo-hookean", {"c10": 10})
        >>> model = bf.Model(cube, rubber, [bf.Sliding(["xmin", "ymin", "zmin"]), bf.Displacement("xmax", x=1)])
        >>> [unknown.name for unknown in model.unknowns]
        ['displacement', 'body.pressure']
    """

    def __init__(
        self,
        body: Body,
        materials: Materials,
        boundaries: Sequence[Term],
        *,
        formulation: str = "taylor-hood",
        degree: int | None = None,
        quadrature_degree: int | None = None,
        integration: str = "full",
        tangent: str = "automatic",
        units: Units | None = None,
        allow_unstable: bool = False,
        free_body: bool = False,
    ) -> None:
        if not isinstance(body, Body):
            raise InputError(
                f"body must be a Body, not a {type(body).__name__}. For a DOLFINx mesh, use from_dolfinx."
            )
        self.body = body
        self.units = units or Units()
        self.allow_unstable = allow_unstable
        self.free_body = free_body
        self.boundaries: list[Term] = read_only(
            entries("boundaries", boundaries), _FIXED.format("boundaries")
        )
        for term in self.boundaries:
            if not isinstance(term, Term):
                raise InputError(
                    f"{term!r} is not a load or a support. Use Pressure, Displacement and the like, or a Term."
                )
        choice("formulation", formulation, FORMULATIONS)
        if degree is None:
            degree = 1 if formulation == "stabilised" else 2
        rule = 2 * count("degree", degree) if quadrature_degree is None else quadrature_degree
        self.options = Options(formulation, degree, rule, integration, tangent)
        self.materials = filling.fixed(materials, self.units.stress)
        self.stages = stage_count(self.boundaries, self.materials.values())
        self._amplitudes = [amplitude_of(term, body.comm) for term in self.boundaries]
        self._build(Forward)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _INPUTS and name in vars(self):
            raise InputError(_FIXED.format(name))
        super().__setattr__(name, value)

    def rebuilt(self, configuration: type[Forward]) -> "Model":
        model = copy.copy(self)
        model._build(configuration)
        return model

    def on(self, body: Body) -> "Model":
        """The same materials, terms and options on another body."""
        model = copy.copy(self)
        vars(model)["body"] = body
        model._build(Forward)
        return model

    def with_materials(self, materials: Materials) -> "Model":
        """The same body, terms and options with other materials."""
        return self._remade(materials, self.options)

    def _with_linear_cells(self) -> "Model":
        return self._remade(self.materials, Options("stabilised", 1, 2, "full", self.options.tangent))

    def _remade(self, materials: Materials, options: Options) -> "Model":
        choices: dict[str, Any] = {
            "units": self.units,
            "allow_unstable": self.allow_unstable,
            "free_body": self.free_body,
        }
        return Model(self.body, materials, self.boundaries, **dataclasses.asdict(options), **choices)

    def _build(self, configuration: type[Forward]) -> None:
        """Ask each term for what it has. The weak forms come last, since they may use what others declare."""
        setting = self._setting(configuration)
        solids, values = self._add_solids(setting)
        others = self._add_others(setting)
        self.terms = solids + others
        if configuration is not Forward and not all(applied.term.invertible for applied in others):
            raise InputError(NOT_INVERTIBLE)
        for applied in others:
            with at(applied.term):
                for solid in self.solids:
                    if (stress := applied.term.added_stress(applied.context, solid)) is not None:
                        solid.P = solid.P + stress
        for applied in solids:
            form = applied.term.weak_form(applied.context)
            applied.integrals = integrals_of(form, setting, applied.context.finite)
        self._add_pressures_and_supports(setting, others)
        for applied in others:
            with at(applied.term):
                add_forms(applied, setting)
        require_equations(others, setting.unknowns)

        named = {each.name: each.context.parameters for each in others if each.name}
        terms = {
            name: {key: parameter.value for key, parameter in table.items()} for name, table in named.items()
        }
        self.values = ParameterValues(values, terms)
        self.warnings = [*self.body.warnings, *self.cavities.warnings(), *self.values.warnings]
        self.warnings += self.options.mesh_warnings(self.body)
        self._description = self._describe(others)
        self.timeline = timeline_of(
            self.terms, self.materials.values(), self.supports.amplitudes, self.stages
        )
        setting.given = []  # which would close a cycle of references
        self.internal_states = [state for applied in self.terms for state in applied.context.internal_states]
        self.has_memory = bool(self.internal_states) or any(applied.context.memories for applied in others)
        self.has_kinks = any(applied.context.kinked for applied in others)
        self._before = self.timeline.clock(0)
        self.step_start: float | None = None  # the clock of the internal states' old values; None before rest
        self.set_time(0)

    def _setting(self, configuration: type[Forward]) -> Setting:
        body = self.body
        space = dolfinx.fem.functionspace(body.mesh, ("Lagrange", self.options.degree, (3,)))
        self.displacement = dolfinx.fem.Function(space, name="displacement")
        test = ufl.TestFunction(space, part=0)
        self.u = Unknown(
            "displacement", self.displacement, test, partial(float, body.cell_size), body.cells()
        )
        self.unknowns = [self.u]
        axes = body.axes.for_quadrature(self.options.quadrature_degree)
        self.configuration = configuration(body, self.displacement, axes.matrix)
        self.cavities = Cavities(body, self.u)
        self._time_step = dolfinx.fem.Constant(body.mesh, FOREVER)
        shared = (self.configuration, self.u, self.cavities, self.unknowns, self._time_step)
        return Setting(body, self.units, self.options, *shared)

    def _add_solids(self, setting: Setting) -> tuple[list[AppliedTerm], dict[Region, MaterialValues]]:
        self.solids: list[Solid] = []
        applied, values = [], {}
        for region, cells in filling.cells_by_region(self.body, self.materials).items():
            assignment = Assignment(self.body, region, cells, self.materials[region], self.options)
            values[region] = assignment.check(self.materials[region], self.units.stress, self.allow_unstable)
            context = Context(setting, "body" if region is None else str(region))
            solid = Solid(context, assignment, values[region], FORMULATIONS[self.options.formulation])
            self.solids.append(solid)
            setting.fillings.append(solid.filling())
            applied.append(AppliedTerm(solid, context, external=False))
        return applied, values

    def _add_others(self, setting: Setting) -> list[AppliedTerm]:
        """The given terms, and then the parts that they need."""
        pairs = zip(self.boundaries, self._amplitudes, strict=True)
        setting.given = [(term, Context(setting, str(term), amplitude)) for term, amplitude in pairs]
        terms = list(setting.given)
        for term, context in setting.given:
            with at(term):
                terms += [(part, Context(setting, str(part))) for part in term.parts(context)]
        applied: list[AppliedTerm] = []
        for term, context in terms:
            if name := term.heading(context):
                taken = [*self.body.surfaces, *self.body.regions, *(other.name or "" for other in applied)]
                name = context.name = unique(name, taken)
            applied.append(AppliedTerm(term, context, name=name))
        return applied

    def _add_pressures_and_supports(self, setting: Setting, others: list[AppliedTerm]) -> None:
        holds: list[Hold] = []
        for applied in others:
            with at(applied.term):
                if pressure := applied.term.fluid_pressure(applied.context):
                    self.cavities.pressures.append(pressure)
                holds += applied.term.holds(applied.context)
                applied.restraints = entries("its restraints", applied.term.restraints(applied.context))
        for plane in self.body.symmetry_planes:
            holds += Sliding(plane).holds(Context(setting, plane))
        restraints = [(applied.term, restraint) for applied in others for restraint in applied.restraints]
        self.supports = Supports(self.configuration, self.u.space, holds, restraints, self.free_body)
        self.cavities.find(self.supports.planes())
        if all(solid.incompressible for solid in self.solids) and self.supports.enclose_the_body():
            raise InputError(
                "every face of an incompressible body is held, so its pressure could be anything. "
                "Leave a face free, or give a bulk_modulus."
            )

    @property
    def residual(self) -> ufl.Form:
        return as_form([integral for applied in self.terms for integral in applied.integrals])

    @property
    def entity_maps(self) -> list[Any]:
        maps = {id(w.entity_map): w.entity_map for w in self.unknowns if w.entity_map is not None}
        return list(maps.values())

    @property
    def state(self) -> State:
        """The one that the functions hold now."""
        owned = {w: w.space.dofmap.index_map.size_local * w.space.dofmap.bs for w in self.unknowns}
        return State(self.clock, {w: w.function.x.array[:size] for w, size in owned.items()})

    def assign(self, values: ParameterValues) -> None:
        """Put values in the forms."""
        for solid in self.solids:
            solid.assign(values.solids[solid.assignment.region])
        for applied in self.terms:
            for key, value in values.terms.get(applied.name or "", {}).items():
                applied.context.parameters[key].value = value
        self.set_time(self.time)

    @property
    def can_be_stabilised(self) -> bool:
        return self.options.formulation != "penalty"

    def stabilise(self, factor: float) -> None:
        """Resist the changes of volume that the pressure does not see, by so many shear moduli. `assign` undoes it."""
        for solid in self.solids:
            solid.constants.update({"stabilisation": factor})

    def set_time(self, time: float) -> None:
        """Set the loads, for a time of the solver. See `Timeline`."""
        self.time, self.clock = time, self.timeline.clock(time)
        start = self.step_start
        self._time_step.value = FOREVER if start is None else max(self.clock - max(start, 0), 0)
        for applied in self.terms:
            applied.context.set_time(self.clock, self._before)

    def remember(self, time: float) -> None:
        """Take the state that the functions hold for that of the last step, which ended at this time."""
        for applied in self.terms:
            for function, before in applied.context.memories:
                before.x.array[:] = function.x.array
        self._before = self.timeline.clock(time)
        self.set_time(self.time)

    def _describe(self, others: list[AppliedTerm]) -> dict[str, Any]:
        tables: dict[str, list[dict[str, Any]]] = {"boundaries": [], "loads": []}
        for applied in others[: len(self.boundaries)]:
            table = ({"name": applied.name} if applied.name else {}) | applied.term.describe(self.units)
            if applied.term.amplitude is not None:
                table["amplitude"] = applied.context.amplitude.pairs()
            tables.setdefault(applied.term.table, []).append(table)
        choices = {"allow_unstable": self.allow_unstable, "free_body": self.free_body}
        return copy.deepcopy(
            {
                "units": dataclasses.asdict(self.units),
                "geometry": self.body.describe(),
                **({"fibres": self.body.fibres.describe()} if self.body.fibres else {}),
                "materials": [],
                **tables,
                "solver": dataclasses.asdict(self.options) | choices,
            }
        )

    def describe(self, values: ParameterValues | None = None) -> dict[str, Any]:
        """The model as it was built, or with other values, as the tables of a case file with the defaults filled in."""
        values, case = values or self.values, copy.deepcopy(self._description)
        materials = self.materials | {region: solid.material for region, solid in values.solids.items()}
        case["materials"] = [filling.describe(region, material) for region, material in materials.items()]
        for table in case.get("terms", []):
            table["parameters"] = {key: value.tolist() for key, value in values.terms[table["name"]].items()}
        return case

    def named_surfaces(self) -> list[On]:
        """As the loads and supports name them."""
        return [table["on"] for table in self._description["boundaries"]]
