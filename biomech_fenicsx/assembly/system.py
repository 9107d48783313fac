"""A model as algebra: its residual, and its Jacobian as an operator or as a matrix.

With P the projector onto the directions that constraints hold, and Q = I - P, the equations are

    Q r(x) = 0,        stiff P (x - prescribed) = 0.

The matrix that is factorised is K + stiff P, which is as symmetric as K, whatever the directions.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import ufl
from petsc4py import PETSc
from ufl.algorithms import expand_derivatives

from ..core.step_doubling import Monitored
from ..mechanics import Model
from ..mechanics.applied import AppliedTerm
from ..mechanics.declarations import Callback, CoupledNumber, Iterate, StateVariable, StepTest
from ..mechanics.gathered import GatheredEquations
from ..mechanics.integrals import Integral
from ..runtime.parallel import global_max
from .cellwise import LOOPS, Pointwise
from .constraints import Constraints
from .coupling import Coupling
from .dense import DenseIntegral
from .gathered import GatheredAssembler
from .integrand import integrand_of
from .interface import Assembler, Blocks
from .layout import Layout
from .matrix import add_blocks, create_matrix
from .monitor import Monitor
from .nodal import NodalIntegral
from .points import at_points
from .scales import EquationScales
from .state import State, StateVariables


class System:
    """Vectors are arrays of this rank's entries, in the order of `layout`.

    Attributes:
        initial_residual: That of the undeformed body, which is released before time 0.
        allowance: The forces that may stay unbalanced, on the way from a guess to an equilibrium.
        largest_stiffness: On the diagonal of the last matrix.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.comm = model, model.body.comm
        fields = [field for each in model.declared(GatheredEquations) for field in each.fields]
        self.layout = layout = Layout(self.comm, model.unknowns, model.u, fields)
        self.constraints, self.scales = Constraints(model, layout), EquationScales(model, layout)
        self._of_term: dict[AppliedTerm, list[Assembler]] = {applied: [] for applied in model.terms}
        self._on_surfaces: list[Assembler] = []
        self.gathered: list[GatheredAssembler] = []
        for applied in model.terms:
            for equations in applied.of(GatheredEquations):
                self.gathered.append(GatheredAssembler(equations, layout))
                self._of_term[applied].append(self.gathered[-1])
                self._on_surfaces.append(self.gathered[-1])
            for integral in applied.integrals:
                own = self.assemblers([integral], with_jacobian=True)
                self._of_term[applied] += own
                self._on_surfaces += own if integral.kind == "exterior_facet" else []
        self.integrals = [each for own in self._of_term.values() for each in own]
        self._external = [each for applied, own in self._of_term.items() if applied.external for each in own]
        self.couplings = [
            Coupling(each, model, layout, self.assemblers) for each in model.declared(CoupledNumber)
        ]
        self.iterates = model.declared(Iterate)
        may_turn = np.abs(model.supports.drift[:, 3:]).max(initial=0) > 1e-6 and model.configuration.sign > 0
        turning = [each for each in model.lacking("objective") if may_turn and each.exerts_forces]
        self._dead_loads = [each for each in turning if not (each.depends_on_the_path or each.restraints)]

        self.points = points = model.body.cell.quadrature(model.options.quadrature_degree)[0]
        F = ufl.Identity(3) + model.body.grad(model.displacement)
        mesh, cells = model.body.mesh, model.body.cells()
        self._F, self._J = (Pointwise(each, mesh).at(cells, points) for each in (F, ufl.det(F)))
        self._callbacks = {
            each: None if each.cells is None else at_points(model, each.expression, each.cells, points)
            for each in model.declared(Callback)
        }
        self.state = StateVariables(model, points)
        self._monitor = Monitor(model, self.state, points)
        self.kernels = [LOOPS, *self.state.kernels, *self._monitor.kernels]
        self.kernels += [each.kernel for each in self._callbacks.values() if each]
        self.kernels += [kernel for each in self.integrals for kernel in each.kernels]
        self.kernels += [kernel for each in self.couplings for kernel in each.kernels]
        self.largest_stiffness, self.initial_residual = 1.0, np.zeros(layout.owned)
        self.allowance: np.ndarray | float = 0.0

    @property
    def is_iterated(self) -> bool:
        """Whether the equations use the last solution at the same time."""
        return bool(self.iterates or self._dead_loads)

    @property
    def keeps_errors(self) -> bool:
        """Whether the error of one step stays in the equations of the next."""
        return bool(self.state.variables or self._dead_loads)

    @property
    def forgets_errors(self) -> bool:
        """Whether all that changes in time is a diffusion."""
        timed = [each for each in self.model.terms if any(x.controlled for x in each.of(StateVariable))]
        return not set(timed) & set(self.model.lacking("diffuses"))

    @property
    def support_stiffness(self) -> np.ndarray:
        """Of each row: enough to hold it to 8 digits, and no more, so that an oblique support keeps the other 8."""
        return 1e8 * self.largest_stiffness / self.scales.weights

    @property
    def cells_that_keep_volume(self) -> np.ndarray:
        """Those of materials that are incompressible, or nearly so."""
        solids = [solid for solid in self.model.solids if solid.keeps_volume]
        return np.concatenate([np.arange(0), *(solid.cells for solid in solids)])

    @property
    def unit_force(self) -> float:
        """The norm of the nodal forces at a strain of 1, roughly."""
        body, stiffness = self.model.body, max(solid.stiffness for solid in self.model.solids)
        area = body.cell_size ** (body.cell.dim - 1) * (body.size if body.reduction == "axisymmetric" else 1)
        return stiffness * area * math.sqrt(self.layout.size)

    @property
    def switches(self) -> int:
        """How many equations have taken another branch at the last evaluation than at the Jacobian before it."""
        return sum(each.switches for each in self.gathered)

    @property
    def matrix_is_complete(self) -> bool:
        """Whether the assembled matrix has all of the Jacobian. It lacks the dense parts."""
        return not self.couplings

    def assemblers(self, integrals: Sequence[Integral], with_jacobian: bool = False) -> list[Assembler]:
        """Of those integrals that have a test function, once their derivatives are worked out."""
        return [each for integral in integrals if (each := self._assembler(integral, with_jacobian))]

    def _assembler(self, integral: Integral, with_jacobian: bool) -> Assembler | None:
        model = self.model
        is_plain = model.options.assembler == "ffcx"
        integrand = (
            None if is_plain else integrand_of(integral, model.unknowns, model.entity_maps, with_jacobian)
        )
        if integrand:
            return (
                DenseIntegral(integral, integrand, model.body.cell, self.layout) if integrand.tests else None
            )
        integral = replace(integral, integrand=expand_derivatives(integral.integrand))
        if not integral.uses(model.unknowns)[0]:
            return None
        is_nodal = all(w is model.u or w.on_facets or w.uniform for w in integral.uses(model.unknowns)[1])
        if integral.metadata.get("at_nodes") and is_nodal and with_jacobian and not is_plain:
            return NodalIntegral(integral, model.body, self.layout, model.entity_maps)
        from .general import GeneralIntegral  # few models need it, and SciPy is slow to import

        return GeneralIntegral(integral, self.layout, model.entity_maps, with_jacobian)

    def set_unknowns(self, x: np.ndarray, tangent: bool = False) -> None:
        """Put them in the model's functions, with all that follows from them."""
        self.layout.to_functions(x)
        for coupling in self.couplings:
            coupling.set(self.model.clock.now, x)
        for callback, values in self._callbacks.items():
            callback.update(*((values(), tangent) if values else ()))

    def renew_iterates(self, x: np.ndarray) -> None:
        """Take x for the last solution at the present time."""
        if self._dead_loads:
            self.set_unknowns(x)
            dead = np.sum([self.forces_of(each) for each in self._dead_loads], axis=0)
            modulus = min(solid.stiffness for solid in self.model.solids)
            self.model.supports.move_anchors(self.layout.nodal(x), self.applied_forces(), dead, modulus)
        if self.iterates:
            self.layout.to_functions(x)
        for iterate in self.iterates:
            iterate.copy.x.array[:] = iterate.function.x.array
            iterate.then()

    def set_step(self, start: float | None, old: Sequence[np.ndarray], end: float) -> None:
        """Set up the equations of a step between two pseudo-times, from these values of the state variables."""
        self.state.put(start, old)
        self.model.set_time(end)

    def undeformed(self) -> tuple[np.ndarray, State]:
        """The unknowns and the state before the body comes to rest. The equations are set up for them."""
        self.model.clock.start = None
        self.model.set_time(-1)
        x = self.constraints.initial_values()
        if self.state.variables:
            self.set_unknowns(x)
        initial = self.state.initial()
        self.set_step(None, initial, -1)
        return x, State(None, initial, initial)

    def imaged(self) -> np.ndarray:
        """The unknowns of a body that starts loaded: those of any prestress, as far as its model had the same."""
        layout, prestress = self.layout, self.model.body.prestress
        x = layout.values(self.constraints.initial_values())
        for unknown in layout.unknowns:
            values = prestress.unknowns.get(unknown.name, ()) if prestress else ()
            if not global_max(self.comm, len(values) != unknown.function.x.array.size):
                x[layout.positions[unknown]] = values
        return (x / layout.scale)[: layout.owned]

    def state_after(self, x: np.ndarray) -> State:
        """That of the present step, if it ends at x."""
        if self.state.variables:
            self.set_unknowns(x)
        return self.state.after_step()

    def allows(self, start: float, before: np.ndarray, x: np.ndarray) -> bool:
        """Whether the terms allow the present step, from the unknowns at a pseudo-time to x."""
        if not (tests := self.model.declared(StepTest)):
            return True
        ends = [(self.model.timeline.time(start), before), (self.model.clock.now, x)]
        solutions = [self.layout.solution(*end) for end in ends]
        return not global_max(self.comm, [not test.allows(*solutions) for test in tests])

    def may_chatter(self, *states: np.ndarray) -> bool:
        """Whether any of these unknowns have a pressure that a term has named as that of an impact."""
        pressures = [hint.impact for hint in self.model.timeline.hints if hint.impact is not None]
        blocks = [block for unknown, block in self.layout.blocks.items() if unknown.function in pressures]
        least = 1e-10 * self.model.body.cell_size
        return bool(
            blocks
            and global_max(self.comm, [np.any(abs(x[each]) > least) for x in states for each in blocks])
        )

    def monitored(self, x: np.ndarray) -> list[Monitored]:
        """The quantities whose error in time counts, if the present step ends at x."""

        def forces() -> np.ndarray:
            reactions = self.layout.nodal(self.constraints.held_part(self.forces(x)))
            return np.vstack([reactions, self.applied_forces()])

        self.set_unknowns(x)
        return self._monitor(self.layout, x, forces)

    def deformation(self, x: np.ndarray) -> np.ndarray:
        """F at this rank's quadrature points."""
        self.layout.to_functions(x)
        return self._F()

    def volume_ratio(self, x: np.ndarray) -> np.ndarray:
        """J at the same points."""
        self.layout.to_functions(x)
        return self._J()

    def gradient(self, x: np.ndarray, change: np.ndarray) -> np.ndarray:
        """That of a change of the displacement, on the body as x deforms it, at the same points."""
        F = self.deformation(x)
        return (self.deformation(x + change) - F) @ np.linalg.inv(F)

    def summed(self, integrals: Sequence[Assembler]) -> np.ndarray:
        residual = np.zeros(self.layout.local_size)
        with np.errstate(all="ignore"):
            for integral in integrals:
                residual += integral.residual()
            return self.layout.forces(residual)

    def forces(self, x: np.ndarray) -> np.ndarray:
        """r(x), the unbalanced forces. They are infinite if any cell is inside out, so no solver accepts it."""
        self.set_unknowns(x)
        if global_max(self.comm, -self._J(), default=-1) >= 0:
            return np.full_like(x, np.inf)
        return self.summed(self.integrals)

    def applied_forces(self, on_surfaces: bool = False) -> np.ndarray:
        """The force of the loads at each node, for the unknowns that `forces` was last given."""
        return -self.layout.nodal(self.summed(self._on_surfaces if on_surfaces else self._external))

    def forces_of(self, applied: AppliedTerm) -> np.ndarray:
        """The same for one term."""
        return -self.layout.nodal(self.summed(self._of_term[applied]))

    def free_part(self, x: np.ndarray) -> np.ndarray:
        """Q x"""
        with np.errstate(all="ignore"):
            return x - self.constraints.held_part(x)

    def on_supports(self, x: np.ndarray) -> np.ndarray:
        """x, with the values that the constraints prescribe now."""
        x = self.free_part(x)
        self.constraints.add_values(x)
        return x

    def centred(self, x: np.ndarray) -> np.ndarray:
        """x, without the rigid motion that its anchors leave in a free body."""
        model = self.model
        if len(model.supports.drift):
            x = x.copy()
            self.layout.nodal(x)[:] = model.supports.centred(self.layout.nodal(x), self._may_turn)
        return x

    @property
    def _may_turn(self) -> bool:
        return not any(each.exerts_forces or each.adds_stress for each in self.model.lacking("objective"))

    def carried(self, earlier: np.ndarray, x: np.ndarray, centred: np.ndarray) -> np.ndarray:
        """An `earlier` displacement of a free body as a vector, as it goes with x when that is `centred`."""
        vector = np.zeros_like(x)
        nodes = self.layout.nodal(vector)
        nodes[:] = earlier[: nodes.size].reshape(-1, 3)
        return self.centred(vector) if self._may_turn else vector + centred - x

    def residual(self, x: np.ndarray) -> np.ndarray:
        """The residual of unknowns that obey the constraints."""
        unreleased = -min(self.model.pseudo_time, 0) * self.initial_residual
        return self.free_part(self.forces(x)) - unreleased - self.allowance

    @contextmanager
    def keeping_branches(self) -> Iterator[None]:
        """Meanwhile, equations that have branches keep those of the last Jacobian."""
        try:
            for each in self.gathered:
                each.keeps_branches = True
            yield
        finally:
            for each in self.gathered:
                each.keeps_branches = False

    def support_residual(self, x: np.ndarray) -> np.ndarray:
        """What is added to the residual of unknowns that do not."""
        return self._penalty(x - self.on_supports(x))

    def _penalty(self, x: np.ndarray) -> np.ndarray:
        """stiff P x. Projected only once, its round-off would be a large force on the motions that are allowed."""
        held = self.constraints.held_part
        return self.support_stiffness * held(held(x))

    def linearise(self, x: np.ndarray) -> None:
        self.set_unknowns(x, tangent=True)
        for integral in self.integrals:
            integral.linearise()
        for coupling in self.couplings:
            coupling.linearise(self.model.clock.now, x)

    def stiffness(self, x: np.ndarray) -> np.ndarray:
        """K x, where K = ∂r/∂x at the last unknowns linearised."""
        values, product = self.layout.values(x), np.zeros(self.layout.local_size)
        for integral in self.integrals:
            product += integral.apply(values)
        for coupling in self.couplings:
            product += coupling.apply(x)
        return self.layout.forces(product)

    def apply(self, x: np.ndarray) -> np.ndarray:
        """The Jacobian of the equations, constraints included, times x."""
        return self.free_part(self.stiffness(x)) + self._penalty(x)

    def create_matrix(self, upper: bool = False) -> PETSc.Mat:
        """An empty matrix with room for the Jacobian, or for its upper triangle."""
        return create_matrix(self.layout, [integral.dofs for integral in self.integrals], upper)

    def pattern(self) -> list[np.ndarray]:
        """Stands for those couplings of the last Jacobian that the mesh does not have."""
        return [each.pattern() for each in self.gathered]

    def has_outgrown(self, pattern: Sequence[np.ndarray]) -> bool:
        """Whether the last Jacobian couples entries that an earlier one did not."""
        news = [not np.isin(now, before).all() for now, before in zip(self.pattern(), pattern, strict=True)]
        return bool(news and global_max(self.comm, news))

    def assemble(self, matrix: PETSc.Mat, with_supports: bool = True) -> None:
        """K + stiff P, at the last unknowns linearised."""
        layout = self.layout
        if matrix.assembled:
            matrix.zeroEntries()
        diagonal = np.arange(layout.owned)[:, None]  # PETSc wants every entry of it, even a zero
        add_blocks(matrix, layout.numbers, diagonal, diagonal, np.zeros(layout.owned))
        for blocks in self.blocks(symmetric="sbaij" in matrix.getType()):
            add_blocks(matrix, layout.numbers, *blocks)
        matrix.assemble()
        scale = layout.vector()
        scale.array[:] = layout.scale[: layout.owned]
        matrix.diagonalScale(scale, scale)
        scale.destroy()
        if with_supports:
            self._add_supports(matrix)

    def _add_supports(self, matrix: PETSc.Mat) -> None:
        self.take_stiffness(matrix.getDiagonal().array)
        for blocks in self.constraints.blocks(self.layout.with_ghosts(self.support_stiffness)):
            add_blocks(matrix, self.layout.numbers, *blocks)
        matrix.assemble()

    def blocks(self, without: Sequence[Assembler] = (), symmetric: bool = False) -> Iterator[Blocks]:
        """The parts of K, unscaled. Those of gathered equations may be `symmetric` only in their sum, and roughly."""
        for integral in self.integrals:
            for rows, columns, K in () if integral in without else integral.matrices():
                yield rows, columns, (K + K.mT) / 2 if symmetric and integral in self.gathered else K
        for coupling in self.couplings:
            yield from coupling.rows()

    def take_stiffness(self, diagonal: np.ndarray) -> None:
        """The diagonal of K decides how stiff the supports are."""
        self.largest_stiffness = global_max(self.comm, np.abs(self.scales.weights * diagonal))
