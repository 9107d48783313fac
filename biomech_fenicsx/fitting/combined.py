"""One function for the predictions of all the experiments of a fit, of whatever kind and region."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ..labdata.experiment import Experiment
from .candidates import Candidate
from .predictors import Prediction, stacked
from .simulated import Simulated


def predictor(candidate: Candidate, experiments: Sequence[Experiment]) -> Any:
    """Simulated experiments must come last, so that nothing is solved for values that the others refuse."""
    if any(isinstance(each, Simulated) for each in experiments):
        return Combined(candidate, experiments)
    return candidate.predictor(experiments)


class Combined:
    def __init__(self, candidate: Candidate, experiments: Sequence[Experiment]) -> None:
        groups = {
            kind: list(own) for kind, own in groupby(experiments, lambda each: isinstance(each, Simulated))
        }
        last = experiments[-1]
        assert isinstance(last, Simulated)
        self.homogeneous = candidate.predictor(groups[False]) if False in groups else None
        self.simulations = last.pool.predictor(candidate)

    def __call__(self, values: np.ndarray) -> Prediction:
        return stacked(each(values) for each in filter(None, [self.homogeneous, self.simulations]))
