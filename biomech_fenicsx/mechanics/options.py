"""The choice of finite element, and what is wrong with some choices."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.validation import choice, count
from ..core.warning import Caution
from ..geometry import Body
from ..geometry.cells import Cell
from ..runtime.parallel import global_max

PENALTY = 1e4  # the bulk modulus, in shear moduli, that stands for incompressibility without a pressure field
_CURVED = 1e-3  # the bulge of a cell, as a fraction of its size, above which it is not taken for straight


@dataclass(frozen=True)
class Options:
    """See `Model`."""

    formulation: str
    degree: int
    quadrature_degree: int
    integration: str
    tangent: str
    assembler: str = "matrix-free"

    def __post_init__(self) -> None:
        degree = count("degree", self.degree, most=4)
        rule = count("quadrature_degree", self.quadrature_degree, least=2 * degree, most=12)
        vars(self).update(degree=degree, quadrature_degree=rule)  # as plain numbers
        choice("integration", self.integration, dict.fromkeys(("full", "reduced")))
        choice("tangent", self.tangent, dict.fromkeys(("automatic", "semi-numerical", "numerical")))
        choice("assembler", self.assembler, dict.fromkeys(("matrix-free", "ffcx")))
        if self.integration == "reduced" and self.formulation != "penalty":
            raise InputError(
                "reduced integration belongs to the penalty formulation. Remove it, or choose that."
            )
        if self.formulation == "stabilised" and degree != 1:
            raise InputError(
                f"the stabilised formulation has linear cells, not degree {degree}. Remove the degree, or choose "
                '"taylor-hood", which needs no stabilisation.'
            )

    def describe(self) -> dict[str, Any]:
        """As keys of [solver]. The usual assembler is left out, since saved trials are known by this record."""
        return {key: value for key, value in asdict(self).items() if value != "matrix-free"}

    def pressure_degree(self, cell: Cell) -> int:
        """The highest degree of a discontinuous pressure, or of one at reduced points, that does not lock."""
        return max(self.degree - 1 - cell.simplex, 0)

    def stress_degree(self, cell: Cell) -> int:
        """The polynomial degree of the stress within a cell, at small strain."""
        return 1 if self.formulation == "stabilised" else self.degree - cell.simplex

    def has_pressure_modes(self, ratio: float) -> bool:
        """Whether it fails the inf-sup condition, at a ratio of bulk to shear modulus that lets this show."""
        if self.degree == 1:
            return self.formulation != "stabilised" and ratio > 2e3
        return self.formulation == "penalty" and ratio > 1e5

    def caveat(self, cell: Cell, ratio: float, of_law: float = 0) -> str | None:
        """Why this element suits a material badly.

        The ratios of bulk to shear modulus are those of its volumetric term, and of an unsplit law by itself.
        """
        if self.formulation != "f-bar" and of_law > (5 if self.degree == 1 else 500):
            return (
                f"the law itself has a bulk modulus of {of_law:.3g} times its shear modulus. The "
                f"{self.formulation} formulation does not relax that part, so the cells may lock. "
                'Use formulation = "f-bar" on hexahedra, or move that term from the law to bulk_modulus.'
            )
        ratio += of_law
        remedy = 'Use degree = 2, with formulation = "taylor-hood"'
        if not cell.simplex:
            remedy += ' or "three-field"'
        stiff = (
            "is incompressible"
            if ratio == float("inf")
            else f"has {ratio:.3g} times its shear modulus as its bulk modulus"
        )
        linear, mixed = self.degree == 1, self.formulation != "penalty"
        if linear:
            remedy += '; or keep linear cells, with formulation = "stabilised"'
        if ratio <= 20 or self.formulation == "stabilised":
            return None
        if self.formulation == "taylor-hood":
            unstable = "taylor-hood with degree 1 fails the inf-sup condition, so its pressure is unstable"
            return f"{unstable}: it oscillates. {remedy}." if linear else None
        if linear and (cell.simplex or (not mixed and self.integration == "full")):
            return f"linear {cell.name} cells lock, and give too stiff a body, where the material {stiff}. {remedy}."
        if not mixed and self.integration == "full" and ratio > 500:
            return f"full integration may lock, and its pressure oscillates, where the material {stiff}. {remedy}."
        if ratio > 1e5 and (linear or not mixed):
            return f"this element fails the inf-sup condition, so its pressure may be unstable. {remedy}."
        if cell.simplex and (mixed or self.integration == "reduced"):
            return f"on {cell.name} cells this pressure has too low a degree, and converges slowly. {remedy}."
        return None

    def mesh_warnings(self, body: Body) -> list[Caution]:
        """Why this element suits a mesh badly."""
        if self.formulation != "stabilised" or body.cell.order == 1 or _largest_bulge(body) < _CURVED:
            return []
        text = (
            "the cells are curved and their displacement is linear, so they cannot turn without straining. A body "
            "that bends or twists is then too stiff, and has spurious stresses. Use a mesh with straight edges "
            '(order = 1), or formulation = "taylor-hood".'
        )
        return [Caution("curved_linear_cells", text)]


def _largest_bulge(body: Body) -> float:
    """How far a node lies from where straight edges would put it, as a fraction of the size of its cell."""
    x, straight = body.cell_points(body.cells()), Cell(body.cell.name, 1).basis(body.cell.nodes)[0]
    corners = x[:, : straight.shape[1]]
    bulge = np.linalg.norm(x - straight @ corners, axis=2).max(axis=1)
    size = np.linalg.norm(corners - corners[:, :1], axis=2).max(axis=1)
    return global_max(body.comm, bulge / size)
