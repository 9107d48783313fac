"""A body drawn by PyVista, which is an extra: in a window, in a notebook or into an image file."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import BiomechError, InputError
from ..core.validation import entries, number
from .drawing import colour_range
from .skin import Skin
from .tools import triangles_of

IMAGE_FORMATS = (".png", ".jpg", ".jpeg")
STYLE = {
    "cmap": "viridis",
    "smooth_shading": True,
    "split_sharp_edges": True,
    "ambient": 0.35,
    "diffuse": 0.75,
}
COLOUR_BAR = {
    "vertical": True,
    "position_x": 0.85,
    "position_y": 0.2,
    "width": 0.06,
    "height": 0.6,
    "fmt": "%.6g",
    "title_font_size": 19,
    "label_font_size": 18,
}


def has_pyvista() -> bool:
    try:
        import_pyvista()
    except BiomechError:
        return False
    return True


def import_pyvista() -> Any:
    try:
        import pyvista
    except ImportError as error:
        raise BiomechError(
            f"`plot` needs PyVista, which cannot be imported ({error}). Install the extra `plot`: run "
            "`pip install '.[plot]'` in the project's folder. Without it, "
            "only a result that `solve` has returned can be drawn, into a `file`."
        ) from None
    return pyvista


def mesh_of(skin: Skin) -> Any:
    return import_pyvista().PolyData.from_regular_faces(skin.points, skin.triangles)


def add_body(
    plotter: Any, mesh: Any, points: np.ndarray, values: np.ndarray, name: str, title: str, **options: Any
) -> None:
    """Add the surface of a mesh, moved to `points` and coloured by `values` at them."""
    mesh.clear_data()
    mesh.points = points
    mesh.point_data[name] = values
    surface = mesh.extract_surface(algorithm="dataset_surface")
    clim = options.get("clim", options.get("rng"))
    bar = COLOUR_BAR | {"title": textwrap.fill(title, 16, break_long_words=False) + "\n"}
    if not options.get("log_scale"):
        ticks = colour_range(values if clim is None else np.asarray(clim, dtype=float))
        bar["n_labels"] = len(ticks)
        options = ({"clim": ticks[[0, -1]]} if clim is None else {}) | options
    plotter.add_mesh(surface, scalars=name, **STYLE | {"scalar_bar_args": bar} | options)


def add_tools(plotter: Any, outlines: Sequence[Any]) -> None:
    """Add the rigid tools, transparent so that the contact stays visible."""
    for corners in map(triangles_of, outlines):
        if len(corners):
            triangles = np.arange(3 * len(corners)).reshape(-1, 3)
            tool = import_pyvista().PolyData.from_regular_faces(corners.reshape(-1, 3), triangles)
            plotter.add_mesh(tool.clean(), color="lightgrey", opacity=0.4, smooth_shading=True)


def image_path(file: str | Path) -> Path:
    """The path of an image that can be written. Its folder is made."""
    path = Path(file)
    if path.suffix.lower() not in IMAGE_FORMATS:
        raise InputError(f"the image {path} must end in one of {', '.join(IMAGE_FORMATS)}.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"the folder of the image {path} cannot be made: {error.strerror}.") from None
    return path


def direction_of(view: Sequence[float]) -> np.ndarray:
    direction = np.array([number("each entry of view", x) for x in entries("view", view, 3)])
    if not direction.any():
        raise InputError("view is the direction from the body to the camera, and cannot be zero.")
    return direction


def usual_view(points: np.ndarray) -> np.ndarray:
    """A flat body is seen along its normal."""
    extent = np.ptp(points, axis=0)
    is_flat = extent <= 1e-9 * extent.max()
    return np.array([1, -1.5, 1]) * (is_flat if is_flat.any() else 1)


def look_from(plotter: Any, view: np.ndarray) -> None:
    """Turn the camera, with z upwards."""
    plotter.view_vector(view, viewup=(0, 0, 1) if np.any(view[:2]) else (0, 1, 0))
