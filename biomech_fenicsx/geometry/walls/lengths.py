"""The thickness of a wall, and other lengths that may vary over a lumen."""

import re
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy.spatial import KDTree

from ...core.errors import InputError, at, place
from ...core.validation import choice, positive
from ..fields import TABLES, entry, is_field, scattered_table
from ..sampling import FileField, values_at
from ..scattered import Scattered
from .samples import spread
from .triangulation import Triangulation

_PERCENT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*%\s*")


class VaryingLength:
    """A number, text with a unit, a percentage of the local radius such as "10%", or a field.

    `scale` is the factor from the lengths in a surface's file to the `unit`.
    """

    def __init__(self, name: str, given: Any, unit: str, scale: float) -> None:
        self._name, self._unit, self._scale = name, unit, scale
        self._field = (
            (FileField(given) if isinstance(given, str | Path) else given) if is_field(given) else None
        )
        self._fixed = self._fraction = 0.0
        if isinstance(given, str) and (percent := _PERCENT.fullmatch(given)):
            self._fraction, self.description = positive(name, float(percent[1])) / 100, given
            return
        self.description = entry(name, given, unit)
        if self._field is None:
            self._fixed = positive(name, self.description)

    def __call__(self, x: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """At points of the lumen, where the vessel has these radii. Only the first rank calls it."""
        if self._field is None:
            return self._fixed + self._fraction * radii
        with at(self._name):
            values = (
                self._read(self._field, x) if isinstance(self._field, FileField) else _called(self._field, x)
            )
        if len(faulty := np.flatnonzero(~(np.isfinite(values) & (values > 0)))):
            i = faulty[0]
            raise InputError(
                f"{self._name} is {values[i]:.3g} at {place(x[i])}. It must be positive everywhere."
            )
        return values

    def _read(self, field: FileField, x: np.ndarray) -> np.ndarray:
        from ..formats.triangles import read_triangles

        path = Path(field.path)
        if path.suffix.lower() in TABLES:
            with at(path):
                if (table := scattered_table(path, 1, self._unit, self._unit)) is None:
                    raise InputError(
                        "it needs the columns x, y, z and value, because the lumen is meshed again with new nodes."
                    )
                return _called(Scattered(table[:, :3], table[:, 3]), x)
        surface = read_triangles(path)
        arrays = {name: v.ravel() for name, v in surface.point_data.items() if v.size == len(surface.points)}
        with at(path):
            if field.array is None and len(arrays) != 1:
                raise InputError(f"name the point array to use. It has: {', '.join(arrays) or 'none'}.")
            values = choice("array", field.array or next(iter(arrays)), arrays)
            return self._scale * _on_triangles(surface.points, surface.triangles, values, x / self._scale)


def _called(function: Any, x: np.ndarray) -> np.ndarray:
    if isinstance(function, Scattered):
        function.require_to_cover(MPI.COMM_SELF, x)
    return values_at(MPI.COMM_SELF, function, (1,), x)[:, 0]


def _on_triangles(points: np.ndarray, triangles: np.ndarray, values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Values at the points of a surface, read at the place on it that is nearest to each position."""
    surface = Triangulation(points, triangles)
    spacing = np.sqrt(surface.areas.sum() / 200_000)
    t, shares, _ = spread(surface, spacing)
    distance, nearest = KDTree(np.einsum("pk,pki->pi", shares, points[triangles[t]])).query(x)
    if distance.max() > 0.03 * np.ptp(x, axis=0).max():
        raise InputError(
            f"its surface does not pass through {place(x[distance.argmax()])}. Use that of the lumen."
        )
    return np.sum(shares[nearest] * values[triangles[t[nearest]]], axis=1)
