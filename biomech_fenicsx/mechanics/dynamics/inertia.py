"""The term ∫ ρ ü·v dV, and the velocity with which the motion begins."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import dolfinx
import numpy as np
import ufl

from ...core.errors import InputError, at
from ...core.units import Quantity, Units, convert
from ...core.validation import choice, entries, number
from ...core.warning import Caution
from ...geometry.fields import describe_field, is_field
from ...laws.functions import Expr
from ...laws.step import FOREVER
from ...runtime.parallel import global_max
from ..amplitudes import BEFORE_A_JUMP, Amplitude
from ..context import Context
from ..fields import SpatialLoad
from ..restraints import Restraint
from ..solid import Solid
from ..term import InRegion, Term, require_no_amplitude
from ..timeline import Timeline
from .energy import record_the_balance
from .generalised_alpha import Motion, Phases
from .mass import density

_CHANGES_THE_VOLUME = (
    "the initial velocity changes the volume of an incompressible material. Give a velocity without divergence, which "
    "the mesh resolves; or give the material a bulk_modulus."
)
_IMPULSE = (
    "a prescribed motion changes its speed at once, at the time {:g}. With inertia that is an impulse: the pressure "
    "and the reactions just after it depend on the time steps. Give its amplitude as "
    "{{ points = [...], smooth = true }}."
)
_ONE_SECOND = (
    "with inertia the times of the loads matter, and a load without an amplitude rises over one second for each stage. "
    "To apply it at once, give amplitude = [[0, 1], [END, 1]]. To apply it statically first, let inertia `start` "
    "after its stage."
)


@dataclass(frozen=True)
class InitialVelocity(InRegion):
    """The velocity of a region, or of the whole body, when its motion begins. It is a vector or a field."""

    vector: Any

    def entry(self, units: Units) -> dict[str, Any]:
        if is_field(self.vector):
            return {"initial_velocity": describe_field(self.vector)}
        components = entries("initial_velocity", self.vector, 3)
        return {"initial_velocity": [convert("initial_velocity", x, f"{units.length}/s") for x in components]}

    def weak_form(self, c: Context) -> None:
        require_no_amplitude(self.amplitude)
        if self.stage != 1:
            raise InputError("it acts where inertia starts. Remove its stage, and give inertia a `start`.")

    def add_to(self, c: Context, velocity: dolfinx.fem.Function) -> None:
        inside = dolfinx.la.vector(c.space.dofmap.index_map)
        inside.array[c.space.dofmap.list[c.body.cells(self.region)]] = 1
        inside.scatter_reverse(dolfinx.la.InsertMode.add)
        chosen = inside.array[: c.space.dofmap.index_map.size_local] > 0
        if is_field(self.vector):
            values = SpatialLoad(c, self.vector, 3, f"{c.units.length}/s").at_nodes(chosen, None)
        else:
            values = np.outer(chosen, self.entry(c.units)["initial_velocity"])
        if c.body.reduction == "plane-strain" and global_max(c.body.comm, abs(values[:, 2])):
            raise InputError("a plane-strain body does not move along z. Make that component zero.")
        velocity.x.array[: values.size] += values.ravel()
        velocity.x.scatter_forward()


@dataclass(frozen=True, eq=False)
class Inertia(Term):
    """The keys of a model's `inertia`. See `Model`."""

    start: float = 0.0
    end: float | None = None
    spectral_radius: float | None = None

    @classmethod
    def read(cls, given: bool | Mapping[str, Quantity]) -> "Inertia | None":
        if isinstance(given, bool):
            return cls() if given else None
        with at("inertia"):
            if not isinstance(given, Mapping):
                raise InputError(f"it is true, false, or a table such as {{ end = 0.1 }}, and not {given!r}.")
            for key in given:
                choice("key", key, dict.fromkeys(("start", "end", "spectral_radius")))
            times = {key: convert(key, given[key], "s") for key in ("start", "end") if key in given}
            if not 0 <= times.get("start", 0) < times.get("end", np.inf):
                raise InputError("its start must not be negative, and its end must come after that.")
            radius = (
                number("spectral_radius", given["spectral_radius"]) if "spectral_radius" in given else None
            )
            if radius and not 0 <= radius <= 0.8:
                raise InputError(
                    f"spectral_radius must lie between 0 and 0.8, not {radius:g}. Near 1 nothing damps the errors of "
                    "the pressure, and they grow from step to step."
                )
            return cls(times.get("start", 0.0), times.get("end"), radius)

    def describe(self) -> dict[str, float]:
        return {key: x for key, x in dataclasses.asdict(self).items() if x is not None and key != "stage"}

    def _start(self, c: Context) -> float:
        """A body with a prestress begins in its imaged state."""
        return max(self.start, (c.body.prestress.time or 1) if c.body.prestress else 0)

    def _spectral_radius(self, c: Context) -> float:
        """When a contact shuts or a volume is prescribed, only 0 lets the pressure settle within a few steps."""
        is_forced = any(solid.material.schedules or solid.material.wrapper("biphasic") for solid in c.solids)
        usual = 0 if is_forced or any(term.shuts for term, _ in c.all_terms) else 0.5
        return usual if self.spectral_radius is None else self.spectral_radius

    def restraints(self, c: Context) -> list[Restraint]:
        """While the body is static, it needs its supports."""
        return [] if self._start(c) else [Restraint()]

    def weak_form(self, c: Context) -> ufl.Form:
        c.declare("objective", "dynamic")
        densities, phases = {solid: density(c, solid) for solid in c.solids}, Phases(self._start(c))
        c.review(partial(self._cautions, any(isinstance(term, InitialVelocity) for term, _ in c.all_terms)))
        motion = Motion(c, self._spectral_radius(c), phases, self._initial_velocity(c, phases))
        moduli = [(rho, solid.constants) for solid, rho in densities.items()]
        crossing = partial(_time_to_cross, c.body.cell_size, moduli)
        c.hint(times=[phases.start, *filter(None, [self.end])], levels=100, time_scale=crossing)
        # The velocity shows small waves on a large deformation. In steps that no wave of the mesh needs, it must be
        # free to jump, as at an impact.
        dt = c.dt
        motion.velocity.leeway = lambda: 10 * max(0.05 * crossing() / float(dt), 1) ** 3
        c.field("velocity", motion.velocity)
        c.field("acceleration", motion.acceleration)
        masses = {solid: rho * solid.grown for solid, rho in densities.items()}
        record_the_balance(c, motion, masses)

        # While a free body comes to rest under a residual stress, nothing else holds it.
        resting = c.of_time(lambda now, before: before == -FOREVER and not phases.start)
        form = ufl.Form([])
        for solid, rho in masses.items():
            tether = resting * c.constant(1e-9 / c.body.size**2) * solid.shear_modulus * c.u
            form += ufl.dot(rho * motion.acceleration.new + tether, c.v) * c.dx(solid.cells)
        return form

    def _initial_velocity(self, c: Context, phases: Phases) -> Expr:
        velocity = dolfinx.fem.Function(c.space, name="initial_velocity")
        for term in (given := [term for term, _ in c.all_terms if isinstance(term, InitialVelocity)]):
            with at(term):
                term.add_to(c, velocity)
        if given and not phases.start:  # the two steps of a jump find the pressure that goes with it
            c.hint(times=[BEFORE_A_JUMP])
        for solid in c.solids if given else ():
            if solid.incompressible:
                _require_constant_volume(c, solid, velocity, phases)
        return velocity

    def _cautions(self, has_a_velocity: bool, model: Any) -> Iterator[Caution]:
        """About the loads. It refuses a motion that jumps."""
        timeline: Timeline = model.timeline
        if len(model.supports.drift):
            raise InputError(
                "a free body has inertia from time 0 on, and no static stage. Remove free_body and the `start` of "
                "inertia, or hold the body."
            )
        if timeline.time(0) < 0 and timeline.time_scale(1) and timeline.is_driven(1):
            raise InputError(
                "with inertia, a prescribed motion cannot jump at time 0, since that needs an infinite force. Let its "
                "amplitude start at 0; or give inertia a `start`, before which the body is static."
            )
        if self.start >= timeline.end:
            raise InputError(f"inertia starts at {self.start:g} s, where the run ends. Give it an `end` too.")
        began = max(self.start, timeline.time(timeline.start), 0)
        kinks = np.concatenate([[], *(amplitude.kinks() for amplitude in timeline.drives)])
        kinks = kinks[((kinks > began) if has_a_velocity or began else (kinks >= 0)) & (kinks < timeline.end)]
        moving = [x for x in timeline.drives if began and x.way(began, began + 1e-6 * timeline.end)]
        sudden = [began for x in moving if not has_a_velocity and _starts_with_a_slope(x, began)]
        if len(kinks) or sudden:
            yield Caution("impulse", _IMPULSE.format(min([*kinks, *sudden])))
        loads = [hint.amplitude for hint in timeline.hints if hint.amplitude and hint.follows]
        if any(x.is_a_stage and x.end > began for x in (*loads, *timeline.drives)):
            yield Caution("stages_as_seconds", _ONE_SECOND)


def _starts_with_a_slope(amplitude: Amplitude, time: float) -> bool:
    step = 1e-6 * amplitude.times[-1]
    steepest = np.abs(np.diff(amplitude.factors) / np.diff(amplitude.times)).max()
    return bool(amplitude.way(time, time + step) > 0.01 * steepest * step)


def _time_to_cross(length: float, materials: list[tuple[Expr, Any]]) -> float:
    """That of the quickest shear wave at rest."""
    return min(length * np.sqrt(float(rho) / constants.get("shear modulus")) for rho, constants in materials)


def _require_constant_volume(c: Context, solid: Solid, velocity: Expr, phases: Phases) -> None:
    gradient = c.grad(velocity) * ufl.inv(c.F)
    fastest = c.constant(global_max(c.body.comm, abs(velocity.x.array)) / c.body.size + 1e-300)
    size = ufl.sqrt(ufl.inner(gradient, gradient)) + fastest
    begins = c.of_time(lambda now, before: max(now, 0) == phases.start)
    margin = 0.1 * size - begins * abs(ufl.tr(gradient))
    c.limit("initial_velocity", margin, _CHANGES_THE_VOLUME, "input", region=solid.cells)
