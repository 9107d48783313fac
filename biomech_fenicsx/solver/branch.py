"""Signs that a step has ended on another branch of equilibrium than the one that it began on."""

import numpy as np

from ..assembly.system import System
from ..runtime.parallel import global_max, global_sum
from .tuning import TUNING


def left_the_branch(system: System, start: np.ndarray, guess: np.ndarray, x: np.ndarray) -> bool:
    """Whether a step has ended so far from its prediction that it may have."""
    layout = system.layout
    u = layout.blocks[layout.u]
    predicted, made = (guess - start)[u], (x - start)[u]
    long, short = layout.norm(predicted), layout.norm(made)
    falls_short = short < long and global_sum(layout.comm, predicted @ made) > TUNING.aligned * long * short
    if falls_short or layout.norm(made - predicted) <= TUNING.far_correction * max(long, short):
        return False
    correction = system.deformation(x) - system.deformation(guess)
    harmless = max([TUNING.harmless_strain, *(hint.correction for hint in system.model.timeline.hints)])
    return global_max(system.comm, np.abs(correction)) > harmless


def has_spurious_volume_mode(system: System, start: np.ndarray, guess: np.ndarray, x: np.ndarray) -> bool:
    """Whether cells that should keep their volume have snapped to a shape that keeps it only on average."""
    cells = system.cells_that_keep_volume
    J, *others = (system.volume_ratio(each)[cells] for each in (x, start, guess))
    points, *squares = global_sum(system.comm, [J.size, *(np.sum((J - each) ** 2) for each in others)])
    return bool(min(squares) > TUNING.volume_snap**2 * points)
