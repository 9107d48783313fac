"""The derivative of a state by a parameter that is a field, and its transpose, by the adjoint method."""

from dataclasses import replace

import numpy as np
import scipy.sparse
import ufl
from petsc4py import PETSc
from ufl.algorithms import expand_derivatives

from ..assembly.general import local_matrix
from ..assembly.system import System
from ..core.errors import ConvergenceError
from ..runtime.kernels import Kernel, compile_all
from ..runtime.parallel import global_sum
from ..runtime.petsc_options import PetscOptions
from ..solver.factors import factorise
from ..solver.preconditioner import LU, lu_methods
from .nodal_field import CornerField


class FieldFactor:
    """The factor on one parameter, in all the solids where it varies. `cells` are theirs."""

    def __init__(self, system: System, name: str, field: CornerField, regions: list[object]) -> None:
        self._system, self._size, model = system, len(field.points), system.model
        solids = [solid for solid in model.solids if solid.assignment.region in regions]
        self.cells = np.concatenate([solid.cells for solid in solids])
        self._functions = [solid.assignment.factors[name].ufl_operands[0] for solid in solids]
        space = self._functions[0].function_space
        self._corners = np.zeros(len(self._functions[0].x.array), dtype=int)  # that of each of their entries
        self._corners[space.dofmap.list[: len(field.of_cell)]] = field.of_cell
        self._slopes = []
        for integral in (integral for applied in model.terms for integral in applied.integrals):
            integral = replace(integral, integrand=expand_derivatives(integral.integrand))
            for row in integral.uses(model.unknowns)[0]:
                form = integral.tested_by(row).form
                for function in (each for each in self._functions if each in form.coefficients()):
                    trial = ufl.TrialFunction(function.function_space, part=0)
                    if not (slope := expand_derivatives(ufl.derivative(form, function, trial))).empty():
                        self._slopes.append((row, Kernel(slope, entity_maps=model.entity_maps)))
        compile_all(system.comm, [kernel for _, kernel in self._slopes])

    def set(self, values: np.ndarray) -> None:
        for function in self._functions:
            function.x.array[:] = values[self._corners]

    def slope(self) -> scipy.sparse.csr_array:
        """Return this rank's part of ∂r/∂factor, at the system's current state."""
        layout = self._system.layout
        shape = (layout.local_size, self._size)
        parts = [
            local_matrix(kernel, layout.positions[row], self._corners, shape) for row, kernel in self._slopes
        ]
        return sum(parts[1:], parts[0]).tocsr()


class Linearisation:
    """At one state of equilibrium. It holds LU factors, since K may be unsymmetric; `close` frees them."""

    def __init__(self, system: System, factor: FieldFactor, x: np.ndarray) -> None:
        self._system, self._layout = system, system.layout
        system.linearise(x)
        self._slope, self._matrix = factor.slope(), system.create_matrix()
        self._options, self._pc = PetscOptions(None), PETSc.PC()
        self._options.set((lu_methods() or [LU])[0].options)
        self._matrix.setOptionsPrefix(self._options.prefix)
        system.assemble(self._matrix)
        factorise(self._pc, self._matrix, self._options)
        self._b, self._y = self._layout.vector(), self._layout.vector()
        if self._pc.getFailedReason():
            self.close()
            raise ConvergenceError("the stiffness matrix is singular")

    def forward(self, change: np.ndarray) -> np.ndarray:
        """Return the change s of the state for a change of the factor: K s = -∂r/∂factor change."""
        self._b.array[:] = -self._system.free_part(self._layout.forces(self._slope @ change))
        self._pc.apply(self._b, self._y)
        return self._system.free_part(self._y.array)

    def adjoint(self, gradient: np.ndarray) -> np.ndarray:
        """Turn a gradient with respect to the state into one with respect to the factor: Kᵀ z = -gradient."""
        self._b.array[:] = -self._system.free_part(gradient)
        self._pc.applyTranspose(self._b, self._y)
        z = self._layout.values(self._system.free_part(self._y.array))
        return global_sum(self._system.comm, self._slope.T @ z)

    def close(self) -> None:
        for each in (self._pc, self._matrix, self._b, self._y):
            each.destroy()
        self._options.clear()
