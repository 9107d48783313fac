"""What a fit asks of experiments that are simulations. The package `inverse` provides it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..labdata.experiment import Experiment
from .candidates import Candidate, Free
from .predictors import Prediction


class Simulations(Protocol):
    """The predictions of some simulated tests, as a function of a candidate's free numbers."""

    def __call__(self, values: np.ndarray) -> Prediction: ...

    def refine(self, values: np.ndarray) -> bool:
        """Solve more levels, if the interpolation between them spoils the fit. Says whether so."""

    def finish(self, values: np.ndarray) -> None:
        """Check the optimum by a full run, and free the solvers. From then on, the predictions are linear about it."""


class Pool(Protocol):
    """The models of some simulated tests.

    Attributes:
        options: By region, the fibres and the compressibility on which the models' own materials agree.
    """

    options: dict[str | None, dict[str, Any]]

    def predictor(self, candidate: Candidate) -> Simulations: ...

    def term_parameters(self, names: Sequence[str]) -> list[Free]:
        """Those of some names that mean a parameter of a term or a load, in any of the models."""


class Simulated(Experiment):
    """Its `deformation` is the driver of a simulation, and its `stress` the response."""

    test, most_rows = "simulation", 10**9
    is_scattered = False  # whether its rows lie on no curve
    pool: Pool

    def set_up(self, tests: Sequence["Simulated"], progress: bool, checkpoints: Path | None) -> Pool:
        """Build the models of all the simulated tests of a fit, and put the data of each in its model's units."""
        raise NotImplementedError
