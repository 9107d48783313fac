"""A body drawn by Matplotlib, which needs no display."""

from typing import Any

import numpy as np


def draw_surface(
    axes: Any, points: np.ndarray, triangles: np.ndarray, values: np.ndarray, label: str
) -> None:
    """Triangles on 3D axes, coloured by values at their corners, with a colour bar."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LightSource
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    corners, colours = points[triangles], ScalarMappable(cmap="viridis")
    colours.set_clim(np.nanmin(values), np.nanmax(values))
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
