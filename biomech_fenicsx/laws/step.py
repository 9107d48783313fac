"""A step in time, as a material with a history sees it: its variables before the step, and after it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import ufl

from ..core.errors import InputError
from ..core.validation import number
from .comparisons import with_masks_as_numbers
from .functions import Expr, mean_decay
from .symbols import components, symbols, symmetric

FOREVER = 1e30  # seconds: a step after which nothing is left to relax


def duration(now: float, before: float) -> float:
    """That of a step between two times. A jump before time 0 takes none, and coming to rest takes for ever."""
    return FOREVER if before == -FOREVER else max(now - max(before, 0), 0)


@dataclass(eq=False)
class Variable:
    """An internal variable: a scalar or a symmetric tensor. A model sets `new` from `old`."""

    name: str
    at_rest: list[float]
    old: Expr
    new: Expr = None

    def components(self) -> list[Expr]:
        """Of the new value."""
        if self.new is None:
            raise InputError(f"the variable {self.name} gets no new value. Set its `new`.")
        new = with_masks_as_numbers(ufl.as_ufl(self.new))
        if new.ufl_shape != self.old.ufl_shape:
            raise InputError(
                f"the new value of {self.name} has the shape {new.ufl_shape}, not {self.old.ufl_shape}."
            )
        return components(ufl.sym(new)) if new.ufl_shape else [new]


@dataclass
class MaterialVariables:
    """All of a material's variables. Their old values are taken in turn from `before`, or else are new symbols."""

    before: Sequence[Expr] | None = None
    variables: list[Variable] = field(default_factory=list)

    def declare(self, name: str, at_rest: list[float]) -> Variable:
        if any(variable.name == name for variable in self.variables):
            raise InputError(f"two variables are called {name}. Give each its own name.")
        start = sum(len(variable.at_rest) for variable in self.variables)
        old = symbols(6) if self.before is None else self.before[start : start + len(at_rest)]
        self.variables.append(Variable(name, at_rest, old[0] if len(at_rest) == 1 else symmetric(old)))
        return self.variables[-1]


class Step:
    """The first argument of a model with a history, which returns the second Piola-Kirchhoff stress after the step.

    Attributes:
        C: The right Cauchy-Green tensor at the end of the step, in the local frame. It is not isochoric.
        S: The second Piola-Kirchhoff stress of what the model wraps, without the volumetric term.
        W: The energy of the law or part that it wraps, which is zero without strain.
        dt: The length of the step, in seconds. It is zero in a jump, and 1e30 in the step that sets the state at rest.
    """

    def __init__(self, C: Expr, S: Expr, W: Expr, dt: Expr, memory: MaterialVariables, owner: str) -> None:
        self.C, self.S, self.W, self.dt = C, S, W, dt
        self._memory, self._owner = memory, owner

    def scalar(self, name: str, at_rest: float = 0) -> Variable:
        """Declare a scalar internal variable. Read its `old` value, and set its `new` one."""
        return self._memory.declare(f"{self._owner}.{name}", [number("at_rest", at_rest)])

    def tensor(self, name: str, at_rest: float = 0) -> Variable:
        """Declare a symmetric tensor internal variable, which starts as `at_rest` times the identity."""
        return self._memory.declare(f"{self._owner}.{name}", [number("at_rest", at_rest)] * 3 + [0.0] * 3)

    def relax(self, old: Expr, change: Expr, tau: Expr) -> Expr:
        """What is left of `old`, and of a `change` spread evenly over the step, if both decay like exp(-t/tau)."""
        return ufl.exp(-self.dt / tau) * old + mean_decay(self.dt / tau) * change

    def stress(self, energy: Callable[[Expr], Expr]) -> Expr:
        """2 ∂W/∂C for an energy that is a function of the tensor C, with the variables held at their values."""
        C = ufl.variable(self.C)
        return 2 * ufl.sym(ufl.diff(energy(C), C))
