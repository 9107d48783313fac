"""The part of a body that one material fills, with the symbols in which a formulation is written."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import ufl

from ..core.errors import InputError
from ..laws import Material
from ..laws.evolution import Evolution, size_of_state
from ..laws.functions import Expr
from ..laws.kinematics import gradient
from ..laws.mixture import limits_of_the_first_state
from ..laws.step import FOREVER, duration
from ..laws.symbols import components
from ..runtime.parallel import Comm, global_max
from .amplitudes import Amplitude
from .constants import NamedConstants
from .context import Context
from .context.data import MaterialRegion
from .declarations import StateVariable
from .materials import Assignment, MaterialValues
from .numerical import DifferencedStress
from .options import PENALTY
from .term import Term
from .unknowns import Unknown


@dataclass
class StressTerm:
    """The integrand P : ∇v + constraint, taken at all quadrature points or at the reduced ones.

    `slack` is the size of the change of volume that a stabilised constraint allows, for the estimate of the error.
    `excess` is the share by which the volume at a point exceeds that which the constraint holds on average.
    """

    P: Expr
    constraint: Expr = 0
    reduced: bool = False
    slack: Expr = 0
    excess: Expr = 0


class Solid(Term):
    """One material on its cells.

    Its pressure lives on these cells alone, because the true pressure jumps where materials meet.

    Attributes:
        unknowns: Its own, the pressure first.
        F, J: The deformation gradient and its determinant.
        local_F, to_local: F from the stress-free state, in the material's frame; and what F is multiplied by for that.
        numbers: The symbol of each of the material's numbers.
        grown: The J without pressure, which is 1 unless the material grows.
        W, elastic_P: The law's energy and ∂W/∂F, without the volumetric term.
        added_P: The stresses that other terms add.
        carried_by_the_fluid: The share of a pressure on its surface that any pore fluid takes.
        P: The material's stress, elastic or inelastic, plus `added_P`.
        state: What the material remembers, if anything.
        K, shear_modulus: The bulk modulus, and a modulus of shear near rest.
        gamma: The modulus of the stabilisation, which is zero until the cells need it.
        terms: What the formulation has made of them.
    """

    def __init__(
        self,
        c: Context,
        assignment: Assignment,
        values: MaterialValues,
        formulation: Callable[["Solid"], list[StressTerm]],
    ) -> None:
        body, options, material = c.body, c.options, values.material
        self._c, self._formulation = c, formulation
        self.body, self.options, self.assignment, self.cells = body, options, assignment, assignment.cells
        self.mesh = c.submesh(self.cells)
        self.degree, self.incompressible = options.degree, not material.compressible
        self.discontinuous = ("DG" if body.cell.simplex else "DPC", options.pressure_degree(body.cell))
        self.unknowns: list[Unknown] = []  # which the model fills in
        self.terms: list[StressTerm] = []
        self.multipliers: list[Expr] = []
        self._definitions: dict[Expr, Expr] = {}  # of the pointwise unknowns

        self.constants = NamedConstants(body.mesh, _numbers(values))
        self.numbers = dict(self.constants.symbols)
        for name, factor in assignment.factors.items():
            self.numbers[name] = self.numbers[name] * factor
        self.numbers |= material.released(self.numbers, c.released)
        if "present time" in self.numbers:
            amplitudes = [Amplitude.of_growth(rows) for rows in material.schedules]
            self.numbers["present time"] = c.of_time(lambda now, before: max(now, 0), *amplitudes)
        if material.evolves:
            size = size_of_state(material.evolving, material.set_points)
            self._evolved = c.state("evolution", [0.0] * size, region=self.cells)
            self._evolution = Evolution(
                material.evolving, material.set_points, self._evolved.old, self._step_length
            )
            self.numbers |= self._evolution.numbers
        elif material.starts_in_homeostasis:
            self.numbers["resting"] = c.of_time(lambda now, before: float(before == -FOREVER))
        self.grown = material.grown_volume(self.numbers)
        self.K, self.penalty = self.numbers["bulk modulus"], self.numbers["penalty modulus"]
        self.shear_modulus = self.numbers["shear modulus"]
        self.gamma = self.numbers["stabilisation"] * self.shear_modulus

        self.frame, self.F = c.frame, ufl.variable(c.F)
        self.J = ufl.det(self.F)
        self.to_local = self.frame if body.prestrain is None else self.frame * body.prestrain
        self.local_F = self.F * self.to_local
        self._C = self.local_F.T * self.local_F
        self._differences = None if options.tangent == "automatic" else DifferencedStress(self.mesh, options)
        at_rest = [x for values in material.state_at_rest.values() for x in values]
        self.state = c.state("state", at_rest, region=self.cells) if material.is_inelastic else None
        self.added_P, self.carried_by_the_fluid = ufl.zero(3, 3), 0
        self.assign(values)
        self.apply_law(self.F)
        self._own_F = self._law_F

    def apply_law(self, F: Expr) -> Expr:
        """The material's stress at F, a UFL variable. From now on, its energy and its state follow this F."""
        self._law_F = F * self.to_local
        self.W = self.material.energy(self._law_F.T * self._law_F, ufl.det(F), self.numbers)
        if self._differences:
            self.elastic_P = self._differences.P(self._law_F) * self.to_local.T
        else:
            self.elastic_P = gradient(self.W, F)
        self._law_P = self._inelastic_stress(self.state, self._law_F) if self.state else self.elastic_P
        return self._law_P

    def _inelastic_stress(self, state: StateVariable, F: Expr) -> Expr:
        material = self.material
        at_rest = [x for values in material.state_at_rest.values() for x in values]
        response = material.response(F.T * F, self.numbers, list(state.old), self._step_length)
        state.new = ufl.as_vector(response.state)
        changes = [[response.state[i] - at_rest[i] for i in group] for group in material.state_groups]
        state.monitored = [ufl.as_vector(each) for each in (components(response.S), *changes)]
        return F * response.S * self.to_local.T

    @cached_property
    def _step_length(self) -> Expr:
        return self._c.of_time(duration)

    @property
    def P(self) -> Expr:
        return self._law_P + self.added_P

    def __str__(self) -> str:
        return self.assignment.name(self.material)

    def assign(self, values: MaterialValues) -> None:
        """Put a material's numbers in the forms. It must have the formula of the first."""
        self.material, self.stiffness = values.material, values.stiffness
        self.constants.update(_numbers(values))
        if self._differences:
            self._differences.use(values.material)

    def rates(self, change: Mapping[str, float]) -> np.ndarray:
        """The rate of all its constants, if some of the material's numbers change at these rates."""
        numbers = self.material.numbers
        size = max((abs(numbers[name] / rate) for name, rate in change.items() if rate), default=0)
        step = 1e-5 * (size or 1)
        lower, higher = (
            self.assignment.stiffness(
                self.material, {name: numbers[name] + h * x for name, x in change.items()}
            )
            for h in (-step, step)
        )
        # The moduli of a penalty and of a stabilisation follow the material's stiffness.
        return self.constants.as_array({**change, **_moduli((higher - lower) / (2 * step))})

    @property
    def keeps_volume(self) -> bool:
        """Whether it is incompressible, or nearly so, or has a law that does not see the volume at each point."""
        sees_a_mean = self._law_F is not self._own_F and not self.material.split
        return sees_a_mean or self.incompressible or self.constants.get("bulk modulus") > 20 * self.stiffness

    def stress_terms(self, c: Context) -> list[StressTerm]:
        first, *others = self._formulation(self)
        return [self._constrained(first), *others]

    @property
    def properties(self) -> list[str]:
        starts_loaded = self.material.starts_in_homeostasis and self.material.has_history
        living = ["starts_loaded"] * starts_loaded + ["grows"] * self.material.evolves
        return ["objective", "invertible", "has_potential", *living]

    def weak_form(self, c: Context) -> ufl.Form:
        self.terms += self.stress_terms(c)
        if self._differences:
            c.on_update(self._differences.update, self._law_F, self.cells)
        c.declare(*self.properties)
        if self.material.has_history:
            self._evolve(c)
        c.require_finite(self.W)  # past the end of a law's domain the stress may still be finite
        form = ufl.Form([])
        for term in self.terms:
            dV = c.dx(self.cells, degree=self.quadrature_degree(term.reduced))
            form += (ufl.inner(term.P, c.grad(c.v)) + term.constraint) * dV
        return form

    def _evolve(self, c: Context) -> None:
        """Give the numbers that change at a rate their new state, and watch the material's limits."""
        material, numbers, limits = self.material, self.numbers, []
        if material.starts_in_homeostasis and not self.body.prestress:  # which reports its own mismatch
            limits += limits_of_the_first_state(self.F.T * self.F, numbers["resting"])
        limits += material.limits(self._C, numbers)
        if material.evolves:
            change = material.change(self._C, self._local_stress, numbers, self.terms[0].excess)
            self._evolved.new = ufl.as_vector(self._evolution.after(change))
            self._evolved.monitored = [ufl.as_vector(self._evolution.monitored(change))]
            self._evolved.controlled = bool(material.evolving)
            limits += change.limits
            c.hint(first_step=0.01)
        for limit in limits:
            c.limit(*limit, region=self.cells)

    def _local_stress(self) -> Expr:
        """The whole second Piola-Kirchhoff stress, in the material's frame."""
        if len(self.terms) > 1:
            raise InputError(
                "growth that the stress drives needs the pressure at every quadrature point. Remove the reduced "
                "integration, and use a mixed formulation."
            )
        return ufl.sym(ufl.inv(self.local_F) * self.terms[0].P * ufl.inv(self.to_local).T)

    @property
    def fields(self) -> dict[str, Expr]:
        """Those of its material, by name."""
        fields, numbers = self.material.fields(self.numbers), self.numbers
        if self.material.wrapper("osmotic"):
            fields["osmotic_pressure"] = numbers["stress scale"] * self.material.osmosis(self.J, numbers)[1]
        return fields

    def region(self) -> MaterialRegion:
        stress = partial(_whole_stress, self.terms, self._definitions, self.options.tangent, self.material)
        return MaterialRegion(self.cells, ufl.Constant(self.body.mesh.ufl_domain()), self.constants, stress)

    @property
    def directions(self) -> np.ndarray:
        """Of the fibres in the local frame, as the forms hold them now."""
        families = range(len(self.material.directions))
        return np.array(
            [[self.constants.get(f"fibre direction[{i}][{k}]") for k in range(3)] for i in families]
        ).reshape(-1, 3)

    def fibre(self, family: int) -> Expr:
        """A fibre's direction on the mesh, with the length that it has there if it was a unit vector without stress."""
        return self.to_local * self.material.fibre(family, self.numbers)

    def dU(self, J: Expr) -> Expr:
        """The slope of the volumetric energy; of a penalty on J - 1 if the material is incompressible."""
        if self.incompressible:
            return self.penalty * (J / self.grown - 1)
        J = ufl.variable(J)
        return ufl.diff(ufl.as_ufl(self.material.volumetric_energy(J, self.numbers)), J)

    @property
    def stored_energy(self) -> Expr:
        """W, less its value without stress."""
        return self.material.energy(self._C, self.J, self.numbers, shifted=True)

    def covariance(self, p: Expr, q: Expr) -> Expr:
        """The mean of (p - p̄)(q - q̄) over a cell, for linear fields whose means there are p̄ and q̄.

        It is ∇p · M ∇q, with M the second moment of the cell about its centre. On the reference cell M is a constant.
        """
        points, weights = self.body.cell.quadrature(2)
        M = ufl.as_matrix(np.cov(points.T, aweights=weights, bias=True).round(14).tolist())
        dp, dq = (ufl.dot(ufl.grad(field), ufl.Jacobian(self.body.mesh)) for field in (p, q))
        return ufl.dot(dp, M * dq)

    def unknown(self, name: str, family: str, degree: int, size: float | None = None) -> tuple[Expr, Expr]:
        """A new field on these cells, and its test function. Without a `size` it is a stress, and a multiplier."""
        return self._add(name, (family if degree else "DG", degree), size)

    def _add(self, name: str, element: Any, size: float | None = None) -> tuple[Expr, Expr]:
        typical = size or partial(self.constants.get, "shear modulus")
        return self._c.unknown(name, element, region=self.cells, size=typical, multiplier=size is None)

    def pointwise(self, pressure: Expr, reduced: bool) -> tuple[Expr, Expr]:
        """A pressure's values at the quadrature points, and the equation that defines them.

        The solution is that of the expression itself. But Newton's method now improves the values in their own
        right, where it would take K times the error of J for a pressure, and need minute steps.
        """
        p, q = self._add("pressure", ("Quadrature", self.quadrature_degree(reduced)))
        self._definitions[p] = pressure
        return p, (pressure - p) / (self.penalty if self.incompressible else self.K) * q

    @property
    def stiffening(self) -> Expr:
        """How many times stiffer the whole body is in a short step, for its inertia. It is 1 without any."""
        return 1 + (self._c.haste * self._c.constant(self.body.size / self.body.cell_size)) ** 2

    def previous(self, pressure: Expr) -> Expr:
        """The value that a pressure had before the present solve: the multiplier of an augmented Lagrangian."""
        return self._c.last_iterate(
            pressure, partial(_update_penalty, self.body.comm, pressure, self.constants)
        )

    def _constrained(self, term: StressTerm) -> StressTerm:
        """A term with the material's own constraints added, each with a multiplier field."""
        if not self.material.constraints:
            return term
        names = ["multiplier", *(f"multiplier_{n}" for n in range(2, len(self.material.constraints) + 1))]
        fields = [self.unknown(name, "Lagrange", self.degree - 1) for name in names]
        self.multipliers = [ufl.variable(q) for q, _ in fields]
        modulus = self.shear_modulus
        energy = self.material.constraint_energy(self._C, self.J, self.numbers, self.multipliers, modulus)
        equations = sum(
            ufl.diff(energy, q) * test for q, (_, test) in zip(self.multipliers, fields, strict=True)
        )
        return StressTerm(term.P + gradient(energy, self.F), term.constraint + equations)

    def quadrature_degree(self, reduced: bool) -> int:
        if reduced:
            return max(2 * self.options.pressure_degree(self.body.cell), 1)
        return self.options.quadrature_degree


def _moduli(stiffness: float) -> dict[str, float]:
    return {"shear modulus": stiffness, "penalty modulus": PENALTY * stiffness}


def _numbers(values: MaterialValues) -> dict[str, float]:
    return values.material.numbers | _moduli(values.stiffness) | {"stabilisation": 0.0}


def _update_penalty(comm: Comm, pressure: Expr, constants: NamedConstants) -> None:
    # The iteration slows down unless the penalty keeps ahead of a stiffening tissue.
    stiffness = constants.get("shear modulus") + global_max(comm, np.abs(pressure.x.array))
    constants.update({"penalty modulus": 1e3 * stiffness})


def _whole_stress(
    terms: list[StressTerm], definitions: dict[Expr, Expr], tangent: str, material: Material
) -> Expr:
    """P, in a form that holds between the quadrature points too."""
    material.require_elastic("c.P")
    if not terms:
        raise InputError("c.P includes the added stresses, so it cannot be used in added_stress.")
    if tangent != "automatic":
        raise InputError(
            'c.P needs tangent = "automatic", since the others know the stress at quadrature points only.'
        )
    return ufl.replace(sum(term.P for term in terms), definitions)
