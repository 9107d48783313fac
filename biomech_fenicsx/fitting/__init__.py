"""Fitting laws to experiments: least squares, uncertainty and ranking."""

from .cohort import Cohort, fit_each
from .fits import Fit, fit
from .ranking import rank

__all__ = ["Cohort", "Fit", "fit", "fit_each", "rank"]
