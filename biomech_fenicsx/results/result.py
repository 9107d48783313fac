"""What `solve` returns."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import BiomechError, InputError
from ..core.formats.vtk_xml import read_pieces
from ..core.page import in_notebook
from ..core.units import Units
from ..core.validation import choice, count
from ..runtime import launch
from . import plotting
from .drawing import draw_surface, save_surface
from .history import derivative_name, unit_of, without_derivatives
from .labels import in_words
from .skin import Skin

FORMAT = 1  # of a run's folder
_NEEDS_THE_MESH = (
    "results from a folder have no model. Use `fields`, or solve again with resume=True, which is quick."
)


def level_file(level: int) -> str:
    return f"fields/level_{level:04d}.vtu"


@dataclass
class Result:
    """The results of a run. They are the same on every MPI rank.

    It holds no DOLFINx mesh or solver, so many can be kept in memory.

    Attributes:
        summary: What summary.json holds: the last converged output step.
        history: The columns of history.csv, by name without the unit: `history["inner.mean_radius"]`.
        folder: Where the files are, if any were written.
    """

    summary: dict[str, Any] = field(repr=False)
    history: dict[str, np.ndarray] = field(repr=False)
    folder: Path | None
    _skin: Callable[[], Skin | None] | None = field(default=None, repr=False)
    _read: Callable[[Sequence[Sequence[float]]], list[dict[str, np.ndarray]]] | None = field(
        default=None, repr=False
    )
    _report: Callable[[], str] | None = field(default=None, repr=False)

    def fields(self, level: int | None = None) -> dict[str, np.ndarray]:
        """Read the field file of an output step. They count from 1, and the default is the last.

        Returns:
            Arrays by name: the undeformed `points`, the `cells` in VTK's order, and each field at the points.
        """
        if self.folder is None:
            raise InputError("this run wrote no fields. Give `solve` a folder as `out`, or use `probe`.")
        last = len(self.history["load"])
        path = self.folder / level_file(count("level", last if level is None else level, most=last))
        try:
            (grid,) = read_pieces(path, megabytes=10**6)
            cells, regions = grid.nodes.reshape(len(grid.types), -1), grid.cell_data["region"]
        except MemoryError:
            raise
        except Exception as error:  # a parser may raise anything at a damaged file
            raise InputError(f"{path} is missing or damaged: {error}") from None
        fields = {"points": grid.points, "cells": cells, **grid.point_data}
        internal = {name for name, x in fields.items() if "." in name and x.shape[1:] == (6,)}
        for name in {
            "cauchy",
            "cauchy_local",
            "green_strain",
            "log_strain",
            "strain_from_image",
            "prestretch",
        } & fields.keys() | internal:
            fields[name] = fields[name][:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
        return fields | {"region": regions}

    def derivative(self, column: str, by: str) -> np.ndarray:
        """Get the sensitivity of a column of `history` to the parameter `by`.

        The parameter must have been named in the `sensitivities` of the run.

        Returns:
            The derivative at each output step.
        """
        choice("column", column, without_derivatives(self.history))
        if (name := derivative_name(column, by)) not in self.history:
            raise InputError(
                f"the run did not record the derivative of {column} by {by}. Name the parameter in "
                "`sensitivities`, and the column in `sensitivities_of`."
            )
        return self.history[name]

    def _repr_html_(self) -> str | None:
        """The report, for a notebook."""
        if self._report:
            return in_notebook(self._report())
        file = self.folder and self.folder / "report.html"
        return in_notebook(file.read_text("utf-8")) if file and file.exists() else None

    def probe(self, points: Sequence[Sequence[float]]) -> dict[str, np.ndarray]:
        """Evaluate all fields of the last output step at points of the undeformed body. All MPI ranks must call it.

        Returns:
            Arrays by name, such as "position", "displacement" and "cauchy", with one row for each point.
        """
        if self._read is None:
            raise InputError(_NEEDS_THE_MESH)
        values = self._read(points)
        count("the number of points", len(values))
        return {name: np.array([each[name] for each in values]) for name in values[0]}

    def draw(
        self,
        axes: Any,
        name: str = "principal_stresses",
        component: int | tuple[int, int] = 0,
        *,
        label: str | None = None,
        clim: Sequence[float] | None = None,
    ) -> None:
        """Draw the deformed body on Matplotlib's 3D axes, coloured by a field. Only rank 0 can.

        Args:
            name, component: The field and its component, as in `plot`.
            label: The text of the colour bar, in place of the field's name.
            clim: The two ends of the colour scale. By default they are round numbers that enclose the field.
        """
        if self._skin is None:
            raise InputError(_NEEDS_THE_MESH)
        if (skin := self._skin()) is None:
            raise BiomechError("only rank 0 holds the surface. Draw under `if comm.rank == 0`.")
        values, _, words = self._colours(skin.fields, name, component)
        deformed = skin.points + skin.fields["displacement"]
        draw_surface(axes, deformed, skin.triangles, values, label or words, clim)

    def plot(
        self,
        name: str = "principal_stresses",
        component: int | tuple[int, int] = 0,
        *,
        view: Sequence[float] | None = None,
        file: str | Path | None = None,
        plotter: Any = None,
        label: str | None = None,
        **options: Any,
    ) -> None:
        """Show the deformed body with PyVista, coloured by a field.

        Without the extra `plot`, Matplotlib draws a simpler picture into `file`, and of the `options` it takes `clim`.
        Under MPI, rank 0 draws and the other ranks do nothing.

        Args:
            name: The field, such as "von_mises", "displacement" or "cauchy_local".
            component: The index of a vector's component, or the two indices of a tensor's. They count from 0.
            view: The direction from the body to the camera.
            file: Write the picture to this PNG or JPEG file, and open no window.
            plotter: Add the body to this `pyvista.Plotter`, which you then show yourself.
            label: The text of the colour bar, in place of the field's name.
            **options: Passed to PyVista's `add_mesh`, such as `clim=(0, 200)` or `cmap="magma"`.

        Examples:
            ```python
            result.plot("cauchy_local", (0, 0), file="hoop_stress.png")
            ```
        """
        is_simple = file is not None and self._skin is not None and not plotting.has_pyvista()
        pyvista: Any = None if is_simple else plotting.import_pyvista()
        if self._skin is not None:
            if (skin := self._skin()) is None:
                return
            mesh: Any = skin if is_simple else plotting.mesh_of(skin)
            fields, tools = skin.fields, skin.tools
        elif launch.rank() == 0:
            fields, tools = self.fields(), ()
            del fields["points"], fields["cells"], fields["region"]  # they are no values at the nodes
            mesh = pyvista.read(Path(self.folder or "", level_file(len(self.history["load"]))))
        else:
            return
        values, array_name, words = self._colours(fields, name, component)
        deformed = mesh.points + fields["displacement"]
        direction = plotting.usual_view(deformed) if view is None else plotting.direction_of(view)
        image = None if file is None else plotting.image_path(file)
        if is_simple and image:
            save_surface(
                image, direction, deformed, mesh.triangles, values, label or words, options.get("clim")
            )
            print(
                f"Matplotlib has drawn {image}. For a better picture, install PyVista: pip install '.[plot]'"
            )
            return

        scene = pyvista.Plotter(off_screen=True if image else None) if plotter is None else plotter
        plotting.add_body(scene, mesh, deformed, values, array_name, label or words, **options)
        plotting.add_tools(scene, tools)
        plotting.look_from(scene, direction)
        if image:
            scene.screenshot(image)
        elif plotter is None:
            scene.show()
        if image and plotter is None:
            scene.close()

    def _colours(
        self, fields: dict[str, np.ndarray], name: str, component: int | tuple[int, int]
    ) -> tuple[np.ndarray, str, str]:
        """One component of a field, its name among the arrays of a mesh, and the label of its colour bar."""
        values = choice("field", name, fields)
        try:
            index = (
                tuple(map(operator.index, np.broadcast_to(component, values.ndim - 1)))
                if values.ndim > 1
                else ()
            )
            values, index = np.moveaxis(values, 0, -1)[index], tuple(np.mod(index, values.shape[1:]))
        except (IndexError, TypeError, ValueError):
            raise InputError(
                f"{name} has no component {component!r}. Its shape is {values.shape[1:]}, and indices count from 0."
            ) from None
        unit = unit_of(name, Units(**self.summary["case"]["units"]))
        indices = "".join(str(i + 1) for i in index)
        return (
            values,
            f"{name.replace('_', ' ')} {indices}".strip() + f" [{unit}]",
            in_words(name, index, unit),
        )
