"""The pictures of a fit, and of the records behind it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..labdata import Experiment
from .estimate import Estimate, FittedCurve, thinned

_MOST_CURVES = 4  # in a panel
_MOST_RECORDS = 12


def plain(text: str) -> str:
    """Escape a user's text, which Matplotlib could read as a formula or hide from a legend."""
    return " " + text.replace("$", r"\$")


def _panels(curves: Sequence[FittedCurve]) -> list[list[FittedCurve]]:
    """Curves of one kind share a panel, as far as they can be told apart. Those of an experiment stay together."""
    most = max(_MOST_CURVES, math.ceil(len(curves) / 12))
    kinds: dict[tuple[str, ...], list[list[FittedCurve]]] = {}
    for curve in curves:
        labels = curve.experiment.axis_labels(curve.unit).values()
        panels = kinds.setdefault((curve.experiment.test, curve.experiment.measure, *labels), [[]])
        if len(panels[-1]) >= most and panels[-1][-1].experiment is not curve.experiment:
            panels.append([])
        panels[-1].append(curve)
    return [panel for panels in kinds.values() for panel in panels]


def _times(curve: FittedCurve) -> np.ndarray | None:
    """Return the times of a curve, unless the time is already its x axis."""
    times = thinned(curve.experiment).times if curve.experiment.has_history else None
    return None if times is None or np.array_equal(times, curve.x) else times


def draw_curve(
    axes: Any, curve: FittedCurve, colour: str, label: str | None, band: bool = True, along: Any = None
) -> None:
    """Against its deformation, or `along` something else."""
    is_a_record, along = curve.experiment.has_history, curve.x if along is None else along
    in_order = is_a_record or curve.experiment.keeps_its_order
    for run in thinned(curve.experiment).runs if in_order else [slice(None)]:
        rows = np.arange(len(curve.x))[run] if in_order else np.argsort(curve.x)
        x, model, width = along[rows], curve.model[rows], curve.band[rows]
        dense = is_a_record and len(x) >= 200  # its points would hide a line of their own colour
        axes.plot(x, model, color="k" if dense else colour, linewidth=0.6 if dense else 1.2, zorder=2 + dense)
        axes.fill_between(x, model - width, model + width, color=colour, alpha=0.2 * band, linewidth=0)
    axes.plot(along, curve.y, "o", color=colour, markersize=3.5 if len(curve.x) < 200 else 1.5, label=label)


def fit_figure(fit: Estimate) -> Any:
    from matplotlib.figure import Figure

    # Curves that have times are drawn against those too.
    panels = [
        (curves, timed)
        for curves in _panels(fit.curves)
        for timed in (False, True)[: 1 + all(_times(curve) is not None for curve in curves)]
    ]
    columns = 2 if any(timed for _, timed in panels) else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(1 + 5 * columns, 5.8 * rows), layout="constrained")
    for part, (curves, timed) in zip(
        figure.subfigures(rows, columns, squeeze=False).flat, panels, strict=False
    ):
        top, bottom = part.subplots(2, 1, sharex=True, height_ratios=(3, 1))
        for i, c in enumerate(curves):
            x, label = (
                _times(c) if timed else c.x,
                plain(f"{c.name[:40]}: R² = {fit.r2_by_curve[c.name]:.4f}"),
            )
            draw_curve(top, c, f"C{i % 10}", label, along=x)
            bottom.plot(x, c.y - c.model, "o", color=f"C{i % 10}", markersize=3.5 if len(c.x) < 200 else 1.5)
        labels = curves[0].experiment.axis_labels(curves[0].unit) | ({"xlabel": "time [s]"} if timed else {})
        labels = {key: plain(text) for key, text in labels.items()}
        top.set(title=curves[0].experiment.test, ylabel=labels["ylabel"])
        bottom.axhline(0, color="0.5", linewidth=0.8)
        bottom.set(xlabel=labels["xlabel"], ylabel="residual")
        part.legend(loc="outside lower center", ncols=2, fontsize=8, frameon=False)
    figure.suptitle(plain(f"{fit.law}, with its 95% band"))
    return figure


def records_figure(experiments: Sequence[Experiment]) -> Any:
    """Each file's own numbers, with the rows that were used. None if no experiment comes from a file."""
    from matplotlib.figure import Figure

    records = [(e.name, e.raw) for e in experiments if e.raw][:_MOST_RECORDS]
    if not records:
        return None
    figure = Figure(figsize=(11, 0.5 + 2.6 * len(records)), layout="constrained")
    for row, (name, raw) in zip(figure.subplots(len(records), 3, squeeze=False), records, strict=True):
        x, y, line = (
            (raw.x, plain(raw.labels[0][:40])),
            (raw.y, plain(raw.labels[1][:40])),
            (raw.lines, "line"),
        )
        for axes, ((a, across), (b, up)) in zip(row, [(line, x), (line, y), (x, y)], strict=True):
            axes.plot(a, b, ".", color="0.75", markersize=2, label="the record")
            axes.plot(
                a[raw.used],
                b[raw.used],
                ".",
                color="C3",
                markersize=3 if raw.used.sum() > 30 else 7,
                label="used",
            )
            axes.set(xlabel=across, ylabel=up)
        row[1].set_title(plain(name))
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure
