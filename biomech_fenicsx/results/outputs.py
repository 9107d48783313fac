"""The global numbers of a state: loads, areas, radii, reactions, volumes, and the outputs of terms."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np

from ..assembly.system import System
from ..core.errors import InputError
from ..geometry.surfaces import each, label
from ..mechanics import Model
from ..mechanics.state import Load
from ..runtime.parallel import global_max, global_sum
from .accuracy import PeakStress, peak_stress
from .fields import NodalFields, Recovery
from .integrals import Force, Totals, external_work, on_surface, surface_totals
from .section import start_of_section
from .sensors import Sensors
from .snapshot import Grids

type Group = dict[str, dict[str, Any]]  # quantities by name, for each of several things by name


@dataclass
class Measurement:
    """All that is recorded of one state. `groups` are those of the summary."""

    time: float
    loads: Group
    groups: dict[str, Group]
    fields: NodalFields
    errors: dict[str, float]  # that call for a warning if they are large at any level
    peak: PeakStress | None  # at the end of a stage


class Outputs:
    """Measures every named surface and region, every plane that a load or support names, and every named term."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._model = model = system.model
        body = model.body
        self._recoveries = [Recovery(model, solid) for solid in model.solids]
        parts = [recovery.nodes.grid() for recovery in self._recoveries]
        self._grids = Grids(
            parts, body.bounds, body.reduction, body.flat, body.comm if body.comm.size > 1 else None
        )
        self._loads = _by_heading(model)

        surfaces = _surfaces(model)
        self._totals = surface_totals(model, surfaces)
        self._shares = {name: model.supports.shares(facets) for name, facets in surfaces.items()}

        self._terms: dict[str, dict[str, Totals]] = {}
        translation, supporting = dolfinx.fem.Constant(body.mesh, np.zeros(3)), []
        for applied in model.terms:
            restrained = [restraint.on for restraint in applied.restraints if restraint.on is not None]
            work = external_work(model, applied.integrals, translation) if applied.name or restrained else []
            if restrained:
                supporting += on_surface(model, work, body.facets(restrained))
            if applied.name:
                own = {name: Totals(model, integrals) for name, integrals in applied.outputs.items()}
                self._terms[applied.name] = {"force": Force(model, work, translation), **own}
        self._weak_reactions = {
            name: Force(model, on_surface(model, supporting, facets), translation)
            for name, facets in surfaces.items()
        }

        totals = [*self._totals.values(), *self._weak_reactions.values()]
        totals += [total for outputs in self._terms.values() for total in outputs.values()]
        self.kernels = [kernel for owner in self._recoveries for kernel in owner.kernels]
        self.kernels += [kernel for total in totals for kernel in total.kernels]

    def sensors(self, probes: Mapping[str, Any], gauges: Mapping[str, Any]) -> Sensors:
        return Sensors(self._model.body, self._recoveries, self._grids, probes, gauges)

    @cached_property
    def start_of_section(self) -> tuple[np.ndarray, np.ndarray]:
        return start_of_section(self._model)

    def measure(
        self, time: float, x: np.ndarray, sensors: Sensors, mode: np.ndarray | None = None, last: bool = False
    ) -> Measurement:
        """Put the model in a state, which may be the `last` of a run, and measure it. A `mode` joins its fields."""
        model, layout = self._model, self._system.layout
        model.set_time(time)
        if len(model.supports.drift):
            may_turn = all(applied.term.follows for applied in model.terms if applied.integrals)
            x = x.copy()
            layout.nodal(x)[:] = model.supports.centred(layout.nodal(x), may_turn)
        forces = layout.nodal(self._system.forces(x))
        self._require_idle_anchors(forces)

        for recovery in self._recoveries:
            recovery.update()
        peak = peak_stress(self._system, self._recoveries) if time > 0 and (last or time % 1 == 0) else None
        others = {} if mode is None else {"buckling_mode": layout.values(mode)[layout.positions[layout.u]]}
        fields = NodalFields(self._recoveries, self._grids, others)
        groups = {
            "surfaces": {name: self._surface(name, forces) for name in self._totals},
            "regions": self._regions(),
            "cavities": self._cavities(),
            **sensors.read(fields),
            "terms": {
                name: {quantity: total.evaluate().tolist() for quantity, total in outputs.items()}
                for name, outputs in self._terms.items()
            },
        }
        loads = {
            heading: {
                quantity: sum(load.constant.value for load in same) for quantity, same in quantities.items()
            }
            for heading, quantities in self._loads.items()
        }
        return Measurement(time, loads, groups, fields, self._errors(x), peak)

    def _errors(self, x: np.ndarray) -> dict[str, float]:
        """That of the volume, and the size of each unknown whose size is assumed, over that size."""
        layout = self._system.layout
        errors = {"volume": max(recovery.volume_error() for recovery in self._recoveries)}
        for unknown, block in layout.blocks.items():
            if unknown.size_is_assumed:
                errors[unknown.name] = global_max(layout.comm, np.abs(x[block])) / layout.u.size()
        return errors

    def warnings(self, largest: Mapping[str, float]) -> Iterator[str]:
        """Reasons not to trust a run, given the largest of each of its levels' `errors`."""
        if (error := largest.get("volume", 0)) >= 0.05:
            yield (
                "the mesh is too coarse for this deformation: an incompressible material changes volume by "
                f"{error:.0%} from point to point (root mean square). Refine it, and see that the result stays."
            )
        for unknown in self._model.unknowns:
            if (ratio := largest.get(unknown.name)) and not 1e-4 < ratio < 1e6:
                yield (
                    f"the unknown {unknown.name} reaches {ratio * unknown.size():.3g}, and was assumed to be of the "
                    f"size {unknown.size():.3g}. The solver's tolerance is relative to that, so the result may be "
                    "inaccurate. Give its typical size: c.unknown(..., size=...)."
                )

    def _require_idle_anchors(self, forces: np.ndarray) -> None:
        model = self._model
        if not (on_anchors := model.supports.anchor_force(forces)):
            return
        size = global_sum(model.body.comm, np.abs(forces).sum() + np.abs(self._system.applied_forces()).sum())
        if on_anchors > 1e-5 * (size + least_force(model)):
            raise InputError(
                "a support is missing: the loads would push the body sideways, off its axis, or spin it. "
                "Hold a part of it in all directions."
            )

    def _surface(self, name: str, forces: np.ndarray) -> dict[str, Any]:
        body = self._model.body
        reference, area, radius, *displacement = self._totals[name].evaluate().tolist()
        reaction = body.depth * self._model.supports.reaction(self._shares[name], forces)
        return {
            "area": area,
            **({"mean_radius": radius / reference} if body.axis else {}),
            "mean_displacement": [component / reference for component in displacement],
            "reaction": (reaction + self._weak_reactions[name].evaluate()).tolist(),
        }

    def _regions(self) -> Group:
        body = self._model.body
        by_cell = np.zeros((3, len(body.cells())))
        for solid, recovery in zip(self._model.solids, self._recoveries, strict=True):
            densities = np.array([np.ones_like(recovery.J), recovery.J, recovery.energy])
            by_cell[:, solid.cells] = np.sum(recovery.volumes * densities, axis=2)
        regions = {}
        for name, cells in body.regions.items():
            before, after, energy = global_sum(body.comm, by_cell[:, cells].sum(axis=1)).tolist()
            if before:
                regions[name] = {"volume": after, "volume_ratio": after / before, "energy": energy}
        return regions

    def _cavities(self) -> Group:
        state = self._model.state
        return {
            name: {
                "cavity_volume": float(lumen.volume(state).real),
                "cavity_pressure": float(sum(pressure.at(state).real for pressure in pressures)),
            }
            for name, (lumen, pressures) in self._model.cavities.recorded.items()
        }


