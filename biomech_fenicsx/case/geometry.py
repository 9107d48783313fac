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
    reduction: str | None = None


class _Layer(Table):
    name: str
    thickness: Any
    opening_angle: float | None = None


class _Artery(_Shape):
    inner_radius: Any
    layers: list[_Layer]
    length: Any
    sector: float | None = None
    opening_angle: float = 0

    def build(self, units: Units, comm: Comm) -> geometry.Body:
        def length(name: str, value: Any) -> Any:
            return (
                [length(name, x) for x in value]
                if isinstance(value, list)
                else convert(name, value, units.length)
            )

        angles = {
            x.name: self.opening_angle if x.opening_angle is None else x.opening_angle for x in self.layers
        }
        layers = {layer.name: length("thickness", layer.thickness) for layer in self.layers}
        if len(layers) < len(self.layers):
            raise InputError("two layers have the same name. Give each its own.")
        sizes = {key: length(key, getattr(self, key)) for key in ("inner_radius", "length")}
        options: dict[str, Any] = self.given("kind") | sizes | {"layers": layers, "opening_angle": angles}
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
