"""From a laboratory's files to a fitted material. Needs neither DOLFINx nor MPI."""

from .experiment import Experiment
from .fits import Fit, fit
from .ranking import rank
from .reading import read_experiments

__all__ = ["Experiment", "Fit", "fit", "rank", "read_experiments"]