def least_force(model: Model) -> float:
    """The scale of forces in a body without load, which would otherwise be round-off."""
    return 1e-3 * model.solids[0].stiffness * model.body.cell_size ** (model.body.cell.dim - 1)


def _surfaces(model: Model) -> dict[str, np.ndarray]:
    body = model.body
    surfaces = {name: facets for name, facets in body.surfaces.items() if global_sum(body.comm, len(facets))}
    planes = [one for on in model.named_surfaces() for one in each(on) if isinstance(one, Mapping)]
    surfaces |= {label(plane): body.facets(plane) for plane in planes}
    if body.reduction == "axisymmetric":  # the axis is no surface
        return {name: facets for name, facets in surfaces.items() if body.area(facets) > 1e-12 * body.size**2}
    return surfaces


def _by_heading(model: Model) -> dict[str, dict[str, list[Load]]]:
    """For each name that loads give their place, and each quantity: all that act there, under whatever name."""
    loads = [load for applied in model.terms for load in applied.context.loads]

    def act_together(first: Load, second: Load) -> bool:
        if first.quantity != second.quantity or first.entities is None or second.entities is None:
            return first is second
        return not global_max(model.body.comm, not np.array_equal(first.entities, second.entities))

    table: dict[str, dict[str, list[Load]]] = {}
    for load in loads:
        same = [other for other in loads if act_together(load, other)]
        table.setdefault(load.heading, {}).setdefault(load.quantity, same)
    return table
