"""A material's energy and stress, put together from the parts of its law and what wraps them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import ufl

from ..core.errors import InputError, at
from .bound import BoundLaw
from .functions import Expr
from .kinematics import gradient
from .step import MaterialVariables, Step, Variable
from .wrappers import Wrapper


@dataclass
class MaterialResponse:
    """After a step: the second Piola-Kirchhoff stress without the volumetric term, and the new variables."""

    S: Expr
    variables: list[Variable]

    @property
    def state(self) -> list[Expr]:
        """The components of all the variables, in turn."""
        return [component for variable in self.variables for component in variable.components()]


class WrappedLaw(BoundLaw):
    """The part of a `Material` that gives expressions. `numbers` has a symbol or a value for each of its own."""

    wrappers: list[Wrapper]
    split: bool

    def _seen(self, C: Expr, J: Expr) -> Expr:
        return J ** (-2 / 3) * C if self.split else C

    def growth_factors(self, numbers: Mapping[str, Expr]) -> tuple[Expr, Expr] | None:
        """Fg⁻¹ and det Fg, if the whole material grows."""
        whole = (each for each in self.wrappers if each.key == "growth" and each.part is None)
        return next((each(numbers["present time"], numbers) for each in whole), None)

    def grown_volume(self, numbers: Mapping[str, Expr]) -> Expr:
        """det Fg: the J at which the material has no pressure, and which an incompressible one keeps."""
        return factors[1] if (factors := self.growth_factors(numbers)) else 1

    def _energy_of(
        self, part: int | None, C: Expr, J: Expr, numbers: Mapping[str, Expr], shifted: bool
    ) -> Expr:
        """Of one law of a sum, or of all. If `shifted`, it is zero in its own stress-free state."""
        volume = 1
        acting = [each for each in self.wrappers if not each.remembers and each.part in (None, part)]
        for each in sorted(acting, key=lambda each: each.part is not None):
            factor, ratio = each(numbers.get("present time"), numbers)
            C, J, volume = factor.T * C * factor, J / ratio, volume * ratio
        W, *others = self.evaluate(self._seen(C, J), numbers, part)
        if others:
            raise InputError(f"law {self.law.name!r} returns several values. An energy must be one scalar.")
        if shifted or acting:
            W -= self.evaluate(ufl.variable(ufl.Identity(3)), numbers, part)[0]
        return volume * W

    @property
    def _parts(self) -> Sequence[int | None]:
        return range(len(self.law.laws)) if any(each.part is not None for each in self.wrappers) else [None]

    def energy(self, C: Expr, J: Expr, numbers: Mapping[str, Expr], shifted: bool = False) -> Expr:
        """The law's energy for C in the local frame, without the volumetric term, relaxation or damage.

        A user's law may have a constant in it, which is taken out if it is `shifted`.
        """
        return numbers["stress scale"] * sum(
            self._energy_of(part, C, J, numbers, shifted) for part in self._parts
        )

    def response(
        self, C: Expr, numbers: Mapping[str, Expr], before: Sequence[Expr] | None, dt: Expr
    ) -> MaterialResponse:
        """After a step of the length dt, from the state `before`, that ends at C in the local frame."""
        memory, marked = MaterialVariables(before), ufl.variable(C)

        def wrapped(part: int | None, S: Expr, W: Expr) -> Expr:
            for each in (each for each in self.wrappers if each.remembers and each.part == part):
                with at(each.name):
                    S = each(Step(C, S, W, dt, memory, each.name), numbers)
                    if getattr(S, "ufl_shape", None) != (3, 3):
                        raise InputError(
                            f"{each.model.name} must return the stress, a 3 x 3 tensor such as step.S."
                        )
            return S

        stresses, energies = [], []
        for part in self._parts:
            energies.append(self._energy_of(part, marked, ufl.sqrt(ufl.det(marked)), numbers, True))
            S = 2 * ufl.sym(gradient(energies[-1], marked))
            stresses.append(S if part is None else wrapped(part, S, energies[-1]))
        S = wrapped(None, sum(stresses[1:], stresses[0]), sum(energies))
        return MaterialResponse(numbers["stress scale"] * ufl.sym(S), memory.variables)
