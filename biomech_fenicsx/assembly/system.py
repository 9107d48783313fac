"""A model as algebra: its residual, and its Jacobian as an operator or as a matrix.

With P the projector onto the directions that supports hold, and Q = I - P, the equations are

    Q r(x) = 0,        stiff P (x - prescribed) = 0.

The matrix that is factorised is K + stiff P, which is as symmetric as K, whatever the directions.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import ufl
from petsc4py import PETSc
from ufl.algorithms import expand_derivatives

from ..mechanics import Model
from ..mechanics.applied import AppliedTerm
from ..mechanics.integrals import Integral
from ..runtime.parallel import global_max
from .cellwise import LOOPS, Pointwise
from .coupling import Coupling
from .dense import DenseIntegral
from .integrand import integrand_of
from .interface import Assembler, Blocks
from .internal import InternalStates, Memory
from .layout import Layout, unroll
from .matrix import add_blocks, create_matrix
from .nodal import NodalIntegral


class System:
    """Vectors are arrays of this rank's entries, in the order of `layout`."""

    def __init__(self, model: Model) -> None:
        self.model, self.comm = model, model.body.comm
        self.layout = Layout(self.comm, model.unknowns, model.u)
        self.integrals: list[Assembler] = []
        self._external: list[Assembler] = []
        self._on_surfaces: list[Assembler] = []
        self._of_term: dict[AppliedTerm, list[Assembler]] = {}
        self._couplings: list[Coupling] = []
        for applied in model.terms:
            kinds = {
                each: integral.kind for integral in applied.integrals if (each := self.assembler(integral))
            }
            own = list(kinds)
            self._on_surfaces += [each for each in own if kinds[each] == "exterior_facet"]
            self.integrals += own
            self._of_term[applied] = own
            self._external += own if applied.external else []
            self._couplings += [
                Coupling(number, own, self.layout) for number in applied.context.coupled_numbers
            ]
        contexts = [applied.context for applied in model.terms]
        self._updates = [update for c in contexts for update in c.updates]
        self._multiplier_updates = [update for c in contexts for update in c.multiplier_updates]

        self.points = points = model.body.cell.quadrature(model.options.quadrature_degree)[0]
        F = ufl.Identity(3) + model.body.grad(model.displacement)
        mesh, cells = model.body.mesh, model.body.cells()
        self._F, self._J = (Pointwise(each, mesh).at(cells, points) for each in (F, ufl.det(F)))
        self._point_values = {
            values: Pointwise(values.expression, mesh).at(values.cells, points)
            for c in contexts
            for values in c.point_values
        }
        self.internal = InternalStates(model, points)
        self.kernels = [LOOPS, *(kernel for integral in self.integrals for kernel in integral.kernels)]
        self.largest_stiffness = 1.0  # on the diagonal of the last matrix
        self.prestress = np.zeros(self.layout.owned)  # the residual at rest, which is released before time 0

    @property
    def support_stiffness(self) -> float:
        """Enough to hold a support to 8 digits, and no more, so that an oblique one keeps the other 8."""
        return 1e8 * self.largest_stiffness

    @property
    def cells_that_keep_volume(self) -> np.ndarray:
        """Those of materials that are incompressible, or nearly so."""
        return np.concatenate(
            [solid.cells[: None if solid.keeps_volume else 0] for solid in self.model.solids]
        )

    def assembler(self, integral: Integral, with_jacobian: bool = True) -> Assembler | None:
        model = self.model
        if integrand := integrand_of(integral, model.unknowns, model.entity_maps, with_jacobian):
            return (
                DenseIntegral(integral, integrand, model.body.cell, self.layout) if integrand.tests else None
            )
        integral = replace(integral, integrand=expand_derivatives(integral.integrand))
        if not integral.uses(model.unknowns)[0]:  # its derivatives have left nothing
            return None
        if integral.metadata.get("at_nodes") and with_jacobian:
            return NodalIntegral(integral, model.body, self.layout, model.entity_maps)
        from .general import GeneralIntegral  # few models need it, and SciPy is slow to import

        return GeneralIntegral(integral, self.layout, model.entity_maps, with_jacobian)

    def set_state(self, x: np.ndarray, tangent: bool = False) -> None:
        """Put a state in the model's functions, with all that follows from it."""
        self.layout.to_functions(x)
        for update in self._updates:
            update()
        for coupling in self._couplings:
            coupling.set(self.model.clock, x)
        for values, present in self._point_values.items():
            values.update(present(), tangent)

    def update_multipliers(self, x: np.ndarray) -> bool:
        """Give the multipliers of an augmented Lagrangian the values of x, and say whether there are any."""
        self.layout.to_functions(x)
        for update in self._multiplier_updates:
            update()
        return bool(self._multiplier_updates)

    def start_from(self, time: float, x: np.ndarray, memory: Memory) -> None:
        """Take a state for the start of the next step, for the terms that depend on the way."""
        if time < 0:  # the stress at rest is released in one endless step
            self.internal.put(None, self.internal.at_rest.old)
        else:
            self.internal.put(self.model.timeline.clock(time), memory.new)
        self._remember(time, x)

    def return_to(self, time: float, x: np.ndarray, memory: Memory) -> None:
        """Set up the equations of which a state is the solution."""
        self.internal.put(memory.start, memory.old)
        self._remember(time, x)
        self.model.set_time(time)

    def _remember(self, time: float, x: np.ndarray) -> None:
        if self.model.has_memory:
            self.layout.to_functions(x)
            self.model.remember(time)

    def memory_after(self, x: np.ndarray) -> Memory:
        """That of the present step, if it ends at x."""
        if self.internal.states:
            self.layout.to_functions(x)
        return self.internal.after_step()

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
        self.set_state(x)
        if global_max(self.comm, -self._J(), default=-1) >= 0:
            return np.full_like(x, np.inf)
        return self.summed(self.integrals)

    def applied_forces(self, on_surfaces: bool = False) -> np.ndarray:
        """The force of the loads at each node, in the state that `forces` was last given."""
        return -self.layout.nodal(self.summed(self._on_surfaces if on_surfaces else self._external))

    def forces_of(self, applied: AppliedTerm) -> np.ndarray:
        """The same for one term."""
        return -self.layout.nodal(self.summed(self._of_term[applied]))

    def free_part(self, x: np.ndarray) -> np.ndarray:
        """Q x"""
        with np.errstate(all="ignore"):
            return x - self._held(x)

    def on_supports(self, x: np.ndarray) -> np.ndarray:
        """x, with the displacements that the supports prescribe now."""
        supports, x = self.model.supports, self.free_part(x)
        self.layout.nodal(x)[supports.nodes] += supports.displacement(self.model.clock)
        return x

    def centred(self, x: np.ndarray) -> np.ndarray:
        """x, without the rigid motion that its anchors leave in a free body."""
        model = self.model
        if len(model.supports.drift):
            may_turn = all(applied.term.follows for applied in model.terms if applied.integrals)
            x = x.copy()
            self.layout.nodal(x)[:] = model.supports.centred(self.layout.nodal(x), may_turn)
        return x

    def residual(self, x: np.ndarray) -> np.ndarray:
        """The residual of a state that obeys the supports."""
        return self.free_part(self.forces(x)) + min(self.model.time, 0) * self.prestress

    def support_residual(self, x: np.ndarray) -> np.ndarray:
        """What is added to the residual of a state that does not."""
        return self._penalty(x - self.on_supports(x))

    def _penalty(self, x: np.ndarray) -> np.ndarray:
        """stiff P x. Projected only once, its round-off would be a large force on the motions that are allowed."""
        return self.support_stiffness * self._held(self._held(x))

    def _held(self, x: np.ndarray) -> np.ndarray:
        """P x"""
        held = np.zeros_like(x)
        self.layout.nodal(held)[:] = self.model.supports.held_part(self.layout.nodal(x))
        return held

    def linearise(self, x: np.ndarray) -> None:
        self.set_state(x, tangent=True)
        for integral in self.integrals:
            integral.linearise()
        for coupling in self._couplings:
            coupling.linearise(self.model.clock, x)

    def stiffness(self, x: np.ndarray) -> np.ndarray:
        """K x, where K = ∂r/∂x at the last state linearised."""
        values, product = self.layout.values(x), np.zeros(self.layout.local_size)
        for integral in self.integrals:
            product += integral.apply(values)
        for coupling in self._couplings:
            product += coupling.apply(x)
        return self.layout.forces(product)

    def apply(self, x: np.ndarray) -> np.ndarray:
        """The Jacobian of the equations, supports included, times x."""
        return self.free_part(self.stiffness(x)) + self._penalty(x)

    def create_matrix(self, upper: bool = False) -> PETSc.Mat:
        """An empty matrix with room for the Jacobian, or for its upper triangle."""
        return create_matrix(self.layout, [integral.dofs for integral in self.integrals], upper)

    def assemble(self, matrix: PETSc.Mat) -> None:
        """K + stiff P, at the last state linearised."""
        layout = self.layout
        if matrix.assembled:
            matrix.zeroEntries()
        diagonal = np.arange(layout.owned)[:, None]  # PETSc wants every entry of it, even a zero
        add_blocks(matrix, layout.numbers, diagonal, diagonal, np.zeros(layout.owned))
        for blocks in self.blocks():
            add_blocks(matrix, layout.numbers, *blocks)
        matrix.assemble()
        scale = layout.vector()
        scale.array[:] = layout.scale[: layout.owned]
        matrix.diagonalScale(scale, scale)
        scale.destroy()
        self._add_supports(matrix)

    def _add_supports(self, matrix: PETSc.Mat) -> None:
        for blocks in self.support_blocks(matrix.getDiagonal().array):
            add_blocks(matrix, self.layout.numbers, *blocks)
        matrix.assemble()

    def blocks(self, without: Sequence[Assembler] = ()) -> Iterator[Blocks]:
        """The parts of K, unscaled."""
        for integral in self.integrals:
            yield from () if integral in without else integral.matrices()
        for coupling in self._couplings:
            yield from filter(None, [coupling.row()])

    def support_blocks(self, diagonal: np.ndarray) -> Iterator[Blocks]:
        """The parts of stiff P. The diagonal of K decides how stiff that is."""
        layout, supports = self.layout, self.model.supports
        self.largest_stiffness = global_max(self.comm, np.abs(diagonal))

        def at(nodes: np.ndarray, blocks: np.ndarray) -> Blocks:
            dofs = layout.positions[layout.u][unroll(nodes, 3)]
            return dofs, dofs, self.support_stiffness * blocks

        yield at(supports.nodes[:, None], supports.projectors)
        for tie in supports.ties:  # facet by facet, which allows the same motions as P and stays sparse
            nodes = self.model.body.facet_dofs(layout.u.space, tie.facets)
            from_the_mean = np.eye(nodes.shape[1]) - 1 / nodes.shape[1]
            block = np.kron(from_the_mean, np.outer(tie.direction, tie.direction))
            yield at(nodes, np.tile(block, (len(nodes), 1, 1)))
