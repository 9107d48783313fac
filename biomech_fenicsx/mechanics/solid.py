"""The part of a body that one material fills, with the symbols in which a formulation is written."""

from dataclasses import dataclass

import dolfinx
import numpy as np
import ufl

from ..geometry import Body
from ..laws import Material
from ..laws.functions import Expr
from ..laws.kinematics import gradient
from ..point import MaterialPoint
from ..point.stability import typical_modulus


@dataclass
class Unknown:
    """A field that is solved for. `unit` is its size when strains are of order one."""

    function: dolfinx.fem.Function
    test: Expr
    unit: float


@dataclass
class Term:
    """The integrand P : ∇v + constraint."""

    P: Expr
    constraint: Expr = 0


class Solid:
    """One material on its cells.

    Its pressure lives on these cells alone, because the true pressure jumps where materials meet.

    Attributes:
        F, J: The deformation gradient and its determinant.
        P: ∂W/∂F, without the volumetric term.
        K: The bulk modulus.
    """

    def __init__(self, body: Body, cells: np.ndarray, material: Material, displacement: Unknown) -> None:
        self.material, self.cells = material, cells
        self.mesh, self.entity_map, *_ = dolfinx.mesh.create_submesh(body.mesh, body.cell.dim, cells)
        self.degree = displacement.function.function_space.ufl_element().degree
        self.unknowns: list[Unknown] = []
        self.terms: list[Term] = []
        self.point = MaterialPoint(material)
        self.stiffness = typical_modulus(self.point)

        values = np.array(list(material.numbers.values()))
        self._numbers = material.bind(dolfinx.fem.Constant(body.mesh, values))
        self.frame = body.frame(body.mesh)
        self.F = ufl.variable(ufl.Identity(3) + ufl.grad(displacement.function))
        self.J = ufl.det(self.F)
        local = self.F * self.frame
        self.W = material.energy(local.T * local, self.J, self._numbers)
        self.P = gradient(self.W, self.F)
        self.K = self._numbers["bulk modulus"]
        self.incompressible = material.bulk_modulus is None
        self._virtual_F = ufl.grad(displacement.test)

    def dU(self, J: Expr) -> Expr:
        """The derivative of the volumetric energy."""
        J = ufl.variable(J)
        return ufl.diff(self.material.volumetric_energy(J, self._numbers), J)

    def unknown(self, name: str, family: str, degree: int) -> tuple[Expr, Expr]:
        """A new stress-like field on these cells, and its test function."""
        space = dolfinx.fem.functionspace(self.mesh, (family, degree))
        field = Unknown(dolfinx.fem.Function(space, name=name), ufl.TestFunction(space), self.stiffness)
        self.unknowns.append(field)
        return field.function, field.test

    def virtual_work(self, term: Term) -> Expr:
        return ufl.inner(term.P, self._virtual_F) + term.constraint
