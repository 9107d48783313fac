"""What a fit asks of experiments that are simulations. The package `inverse` provides it."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..labdata.experiment import Experiment
from ..laws import Law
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
    """The models of some simulated tests."""

    def parts(self, region: str | None, law: Law, named: Collection[str]) -> list[dict[str, Any]]:
        """Of each material that a law replaces in a region, the parts that the fit has not `named`.

        The keys are those of `Material.replace`. A part that has no plain value, such as a function, has None.
        """

    def keep(self, region: str | None, keys: Sequence[str]) -> None:
        """Let each of those materials keep some of its own parts."""

    def predictor(self, candidate: Candidate) -> Simulations: ...

    def term_parameters(self, names: Sequence[str]) -> list[Free]:
        """Those of some names that mean a parameter of a term or a load, in any of the models."""

    def require_unmeasured(self, names: Sequence[str]) -> None:
        """Refuse to fit a load that is itself the driver or the response of a test."""


class Simulated(Experiment):
    """Its `deformation` is the driver of a simulation, and its `stress` the response."""

    test, most_rows = "simulation", 10**9
    is_scattered = False  # whether its rows lie on no curve
    pool: Pool
    length_unit: str  # of its case

    def set_up(self, tests: Sequence["Simulated"], progress: bool, checkpoints: Path | None) -> Pool:
        """Build the models of all the simulated tests of a fit, and put the data of each in its model's units."""
        raise NotImplementedError
