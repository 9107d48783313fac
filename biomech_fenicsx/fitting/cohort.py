"""One law, fitted to each of many specimens and to all of them together."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core import progress as reporting
from ..core.errors import BiomechError, InputError, Stopped
from ..core.files import aligned, as_csv, as_text, require_new, save_figure, write_text
from ..core.validation import dotted, entries
from ..labdata import Experiment
from .additions import read_additions
from .figures import draw_curve, plain
from .fits import Fit, fit


@dataclass
class Cohort:
    """Printing it gives a table.

    Attributes:
        fits: By specimen. `failed` says why others have none.
        pooled: The fit to all of them at once.
    """

    fits: dict[str, Fit]
    failed: dict[str, str]
    pooled: Fit

    @property
    def statistics(self) -> dict[str, dict[str, float | None]]:
        """The mean, the sample's standard deviation and the median of each parameter over the specimens."""
        values = {name: [each.values[name] for each in self.fits.values()] for name in self.pooled.values}
        return {
            "mean": {name: float(np.mean(x)) for name, x in values.items()},
            "deviation": {
                name: float(np.std(x, ddof=1)) if len(x) > 1 else None for name, x in values.items()
            },
            "median": {name: float(np.median(x)) for name, x in values.items()},
        }

    def rows(self) -> list[list[Any]]:
        def row(name: str, each: Fit) -> list[Any]:
            return [name, *each.values.values(), each.r2, len(each.warnings) or ""]

        rows = [
            ["specimen", *self.pooled.values, "R²", "warnings"],
            *(row(*item) for item in self.fits.items()),
        ]
        rows += [
            [name, *("" if x is None else x for x in own.values()), "", ""]
            for name, own in self.statistics.items()
        ]
        return [*rows, row("pooled fit", self.pooled)]

    def __str__(self) -> str:
        doubts = [f"warning: {name}: {text}" for name, each in self.fits.items() for text in each.warnings]
        doubts += [f"warning: {name} was not fitted: {why}" for name, why in self.failed.items()]
        title = f"{self.pooled.law} for each of {len(self.fits)} specimens, with stresses in {self.pooled.stress_unit}"
        return "\n\n".join(filter(None, [title, aligned(self.rows()), "\n".join(doubts)]))

    def as_dict(self) -> dict[str, Any]:
        specimens = {name: each.as_dict() for name, each in self.fits.items()}
        return self.pooled.as_dict() | {
            "specimens": specimens,
            "statistics": self.statistics,
            "failed": self.failed,
        }

    def figure(self) -> Any:
        """A Matplotlib figure of each specimen's data and fit, and of the spread of each parameter."""
        from matplotlib.figure import Figure

        kinds = {(e.test, e.measure, unit): e for e in self.pooled.experiments for unit in e.units}
        figure = Figure(figsize=(max(4.5 * len(kinds), 8), 7.5), layout="constrained")
        above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=(5, 2)).flat
        panels = dict(zip(kinds, above.subplots(1, len(kinds), squeeze=False)[0], strict=True))
        for i, (name, each) in enumerate(self.fits.items()):
            for n, curve in enumerate(each.curves):
                axes = panels[curve.experiment.test, curve.experiment.measure, curve.unit]
                draw_curve(
                    axes,
                    curve,
                    f"C{i % 10}",
                    None if n or len(self.fits) > 10 else plain(name[:30]),
                    band=False,
                )
        for kind, axes in panels.items():
            axes.set(title=kind[0], **kinds[kind].axis_labels(kind[2]))
        if len(self.fits) <= 10:  # more would repeat the colours
            above.legend(loc="outside right center", fontsize=8, frameon=False)
        for axes, (name, x) in zip(
            below.subplots(1, len(self.pooled.values), squeeze=False)[0],
            self.pooled.values.items(),
            strict=True,
        ):
            for i, each in enumerate(self.fits.values()):
                axes.plot(i + 1, each.values[name], "o", color=f"C{i % 10}")
            axes.axhline(x, color="0.4", linestyle=":")
            axes.set(title=name, xlabel="specimens, and pooled", xticks=[])
        return figure

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write specimens.csv and specimens.png, beside the files of the pooled fit."""
        require_new([Path(folder, "specimens.csv")], overwrite)
        self.pooled.save(folder, overwrite=overwrite)
        rows = [[as_text(x) if isinstance(x, str) else x for x in row] for row in self.rows()]
        write_text(Path(folder, "specimens.csv"), as_csv(rows))
        save_figure(Path(folder, "specimens.png"), self.figure())


def _with_terms(options: dict[str, Any], terms: int) -> dict[str, Any]:
    """The options of `fit`, with a number of terms wherever that was left open."""
    tables: dict[str, list[dict[str, Any]]] = {}
    for each in read_additions(options, dotted(options.get("fixed")), dotted(options.get("start")), []):
        counted = any(parameter.length == "term" for parameter in each.model.parameters.values())
        tables.setdefault(each.key, []).append(
            each.table | ({"terms": each.terms or terms} if counted else {})
        )
    return options | tables


def fit_each(law: Any, experiments: Sequence[Experiment], *, progress: bool = True, **options: Any) -> Cohort:
    """Fit a law to each specimen separately, and to all specimens together.

    Experiments are grouped by their `specimen`. The options are those of `fit`.

    Returns:
        An object with the `fits` by specimen, the `pooled` fit, the `statistics` of each parameter, and the
        reason for each fit that `failed`. Printing it gives a table, and `save` writes it to a folder.
    """
    specimens: dict[str, list[Experiment]] = {}
    for experiment in entries("experiments", experiments):
        specimens.setdefault(experiment.specimen, []).append(experiment)
    if len(specimens) < 2:
        raise InputError(
            "there is only one specimen. Give several files, or the column that names them: --specimen."
        )
    cohort = Cohort({}, {}, fit(law, experiments, **options))
    options["stress_unit"] = cohort.pooled.stress_unit
    for chosen in (each["terms"] for each in cohort.pooled.term_trials if each["chosen"]):
        options = _with_terms(options, chosen)  # so that all specimens have the same parameters
    with reporting.progress("specimens", progress) as report:
        for done, (name, own) in enumerate(specimens.items(), 1):
            try:
                cohort.fits[name] = fit(law, own, **options)
            except Stopped:
                raise
            except BiomechError as error:
                cohort.failed[name] = str(error)
            report(done / len(specimens), name)
    if not cohort.fits:
        raise InputError(f"no specimen could be fitted alone: {next(iter(cohort.failed.values()))}")
    return cohort
