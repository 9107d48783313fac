"""From a laboratory's files to experiments."""

from .experiment import Experiment
from .reading import read_experiments

__all__ = ["Experiment", "read_experiments"]
