"""Fitting laws to experiments: least squares, uncertainty and ranking."""

from .fits import Fit, fit
from .ranking import rank

__all__ = ["Fit", "fit", "rank"]
