"""A model as algebra: its residual, and its Jacobian as an operator or as a matrix.

With P the projector onto the directions that supports hold, and Q = I - P, the equations are

    Q r(x) = 0,        stiff P (x - prescribed) = 0.

The matrix that is factorised is K + stiff P, which is as symmetric as K, whatever the directions.
"""

from collections.abc import Sequence

import dolfinx
import numpy as np
import scipy.sparse
import ufl
from petsc4py import PETSc

from ..core.stopwatch import Stopwatch
from ..geometry.cells import Cell
from ..mechanics import Model
from ..mechanics.loading import AppliedLoad
from ..mechanics.solid import Solid, Term
from ..runtime.kernels import Kernel
from ..runtime.parallel import global_max
from .coupling import Coupling
from .integral import Integral
from .integrand import Integrand
from .layout import Layout, unroll


class System:
    """Vectors are arrays of this rank's entries, in the order of `layout`."""

    def __init__(self, model: Model) -> None:
        self.model, self.comm, self.stopwatch = model, model.body.comm, Stopwatch()
        self.layout = Layout(self.comm, model.unknowns)
        self.integrals: list[Integral] = []
        self.kernels: list[Kernel] = []
        self._internal: list[tuple[Integral, Kernel, np.ndarray]] = []
        for solid in model.solids:
            for term in solid.terms:
                self._add_term(solid, term)
        u = model.displacement
        for load in model.loads.applied:
            if u in load.form.coefficients():
                self._add_following(load)
        self._loads = {id(load): Kernel(load.form) for load in model.loads.applied}
        self._coupling = Coupling(model.loads, self.layout, self.load_forces)
        points, _ = model.body.cell.quadrature(model.options.quadrature_degree)
        F = ufl.Identity(3) + model.body.grad(u)
        self._F, self._J = Kernel(F, points), Kernel(ufl.det(F), points)
        self._local_F = {solid: Kernel(solid.local_F, points) for solid in model.solids if solid.differences}
        self.kernels += [*self._loads.values(), self._F, self._J, *self._local_F.values()]
        self._stiff = 1.0
        self.prestress = np.zeros(self.layout.owned)  # the residual at rest, which is released before time 0

    def _add_term(self, solid: Solid, term: Term) -> None:
        body, maps = self.model.body, [solid.entity_map]
        rule = body.cell.quadrature(solid.quadrature_degree(term.reduced))
        integrand = Integrand(body.mesh, solid.virtual_work(term), self.model.unknowns, rule, maps)
        # Past the end of a law's domain the stress may still be finite, but the energy is not.
        flux = Kernel(ufl.conditional(abs(solid.W) < 1e300, 1, solid.W) * integrand.flux, rule[0], maps)
        self.integrals.append(Integral(integrand, self.layout, solid.cells))
        self._internal.append((self.integrals[-1], flux, solid.cells))
        self.kernels += [integrand.tangent, flux]

    def _add_following(self, load: AppliedLoad) -> None:
        """A load that depends on the displacement has a share in the Jacobian."""
        body, (integral,) = self.model.body, load.form.integrals()
        ((_, entities),), in_cells = integral.subdomain_data(), integral.integral_type() == "cell"
        cell = body.cell if in_cells else Cell(body.cell.facet_name, 1)
        rule = cell.quadrature(self.model.options.quadrature_degree)
        integrand = Integrand(body.mesh, integral.integrand(), self.model.unknowns[:1], rule)
        self.kernels.append(integrand.tangent)
        if in_cells:
            self.integrals.append(Integral(integrand, self.layout, entities))
            return
        cells, facets = entities.reshape(-1, 2).T
        body.mesh.topology.create_entity_permutations()
        turns = body.mesh.topology.get_facet_permutations().reshape(-1, len(body.cell.facets))[cells, facets]
        kinds = self.comm.allreduce(list(set(zip(facets.tolist(), turns.tolist(), strict=True))))
        for facet, turn in sorted(set(kinds)):
            alike = cells[(facets == facet) & (turns == turn)]
            self.integrals.append(Integral(integrand, self.layout, alike, facet, turn))

    def _set(self, x: np.ndarray, tangent: bool = False) -> None:
        self.layout.to_functions(x)
        self._coupling.set(x)
        for solid, F in self._local_F.items():
            assert solid.differences
            solid.differences.update(F.compiled.eval(self.model.body.mesh, solid.cells), tangent)

    def catch_up(self, x: np.ndarray) -> bool:
        """Give the lagging fields of an augmented Lagrangian the values of x, and say whether there are any."""
        self.layout.to_functions(x)
        return max(solid.catch_up() for solid in self.model.solids)

    def deformation(self, x: np.ndarray) -> np.ndarray:
        """F at this rank's quadrature points."""
        self.layout.to_functions(x)
        return self._F.compiled.eval(self.model.body.mesh, self.model.body.cells())

    def load_forces(self, loads: Sequence[AppliedLoad]) -> np.ndarray:
        """Minus some loads' share of the residual, before the ghosts are summed."""
        forces = np.zeros(len(self.layout.numbers))
        for load in loads:
            forces[self.layout.positions[0]] -= dolfinx.fem.assemble_vector(
                self._loads[id(load)].compiled
            ).array
        return forces

    def forces(self, x: np.ndarray) -> np.ndarray:
        """r(x), the unbalanced forces. They are infinite if any cell is inside out, so no solver accepts it."""
        self._set(x)
        J = self._J.compiled.eval(self.model.body.mesh, self.model.body.cells())
        if global_max(self.comm, -J, default=-1) >= 0:
            return np.full_like(x, np.inf)
        with np.errstate(all="ignore"):
            internal = sum(
                integral.residual(flux.compiled.eval(self.model.body.mesh, cells))
                for integral, flux, cells in self._internal
            )
            return (
                self.layout.summed(internal - self.load_forces(self.model.loads.applied))
                + self._coupling.residual
            )

    def free_part(self, x: np.ndarray) -> np.ndarray:
        """Q x"""
        with np.errstate(all="ignore"):
            return x - self._held(x)

    def on_supports(self, x: np.ndarray) -> np.ndarray:
        """x, with the displacements that the supports prescribe now."""
        supports, x = self.model.supports, self.free_part(x)
        self.layout.nodal(x)[supports.nodes] += supports.displacement(self.model.ramp)
        return x

    def residual(self, x: np.ndarray) -> np.ndarray:
        """The residual of a state that obeys the supports."""
        return self.free_part(self.forces(x)) + min(self.model.time, 0) * self.prestress

    def support_residual(self, x: np.ndarray) -> np.ndarray:
        """What is added to the residual of a state that does not."""
        return self._stiff * self._held(x - self.on_supports(x))

    def _held(self, x: np.ndarray) -> np.ndarray:
        """P x"""
        held = np.zeros_like(x)
        self.layout.nodal(held)[:] = self.model.supports.held_part(self.layout.nodal(x))
        return held

    def linearise(self, x: np.ndarray) -> None:
        self._set(x, tangent=True)
        for integral in self.integrals:
            integral.linearise()
        self._coupling.linearise(x)

    def apply(self, x: np.ndarray) -> np.ndarray:
        """The Jacobian of the equations, at the last state linearised, times x."""
        local = self.layout.with_ghosts(x)
        y = self.layout.summed(np.sum([integral.apply(local) for integral in self.integrals], axis=0))

        return self.free_part(y + self._coupling.apply(x)) + self._stiff * self._held(x)

    def create_matrix(self, upper: bool = False) -> PETSc.Mat:
        """An empty matrix with room for the Jacobian, or for its upper triangle."""
        layout = self.layout
        incidence = scipy.sparse.vstack([_incidence(i.dofs, len(layout.numbers)) for i in self.integrals])
        # The product is symmetric, and its transpose is already stored by rows.
        pattern = (incidence.T @ incidence).T.tocsr()
        if upper:
            pattern.data = layout.numbers[pattern.indices] >= np.repeat(
                layout.numbers, np.diff(pattern.indptr)
            )
            pattern.eliminate_zeros()
        everywhere, here = np.diff(pattern.indptr), np.diff(pattern[:, : layout.owned].indptr)
        elsewhere = everywhere - here
        # The columns of a ghost's row may be of either kind for its owner.
        here[layout.owned :] = elsewhere[layout.owned :] = everywhere[layout.owned :]
        limits = [(here, layout.owned), (elsewhere, layout.size - layout.owned)]
        room = [
            np.minimum(layout.summed(n) + self._coupling.room(), most).astype(PETSc.IntType)
            for n, most in limits
        ]
        sizes = (layout.owned, layout.size)
        create = PETSc.Mat().createSBAIJ if upper else PETSc.Mat().createAIJ
        matrix = create((sizes, sizes), 1, nnz=tuple(room) if layout.owned else None, comm=self.comm)
        if upper:
            matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        return matrix

    def assemble(self, matrix: PETSc.Mat) -> None:
        """K + stiff P, at the last state linearised."""
        layout, add = self.layout, PETSc.InsertMode.ADD
        if matrix.assembled:
            matrix.zeroEntries()

        def add_blocks(dofs: np.ndarray, blocks: np.ndarray) -> None:
            if len(dofs):
                numbers = layout.numbers[dofs]
                matrix.setValuesRCV(numbers, numbers, blocks.reshape(len(dofs), -1), add)

        for integral in self.integrals:
            for dofs, blocks in integral.matrices():
                add_blocks(dofs, blocks)

        self._coupling.assemble(matrix)
        matrix.assemble()
        # Stiff enough to hold a support to 8 digits, and no more, so that an oblique one keeps the other 8.
        self._stiff = 1e8 * global_max(self.comm, np.abs(matrix.getDiagonal().array))
        supports = self.model.supports
        add_blocks(unroll(supports.nodes[:, None], 3), self._stiff * supports.projectors)
        for tie in supports.ties:  # facet by facet, which allows the same motions as P and stays sparse
            nodes = self.model.body.facet_dofs(self.model.displacement.function_space, tie.facets)
            block = np.kron(
                np.eye(nodes.shape[1]) - 1 / nodes.shape[1], np.outer(tie.direction, tie.direction)
            )
            add_blocks(
                layout.positions[0][unroll(nodes, 3)], np.tile(self._stiff * block, (len(nodes), 1, 1))
            )
        matrix.assemble()


def _incidence(dofs: np.ndarray, length: int) -> scipy.sparse.csr_array:
    starts = dofs.shape[1] * np.arange(len(dofs) + 1)
    return scipy.sparse.csr_array((np.ones(dofs.size, dtype=bool), dofs.ravel(), starts), (len(dofs), length))
