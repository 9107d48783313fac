"""A material's energy and stress, put together from the parts of its law and what wraps them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import ufl

from ..core.errors import InputError, at
from .bound import BoundLaw
from .definition import Law
from .evolution import Change, Limit, Rate
from .fluid import Gel
from .functions import Expr
from .growth import Growth, inverse_growth
from .history import maxwell, prony
from .kinematics import CauchyGreen, gradient
from .step import MaterialVariables, Step, Variable
from .tone import Muscle
from .volumetric import VOLUMETRIC
from .wrappers import OF_THE_REFERENCE, GrowthRule, Wrapper

_THETA = "growth theta"
_MOST_GROWTH = 20  # of θ or its inverse, beyond which it has run away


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
    bulk_modulus: float | None
    volumetric: str

    @property
    def compressible(self) -> bool:
        """Whether it has a bulk modulus, or a law that resists a change of volume."""
        return self.bulk_modulus is not None or self.law.compressible

    def wrapper(self, key: str) -> Wrapper | None:
        """Its first table of a kind."""
        return next((each for each in self.wrappers if each.key == key), None)

    def _seen(self, C: Expr, J: Expr) -> Expr:
        return J ** (-2 / 3) * C if self.split else C

    def growth_factors(self, numbers: Mapping[str, Expr]) -> tuple[Expr, Expr] | None:
        """Fg⁻¹ and det Fg, if the whole material grows."""
        whole = (each for each in self.wrappers if each.key == "growth" and each.part is None)
        return next((self._factors(each, numbers) for each in whole), None)

    def _factors(self, wrapper: Wrapper, numbers: Mapping[str, Expr]) -> tuple[Expr, Expr]:
        """By which a growth or a pre-stretch multiplies F, and divides J."""
        if isinstance(wrapper, GrowthRule):
            return inverse_growth(numbers[_THETA], self._growth_direction(wrapper, numbers))
        return wrapper(numbers.get("present time"), numbers)

    def _growing_fibre(self, rule: GrowthRule, numbers: Mapping[str, Expr]) -> Expr:
        return self.fibre(rule.family or 0, numbers) if len(self.directions) else ufl.as_vector([1, 0, 0])

    def _growth_direction(self, rule: GrowthRule, numbers: Mapping[str, Expr]) -> Expr | None:
        return {"fibre": self._growing_fibre(rule, numbers), "normal": ufl.as_vector([0, 0, 1])}.get(
            rule.along
        )

    def grown_volume(self, numbers: Mapping[str, Expr]) -> Expr:
        """det Fg: the J at which the material has no pressure, and which an incompressible one keeps."""
        return factors[1] if (factors := self.growth_factors(numbers)) else 1

    def volumetric_energy(self, J: Expr, numbers: Mapping[str, Expr]) -> Expr:
        """U(J), which is zero for an incompressible material. Growth changes the volume without it."""
        if not self.bulk_modulus:
            return 0
        grown = self.grown_volume(numbers)
        return grown * numbers["bulk modulus"] * VOLUMETRIC[self.volumetric](J / grown)

    def _acting_on(self, part: int | None) -> list[Wrapper]:
        """The growths and pre-stretches of one law of a sum, or of all."""
        acting = [
            each for each in self.wrappers if each.key in OF_THE_REFERENCE and each.part in (None, part)
        ]
        return sorted(acting, key=lambda each: each.part is not None)

    def _from_stress_free(
        self, part: int | None, C: Expr, J: Expr, numbers: Mapping[str, Expr]
    ) -> tuple[Expr, Expr, Expr]:
        """C and J as a part feels them, and its stress-free volume."""
        volume = 1
        for each in self._acting_on(part):
            factor, ratio = self._factors(each, numbers)
            C, J, volume = factor.T * C * factor, J / ratio, volume * ratio
        return C, J, volume

    def _energy_of(
        self, part: int | None, C: Expr, J: Expr, numbers: Mapping[str, Expr], shifted: bool
    ) -> Expr:
        """Of one law of a sum, or of all. If `shifted`, it is zero in its own stress-free state."""
        C, J, volume = self._from_stress_free(part, C, J, numbers)
        W, *others = self.evaluate(self._seen(C, J), numbers, part)
        if others:
            raise InputError(f"law {self.law.name!r} returns several values. An energy must be one scalar.")
        if shifted or self._acting_on(part):
            W -= self.evaluate(ufl.variable(ufl.Identity(3)), numbers, part)[0]
        return volume * W

    def _active_energies(self, C: Expr, J: Expr, numbers: Mapping[str, Expr]) -> list[Expr]:
        """That of each tone, and of any ions."""
        energies = [self.osmosis(J, numbers)[0]] if self.wrapper("osmotic") else []
        for tone in (each for each in self.wrappers if each.key == "tone"):
            elastic_C, elastic_J, volume = self._from_stress_free(None, C, J, numbers)
            angle = numbers[f"{tone.name}.angle"] * math.pi / 180
            along = ufl.as_vector([ufl.cos(angle), ufl.sin(angle), 0])
            along = along if tone.family is None else self.fibre(tone.family, numbers)
            stretch = ufl.sqrt(CauchyGreen(self._seen(elastic_C, elastic_J), [along]).I4[0])
            energies.append(volume * tone(Muscle(numbers.get("present time"), stretch), numbers)[0])
        return energies

    def osmosis(self, J: Expr, numbers: Mapping[str, Expr]) -> tuple[Expr, Expr]:
        """The energy of the ions, and their pressure, without the stress scale. Growth adds charged tissue."""
        charge, grown = self.wrapper("osmotic"), self.grown_volume(numbers)
        assert charge
        solid = numbers.get("biphasic.solid_fraction", numbers.get("osmotic.solid_fraction"))
        W, pressure = charge(
            Gel(numbers.get("present time"), ufl.variable(J / grown), numbers["gas constant"], solid), numbers
        )
        return grown * W, pressure

    def permeability(self, C: Expr, numbers: Mapping[str, Expr]) -> Expr:
        """The tensor k C⁻¹, for C in the local frame. A k along each axis enters by its root, on both sides."""
        pores = self.wrapper("biphasic")
        assert pores
        k = pores(CauchyGreen(C), numbers) / numbers["stress scale"]
        if not k.ufl_shape:
            return k * ufl.inv(C)
        roots = ufl.diag(ufl.as_vector([ufl.sqrt(each) for each in k]))
        return roots * ufl.inv(C) * roots

    def confined_moduli(self, C: Expr, J: Expr, numbers: Mapping[str, Expr]) -> list[Expr]:
        """The fall of the pore pressure with J, if the drained solid stretches along one local axis alone.

        If the solid relaxes, they are those of a quick stretch.
        """
        moduli = []
        gamma, mu = self._total(prony, "gamma", numbers), self._total(maxwell, "mu", numbers)
        for axis in range(3):
            stretch = ufl.variable(ufl.as_ufl(1.0))
            U = ufl.diag(ufl.as_vector([stretch if i == axis else 1 for i in range(3)]))
            W = self.energy(U * C * U, stretch * J, numbers) + self.volumetric_energy(stretch * J, numbers)
            moduli.append(ufl.diff(ufl.diff(W, stretch), stretch) / J**2)
        return [(1 + gamma) * H + 4 / 3 * numbers["stress scale"] * mu for H in moduli]

    def _total(self, model: Law, parameter: str, numbers: Mapping[str, Expr]) -> Expr:
        """Of a list, over all the tables that have a model."""
        lists = [f"{each.name}.{parameter}" for each in self.wrappers if each.model is model]
        return sum(x for name, x in numbers.items() if name.partition("[")[0] in lists)

    @property
    def _parts(self) -> Sequence[int | None]:
        return range(len(self.law.laws)) if any(each.part is not None for each in self.wrappers) else [None]

    def energy(self, C: Expr, J: Expr, numbers: Mapping[str, Expr], shifted: bool = False) -> Expr:
        """The law's energy for C in the local frame, without the volumetric term, relaxation or damage.

        A user's law may have a constant in it, which is taken out if it is `shifted`.
        """
        passive = [self._energy_of(part, C, J, numbers, shifted) for part in self._parts]
        return numbers["stress scale"] * sum(passive + self._active_energies(C, J, numbers))

    def response(
        self, C: Expr, numbers: Mapping[str, Expr], before: Sequence[Expr] | None, dt: Expr
    ) -> MaterialResponse:
        """After a step of the length dt, from the state `before`, that ends at C in the local frame."""
        memory, marked = MaterialVariables(before), ufl.variable(C)

        def wrapped(part: int | None, S: Expr, W: Expr) -> Expr:
            for each in (each for each in self.wrappers if each.is_inelastic and each.part == part):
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
        for W in self._active_energies(marked, ufl.sqrt(ufl.det(marked)), numbers):  # which does not relax
            S += 2 * gradient(W, marked)
        return MaterialResponse(numbers["stress scale"] * ufl.sym(S), memory.variables)

    # The numbers that change at a rate. See `Evolution`.

    @property
    def evolves(self) -> bool:
        return any(each.evolves for each in self.wrappers)

    @property
    def evolving(self) -> dict[str, float]:
        """Each with its first value."""
        return {_THETA: 1.0} if self.evolves else {}

    @property
    def set_points(self) -> list[str]:
        return []

    @property
    def driven_until(self) -> float:
        """The time until which it changes by prescription, beside its schedules."""
        return 0.0

    def fields(self, numbers: Mapping[str, Expr]) -> dict[str, Expr]:
        """What is written of them."""
        return {"growth.theta": numbers[_THETA]} if self.evolves else {}

    def change(self, C: Expr, S: Callable[[], Expr], numbers: Mapping[str, Expr], excess: Expr = 0) -> Change:
        """At the end of a step.

        Args:
            S: Gives the whole second Piola-Kirchhoff stress, in the local frame.
            excess: The share by which the point's volume exceeds what its pressure field asks for.
        """
        rule = next(each for each in self.wrappers if isinstance(each, GrowthRule))
        direction, fibre = self._growth_direction(rule, numbers), self._growing_fibre(rule, numbers)

        def rate(theta: Expr) -> Expr:
            def stress() -> Expr:
                # A rule must not feel an error of the volume as a strain, or θ could run away within a cell.
                felt = self._elastic_stress(
                    C, {**numbers, _THETA: theta * (1 if direction is None else 1 + excess)}
                )
                return (S() + felt - self._elastic_stress(C, numbers)) / numbers["stress scale"]

            factors = [self._factors(each, {**numbers, _THETA: theta})[0] for each in self._acting_on(None)]
            with at(rule.name):
                found = rule(Growth(C, stress, theta, math.prod(factors), fibre), numbers)
                if getattr(found, "ufl_shape", None) != ():
                    raise InputError(f"{rule.model.name} must return one number, the rate of theta.")
            return found

        theta, less = numbers[_THETA], (1 - 1e-7) * numbers[_THETA]
        now = rate(theta)
        decay = (rate(less) - now) / (theta - less)
        # A rule may have no value without stress. That matters only once time passes.
        text = f"the rule {rule.model.name} gives no finite rate. Check its logarithms, roots and divisions."
        has_a_value = ufl.conditional(abs(now) < 1e300, 1, 1 - numbers["time passes"])
        return Change(
            {_THETA: Rate(_finite(now), _finite(decay))}, limits=[Limit("growth_rule", has_a_value, text)]
        )

    def _elastic_stress(self, C: Expr, numbers: Mapping[str, Expr]) -> Expr:
        C = ufl.variable(C)
        return 2 * ufl.sym(ufl.diff(self.energy(C, ufl.sqrt(ufl.det(C)), numbers), C))

    def limits(self, C: Expr, numbers: Mapping[str, Expr]) -> list[Limit]:
        """Those that need no rates."""
        if not self.evolves:
            return []
        margin = ufl.min_value(_MOST_GROWTH - numbers[_THETA], numbers[_THETA] - 1 / _MOST_GROWTH)
        text = f"growth has run away: theta has reached {_MOST_GROWTH}, or the inverse of that."
        return [Limit("runaway_growth", margin, text, "result")]


def _finite(x: Expr) -> Expr:
    return ufl.conditional(abs(x) < 1e300, x, 0)
