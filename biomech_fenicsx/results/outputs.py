"""The global numbers of a state: loads, areas, radii, reactions, volumes, and the outputs of terms."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
import ufl

from ..assembly.points import anywhere
from ..assembly.system import System
from ..assembly.totals import Totals
from ..core.errors import InputError
from ..core.warning import Caution
from ..geometry.surfaces import among
from ..mechanics import Model
from ..mechanics.applied import AppliedTerm
from ..mechanics.declarations import Check, Drawing, Load, NodalField, Reading
from ..mechanics.restraints import DirichletConstraint
from ..mechanics.unknowns import Unknown
from ..runtime.kernels import Cached
from ..runtime.parallel import global_max, global_sum
from ..solver.position import Position
from .accuracy import PeakStress, peak_stress
from .checks import checks_of, if_unbalanced, imbalance
from .fields import NodalFields, Recovery
from .history import Source, sources
from .integrals import Resultant, external_work
from .regions import regions
from .section import start_of_section
from .sensors import Sensors
from .snapshot import Grids
from .surfaces import Surfaces
from .term_fields import TermFields
from .vessel import Vessel

type Group = dict[str, dict[str, Any]]  # quantities by name, for each of several things by name

_KINDS = ("surfaces", "regions", "vessels", "cavities", "probes", "gauges", "terms", "tools", "contacts")


@dataclass
class Measurement:
    """All that is recorded of one state. `groups` are those of the summary."""

    pseudo_time: float
    loads: Group
    groups: dict[str, Group]
    fields: NodalFields
    errors: dict[str, float]  # that call for a warning if they are large at any level
    peak: PeakStress | None  # at the end of a stage
    forces: np.ndarray  # the unbalanced ones


class Outputs:
    """Measures every named surface and region, every plane that a load or support names, and every named term."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._model = model = system.model
        body = model.body
        self._term_fields = TermFields(model)
        self._recoveries = [Recovery(model, solid, self._term_fields) for solid in model.solids]
        parts = [recovery.nodes.grid() for recovery in self._recoveries]
        self._grids = Grids(
            parts, body.bounds, body.reduction, body.flat, body.comm if body.comm.size > 1 else None
        )
        self._loads = _by_heading(model)
        self._recovered: Position | None = None  # the state that the recoveries hold

        self._surfaces = Surfaces(system)
        self._vessel = Vessel(model, self._recoveries) if body.wall else None
        self._terms: dict[AppliedTerm, dict[str, Totals]] = {}
        rigid = dolfinx.fem.Constant(body.mesh, np.zeros(6))
        for applied in model.terms:
            if applied.name:
                force = Resultant(model, external_work(model, applied.integrals, rigid), rigid)
                own = {name: Totals(model, integrals) for name, integrals in applied.outputs.items()}
                acts_otherwise = not applied.integrals and (
                    applied.adds_stress or applied.of(DirichletConstraint) or applied.exerts_forces
                )
                self._terms[applied] = (
                    own if acts_otherwise or not applied.external else {"force": force, **own}
                )
        uniform = [each for each in model.declared(Reading) if isinstance(each.value, ufl.classes.Expr)]
        self._uniform = {each: anywhere(model, each.value) for each in uniform}
        checks = [(str(each.term), check) for each in model.terms for check in each.of(Check)]
        checks += [(check.code, check) for check in checks_of(model)]
        self.checks = {f"{name} {i}": check for i, (name, check) in enumerate(checks)}

        totals = [total for outputs in self._terms.values() for total in outputs.values()]
        self.kernels: list[Cached] = [
            *self._surfaces.kernels,
            *(each.kernel for each in self._uniform.values()),
            *(kernel for total in totals for kernel in total.kernels),
        ]
        self.kernels += [kernel for recovery in self._recoveries for kernel in recovery.kernels]
        self.kernels += self._term_fields.kernels
        self.kernels += self._vessel.kernels if self._vessel else []

    def sensors(self, probes: Mapping[str, Any], gauges: Mapping[str, Any]) -> Sensors:
        names = [*self._term_fields.names, *(name for solid in self._model.solids for name in solid.fields)]
        return Sensors(self._model.body, self._recoveries, self._grids, probes, gauges, names)

    @cached_property
    def start_of_section(self) -> tuple[np.ndarray, np.ndarray]:
        return start_of_section(self._model)

    def measure(
        self,
        position: Position,
        sensors: Sensors,
        mode: np.ndarray | None = None,
        last: bool = False,
        motions: Mapping[str, np.ndarray] | None = None,
    ) -> Measurement:
        """Put the model in a state, which may be the `last` of a run, and measure it.

        A `mode` joins its fields, and so do further `motions` of the nodes.
        """
        model, pseudo_time, x = self._model, position.pseudo_time, self._enter(position)
        unbalanced = self._system.forces(x)
        forces = self._system.layout.nodal(unbalanced)
        self._require_idle_anchors(forces)
        errors = {"balance": imbalance(self._system, forces, least_force(model))}

        self._recover(position)
        peak = (
            peak_stress(self._system, self._recoveries)
            if pseudo_time > 0 and (last or pseudo_time % 1 == 0)
            else None
        )
        if peak and self._vessel:
            errors["percentile"] = self._vessel.doubt()
        outlines = [drawing.outline(model.solution) for drawing in model.declared(Drawing)]
        further = self._further_fields(forces, mode, motions or {})
        fields = NodalFields(self._recoveries, self._grids, further, outlines)
        groups = self._groups(forces, sensors, fields)
        return Measurement(
            pseudo_time,
            self._applied_loads(),
            groups,
            fields,
            errors | self._errors(x, groups),
            peak,
            unbalanced,
        )

    def sources(self, sensors: Sensors) -> dict[str, Source]:
        """Of all the columns that a run with these sensors records, beside its load, stage and time."""
        layout = self._system.layout
        rest = Position(0, *self._system.undeformed())
        self._system.set_unknowns(self._enter(rest))
        self._recover(rest)
        groups = self._groups(
            layout.nodal(rest.x), sensors, NodalFields(self._recoveries, self._grids, {}, [])
        )
        return sources({"loads": self._applied_loads(), **groups})

    def columns(
        self, position: Position, forces: np.ndarray, sensors: Sensors, wanted: Mapping[str, Source]
    ) -> dict[str, float]:
        """Some columns of a state that has these unbalanced forces. Only what they need is measured."""
        self._system.set_unknowns(self._enter(position))
        names = {kind: {each.name for each in wanted.values() if each.kind == kind} for kind in _KINDS}
        motion = ("displacement", "position")
        stresses = any(each.kind == "probes" and each.quantity not in motion for each in wanted.values())
        groups: dict[str, Group] = {"loads": self._applied_loads()}
        if stresses or names["regions"] or names["gauges"] or names["vessels"]:
            self._recover(position)
            groups |= sensors.read(NodalFields(self._recoveries, self._grids, {}, []))
        elif names["probes"]:
            groups["probes"] = sensors.motions(self._model.displacement.x.array.reshape(-1, 3))
        groups["surfaces"] = self._surfaces.measure(self._system.layout.nodal(forces), names["surfaces"])
        if names["regions"]:
            groups["regions"] = regions(self._model.body, self._recoveries)
        if names["vessels"]:
            groups |= self._vessels()
        if names["cavities"]:
            groups["cavities"] = self._cavities()
        if names["terms"] or names["tools"]:
            groups |= self._named_terms()
        self._with_readings(groups)
        return {column: source.value(groups) for column, source in wanted.items()}

    def return_to(self, position: Position) -> None:
        """Undo what `columns` has done since that state was measured."""
        self._system.set_unknowns(self._enter(position))
        if self._recovered is not position:
            self._recover(position)

    def _enter(self, position: Position) -> np.ndarray:
        """Set up the equations of a state, and return its unknowns as they are recorded."""
        x = self._system.centred(position.x)
        if x is not position.x:
            position = position._replace(state=replace(position.state, old=self._carried_along(position, x)))
        position.set_up(self._system)
        return x

    def _carried_along(self, position: Position, x: np.ndarray) -> list[np.ndarray]:
        """The old state, where the drift of a free body is taken out of x. The last step's motion stays as it was."""
        layout, old, displacements = self._system.layout, [], [self._model.displacement]
        for variable, values in zip(self._model.state_variables, position.state.old, strict=True):
            if variable.is_a_copy and any(variable.new is each for each in displacements):
                displacements.append(variable.storage)
                values = layout.values(self._system.carried(values, position.x, x))[
                    layout.positions[layout.u]
                ]
            old.append(values)
        return old

    def _recover(self, position: Position) -> None:
        self._recovered = position
        for recovery in self._recoveries:
            recovery.update(position.state)
        if self._vessel:
            self._vessel.update()

    def _vessels(self) -> dict[str, Group]:
        return {"vessels": {"vessel": self._vessel.measure()}} if self._vessel else {}

    def _groups(self, forces: np.ndarray, sensors: Sensors, fields: NodalFields) -> dict[str, Group]:
        groups = {
            "surfaces": self._surfaces.measure(forces),
            "regions": regions(self._model.body, self._recoveries),
            **self._vessels(),
            "cavities": self._cavities(),
            **sensors.read(fields),
            **self._named_terms(),
        }
        return self._with_readings(groups)

    def _named_terms(self) -> dict[str, Group]:
        model = self._model
        groups: dict[str, Group] = {"terms": {}, "tools": {}, "contacts": {}}
        for applied, totals in self._terms.items():
            values = {quantity: total.evaluate() for quantity, total in totals.items()}
            if "force" in values:
                values["force"] = values["force"][:3]
            if applied.group == "tools" and model.body.reduction == "axisymmetric":
                values["force"][:2] = 0  # they cancel around the axis
            if applied.group == "terms":
                for unknown in applied.of(Unknown):
                    if unknown.uniform and not unknown.function.name.startswith("_"):
                        values.setdefault(
                            unknown.function.name, np.array(model.solution.number(unknown.function))
                        )
            groups.setdefault(applied.group, {})[str(applied.name)] = {
                name: x.tolist() for name, x in values.items()
            }
        return groups

    def _with_readings(self, groups: dict[str, Group]) -> dict[str, Group]:
        model = self._model
        for reading in model.declared(Reading):
            if not isinstance(reading.value, ufl.Form):  # those are among the term's outputs
                found = (
                    self._uniform[reading]() if reading in self._uniform else reading.value(model.solution)
                )
                value = np.asarray(found).real.tolist()
                groups.setdefault(reading.group, {}).setdefault(reading.heading, {})[reading.quantity] = value
        return groups

    def _applied_loads(self) -> Group:
        return {
            heading: {
                quantity: sum(load.constant.value for load in same) for quantity, same in quantities.items()
            }
            for heading, quantities in self._loads.items()
        }

    def _further_fields(
        self, forces: np.ndarray, mode: np.ndarray | None, motions: Mapping[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """At the displacement's nodes, ghosts included."""
        system, model, layout = self._system, self._model, self._system.layout
        fields = {"reaction": self._surfaces.nodal_reactions(forces), **motions}
        for applied in model.terms:
            for field in applied.of(NodalField):
                fields[field.name] = fields.get(field.name, 0) + field.value(
                    model.solution, system.forces_of(applied)
                )
        if mode is not None:
            fields["buckling_mode"] = layout.nodal(mode)

        def with_ghosts(values: np.ndarray) -> np.ndarray:
            x = np.zeros(layout.owned)
            layout.nodal(x)[:] = values if values.ndim > 1 else values[:, None]
            table = layout.with_ghosts(x)[layout.positions[layout.u]].reshape(-1, 3)
            return table if values.ndim > 1 else table[:, 0]

        return {name: with_ghosts(values) for name, values in fields.items()}

    def _errors(self, x: np.ndarray, groups: dict[str, Group]) -> dict[str, float]:
        """That of the volume, and the size of each unknown whose size is assumed, over that size."""
        layout = self._system.layout
        errors = {"volume": max(recovery.volume_error() for recovery in self._recoveries)}
        for unknown, block in layout.blocks.items():
            if unknown.size_is_assumed:
                errors[unknown.name] = global_max(layout.comm, np.abs(x[block])) / layout.u.size()
                errors["displacement"] = global_max(layout.comm, np.abs(layout.nodal(x))) / layout.u.size()
        solution = replace(self._model.solution, recorded=groups)
        return errors | {name: check.measure(solution) for name, check in self.checks.items()}

    def figures(self, largest: Mapping[str, float]) -> dict[str, float]:
        """Those of the self-checks, by the codes of their warnings."""
        found = {"balance": largest.get("balance", 0), "volume_error": largest.get("volume", 0)}
        found |= {"percentile": largest["percentile"]} if "percentile" in largest else {}
        for name, check in self.checks.items():
            if name in largest:
                found[check.code] = max(float(largest[name]), found.get(check.code, -np.inf))
        return found

    def warnings(self, largest: Mapping[str, float]) -> Iterator[Caution]:
        """Reasons not to trust a run, given the largest of each of its levels' `errors`."""
        if (error := largest.get("volume", 0)) >= 0.05:
            yield Caution(
                "volume_error",
                "the mesh is too coarse for this deformation: an incompressible material changes volume by "
                f"{error:.0%} from point to point (root mean square). "
                "Refine it, and check that the result does not change.",
            )
        if (doubt := largest.get("percentile", 0)) > 0.05:
            yield Caution(
                "percentile",
                f"the 99th percentile of the wall's stress is in doubt by about {doubt:.0%}, from the mesh "
                "and any prestress. Give a smaller `size` and more `cells`, and compare. Its mean through the "
                "thickness, membrane_stress_99, depends less on the mesh.",
            )
        if warning := if_unbalanced(largest.get("balance", 0)):
            yield Caution("balance", warning)
        for name, check in self.checks.items():
            if name in largest and (warning := check.warning(largest[name])):
                yield Caution(check.code, warning)
        least = 1e-4 * min(largest.get("displacement", 1), 1)  # under small loads, all the unknowns are small
        for unknown in self._model.unknowns[1:]:
            if (ratio := largest.get(unknown.name)) and not least < ratio < 1e6:
                yield Caution(
                    "size_of_an_unknown",
                    f"the unknown {unknown.name} reaches {ratio * unknown.size():.3g}, and was assumed to be of the "
                    f"size {unknown.size():.3g}. The solver's tolerance is relative to that, so the result may be "
                    "inaccurate. Give its typical size: c.unknown(..., size=...).",
                )

    def _require_idle_anchors(self, forces: np.ndarray) -> None:
        model = self._model
        if model.pseudo_time < 0 or not (on_anchors := model.supports.anchor_force(forces)):
            return
        size = global_sum(model.body.comm, np.abs(forces).sum() + np.abs(self._system.applied_forces()).sum())
        if on_anchors > 1e-5 * (size + least_force(model)):
            raise InputError(
                "a boundary condition is missing: the loads would push the body sideways, off its axis, or spin it. "
                f"{''.join(model.supports.remarks)}Hold a part of it in all directions"
                f"{', or push on it with pressures, which turn with it' if len(model.supports.drift) else ''}."
            )

    def _cavities(self) -> Group:
        """A term may take a volume without declaring its pressure, which is then not known."""
        solution, found = self._model.solution, {}
        for name, (lumen, pressures) in self._model.cavities.recorded.items():
            found[name] = {"cavity_volume": float(lumen.volume(solution).real)}
            if pressures:
                found[name]["cavity_pressure"] = float(sum(each.at(solution).real for each in pressures))
        return found


def least_force(model: Model) -> float:
    """The scale of forces in a body without load, which would otherwise be round-off."""
    return 1e-3 * model.solids[0].stiffness * model.body.cell_size ** (model.body.cell.dim - 1)


def _by_heading(model: Model) -> dict[str, dict[str, list[Load]]]:
    """For each name that loads give their place, and each quantity: all that act on the whole of it."""
    loads = model.declared(Load)

    def within(some: np.ndarray, others: np.ndarray) -> np.ndarray:
        if some.ndim != others.ndim:
            return np.array([False])
        return among(some, others) if some.ndim == 2 else np.isin(some, others)

    def act_together(first: Load, second: Load) -> bool:
        if first.quantity != second.quantity or first.entities is None or second.entities is None:
            return first is second
        return not global_max(model.body.comm, not within(first.entities, second.entities).all())

    table: dict[str, dict[str, list[Load]]] = {}
    for load in loads:
        same = [other for other in loads if act_together(load, other)]
        table.setdefault(load.heading, {}).setdefault(load.quantity, same)
    return table
