"""A stress whose tangent comes from differences, for comparison with the automatic one."""

import copy

import basix.ufl
import dolfinx
import numpy as np
import ufl

from ..core.errors import InputError
from ..laws import Material
from ..laws.functions import Expr
from ..point import NumericalPoint
from ..point.tensors import determinant, fourth_order
from .options import Options


class DifferencedStress:
    """Holds P and ∂P/∂F at the quadrature points, so that UFL sees the law as its own linearisation."""

    def __init__(self, mesh: dolfinx.mesh.Mesh, options: Options) -> None:
        self._exact_stress = options.tangent == "semi-numerical"

        def field(*shape: int) -> dolfinx.fem.Function:
            element = basix.ufl.quadrature_element(mesh.basix_cell(), shape, degree=options.quadrature_degree)
            return dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element))

        self._F, self._P, self._slope = field(3, 3), field(3, 3), field(9, 9)

    def use(self, material: Material) -> None:
        isochoric = copy.copy(material)
        isochoric.bulk_modulus = None  # the formulation deals with the volume
        self._point = NumericalPoint(isochoric, stress=self._exact_stress)

    def P(self, F: Expr) -> Expr:
        change = self._slope * ufl.as_vector([(F - self._F)[i, j] for i in range(3) for j in range(3)])
        return self._P + ufl.as_matrix([[change[3 * i + j] for j in range(3)] for i in range(3)])

    def update(self, F: np.ndarray, tangent: bool) -> None:
        """Evaluate the law at F, given by cell and quadrature point. A state that it refuses gets NaN."""
        points = self._F.function_space.dofmap.list.ravel()
        F = F.reshape(-1, 3, 3)
        self._F.x.array.reshape(-1, 3, 3)[points] = F
        try:
            S = self._point.pk2(F) if len(F) and (determinant(F) > 0).all() else np.nan * F
            if tangent and len(F):
                moduli = fourth_order(self._point.tangent(F))
                slope = np.einsum("niI,nkK,nIJKL->niJkL", F, F, moduli, optimize=True)
                slope += np.einsum("ik,nJL->niJkL", np.eye(3), S)
                self._slope.x.array.reshape(-1, 81)[points] = slope.reshape(-1, 81)
        except InputError:
            S = np.nan * F
        self._P.x.array.reshape(-1, 3, 3)[points] = F @ S
