"""What a term declares beside its weak form and its unknowns. The methods of `Context` make these."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import dolfinx
import numpy as np
import ufl

from ..core.units import convert
from ..core.validation import number_array, positive
from ..laws.functions import Expr
from .amplitudes import Amplitude
from .formula import Formula
from .unknowns import Solution, Unknown

# Numbers in the forms, which the toolkit sets.


@dataclass(eq=False)
class Parameter:
    """A number or an array that users can change, under the name `heading.quantity`."""

    constant: dolfinx.fem.Constant
    value: np.ndarray
    heading: str
    quantity: str
    unit: str | None
    positive: bool

    def at(self, time: float) -> np.ndarray:
        return self.value


def read_value(name: str, value: Any, unit: str | None, is_positive: bool) -> np.ndarray:
    """Numbers; or text with a unit, if the `unit` is known."""

    def converted(each: Any) -> Any:
        if isinstance(each, list | tuple):
            return [converted(entry) for entry in each]
        return convert(name, each, unit) if unit and isinstance(each, str) else each

    numbers = number_array(name, converted(value))
    if is_positive:
        positive(name, numbers.min())
    return numbers


@dataclass(eq=False)
class Load(Parameter):
    """A parameter that is multiplied by an amplitude, and is recorded.

    Attributes:
        entities: The cells or facets on which it acts. Loads of one quantity that cover them are added up.
    """

    amplitude: Amplitude
    entities: np.ndarray | None

    def at(self, time: float) -> np.ndarray:
        return self.value * self.amplitude(time)


@dataclass(eq=False)
class TimeFunction:
    """A constant whose `value` follows from the times at the end and at the start of the step."""

    constant: dolfinx.fem.Constant
    value: Callable[[float, float], Any]


@dataclass(eq=False)
class CoupledNumber:
    """A constant whose value depends on the unknowns of a whole surface. See `Context.coupled`."""

    constant: dolfinx.fem.Constant
    evaluate: Callable[[Solution], Any]
    gradient: ufl.Form | None


# What one step or one solve leaves for the next.


@dataclass(eq=False)
class StateVariable:
    """A value before and after a step: at nodes, at quadrature points, or a single number.

    Attributes:
        storage: The function or constant that holds it before the step.
        entities: The body's cells or facets that are the cells of that function's mesh. None for single numbers.
        old, new: Its expressions before and after the step.
        initial: Its value before the first step. Without one it is the `new` value of the undeformed body.
        controlled: Whether the steps are chosen to keep its error within the tolerance.
        monitored: The expressions whose errors count, each against its own size.
        leeway: Gives the factor on their tolerance, in the present step.
    """

    name: str
    storage: Any
    entities: np.ndarray | None
    old: Expr
    new: Expr = None
    initial: Formula | None = None
    controlled: bool = True
    monitored: Sequence[Expr] | None = None
    leeway: Callable[[], float] = lambda: 1.0

    @property
    def is_a_copy(self) -> bool:
        """Whether it only keeps the last value of another symbol, which is its `new`."""
        return self.initial is None


@dataclass(eq=False)
class Iterate:
    """The `copy` of an unknown from the last solve at the same time. `then` is called after each copying."""

    function: dolfinx.fem.Function
    copy: dolfinx.fem.Function
    then: Callable[[], None]


@dataclass(eq=False)
class Callback:
    """Python that follows the unknowns. See `Context.on_update`."""

    update: Callable[..., None]
    expression: Expr | None
    cells: np.ndarray | None


# Constraints. Those on the displacement are in `restraints`.


@dataclass(eq=False)
class FieldConstraint:
    """The `value` of some `components` of an unknown, at those of this rank's `nodes` that are marked."""

    unknown: Unknown
    components: Sequence[int]
    nodes: np.ndarray
    value: Formula
    only_at_rest: bool = False
    in_a_jump: bool = True


# Outputs.


@dataclass(eq=False)
class Reading:
    """A number or a vector that is recorded as `heading.quantity`, in a `group` of the summary."""

    group: str
    heading: str
    quantity: str
    value: ufl.Form | Expr | Callable[[Solution], Any]


@dataclass(eq=False)
class ColumnUnit:
    column: str
    unit: str


@dataclass(eq=False)
class Target:
    """The value in time that a term's equations prescribe for the column `heading.quantity`."""

    heading: str
    quantity: str
    value: Callable[[float], float]


@dataclass(eq=False)
class NodalField:
    """A field at the displacement's nodes, from the solution and from the term's forces there."""

    name: str
    value: Callable[[Solution, np.ndarray], np.ndarray]


@dataclass(eq=False)
class NamedField:
    """A state variable, an unknown, or an expression in some `cells`. It is written and probed under its name."""

    name: str
    value: StateVariable | Expr
    cells: np.ndarray | None = None


@dataclass(eq=False)
class Drawing:
    """Something that the report draws beside the body."""

    outline: Callable[[Solution], Any]


@dataclass(eq=False)
class Check:
    """A number that is measured at each level. The largest decides whether the run ends with a `warning`."""

    code: str
    measure: Callable[[Solution], float]
    warning: Callable[[float], str | None]
    between: bool = True


@dataclass(eq=False)
class Review:
    """See `Context.review`."""

    warnings: Callable[[Any], Iterable[str]]


@dataclass(eq=False)
class PointLimit:
    """See `Context.limit`."""

    code: str
    margin: Expr
    message: str
    outcome: str
    cells: np.ndarray


# What the solver and the features may assume.


@dataclass(frozen=True)
class StepHint:
    """See `Context.hint`. If the term `follows` the amplitude, its corners are those of the load path.

    A `time_scale` holds from the first of the `times` on, or from the start.
    """

    amplitude: Amplitude | None = None
    follows: bool = False
    prescribes: bool = False
    largest_change: float = math.inf
    first_step: float = 1.0
    correction: float = 0.0
    iterations: int = 0
    times: tuple[float, ...] = ()
    longest_step: float = math.inf
    levels: int = 0
    time_tolerance: float | None = None
    time_scale: Callable[[], float] | None = None
    impact: Expr | None = None
    period: float | None = None
    leeway: Callable[[], float] | None = None


@dataclass(eq=False)
class StepTest:
    """Says whether the way from one solution to the next is possible. See `Context.test_steps`."""

    allows: Callable[[Solution, Solution], bool]


# "coarsenable" has no effect. Released terms may declare it.
PROPERTIES = (
    "objective",
    "invertible",
    "coarsenable",
    "has_potential",
    "differentiable",
    "starts_loaded",
    "grows",
    "dynamic",
    "conserves",
    "jumps",
    "diffuses",
)
