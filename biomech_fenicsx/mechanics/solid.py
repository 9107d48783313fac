"""The part of a body that one material fills, with the symbols in which a formulation is written."""

from collections.abc import Sequence
from dataclasses import dataclass

import basix.ufl
import dolfinx
import numpy as np
import ufl

from ..core.errors import InputError, place
from ..geometry.sampling import by_cell, sample
from ..laws import Material, Range
from ..laws.functions import Expr
from ..laws.kinematics import gradient
from ..point import MaterialPoint
from ..point.stability import typical_modulus
from ..runtime.parallel import collective_errors, global_max
from .configuration import Forward
from .numerical import DifferencedStress
from .options import PENALTY, Options
from .organs import ActiveStress


@dataclass
class Unknown:
    """A field that is solved for. `unit` is its size when strains are of order one."""

    function: dolfinx.fem.Function
    test: Expr
    unit: float

    @property
    def pointwise(self) -> bool:
        """Whether it has values at the quadrature points only."""
        return bool(self.function.function_space.ufl_element().is_quadrature)


@dataclass
class Term:
    """The integrand P : ∇v + constraint, taken at all quadrature points or at the reduced ones."""

    P: Expr
    constraint: Expr = 0
    reduced: bool = False


class Solid:
    """One material on its cells.

    Its pressure lives on these cells alone, because the true pressure jumps where materials meet.

    Attributes:
        F, J: The deformation gradient and its determinant.
        local_F: F from the stress-free state, in the material's frame.
        W, P: The energy and ∂W/∂F, without the volumetric term.
        K: The bulk modulus.
        stiffness: A modulus of shear near rest.
    """

    def __init__(
        self,
        state: Forward,
        cells: np.ndarray,
        material: Material,
        displacement: Unknown,
        options: Options,
        active: Sequence[ActiveStress] = (),
    ) -> None:
        body, self.active, self._volume = state.body, active, state.volume
        self.body, self.material, self.cells, self.options = body, material, cells, options
        self.mesh, self.entity_map, *_ = dolfinx.mesh.create_submesh(body.mesh, body.cell.dim, cells)
        self.degree, self.incompressible = options.degree, material.bulk_modulus is None
        self.discontinuous = ("DG" if body.cell.simplex else "DPC", options.pressure_degree(body.cell))
        self.unknowns: list[Unknown] = []
        self.terms: list[Term] = []
        self.multipliers: list[Expr] = []
        self.point = MaterialPoint(material)
        self.stiffness = typical_modulus(self.point)
        self._lagging: list[tuple[Expr, Expr]] = []

        # One vector holds every number, so that kernels do not depend on how UFL counts its constants.
        values = np.array([*material.numbers.values(), 0, self.stiffness, PENALTY * self.stiffness])
        self._constant = dolfinx.fem.Constant(body.mesh, values)
        self._numbers = material.bind(self._constant)
        self.K, self.penalty = self._numbers["bulk modulus"], self._constant[len(values) - 1]
        self._numbers |= self._varied()
        self._require_axes()
        self.frame, self.F = state.frame, ufl.variable(state.F)
        self.J = ufl.det(self.F)
        self._to_local = self.frame if body.prestrain is None else self.frame * body.prestrain
        self.local_F = self.F * self._to_local
        self._C = self.local_F.T * self.local_F
        self.W = material.energy(self._C, self.J, self._numbers)
        self.differences = (
            None if options.tangent == "automatic" else DifferencedStress(self.mesh, material, options)
        )
        self.P = (
            self.differences.P(self.local_F) * self._to_local.T
            if self.differences
            else gradient(self.W, self.F)
        )
        if active:
            fibre = self._to_local * ufl.as_vector(
                [self._numbers[f"fibre direction[0][{k}]"] for k in range(3)]
            )
            self.P += self._constant[len(values) - 3] * ufl.outer(self.F * fibre, fibre)
        self._virtual_F = state.grad(displacement.test)

    def activate(self, tension: float) -> None:
        self._constant.value[-3] = tension

    def _refuse(self, cells: np.ndarray, problem: str) -> None:
        with collective_errors(self.body.comm):
            for cell in np.intersect1d(cells, self.cells)[:1]:
                raise InputError(
                    f"in the cell at {place(self.body.cell_points(cell).mean(axis=0))}, {problem}"
                )

    def _require_axes(self) -> None:
        no_first, no_second = self.body.axes.unknown
        directions = np.vstack([self.material.directions, *(c.directions for c in self.material.constraints)])
        if len(directions):
            self._refuse(no_first, "the fibre is zero or not a number. Mend the fibre field there.")
        if np.abs(directions[:, 1:]).max(initial=0) > 1e-12:
            self._refuse(
                no_second, "the frame has no second axis, which the material's fibres need. Give one."
            )

    def _varied(self) -> dict[str, Expr]:
        """The numbers that vary in space, each times its field."""
        if self.material.variation and self.options.tangent != "automatic":
            raise InputError('parameters that vary in space need tangent = "automatic".')
        numbers = {}
        for name, source in self.material.variation.items():
            factors = sample(self.body, source, (1,), 1)
            limits = self.material.law.parameters[name.partition("[")[0]].range
            low, high = (limits or Range()).bounds
            values = self.material.numbers[name] * factors[..., 0]
            allowed = (low <= values) & (values <= high) & ((values != low) | (low in (limits or Range())))
            self._refuse(
                np.flatnonzero(~allowed.all(axis=1)),
                f"{name} varies to a value that is not {limits or 'a number'}.",
            )
            numbers[name] = self._numbers[name] * by_cell(self.body, np.nan_to_num(factors))[0]
        return numbers

    def dU(self, J: Expr) -> Expr:
        """The slope of the volumetric energy; of a penalty on J - 1 if the material is incompressible."""
        if self.incompressible:
            return self.penalty * (J - 1)
        J = ufl.variable(J)
        return ufl.diff(self.material.volumetric_energy(J, self._numbers), J)

    def unknown(self, name: str, family: str, degree: int, unit: float | None = None) -> tuple[Expr, Expr]:
        """A new field on these cells, and its test function. It is a stress unless it has another `unit`."""
        return self._add(name, (family if degree else "DG", degree), unit or self.stiffness)

    def _add(self, name: str, element: Expr, unit: float) -> tuple[Expr, Expr]:
        space = dolfinx.fem.functionspace(self.mesh, element)
        self.unknowns.append(Unknown(dolfinx.fem.Function(space, name=name), ufl.TestFunction(space), unit))
        return self.unknowns[-1].function, self.unknowns[-1].test

    def pointwise(self, pressure: Expr, reduced: bool) -> tuple[Expr, Expr]:
        """A pressure's values at the quadrature points, and the equation that defines them.

        The solution is that of the expression itself. But Newton's method now improves the values in their own
        right, where it would take K times the error of J for a pressure, and need minute steps.
        """
        element = basix.ufl.quadrature_element(self.mesh.basix_cell(), degree=self.quadrature_degree(reduced))
        p, q = self._add("pressure", element, self.stiffness)
        return p, (pressure - p) / (self.penalty if self.incompressible else self.K) * q

    def lagging(self, field: Expr) -> Expr:
        """The value that a field had before the present solve."""
        self._lagging.append((field, field.copy()))
        return self._lagging[-1][1]

    def catch_up(self) -> bool:
        """Bring the lagging fields up to date, and say whether there are any."""
        for field, lagging in self._lagging:
            lagging.x.array[:] = field.x.array
            # The iteration slows down unless the penalty keeps ahead of a stiffening tissue.
            self._constant.value[-1] = 1e3 * (
                self.stiffness + global_max(self.body.comm, np.abs(field.x.array))
            )
        return bool(self._lagging)

    def constrained(self, term: Term) -> Term:
        """A term with the material's own constraints added, each with a multiplier field."""
        if not self.material.constraints:
            return term
        fields = [self.unknown("multiplier", "Lagrange", self.degree - 1) for _ in self.material.constraints]
        self.multipliers = [ufl.variable(q) for q, _ in fields]
        modulus = self._constant[len(self._constant) - 2]
        energy = self.material.constraint_energy(self._C, self.J, self._numbers, self.multipliers, modulus)
        equations = sum(
            ufl.diff(energy, q) * test for q, (_, test) in zip(self.multipliers, fields, strict=True)
        )
        return Term(term.P + gradient(energy, self.F), term.constraint + equations)

    def quadrature_degree(self, reduced: bool) -> int:
        return (
            max(2 * self.options.pressure_degree(self.body.cell), 1)
            if reduced
            else self.options.quadrature_degree
        )

    def virtual_work(self, term: Term) -> Expr:
        return (ufl.inner(term.P, self._virtual_F) + term.constraint) * self._volume
