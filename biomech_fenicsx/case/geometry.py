"""The [geometry] table."""

from typing import Any

from .. import geometry
from ..errors import InputError, choice, entries
from ..parallel import Comm
from ..units import Units, convert
from .tables import Table


class _Shape(Table):
    kind: str
    cells: Any = None
    cell_type: str | None = None
    order: int | None = None


class _Layer(Table):
    name: str
    thickness: Any


class _Artery(_Shape):
    inner_radius: Any
    layers: list[_Layer]
    length: Any
    sector: float | None = None
    opening_angle: float = 0

    def build(self, units: Units, comm: Comm) -> geometry.Body:
        if self.opening_angle:
            raise InputError("opening_angle must be 0: residual stress is not modelled.")
        layers = {layer.name: convert("thickness", layer.thickness, units.length) for layer in self.layers}
        if len(layers) < len(self.layers):
            raise InputError("two layers have the same name. Give each its own.")
        sizes = {key: convert(key, getattr(self, key), units.length) for key in ("inner_radius", "length")}
        options: dict[str, Any] = self.given("kind", "opening_angle") | sizes | {"layers": layers}
        return geometry.artery(**options, comm=comm)


class _Strip(_Shape):
    size: Any

    def build(self, units: Units, comm: Comm) -> geometry.Body:
        size = [convert("size", x, units.length) for x in entries("size", self.size, 3)]
        return geometry.strip(size, **self.given("kind", "size"), comm=comm)


_KINDS: dict[str, type[_Artery | _Strip]] = {"artery": _Artery, "strip": _Strip}


def build_body(table: dict[str, Any], units: Units, comm: Comm) -> geometry.Body:
    if "kind" not in table:
        raise InputError(f"the key 'kind' is missing. Choose from: {', '.join(_KINDS)}.")
    return choice("kind", table["kind"], _KINDS).check(table).build(units, comm)
