"""Where a specimen fails, on either side of rest, and the rows that a `cut` keeps."""

from itertools import product
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.validation import count, number
from .preparation import MeasuredCurve
from .signals import noise_of

_FALL = 0.1  # of the peak load


def before_the_cut(
    curve: MeasuredCurve, used: np.ndarray, x: np.ndarray, y: np.ndarray, test: str, cut: Any
) -> np.ndarray:
    """Which of the `used` rows of a curve to keep. They have the stretches or shears x, and the loads y."""
    rest = x.min() if test == "tube" else float(not test.endswith("shear"))
    keep = np.ones(len(x), dtype=bool)
    if cut is not None and cut != "peak":
        keep = _within(x - rest, number('cut, unless it is "peak",', cut) - rest, test)
        count(f"the number of rows up to {cut:g}", int(keep.sum()), least=2)
        curve.notes.append(f"{np.sum(~keep)} rows past a deformation of {cut:.4g} are cut off")
        if keep.all():
            curve.warnings.append(
                f"cut leaves nothing out, since the deformation stays between {x.min():.4g} and {x.max():.4g}. Give it "
                "in those terms, or remove it."
            )
    if test in ("biaxial", "tube") and cut != "peak":  # their load may fall in a sound specimen
        return keep
    axes = [int(np.ptp(x, axis=0).argmax())]
    if test == "biaxial" and x.shape == y.shape:  # either may tear
        axes = [i for i in np.argsort(-np.ptp(x, axis=0)) if np.ptp(x[:, i]) > 0.05 * np.ptp(x)]
    for lead, side in product(axes, (1, -1)):
        strain, load = x[:, lead] - rest, y[:, min(lead, y.shape[1] - 1)]
        unloaded = load[np.abs(strain).argmin()] if np.abs(strain).min() < 0.05 * np.ptp(strain) else 0
        rows = np.flatnonzero(keep)
        found = _failure(curve, used[rows], side * strain[rows], side * (load[rows] - unloaded))
        if found is None:
            continue
        peak = rows[found]
        if cut != "peak":
            curve.warnings.append(
                f"the load peaks at line {curve.lines[used[peak]]}, at a deformation of {x[peak, lead]:.4g}, and "
                'then falls, as it does when a specimen fails. No elastic law does that: use --cut peak (cut = "peak").'
            )
            continue
        keep &= side * strain <= side * strain[peak]
        if curve.structure.is_ordered and side * strain[0] < side * strain[peak]:  # all later rows are broken
            keep[peak + 1 :] = False
        count(f"the number of rows up to {x[peak, lead]:g}", int(keep.sum()), least=2)
        curve.notes.append(
            f"{len(rows) - keep.sum()} rows past a deformation of {x[peak, lead]:.4g} are cut off"
        )
    if cut == "peak" and keep.all():
        curve.notes.append("the load does not fall after its peak by 10%, so cut leaves nothing out")
    if (
        used[keep].max() < curve.structure.branches[0].rows.stop
        and not curve.held[used[keep]].any()
        and not keep.all()
    ):
        curve.warnings = [
            text for text in curve.warnings if text not in curve.of_hysteresis
        ]  # one ramp is left
    return keep


def _within(strains: np.ndarray, limit: float, test: str) -> np.ndarray:
    """The rows that do not pass a limit, on its side of rest."""
    side = -1 if limit < 0 and test != "tube" else 1
    if limit and (side * strains).max() <= 0.02 * np.ptp(strains):  # the record lies on the other side
        if test.endswith("shear"):
            side, limit = -side, -limit
        elif side < 0:
            raise InputError(
                f"cut is {1 + limit:g}, a stretch in compression, but the specimen is only stretched. Give a stretch "
                "above 1."
            )
    return (side * strains).max(axis=1) <= side * limit + 1e-12


def _failure(curve: MeasuredCurve, used: np.ndarray, x: np.ndarray, y: np.ndarray) -> int | None:
    """The row of a peak, after which the load y falls while the strain x rises further. Both count from rest."""
    structure, held = curve.structure, curve.held[used]
    if held.all() and len(used) <= len(structure.holds):  # the ends of the holds make a curve of their own
        held = ~held
    moving = np.flatnonzero(~held & (x >= 0))
    if len(moving) <= 3 or x.max() < 0.05 * np.ptp(x):
        return None
    ramps = np.cumsum(held | np.r_[False, _skips_a_hold(curve, used)])  # equal where no hold lies between
    in_holds = (x[(hold.start < used) & (used < hold.stop)] for hold in structure.holds)
    jitter = max((np.ptp(each) for each in in_holds if len(each)), default=0)
    x, y, ramps = x[moving], y[moving], ramps[moving]
    window = max(len(y) // 200, 1)
    smooth = np.diff(np.cumsum([0, *y])[::window]) / window
    noise = max(noise_of(smooth), noise_of(smooth[smooth > 0.6 * smooth.max()]))  # it may grow with the load
    least = max(_FALL * smooth.max(), 6 * noise)
    peaks = [int(smooth.argmax())]
    if structure.is_ordered:
        # A crushed specimen carries load again, and may pass its first peak. So each stroke is searched.
        strokes = ramps + np.searchsorted([each.rows.start for each in structure.branches], used[moving])
        ends = np.flatnonzero(np.diff(strokes[::window][: len(smooth)])) + 1
        for stroke in np.split(np.arange(len(smooth)), ends):
            fallen = np.maximum.accumulate(smooth[stroke]) - smooth[stroke] > least
            if fallen.any() and x[stroke[0] * window] < x[stroke[-1] * window]:
                peaks.append(int(stroke[smooth[stroke[: fallen.argmax()]].argmax()]))
    for top in peaks:
        first = max(top - 1, 0) * window
        peak = first + int(y[first : (top + 2) * window].argmax())
        beyond = (x > x[peak] + jitter) & _in_the_same_cycle(x, peak) & (ramps == ramps[peak])
        falls = smooth[top] - smooth[beyond[::window][: len(smooth)]]
        breaks_at_the_end = beyond[-1] and y[-1] < min(0.5 * y[peak], y[peak] - least)
        if smooth[top] > 0 and (np.sum(falls > least) > 1 or breaks_at_the_end):
            return int(moving[peak])
    return None


def _skips_a_hold(curve: MeasuredCurve, used: np.ndarray) -> np.ndarray:
    """For each pair of neighbours among the used rows, whether the rows that are left out between them are held."""
    return np.diff(np.cumsum(curve.held)[used] - np.cumsum(curve.held[used])) * ~curve.held[used[1:]] > 0


def _in_the_same_cycle(x: np.ndarray, row: int) -> np.ndarray:
    """Which rows are. A lower load in another cycle is softening, and no failure. Rows in no order all count."""
    if np.median(np.abs(np.diff(x))) > 0.05 * np.ptp(x):
        return np.ones(len(x), dtype=bool)
    cycle = np.cumsum(x < x[row] - 0.2 * np.ptp(x))
    return cycle == cycle[row]
