"""A fit in words, as a picture, and as a material file."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..core.files import aligned
from .estimate import Estimate, FittedCurve


def parameter_rows(fit: Estimate) -> list[list[Any]]:
    rows: list[list[Any]] = [["parameter", "value", "standard error", "95% interval"]]
    for (name, x), error in zip(fit.values.items(), fit.uncertainty.errors, strict=True):
        interval = fit.intervals[name]
        rows.append([name, x, f"{error:.3g}", "{:.4g} to {:.4g}".format(*interval) if interval else "any"])
    fixed = {name: x for name, x in fit.parameters.items() if name not in fit.standard_errors}
    return rows + [
        [name, x if isinstance(x, float) else str(x).lower(), "not fitted", ""] for name, x in fixed.items()
    ]


def curve_rows(fit: Estimate) -> list[list[Any]]:
    rows = [[c.name, len(c.observed), f"{fit.r2_by_curve[c.name]:.5f}"] for c in fit.curves]
    return [["curve", "points", "R²"], *rows * (len(rows) > 1), ["pooled", fit.points, f"{fit.r2:.5f}"]]


def summary(fit: Estimate) -> str:
    names, correlations = list(fit.values), np.triu(np.nan_to_num(fit.uncertainty.correlations), 1)
    pairs = [
        f"{names[i]} and {names[j]} ({correlations[i, j]:+.3f})"
        for i, j in np.argwhere(np.abs(correlations) > 0.98)
    ]
    parts = ["\n".join(fit.notes), f"{fit.law}, with stresses in {fit.stress_unit}"]
    parts += [
        aligned(parameter_rows(fit)),
        aligned(curve_rows(fit)),
        f"Closely correlated: {', '.join(pairs[:8])}." * bool(pairs),
    ]
    if fit.soundness:
        parts.append(f"The material is sound up to a stretch of {fit.soundness.ellipticity['stretch']:.3g}.")
    return "\n\n".join(filter(None, [*parts, "\n".join(f"warning: {text}" for text in fit.warnings)]))


def figure(fit: Estimate) -> Any:
    from matplotlib.figure import Figure

    kinds: dict[tuple[str, str], list[FittedCurve]] = {}
    for curve in fit.curves:
        kinds.setdefault((curve.experiment.test, curve.experiment.measure), []).append(curve)
    result = Figure(figsize=(1 + 5 * len(kinds), 5.5), layout="constrained")
    panels = result.subplots(2, len(kinds), sharex="col", height_ratios=(3, 1), squeeze=False)
    for (top, bottom), ((test, measure), curves) in zip(panels.T, kinds.items(), strict=True):
        for i, c in enumerate(curves):
            # Several protocols of a biaxial file follow one another: each is a run of its own.
            jumps = np.flatnonzero(np.abs(np.diff(c.x)) > 0.3 * np.ptp(c.x)) + 1
            colour, size = f"C{i % 10}", 3.5 if len(c.x) < 200 else 1.5
            for run in np.split(np.arange(len(c.x)), jumps) if test == "biaxial" else [np.argsort(c.x)]:
                top.plot(c.x[run], c.model[run], color=colour, linewidth=1.2)
                top.fill_between(
                    c.x[run],
                    (c.model - c.band)[run],
                    (c.model + c.band)[run],
                    color=colour,
                    alpha=0.2,
                    linewidth=0,
                )
            label = f" {c.name}: R² = {fit.r2_by_curve[c.name]:.4f}".replace("$", r"\$")
            top.plot(c.x, c.y, "o", color=colour, markersize=size, label=label)
            bottom.plot(c.x, c.y - c.model, "o", color=colour, markersize=size)
        shears = test.endswith("shear")
        load = "pressure" if test == "tube" else "shear stress" if shears else f"{measure} stress"
        top.set(title=test, ylabel=f"{load} [{fit.stress_unit}]")
        top.legend(fontsize=8)
        bottom.axhline(0, color="0.5", linewidth=0.8)
        bottom.set(
            xlabel="radius" if test == "tube" else "amount of shear" if shears else "stretch",
            ylabel="residual",
        )
    result.suptitle(f"{fit.law}, with its 95% band".replace("$", r"\$"))
    return result


def material_file(fit: Estimate, folder: Path) -> str:
    import tomli_w

    assert fit.material
    table = {"format": 1, **fit.material.describe()}
    # A law of the user's is found from the material file, wherever the two are moved together.
    table["law"] = " + ".join(
        os.path.relpath(law, folder) if ".py:" in law else law for law in table["law"].split(" + ")
    )
    # Dotted keys, so that a key which the user adds at the end belongs to the material.
    parameters = "".join(
        f"parameters.{tomli_w.dumps({name: x})}" for name, x in table.pop("parameters").items()
    )
    head = f"# Fitted to {fit.points} points, with a pooled R² of {fit.r2:.5f}. See fit.json.\n"
    return head + tomli_w.dumps(table) + parameters
