"""The argument `c` of a term's methods. The toolkit's own terms have nothing else."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import ufl

from ...core.validation import choice, positive
from ...laws.functions import Expr
from ..amplitudes import Amplitude
from ..declarations import (
    PROPERTIES,
    Check,
    ColumnUnit,
    Drawing,
    NamedField,
    NodalField,
    PointLimit,
    Reading,
    Review,
    StateVariable,
    StepHint,
    StepTest,
    Target,
)
from ..restraints import Restraint
from ..unknowns import Solution
from .numbers import Numbers
from .symbols import Cells
from .variables import Variables


class Context(Numbers, Variables):
    """The argument `c` of a term's methods. All symbols are UFL, on the undeformed body, in the model's units.

    Attributes:
        u, v: The displacement and its test function, with three components on any mesh.
        t, dt: The time at the end of the step, and the length of the step, in seconds.
        haste: With inertia, the time that a wave takes to cross a cell, over `dt`. Otherwise it is zero.
        released: Rises from 0 to 1 while the body comes to rest. A residual stress that rises with it converges best.
        F, N, frame: The deformation gradient, the outward unit normal, and the local frame.
        area_vector: The deformed outward normal, times the ratio of deformed to undeformed area.
        P: The first Piola-Kirchhoff stress of the material at each point, with its pressure and active stress.
        modulus: That material's shear modulus near rest.
        typical_stress: The first material's, as a plain number.
        h: The shortest edge of each cell.
        name, amplitude: Those of the term. The amplitude is a function of the time.
        body, units, options: Those of the model. The options have its `degree` and `quadrature_degree`.
        space: The DOLFINx function space of the displacement.
        all_terms: Each term that the model was given, with its own context.
        solids: Each material's part of the body, as `Term.added_stress` gets it.
        parts: Each term that this one has included, with its own context.
        fluid_pressure: The part of a contact pressure that the fluid of a biphasic material carries. Else it is zero.
    """

    @property
    def all_terms(self) -> list[tuple[Any, "Context"]]:
        return list(self._data.given)

    @property
    def solids(self) -> list[Any]:
        return list(self._data.solids)

    @property
    def parts(self) -> list[tuple[Any, "Context"]]:
        return list(self._declared.parts)

    def include(self, term: Any, *, name: str | None = None, group: str = "terms") -> None:
        """Add a further term to the model. With a `name`, its force is recorded in that `group` of the summary."""
        self._declared.included.append((term, name, group))

    def restrain(self, *restraints: Restraint) -> None:
        """Declare restraints that are found while the weak form is made. See `Term.restraints`."""
        self._declared.items += restraints

    def declare(self, *properties: str) -> None:
        """Say what features may assume about the term. Each refuses a term that lacks what it needs.

        Args:
            properties: "objective", if its forces turn with the body. "invertible", if its form holds when the mesh is
                the loaded shape. "has_potential", if
                it remembers earlier steps and a static test of stability still holds. "differentiable", if the
                functions that it fills in `on_update` only choose between branches. "starts_loaded", if the loads of
                time 0 have always acted. "grows", if a motion that speeds up under constant loads is runaway growth.
                "dynamic", if it is the body's inertia. "conserves", if it has a balance that must hold to round-off.
                "jumps", if the body moves again at once after a jump of the loads, as when a drain opens.
                "diffuses", if the errors of early steps fade, as they do in a diffusion.
        """
        self._declared.properties |= {
            choice("property", each, {x: x for x in PROPERTIES}) for each in properties
        }

    def hint(
        self,
        amplitude: Amplitude | None = None,
        *,
        prescribes: bool = False,
        largest_change: float | None = None,
        correction: float = 0.0,
        iterations: int = 0,
        first_step: float = 1.0,
        times: Sequence[float] = (),
        longest_step: float = math.inf,
        levels: int = 0,
        time_tolerance: float | None = None,
        time_scale: Callable[[], float] | None = None,
        impact: Expr | None = None,
        period: float | None = None,
        leeway: Callable[[], float] | None = None,
    ) -> None:
        """Tell the solver about the steps that suit the term.

        Args:
            amplitude: The one that the next two arguments mean. The default is the term's own.
            prescribes: Whether that amplitude drives a motion or a volume, and not a force. No step then passes
                its corners.
            largest_change: The most that it may change in a step.
            correction: The strain by which a good step may end away from its prediction.
            iterations: The further Newton iterations that a good step may take.
            first_step: The longest first step after a corner of the loads, as a share of the way to the next.
            times: Further corners, in seconds. The run lasts at least until the last.
            period: The first of those corners then comes again after each period, as long as the run lasts.
            longest_step: In seconds.
            levels, time_tolerance: The number of output steps in a whole run, and its tolerance, unless it has its own.
            time_scale: Gives the shortest time in which the solution can change, as that of a body with inertia.
                From the first of the `times` on, the steps then grow slowly, and go on through corners.
            impact: An unknown pressure, which is not zero while surfaces touch. With inertia, no step is then made so
                short for its accuracy that it would resolve the bouncing of single nodes.
            leeway: Gives the factor on the time tolerance of the term's unknowns in the present step, on all ranks.
        """
        most = math.inf if largest_change is None else positive("largest_change", largest_change)
        self._add(
            StepHint(
                amplitude or self.amplitude,
                prescribes,
                prescribes,
                most,
                positive("first_step", first_step),
                correction,
                iterations,
                tuple(map(float, times)),
                longest_step,
                levels,
                time_tolerance,
                time_scale,
                impact,
                period,
                leeway,
            )
        )

    def test_steps(self, allows: Callable[[Solution, Solution], bool]) -> None:
        """Have a step cut unless `allows(before, after)` is true on all ranks, for the solutions at its ends."""
        self._add(StepTest(allows))

    def limit(
        self, code: str, margin: Expr, message: str, outcome: str = "error", *, region: Cells = None
    ) -> None:
        """Watch a scalar that must stay positive, at the quadrature points and after every step.

        Args:
            code, message: Those of the warning or the error. The message says what has happened, and what to do.
            outcome: "error" stops the run. "result" ends it there with a warning. "warning" lets it go on.
                "goal" ends it without a warning, and "input" refuses the model.
        """
        choice("outcome", outcome, dict.fromkeys(("error", "result", "warning", "goal", "input")))
        self._add(PointLimit(code, ufl.as_ufl(margin), message, outcome, self._cells(region)))

    def require_finite(self, expression: Expr) -> None:
        """Refuse every state in which an expression is not finite, on the cells or facets of the term's form."""
        self._declared.finite = expression

    def record(
        self,
        quantity: str,
        value: ufl.Form | Expr | Callable[[Solution], Any],
        *,
        heading: str | None = None,
        group: str = "terms",
    ) -> None:
        """Record the column `heading.quantity` at each output step, in a `group` of the summary.

        Args:
            value: An integral, as in `Term.outputs`. Or UFL that is the same everywhere. Or a function of the
                solution, which gives a number or a vector.
            heading: Unless it is an integral. The default is the term's name.
        """
        self._add(Reading(group, heading or self.name, quantity, value))

    def unit(self, quantity: str, unit: str) -> None:
        """Give the history the unit of one of the term's columns."""
        self._add(ColumnUnit(f"{self.name}.{quantity}", unit))

    def target(self, heading: str, quantity: str, value: Callable[[float], float]) -> None:
        """Say that the term's equations give a column this `value` in time. A fit compares it with its data."""
        self._add(Target(heading, quantity, value))

    def field(
        self,
        name: str,
        value: StateVariable | Expr | Callable[[Solution, np.ndarray], np.ndarray],
        *,
        region: Cells = None,
    ) -> None:
        """Write a field under this name.

        Args:
            value: A state variable, an unknown or any UFL, which probes then record too. Or a function that takes the
                solution and the term's force on each node, and gives the values at the displacement's nodes.
            region: Where that UFL holds. Further calls may give the field in other regions.
        """
        if isinstance(value, StateVariable) or any(value is w.function for w in self._data.unknowns):
            self._add(NamedField(name, value))
        elif isinstance(value, ufl.classes.Expr):
            self._add(NamedField(name, value, self._cells(region)))
        else:
            self._add(NodalField(name, value))

    def review(self, warnings: Callable[[Any], Iterable[str]]) -> None:
        """Have a function called with the finished model. It returns any warnings, or raises an InputError."""
        self._add(Review(warnings))

    def draw(self, outline: Callable[[Solution], Any]) -> None:
        """Show a rigid shape in the report. `outline` gives its signed `distance`, its `offset` and its `box`."""
        self._add(Drawing(outline))

    def check(
        self,
        code: str,
        measure: Callable[[Solution], float],
        warning: Callable[[float], str | None],
        *,
        between: bool = True,
    ) -> None:
        """Measure a number at each output step. `warning` turns the largest into the text of that `code`, or None.

        Args:
            between: Whether it also counts between output steps, where a load starts, stops or reverses.
        """
        self._add(Check(code, measure, warning, between))
