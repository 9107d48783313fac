"""Signs that a step has ended on another branch of equilibrium than the one that it began on."""

import numpy as np

from ..assembly.system import System
from ..runtime.parallel import global_max, global_sum
from .linear import LinearSolver
from .position import Position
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


def may_have_snapped(linear: LinearSolver, start: Position, x: np.ndarray) -> bool:
    """Whether the step that is set up has gone much farther than the tangents at both its ends would.

    A path that only stiffens, or only softens, is no steeper in its middle than at one of its ends.
    """
    system, layout = linear.system, linear.system.layout
    u, end = layout.blocks[layout.u], system.model.pseudo_time
    made = layout.norm((x - start.x)[u])
    if made <= TUNING.near_share * layout.norm(x[u]):
        return False

    def accounts_for_it(change: np.ndarray | None) -> bool:
        return change is not None and made < TUNING.steepest_chord * layout.norm(change[u])

    if accounts_for_it(linear.response(x, start.pseudo_time, TUNING.loosest_forcing)):
        return False
    system.model.set_time(start.pseudo_time)
    forwards = linear.response(start.x, end, TUNING.loosest_forcing)
    system.model.set_time(end)
    return not accounts_for_it(forwards)
