"""Darcy's flow through a porous solid, where neither the solid nor the fluid is compressible (Mow et al. 1980).

    P = ∂W/∂F - p J F⁻ᵀ,        J - J₀ + Div V = 0,        dV/dt = -K Grad p.

V is the volume that has crossed each unit of undeformed area since time 0. With it, and not its rate, in the balance,
no error of the solver adds up over the steps.
"""

from dataclasses import dataclass

import numpy as np
import ufl

from ...core.errors import InputError
from ...laws.fluid import NEARLY_CLOSED
from ...laws.functions import Expr
from ...laws.step import FOREVER
from ..context import Context
from ..solid import Solid
from ..term import Term
from . import checks
from .drains import Drains
from .places import wet_cells

_TIME_TOLERANCE = 5e-3
_STORAGE = 1e-10  # in a jump, where a confined body would have no pressure of its own: the strain of the fluid at p = μ
_CLOSED = (
    "the pores have closed: the tissue has lost all its fluid there. The laws of the solid do not resist that. Load it "
    'less or more slowly, or take a law that stiffens in compression, such as "holmes-mow".'
)
_NEGATIVE = "the permeability is not above zero. Correct its law."
_NO_TIME_TO_FLOW = (
    "a motion that jumps changes the volume of a confined biphasic body, before any fluid can flow. Let its amplitude "
    "rise from 0 over a short time."
)


@dataclass(frozen=True, eq=False)
class PoreFluid(Term):
    """A model has this term if any of its materials is biphasic. One pressure serves them all."""

    def _pressure(self, c: Context) -> tuple[Expr, Expr]:
        element = ("Lagrange", max(c.options.degree - 1, 1))
        return c.unknown("_pressure", element, region=wet_cells(c), multiplier=True)

    def added_stress(self, c: Context, solid: Solid) -> Expr | None:
        if not solid.material.wrapper("biphasic"):
            return None
        p, _ = self._pressure(c)
        solid.carried_by_the_fluid = (1 - solid.numbers["biphasic.solid_fraction"]) * p
        return -p * ufl.cofac(solid.F)

    def weak_form(self, c: Context) -> ufl.Form:
        if c.options.integration == "reduced" or c.options.tangent != "automatic":
            raise InputError('a biphasic material needs full integration, and tangent = "automatic".')
        c.declare("objective", "jumps", "diffuses")
        # A drain that opens empties the cells beside it, however short the step.
        c.hint(correction=1.0, time_tolerance=_TIME_TOLERANCE)
        p, q = self._pressure(c)
        solids = [solid for solid in c.solids if solid.material.wrapper("biphasic")]
        parts = [(*_swelling_and_flow(c, solid, p, i), c.dx(solid.cells)) for i, solid in enumerate(solids)]
        drains, jumps = Drains(c, p), c.of_time(lambda now, before: -FOREVER < before < 0)

        def unaccounted(q: Expr) -> ufl.Form:
            """The volume that has left near some nodes, where q is 1, and not through a known outflow."""
            inside = [(ufl.dot(V, c.grad(q)) - swelling * q) * dV for swelling, V, dV in parts]
            return _sum([*inside, *(-outflow(q) for _, outflow in drains.outflows)])

        outflows = [(label, unaccounted(nodes)) for label, nodes in drains.prescribed.items()]
        outflows += [(label, outflow(1)) for label, outflow in drains.outflows]
        for label in dict(outflows):
            c.record(f"{label}.outflow", _sum([form for name, form in outflows if name == label]))
        c.record("volume_change", _sum([swelling * dV for swelling, _, dV in parts]))
        c.field("pore_pressure", p)
        checks.declare(c, p, drains)

        storage = [jumps * _STORAGE * p / solid.shear_modulus * q * c.dx(solid.cells) for solid in solids]
        for solid in solids:
            margin = 1e5 - jumps * abs(p) / solid.shear_modulus
            c.limit("confined_jump", margin, _NO_TIME_TO_FLOW, "input", region=solid.cells)
        return unaccounted(q) + drains.form - _sum(storage)

    def __str__(self) -> str:
        return "fluid of the biphasic material"


def _sum(forms: list[ufl.Form]) -> ufl.Form:
    return sum(forms, ufl.Form([]))


def _swelling_and_flow(c: Context, solid: Solid, p: Expr, number: int) -> tuple[Expr, Expr]:
    """J - J₀ and V in one material. It also declares the fields and the limit of that."""
    F, J, cells = solid.F, solid.J, solid.cells
    resting = c.of_time(lambda now, before: before == -FOREVER)
    J0 = c.state(f"_first_volume_{number}", 1.0, region=cells)
    J0.new, J0.controlled = resting * J + (1 - resting) * J0.old, False

    C, T = solid.local_F.T * solid.local_F, solid.to_local
    K = J * T * solid.material.permeability(C, solid.numbers) * T.T
    flux = -K * c.grad(p)
    V = c.accumulated(f"_flow_{number}", flux, region=cells) + _lumping(c, solid, p, number)

    c.limit("permeability", ufl.tr(K), _NEGATIVE, "input", region=cells)
    solid_fraction = solid.numbers["biphasic.solid_fraction"]
    c.limit(
        "closed_pores", (J - solid_fraction) - NEARLY_CLOSED * (1 - solid_fraction), _CLOSED, region=cells
    )
    whole_pressure = p + solid.fields.get("osmotic_pressure", 0)
    c.field("fluid_flux", F * flux / J, region=cells)
    c.field(
        "solid_stress", ufl.sym(solid.terms[0].P * F.T / J) + whole_pressure * ufl.Identity(3), region=cells
    )
    return J - J0.new, V


def _lumping(c: Context, solid: Solid, p: Expr, number: int) -> Expr:
    """The further V that keeps the pressure from oscillating, where the cells are deeper than the fluid has moved.

    In one dimension it is -h²/(6H) Grad p, which lumps each cell's change of volume at its nodes. H is the confined
    modulus before the step. It differs between the axes, and fibres may raise it many times.
    """
    cell, degree = c.body.cell, c.options.degree
    points, weights = cell.quadrature(2)
    second_moment = np.cov(points.T, aweights=weights, bias=True)  # h²/12 on a line
    factor = (cell.dim + 1 if cell.simplex else 2) * (1.5 if degree == 1 else 1 / (degree - 1) ** 2)
    to_mesh = ufl.Jacobian(c.body.mesh)
    squares = to_mesh * ufl.as_matrix((factor * second_moment).round(14).tolist()) * to_mesh.T

    moduli = solid.material.confined_moduli(solid.local_F.T * solid.local_F, solid.J, solid.numbers)
    roots = c.state(f"_compliance_{number}", np.zeros(3), region=solid.cells)
    roots.new = ufl.as_vector([ufl.max_value(H, solid.shear_modulus / 100) ** -0.5 for H in moduli])
    S = c.frame * ufl.diag(roots.old) * c.frame.T

    # A sudden load moves no fluid. Only linear cells need the term then, since they fail the inf-sup condition.
    acts = c.of_time(lambda now, before: before >= 0 or degree == 1)
    V = c.state(f"_lumping_{number}", np.zeros(3), region=solid.cells)
    V.new = V.old - acts * S * (squares * (S * c.grad(p - c.old(p))))
    roots.controlled = V.controlled = False
    return V.new
