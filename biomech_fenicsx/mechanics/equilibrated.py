"""The equilibrated mixture (Latorre and Humphrey 2020): the state to which a tissue adapts, without the way there.

The first state is that of an incompressible solid. Afterwards each fibre family has the stress that it had then, the
volume is free, and the pressure keeps its first value but for the effect of the wall shear stress.
"""

import math

import ufl

from ..core.errors import InputError
from ..laws import Material
from ..laws.evolution import as_at_rest
from ..laws.functions import Expr
from ..laws.kinematics import gradient
from ..laws.mixture import BASAL_TONE, Mixture
from .context import Context
from .solid import Solid, StressTerm

_CONSTRICTORS = math.sqrt(-math.log(1 - BASAL_TONE))  # in the first state


def is_equilibrated(material: Material) -> bool:
    return isinstance(material, Mixture) and material.is_equilibrated and material.has_history


class EquilibratedSolid(Solid):
    material: Mixture

    def stress_terms(self, c: Context) -> list[StressTerm]:
        mixture, numbers, F, J = self.material, self.numbers, self.local_F, self.J
        if (self.options.formulation, self.options.tangent) != (
            "taylor-hood",
            "automatic",
        ) or self.degree < 2:
            raise InputError(
                f"{self} needs the default formulation, taylor-hood of degree 2 or more with an automatic tangent."
            )
        p, q = self.unknown("pressure", "Lagrange", self.degree - 1)
        parts = list(mixture.parts(numbers))
        families = [(each, own, i) for each, own in parts for i in each.families]
        volume = c.cavity_volume(mixture.lumen) if mixture.feels_the_flow else 1
        stresses = [each.passive_stress(F.T * F, i, own)[0] for each, own, i in families]
        p0, J0, volume0, *set_points = self._first_values(c, [p, J, volume, *stresses])

        shear = (
            mixture.flow(numbers) * (volume0 / volume) ** 1.5 - 1
        )  # the change of Q/r³, in a tube of fixed length
        activation = 1 - ufl.exp(-(ufl.max_value(_CONSTRICTORS * (1 - shear / 2), 0) ** 2))
        adapting = sum(own["fraction"] for each, own in parts if each.families)
        mass = 1 + (J / J0 - 1) / adapting

        scale = numbers["stress scale"]
        elastic = sum(each.energy(F.T * F, own) for each, own in parts if not each.families)
        kirchhoff = gradient(scale * elastic, self.F) * self.F.T if elastic != 0 else ufl.zero(3, 3)
        for (each, own, i), set_point in zip(families, set_points, strict=True):
            a, stress = (
                F * each.fibre(i, own),
                scale * (set_point + each.active_stress(own | {"activation": activation})),
            )
            kirchhoff += (
                own["fraction"] / len(each.families) * mass * stress * ufl.outer(a, a) / ufl.dot(a, a)
            )
            numbers[f"{each.name}.mass {i}"] = ufl.ln(mass)
            numbers[f"{each.name}.remodelling {i}"] = ufl.ln(ufl.dot(a, a)) / 2
        self.W, self.grown = mixture.energy(F.T * F, J, numbers), J

        P = (ufl.dev(kirchhoff) / J - p * ufl.Identity(3)) * ufl.cofac(self.F) + self.added_P
        afterwards = (p - p0 * (1 + numbers["shear_gain"] * shear)) / self.shear_modulus
        return [StressTerm(P, -as_at_rest(J - 1, afterwards, numbers) * q)]

    def _first_values(self, c: Context, present: list[Expr]) -> list[Expr]:
        state = c.state("first_state", [1.0] * len(present), region=self.cells)
        first = [as_at_rest(*pair, self.numbers) for pair in zip(present, state.old, strict=True)]
        state.new, state.controlled = ufl.as_vector(first), False
        return first

    @property
    def properties(self) -> list[str]:
        return [name for name in super().properties if name != "has_potential"]
