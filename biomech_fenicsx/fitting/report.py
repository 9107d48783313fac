"""report.html for a fit."""

from importlib import metadata

from ..core import page
from ..core.version import __version__
from .estimate import Estimate
from .presentation import figure, parameter_rows


def report(fit: Estimate) -> str:
    outcome = f"R² = {fit.r2:.5f} over {fit.points} points. Stresses are in {fit.stress_unit}."
    curves = [
        [curve.name, curve.experiment.test, len(curve.observed), fit.r2_by_curve[curve.name]]
        for curve in fit.curves
    ]
    return page.page(
        f"A fit of {fit.law}",
        page.paragraph(outcome, "warning" if fit.warnings else "good"),
        *(page.paragraph(f"Warning: {text}", "warning") for text in fit.warnings),
        page.table(parameter_rows(fit)),
        page.heading("The data, the fit and the residuals"),
        page.picture(figure(fit), "the data, the fit with its 95% band, and the residuals"),
        page.heading("Inputs"),
        page.table([["curve", "test", "points", "R²"], *curves]),
        *map(page.paragraph, fit.notes),
        page.settings(fit.material.describe() if fit.material else fit.parameters),
        page.heading("Versions"),
        page.settings(
            {"biomech-fenicsx": __version__} | {name: metadata.version(name) for name in ("numpy", "scipy")}
        ),
    )
