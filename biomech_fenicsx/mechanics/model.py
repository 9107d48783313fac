"""A body with its materials, loads and supports: a sum of terms."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dolfinx
import numpy as np
import ufl
from ufl.algorithms.analysis import extract_constants

from ..core.errors import InputError, at
from ..core.readonly import read_only
from ..core.units import Quantity, Units, convert
from ..core.validation import choice, count, entries
from ..core.warning import Caution
from ..geometry import Body
from ..geometry.merging import is_about_a_seam
from ..geometry.surfaces import On
from . import description
from . import materials as filling
from .amplitudes import Amplitude
from .applied import AppliedTerm, amplitude_of, require_a_term, require_equations, stage_count, timeline_of
from .cavities import Cavities
from .clock import Clock
from .configuration import Forward
from .context.data import ModelData
from .context.symbols import unique
from .declarations import Parameter, Review, StateVariable, TimeFunction
from .dynamics import Inertia, InitialVelocity, Mass
from .equilibrated import EquilibratedSolid, is_equilibrated
from .fluid import PoreFluid
from .formulations import FORMULATIONS, formulation_for
from .integrals import Integral, as_form
from .materials import Assignment, Materials, MaterialValues, Region
from .mortar import Tie
from .options import Options
from .restraints import DirichletConstraint, Joint
from .solid import Solid
from .supports import Supports
from .supports.level import PressureLevel
from .supports.motions import repeated
from .term import Boundary, InRegion, Term
from .unknowns import Solution, Unknown

_CHOICES = ("allow_unstable", "free_body", "inertia", "mean_pressure")
_INPUTS = ("body", "materials", "boundaries", "options", "units", *_CHOICES)
_IDLE = (
    "the term {} has a stage, but no c.load that follows it, so it acts from the start. Multiply it by one."
)
_FIXED = "a model's {} cannot be edited, since its equations are already made. Build a new Model."


@dataclass(frozen=True)
class ParameterValues:
    """All that can change without new forms: each solid's material, and the terms' parameters by their whole names."""

    solids: dict[Region, MaterialValues]
    terms: dict[str, np.ndarray]

    @property
    def warnings(self) -> list[Caution]:
        return list(dict.fromkeys(warning for values in self.solids.values() for warning in values.warnings))


class Model:
    """A finite element problem: a body, its materials, and its loads and boundary conditions.

    The input is checked and copied here. Nothing is compiled until the model is solved.

    Args:
        materials: One material, or a dictionary with one for each region, by name or tag. The key None stands for
            all other cells.
        boundaries: The loads and boundary conditions, and any `Term` of your own.
        formulation: "taylor-hood", "stabilised", "three-field", "f-bar", "penalty" or "augmented-lagrangian".
        degree: The polynomial degree of the displacement. The default is 2, or 1 for "stabilised".
        quadrature_degree: The degree of the quadrature rule. The default is twice `degree`.
        integration: "full" or "reduced" integration of the volumetric term, in the penalty formulation.
        tangent: "automatic" differentiation; or finite differences of the stress ("semi-numerical") or of the
            energy ("numerical").
        assembler: "matrix-free", or "ffcx" for plain `ufl.derivative`, FFCx and DOLFINx's assembly. That is slower,
            and gives a second opinion.
        units: The units of numbers without a unit, and of the results. The default is mm and kPa.
        allow_unstable: Whether to accept a material that is unstable, or has no stiffness, in the undeformed state.
        free_body: Whether to remove the rigid-body motions that the boundary conditions leave free. The loads must
            then balance.
        inertia: Whether the body has inertia, from the `density` of each material. A table may give the `start` before
            which it is static, the `end` of the run, and the `spectral_radius` of the time steps.
        mean_pressure: For an incompressible body whose every face is held: the level of its pressure.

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

    values: ParameterValues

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
        assembler: str = "matrix-free",
        units: Units | None = None,
        allow_unstable: bool = False,
        free_body: bool = False,
        inertia: bool | Mapping[str, Quantity] = False,
        mean_pressure: Quantity | None = None,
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
            require_a_term(term)
        self._mass: Term | None = (moving := Inertia.read(inertia))
        self.inertia = moving.describe() if moving else False
        self.mean_pressure = (
            None if mean_pressure is None else convert("mean_pressure", mean_pressure, self.units.stress)
        )
        if any(isinstance(term, InitialVelocity) for term in self.boundaries) and not moving:
            raise InputError("an initial velocity needs inertia. Set inertia = true under [solver].")
        choice("formulation", formulation, FORMULATIONS)
        if degree is None:
            degree = 1 if formulation == "stabilised" else 2
        rule = 2 * count("degree", degree) if quadrature_degree is None else quadrature_degree
        self.options = Options(formulation, degree, rule, integration, tangent, assembler)
        self.materials = filling.fixed(materials, self.units)
        self.stages = stage_count(self.boundaries, self.materials.values())
        self._amplitudes = [amplitude_of(term, body.comm) for term in self.boundaries]
        self._overrides: dict[str, np.ndarray] = {}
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

    def with_a_mass_matrix(self) -> "Model":
        """The same with the parameter "mass.shift" in place of any inertia, for a small vibration."""
        model = copy.copy(self)
        model._mass = Mass()
        model._build(Forward)
        return model

    def with_materials(self, materials: Materials) -> "Model":
        """The same body, terms and options with other materials."""
        choices = dataclasses.asdict(self.options) | {key: getattr(self, key) for key in ("units", *_CHOICES)}
        model = Model(self.body, materials, self.boundaries, **choices)
        model.override(self._overrides)
        return model

    def override(self, values: Mapping[str, np.ndarray]) -> None:
        """Take checked values for its own, in place of those with which the terms declare these parameters."""
        self._overrides = self._overrides | dict(values)
        self.values = ParameterValues(self.values.solids, self.values.terms | self._overrides)
        self.assign(self.values)

    def _build(self, configuration: type[Forward]) -> None:
        """Ask each term for what it has. What depends on all of them comes last."""
        data = self._data(configuration)
        self.terms: list[AppliedTerm] = []
        materials = self._add_solids(data)
        self._given = given = [
            self._apply(data, *each) for each in zip(self.boundaries, self._amplitudes, strict=True)
        ]
        data.given = [(applied.term, applied.context) for applied in given]
        data.solids = self.solids
        self._add_forms(data)
        data.given, data.solids = [], []  # which would close a cycle of references
        self.entity_maps = data.entity_maps
        self._add_supports()
        data.supports = self.supports

        self.parameters = _by_name(self.declared(Parameter))
        self._time_functions = self.declared(TimeFunction)
        self.state_variables = self.declared(StateVariable)
        self._declared_values = {name: parameter.value for name, parameter in self.parameters.items()}
        self.values = ParameterValues(materials, self._declared_values)
        self.warnings: list[str] = [
            Caution("mesh", text)
            for text in self.body.warnings
            if not (self.declared(Joint) and is_about_a_seam(text))
        ]
        self.warnings += [
            *self.cavities.warnings(),
            *repeated(self.declared(DirichletConstraint)),
            *self.values.warnings,
            *self.options.mesh_warnings(self.body),
            *(
                Caution("idle_stage", _IDLE.format(each.term))
                for each in given
                if each.name and each.ignores_its_stage
            ),
        ]
        self._description = self._describe()
        on_surfaces = (term for term in self.boundaries if isinstance(term, Boundary))
        self._surfaces = copy.deepcopy([on for term in on_surfaces for on in term.pair or [term.on]])
        self.timeline = timeline_of(
            self.terms, self.materials.values(), self.supports.amplitudes, self.stages
        )
        if prestress := self.body.prestress:
            self.timeline.start = 1.0 if prestress.time is None else self.timeline.pseudo_time(prestress.time)
        elif self.declares("starts_loaded"):
            self.timeline.start = self.timeline.pseudo_time(0)
        self.warnings += [text for review in self.declared(Review) for text in review.warnings(self)]
        self.pseudo_time = 0.0
        self.claimed_by: object = None  # stands for the solve whose values the forms hold
        self.override({})

    def _data(self, configuration: type[Forward]) -> ModelData:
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
        self.cavities, self.clock = Cavities(body, self.u), Clock(body.mesh)
        shared = (self.configuration, self.u, self.cavities, self.clock, self.unknowns)
        return ModelData(body, self.units, self.options, *shared)

    def _add_solids(self, data: ModelData) -> dict[Region, MaterialValues]:
        self.solids: list[Solid] = []
        values = {}
        for region, cells in filling.cells_by_region(self.body, self.materials).items():
            assignment = Assignment(self.body, region, cells, self.materials[region], self.options)
            values[region] = assignment.check(self.materials[region], self.units.stress, self.allow_unstable)
            applied = AppliedTerm(data, "body" if region is None else str(region))
            kind = EquilibratedSolid if is_equilibrated(self.materials[region]) else Solid
            formulation = formulation_for(self.materials[region], self.options.formulation)
            solid = kind(applied.context, assignment, values[region], formulation)
            applied.term, applied.external = solid, False
            self.solids.append(solid)
            self.terms.append(applied)
            data.regions.append(solid.region())
        return values

    def _apply(self, data: ModelData, term: Term, amplitude: Amplitude) -> AppliedTerm:
        """The loads and supports of a case are recorded under their surface or region, and not by name."""
        return self._add(data, term, None if isinstance(term, Boundary | InRegion) else str(term), amplitude)

    def _add(self, data: ModelData, term: Term, name: str | None, amplitude: Amplitude | None) -> AppliedTerm:
        taken = [*self.body.surfaces, *self.body.regions, *(other.name or "" for other in self.terms)]
        applied = AppliedTerm(data, str(term), name and unique(name, taken), amplitude)
        applied.term = term
        self.terms.append(applied)
        return applied

    def _add_forms(self, data: ModelData) -> None:
        """The solids have theirs before the other terms, which may use their stress. A fluid looks at them all."""
        fluid = []
        if any(solid.material.wrapper("biphasic") for solid in self.solids):
            fluid.append(self._add(data, PoreFluid(), "fluid", None))
            fluid[0].external = False
        for applied in (*self._given, *fluid):
            for solid in self.solids:
                with at(applied.term):
                    applied.add_stress(solid)
        for solid, applied in zip(self.solids, self.terms, strict=False):
            applied.add_weak_form(data)
            solid.unknowns = applied.of(Unknown)
        waiting = list(self._given)
        waiting += [self._add(data, Tie(*pair, name=tie), None, None) for tie, pair in self.body.ties.items()]
        if self.mean_pressure is not None:
            waiting.append(self._add(data, PressureLevel(self.mean_pressure), None, None))
            waiting[-1].external = False
        waiting += [self._add(data, self._mass, str(self._mass), None)] if self._mass else []
        while waiting or fluid:
            applied = (waiting or fluid).pop(0)
            with at(applied.term):
                applied.add_forms(data)
            for term, name, group in applied.declared.included:
                require_a_term(term)
                waiting.append(self._add(data, term, name, amplitude_of(term, self.body.comm)))
                waiting[-1].group = group
                applied.declared.parts.append((term, waiting[-1].context))
        require_equations(self.terms[len(self.solids) :], self.unknowns)

    def _add_supports(self) -> None:
        body, constraints = self.body, self.declared(DirichletConstraint)
        for plane in map(body.surface, body.symmetry_planes):
            constraints.append(
                DirichletConstraint(plane, body.normal(plane.facets), 0.0, Amplitude.of_stage(1))
            )
        restraints = [(applied.term, restraint) for applied in self.terms for restraint in applied.restraints]
        self.supports = Supports(self.configuration, self.u.space, constraints, restraints, self.free_body)
        self.cavities.complete(self.supports.planes())
        is_enclosed = all(solid.incompressible for solid in self.solids) and self.supports.enclose_the_body()
        if is_enclosed and self.mean_pressure is None:
            raise InputError(
                "every face of an incompressible body is held, so its pressure could be anything. "
                "Leave a face free, give a bulk_modulus, or set mean_pressure = 0 under [solver]."
            )
        if self.mean_pressure is not None and not is_enclosed:
            raise InputError(
                "mean_pressure is for an incompressible body whose every face is held. Here the loads decide the "
                "pressure, so remove it."
            )

    def declared[T](self, kind: type[T]) -> list[T]:
        """The declarations of one kind, of all the terms in turn."""
        return [item for applied in self.terms for item in applied.of(kind)]

    def declares(self, feature: str) -> bool:
        """Whether any term has declared a property."""
        return any(feature in applied.declared.properties for applied in self.terms)

    def lacking(self, feature: str) -> list[AppliedTerm]:
        """The terms that have not declared a property."""
        return [applied for applied in self.terms if feature not in applied.declared.properties]

    @property
    def integrals(self) -> list[Integral]:
        return [integral for applied in self.terms for integral in applied.integrals]

    @property
    def residual(self) -> ufl.Form:
        return as_form(self.integrals)

    @property
    def solution(self) -> Solution:
        """The one that the functions hold now."""
        owned = {w.function: w.space.dofmap.index_map.size_local * w.space.dofmap.bs for w in self.unknowns}
        return Solution(
            self.clock.now, {function: function.x.array[:size] for function, size in owned.items()}
        )

    def assign(self, values: ParameterValues) -> None:
        """Put values in the forms."""
        for solid in self.solids:
            solid.assign(values.solids[solid.assignment.region])
        for name, value in values.terms.items():
            self.parameters[name].value = value
        self.set_time(self.pseudo_time)

    @property
    def uses_the_time(self) -> bool:
        """Whether a rate, `c.dt` or `c.t` is in an equation or a state variable."""
        if not (self.state_variables or any(hint.first_step < 1 for hint in self.timeline.hints)):
            return False
        expressions = [each.integrand for each in self.integrals] + [
            each.new for each in self.state_variables
        ]
        return any(self.clock.symbols.keys() & extract_constants(each) for each in expressions)

    @property
    def can_be_stabilised(self) -> bool:
        return self.options.formulation != "penalty"

    @property
    def has_pressure_modes(self) -> bool:
        """Whether some patterns of the pressure do almost no work, so that iterations hardly find them."""
        ratios = (
            np.inf if x.incompressible else x.constants.get("bulk modulus") / x.stiffness for x in self.solids
        )
        return any(map(self.options.has_pressure_modes, ratios))

    def stabilise(self, factor: float) -> None:
        """Resist the changes of volume that the pressure does not see, by so many shear moduli. `assign` undoes it."""
        for solid in self.solids:
            solid.constants.update({"stabilisation": factor})

    def set_time(self, pseudo_time: float) -> None:
        """Set the loads and the clock, for a step that ends at this pseudo-time. See `Timeline`."""
        self.pseudo_time, clock = pseudo_time, self.clock
        clock.set(self.timeline, pseudo_time)
        for parameter in self.parameters.values():
            parameter.constant.value = parameter.at(clock.now)
        for function in self._time_functions:
            function.constant.value = function.value(clock.now, clock.before)

    def _describe(self) -> dict[str, Any]:
        tables: dict[str, list[dict[str, Any]]] = {"boundaries": [], "loads": []}
        self._tables = []  # where each given term stands
        for applied in self._given:
            key, table = description.describe(applied.term, applied.name, self.units)
            if applied.term.amplitude is not None:
                table["amplitude"] = applied.context.amplitude.describe()
            tables.setdefault(key, []).append(table)
            self._tables.append((key, len(tables[key]) - 1))
        tables["boundaries"] += [
            {"on": description.describe_surface(on), "name": name} for name, on in self.body.named.items()
        ]
        choices: dict[str, Any] = {"allow_unstable": self.allow_unstable, "free_body": self.free_body}
        choices |= {"inertia": self.inertia} if self.inertia else {}
        choices |= {} if self.mean_pressure is None else {"mean_pressure": self.mean_pressure}
        return copy.deepcopy(
            {
                "units": dataclasses.asdict(self.units),
                "geometry": self.body.describe(),
                **({"fibres": self.body.fibres.describe()} if self.body.fibres else {}),
                "materials": [],
                **tables,
                "solver": self.options.describe() | choices,
            }
        )

    def describe(self, values: ParameterValues | None = None) -> dict[str, Any]:
        """The model as it was built, or with other values, as the tables of a case file with the defaults filled in."""
        values, case = values or self.values, copy.deepcopy(self._description)
        materials = self.materials | {region: solid.material for region, solid in values.solids.items()}
        case["materials"] = [filling.describe(region, material) for region, material in materials.items()]
        names = {parameter: name for name, parameter in self.parameters.items()}
        unwritten = dict(values.terms)
        for applied, (key, i) in zip(self._given, self._tables, strict=True):
            table = case[key][i]
            if description.is_of_a_script(table):
                table["parameters"] = {
                    p.quantity: unwritten.pop(names[p]).tolist() for p in applied.of(Parameter)
                }
            elif key != "terms":
                table |= {
                    p.quantity: unwritten.pop(names[p]).tolist()
                    for p in applied.of(Parameter)
                    if p.quantity in table
                }
        changed = {
            name: x.tolist() for name, x in unwritten.items() if np.any(x != self._declared_values[name])
        }
        return case | ({"parameters": changed} if changed else {})

    def named_surfaces(self) -> list[On]:
        """As the loads and boundary conditions name them."""
        return self._surfaces


def _by_name(parameters: Sequence[Parameter]) -> dict[str, Parameter]:
    """Several of one name, such as the pressures of two stages, are numbered from 0."""
    groups: dict[str, list[Parameter]] = {}
    for parameter in parameters:
        groups.setdefault(f"{parameter.heading}.{parameter.quantity}", []).append(parameter)
    return {
        name if len(group) == 1 else f"{name}[{i}]": parameter
        for name, group in groups.items()
        for i, parameter in enumerate(group)
    }
