"""The argument `c` of a term's methods. The toolkit's own terms have nothing else."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import ufl

from ...core.validation import choice, positive
from ...laws.functions import Expr
from ..amplitudes import Amplitude
from ..declarations import (
    PROPERTIES,
    Check,
    Drawing,
    NodalField,
    PointLimit,
    Reading,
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
    """

    @property
    def all_terms(self) -> list[tuple[Any, "Context"]]:
        return list(self._data.given)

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
        """
        choice("outcome", outcome, dict.fromkeys(("error", "result", "warning")))
        self._add(PointLimit(code, ufl.as_ufl(margin), message, outcome, self._cells(region)))

    def require_finite(self, expression: Expr) -> None:
        """Refuse every state in which an expression is not finite, on the cells or facets of the term's form."""
        self._declared.finite = expression

    def record(
        self,
        quantity: str,
        value: ufl.Form | Callable[[Solution], Any],
        *,
        heading: str | None = None,
        group: str = "terms",
    ) -> None:
        """Record the column `heading.quantity` at each output step, in a `group` of the summary.

        Args:
            value: An integral, as in `Term.outputs`. Or a function of the solution, which gives a number or a vector.
            heading: For a function. The default is the term's name.
        """
        self._add(Reading(group, heading or self.name, quantity, value))

    def target(self, heading: str, quantity: str, value: Callable[[float], float]) -> None:
        """Say that the term's equations give a column this `value` in time. A fit compares it with its data."""
        self._add(Target(heading, quantity, value))

    def field(self, name: str, value: Callable[[Solution, np.ndarray], np.ndarray]) -> None:
        """Write a field at the displacement's nodes. `value` takes the solution, and the term's force on each node."""
        self._add(NodalField(name, value))

    def draw(self, outline: Callable[[Solution], Any]) -> None:
        """Show a rigid shape in the report. `outline` gives its signed `distance`, its `offset` and its `box`."""
        self._add(Drawing(outline))

    def check(
        self, code: str, measure: Callable[[Solution], float], warning: Callable[[float], str | None]
    ) -> None:
        """Measure a number at each output step. `warning` turns the largest into the text of that `code`, or None."""
        self._add(Check(code, measure, warning))
