"""A fit in words, and as a material file."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..core.files import aligned
from ..laws import Material
from ..laws.wrappers import KEYS
from .estimate import Estimate


def parameter_rows(fit: Estimate) -> list[list[Any]]:
    rows: list[list[Any]] = [["parameter", "value", "standard error", "95% interval", "robust 95% interval"]]
    for (name, x), error in zip(fit.values.items(), fit.uncertainty.errors, strict=True):
        intervals = [each[name] for each in (fit.intervals, fit.robust_intervals)]
        shown = ["{:.4g} to {:.4g}".format(*interval) if interval else "any" for interval in intervals]
        rows.append([name, x, "by profile" if intervals[0] and error == np.inf else f"{error:.3g}", *shown])
    fixed = {name: x for name, x in fit.parameters.items() if name not in fit.standard_errors}
    return rows + [
        [name, x if isinstance(x, float) else str(x).lower(), "not fitted", "", ""]
        for name, x in fixed.items()
    ]


def curve_rows(fit: Estimate) -> list[list[Any]]:
    rows = [
        [c.name, len(c.observed), f"{fit.r2_by_curve[c.name]:.5f}", c.experiment.description]
        for c in fit.curves
    ]
    return [["curve", "points", "R²", "test"], *rows, ["pooled", fit.points, f"{fit.r2:.5f}", ""]]


def trial_rows(fit: Estimate) -> list[list[Any]]:
    """Of the choice of the number of terms."""
    rows: list[list[Any]] = [["terms", "RMS residual", "change in BIC", ""]]
    for each in fit.term_trials:
        change = "" if each["delta_bic"] is None else f"{each['delta_bic']:+.1f}"
        verdict = (
            "chosen" if each["chosen"] else "" if each["resolved"] else "a time constant is not resolved"
        )
        rows.append([each["terms"], f"{100 * each['rms']:.3g}%", change, verdict])
    return rows


def about_the_intervals(fit: Estimate) -> str:
    several = sum(len(experiment.runs) for experiment in fit.experiments) > 1
    between = (
        ", and for scatter between the curves"
        if several
        else ". From one curve, they hold for this specimen only"
    )
    return f"Report the robust intervals. They allow for correlated errors along a curve{between}."


def summary(fit: Estimate) -> str:
    names, correlations = list(fit.values), np.triu(np.nan_to_num(fit.uncertainty.correlations), 1)
    pairs = [
        f"{names[i]} and {names[j]} ({correlations[i, j]:+.3f})"
        for i, j in np.argwhere(np.abs(correlations) > 0.98)
    ]
    parts = ["\n".join(fit.notes), f"{fit.law}, with stresses in {fit.units_in_words}"]
    parts += [
        aligned(parameter_rows(fit)),
        about_the_intervals(fit),
        aligned(curve_rows(fit)),
        aligned(trial_rows(fit)) if fit.term_trials else "",
        f"Closely correlated: {', '.join(pairs[:8])}." if pairs else "",
    ]
    if fit.soundness:
        parts.append(
            f"The material is admissible up to a stretch of {fit.soundness.ellipticity['stretch']:.3g}."
        )
    return "\n\n".join(filter(None, [*parts, "\n".join(f"warning: {text}" for text in fit.warnings)]))


def material_file(fit: Estimate, material: Material, folder: Path) -> str:
    import tomli_w

    table = {"format": 1, **material.describe()}
    head = f"# Fitted to {fit.points} points, with a pooled R² of {fit.r2:.5f}. See fit.json.\n"
    for each in table.get("constituents", [table]):
        each["law"] = _relative(each["law"], folder)
    if "mixture" in table:
        return head + tomli_w.dumps(table)
    added = "".join(f"{key} = {_inline(table.pop(key), folder)}\n" for key in KEYS if key in table)
    # Dotted keys, so that a key which the user adds at the end belongs to the material.
    parameters = "".join(
        f"parameters.{tomli_w.dumps({name: x})}" for name, x in table.pop("parameters").items()
    )
    return head + tomli_w.dumps(table) + parameters + added


def _relative(laws: str, folder: Path) -> str:
    """A law of the user's is found from the material file, wherever the two are moved together."""
    return " + ".join(os.path.relpath(law, folder) if ".py:" in law else law for law in laws.split(" + "))


def _inline(tables: Any, folder: Path) -> str:
    """A table, or a list of them, in TOML on one line."""
    if isinstance(tables, list):
        return f"[{', '.join(_inline(each, folder) for each in tables)}]"
    values = {name: _relative(x, folder) if name == "law" else x for name, x in tables.items()}
    keys = {name: name if name.isascii() else f'"{name}"' for name in values}
    return (
        "{ "
        + ", ".join(f"{keys[name]} = {json.dumps(x, ensure_ascii=False)}" for name, x in values.items())
        + " }"
    )
