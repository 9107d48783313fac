"""A model's loads in time, among them those whose size depends on the deformation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dolfinx
import numpy as np
import ufl

from ..core.errors import InputError, at
from ..core.units import Units
from ..laws.functions import Expr
from ..runtime.parallel import global_sum
from .boundaries import Load, Pressure, each, label
from .configuration import Forward
from .lumen import Lumen, Plane
from .organs import Cavity, ClosedEnd, Spring
from .solid import Unknown


@dataclass
class AppliedLoad:
    """A load's share of the residual, with the constant that holds its present value."""

    load: Load
    form: ufl.Form
    value: Expr
    full: np.ndarray
    pressure: Unknown | None = None  # of a cavity whose volume is prescribed


class Loads:
    """Attributes:
    applied: All of them.
    coupled: The closed ends and the cavities of prescribed volume, whose values depend on the unknowns.
    lumens: The cavities that a pressure acts in, by the name of their surface.
    """

    def __init__(
        self, loads: Sequence[Load], state: Forward, u: Unknown, degree: int, units: Units, modulus: float
    ) -> None:
        self._body, self._u, self._units = state.body, u, units
        self.applied: list[AppliedLoad] = []
        self.lumens: dict[str, Lumen] = {}
        for load in loads:
            with at(load):
                if load.recorded(units):
                    full = np.array(load.value(self._body, units), dtype=float)
                    value = dolfinx.fem.Constant(self._body.mesh, 0.0 * full)
                    form = -load.work(state, value, u.test) * load.measure(self._body, degree)
                    self.applied.append(AppliedLoad(load, form, value, full))
        self.coupled = [a for a in self.applied if isinstance(a.load, Cavity | ClosedEnd)]
        self.cavities = [a for a in self.coupled if isinstance(a.load, Cavity)]
        for applied in self.cavities:  # a field on a single cell is a single number
            first = np.flatnonzero(self._body.cell_numbers == 0).astype(np.int32)
            space = dolfinx.fem.functionspace(
                dolfinx.mesh.create_submesh(self._body.mesh, self._body.cell.dim, first)[0], ("DG", 0)
            )
            applied.pressure = Unknown(
                dolfinx.fem.Function(space, name="cavity pressure"), ufl.TestFunction(space), modulus
            )

    def find_lumens(self, planes: Sequence[Plane]) -> None:
        """`planes` are those that supports hold."""
        body, space = self._body, self._u.function.function_space
        self._planes, self._ends = planes, dict[int, Any]()
        for load in (applied.load for applied in self.applied if isinstance(applied.load, Pressure | Cavity)):
            # Each surface of a list under one pressure is a cavity of its own.
            for on in each(load.on) if isinstance(load, Pressure) else [load.on]:
                if space.ufl_element().degree <= 2 and label(on) not in self.lumens:
                    lumen = Lumen(body, space, body.facets(on), planes)
                    if lumen.volume(lumen.X).real > 1e-9 * body.size**body.cell.dim * body.depth:
                        self.lumens[label(on)] = lumen
        for applied in self.coupled:
            with at(tied := applied.load):
                name = label(tied.lumen if isinstance(tied, ClosedEnd) else tied.on)
                if name not in self.lumens:
                    raise InputError(
                        f"{name} is no cavity under pressure, of degree 1 or 2. Name a surface that encloses one."
                    )
                if isinstance(tied, Cavity) and len(self._acting_in(name)) > 1:
                    raise InputError(
                        "a cavity takes one volume, and no pressure beside it. Keep one of them."
                    )
                if isinstance(tied, ClosedEnd):
                    self._ends[id(applied)] = self._end(tied, self.lumens[name])

    def _end(self, load: ClosedEnd, lumen: Lumen) -> tuple[Plane, np.ndarray, float]:
        facets = self._body.facets(load.on)
        end = self._body.plane(facets)
        sides = [(p, n) for p, n in self._planes if abs(n @ end[1]) < 1e-6]
        centre = np.linalg.pinv(np.array([n for _, n in sides]).reshape(-1, 3), rcond=1e-6) @ [
            p @ n for p, n in sides
        ]
        if self._body.reduction == "plane-strain" or not lumen.opening(lumen.X, end, centre).real > 0:
            raise InputError(f"{label(load.lumen)} has no opening there. Name an end of the vessel.")
        return end, centre, self._body.area(facets)

    def _acting_in(self, name: str) -> list[AppliedLoad]:
        inside = [a for a in self.applied if isinstance(a.load, Pressure | Cavity)]
        return [a for a in inside if name in (label(a.load.on), *map(label, each(a.load.on)))]

    def set_ramp(self, ramp: np.ndarray) -> None:
        self._ramp = ramp
        for applied in self.applied:
            applied.value.value = applied.full * (
                1 if isinstance(applied.load, Spring) else ramp[applied.load.stage - 1]
            )

    def pressure_in(self, name: str, pressures: Sequence[complex]) -> Any:
        known = {id(applied): p for applied, p in zip(self.cavities, pressures, strict=True)}
        return sum(known.get(id(a), a.full * self._ramp[a.load.stage - 1]) for a in self._acting_in(name))

    def couple(self, u: np.ndarray, pressures: Sequence[complex]) -> tuple[np.ndarray, np.ndarray]:
        """The value of each coupled load, and each cavity's excess of volume, for the nodes that this rank owns."""
        values, excess = [], []
        for applied in self.coupled:
            load = applied.load
            name = label(load.lumen if isinstance(load, ClosedEnd) else load.on)
            lumen, pressure = self.lumens[name], self.pressure_in(name, pressures)
            x = lumen.X + lumen.displaced(u)
            if isinstance(load, Cavity):
                first = lumen.volume(lumen.X)
                rise = (applied.full if load.volume_ratio is None else applied.full * first) - first
                values.append(pressure)
                excess.append(
                    (lumen.volume(x) - first - self._ramp[load.stage - 1] * rise) / self._body.depth
                )
            else:
                end, centre, area = self._ends[id(applied)]
                values.append(pressure * lumen.opening(x, end, centre) / area)
        return np.array(values), np.array(excess)

    def cavity_pressures(self) -> np.ndarray:
        """Those of prescribed volumes, in the present state."""
        return global_sum(
            self._body.comm, [a.pressure.function.x.array.sum() for a in self.cavities if a.pressure]
        )
