"""What `solve` returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BiomechError, choice
from ..units import Units
from .drawing import draw_surface
from .history import unit_of
from .skin import Skin


@dataclass
class Result:
    """A run's numbers, which are global and the same on every rank.

    Attributes:
        summary: What summary.json holds: the last converged level.
        history: The columns of history.csv, by name without the unit: `history["inner.mean_radius"]`.
        folder: Where the files are, if any were written.
    """

    summary: dict[str, Any] = field(repr=False)
    history: dict[str, np.ndarray] = field(repr=False)
    folder: Path | None
    _skin: Skin | None = field(repr=False)
    _read: Callable[[Sequence[float]], dict[str, np.ndarray]] = field(repr=False)

    def probe(self, points: Sequence[Sequence[float]]) -> dict[str, np.ndarray]:
        """Every field at points of the undeformed body, a row for each point. All ranks must call it."""
        values = [self._read(point) for point in points]
        return {name: np.array([each[name] for each in values]) for name in values[0]}

    def draw(self, axes: Any, name: str = "principal_stresses", component: int | tuple[int, int] = 0) -> None:
        """Draw the deformed body on Matplotlib's 3D axes, coloured by a field. Only rank 0 can."""
        if self._skin is None:
            raise BiomechError("only rank 0 holds the surface. Draw under `if comm.rank == 0`.")
        values = choice("field", name, self._skin.fields)
        index = tuple(np.broadcast_to(component, values.ndim - 1)) if values.ndim > 1 else ()
        unit = unit_of(name, Units(**self.summary["case"]["units"]))
        label = f"{name.replace('_', ' ')} {''.join(str(i + 1) for i in index)} [{unit}]"
        deformed = self._skin.points + self._skin.fields["displacement"]
        draw_surface(axes, deformed, self._skin.triangles, values[:, *index], label)
