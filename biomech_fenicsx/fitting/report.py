"""report.html for a fit."""

from importlib import metadata

from ..core import page
from ..core.version import __version__
from ..laws.citations import used_sources, what_to_cite
from .estimate import Estimate
from .figures import fit_figure, records_figure
from .presentation import about_the_intervals, curve_rows, parameter_rows, trial_rows


def report(fit: Estimate) -> str:
    outcome = f"R² = {fit.r2:.5f} over {fit.points} points. Stresses are in {fit.units_in_words}."
    records = records_figure(fit.experiments)
    raw = (
        [page.heading("The raw records"), page.picture(records, "each record, with the rows that were used")]
        if records
        else []
    )
    sources = [each for material in fit.materials.values() for each in used_sources(material.describe())]
    if fit.law.startswith("zhao-") and not fit.materials:
        sources = [(f"the curve {fit.law}", "@zhao2018")]
    return page.page(
        f"A fit of {fit.law}",
        page.paragraph(outcome, "warning" if fit.warnings else "good"),
        *(page.paragraph(f"Warning: {text}", "warning") for text in fit.warnings),
        page.table(parameter_rows(fit)),
        page.paragraph(about_the_intervals(fit)),
        *([page.heading("The number of terms"), page.table(trial_rows(fit))] if fit.term_trials else []),
        page.heading("The data, the fit and the residuals"),
        page.picture(fit_figure(fit), "the data, the fit with its 95% band, and the residuals"),
        *raw,
        page.heading("Inputs"),
        page.table(curve_rows(fit)),
        page.settings({experiment.name: experiment.options for experiment in fit.experiments}),
        *map(page.paragraph, fit.notes),
        page.settings(fit.material.describe() if fit.material else fit.parameters),
        *what_to_cite(sources),
        page.heading("Versions"),
        page.settings(
            {"biomech-fenicsx": __version__} | {name: metadata.version(name) for name in ("numpy", "scipy")}
        ),
    )
