"""Signs that a step has ended on another branch of equilibrium than the one that it began on."""

import math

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
    """Whether the step that is set up may have passed a maximum of the load.

    It has not if the load rises along its chord, or if it is no longer than a tangent at one of its ends. A path
    that only stiffens, or only softens, is no steeper in its middle than at one of its ends.
    """
    system, layout = linear.system, linear.system.layout
    u, end = layout.blocks[layout.u], system.model.pseudo_time
    made = layout.norm((x - start.x)[u])
    strain = global_max(system.comm, np.abs(system.deformation(x) - system.deformation(start.x)))
    if strain <= TUNING.harmless_strain or _load_rises_on_the_chord(system, start, x, strain):
        return False

    def accounts_for_it(change: np.ndarray | None) -> bool:
        return change is not None and made < TUNING.steepest_chord * layout.norm(change[u])

    if accounts_for_it(linear.response(x, start.pseudo_time, TUNING.loosest_forcing)):
        return False
    system.model.set_time(start.pseudo_time)
    forwards = linear.response(start.x, end, TUNING.loosest_forcing)
    system.model.set_time(end)
    return not accounts_for_it(forwards)


def _load_rises_on_the_chord(system: System, start: Position, x: np.ndarray, strain: float) -> bool:
    """At some points of it, take the load at which the forces do no work along it. It must rise clearly."""
    end, chord = system.model.pseudo_time, system.free_part(x - start.x)
    ways = np.linspace(0, 1, 1 + min(max(math.ceil(strain / TUNING.harmless_strain / 2), 2), 10))[1:]

    def work(pseudo_time: float) -> np.ndarray:
        system.model.set_time(pseudo_time)
        forces = (system.forces(start.x + way * (x - start.x)) for way in ways[:-1])
        return global_sum(system.comm, [chord @ each for each in forces])

    with np.errstate(all="ignore"):
        before, after = work(start.pseudo_time), work(end)
        loads = np.append(before / (before - after), 1)
        return bool(np.all(np.diff(loads, prepend=0) > TUNING.least_rise * abs(loads) * ways[0] / ways))
