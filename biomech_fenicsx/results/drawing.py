"""A body drawn by Matplotlib, which needs no display."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.charts import round_ticks
from ..core.errors import InputError
from ..core.validation import entries, number


def colour_range(values: np.ndarray) -> np.ndarray:
    """The ticks of a colour bar that covers these values."""
    known = values[np.isfinite(values)]
    return round_ticks(known.min(), known.max()) if len(known) else round_ticks(0, 1)


def checked_range(clim: Any) -> list[float]:
    """As in PyVista, one number c stands for the range from -c to c."""
    ends = [-abs(number("clim", clim)), abs(clim)] if np.ndim(clim) == 0 else entries("clim", clim, 2)
    low, high = (number("each end of clim", x) for x in ends)
    if low >= high:
        raise InputError(
            f"clim is the lowest and then the highest value of the colour scale, and not {clim!r}."
        )
    return [low, high]


def draw_surface(
    axes: Any,
    points: np.ndarray,
    triangles: np.ndarray,
    values: np.ndarray,
    label: str,
    clim: Sequence[float] | None = None,
) -> None:
    """Triangles on 3D axes, coloured by values at their corners, with a colour bar."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LightSource
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    corners, colours = points[triangles], ScalarMappable(cmap="viridis")
    colours.set_clim(*(colour_range(values)[[0, -1]] if clim is None else checked_range(clim)))
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = np.abs(normals @ LightSource(135, 55).direction) / np.linalg.norm(normals, axis=1)
    shaded = colours.to_rgba(values[triangles].mean(axis=1))[:, :3] * (0.75 + 0.25 * light[:, None])
    axes.add_collection3d(Poly3DCollection(corners, facecolors=shaded, edgecolors=shaded, linewidths=0.6))
    low, high = points.min(axis=0), points.max(axis=0)
    margin = 0.005 * (high - low).max()  # a flat body needs some depth
    low, high = low - margin, high + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    axes.set_box_aspect(high - low)
    axes.set_axis_off()
    axes.figure.colorbar(colours, ax=axes, shrink=0.7, label=label)


def save_surface(file: Path, view: np.ndarray, *surface: Any) -> None:
    """The same as an image file, seen from a direction."""
    from matplotlib.figure import Figure

    x, y, z = view
    angles = {
        "elev": np.degrees(np.arctan2(z, np.hypot(x, y))),
        "azim": np.degrees(np.arctan2(y, x)) if x or y else -90,
    }
    figure = Figure(figsize=(7, 5.25), layout="constrained")
    draw_surface(figure.add_subplot(projection="3d", **angles), *surface)
    figure.savefig(file, dpi=140)
