"""Records in which the machine sets the deformation to zero: after a preload, or at each step of a test."""

import re
import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError
from .headers import Column
from .measures import Deformation
from .signals import noise_of
from .structure import Structure, curves_in, is_held


def without_resets(
    x: np.ndarray,
    y: np.ndarray,
    lines: np.ndarray,
    deformations: Sequence[Deformation],
    unused: Sequence[Column],
    warnings: list[str],
) -> np.ndarray:
    """The columns x of the `deformations`, counted from the start of the record. y are the loads."""
    rests = [each.rest for each in deformations if each.rest is not None and each.measure != "length"]
    if not rests or is_held(x[:, 0], rests[0]) or not (resets := _resets(x - rests, y)):
        return x
    found = (
        f"{deformations[0].column} is reset to zero in line {_some(lines[resets])}: it jumps back there, while the "
        "load is continuous."
    )
    if deformations[0].measure not in ("displacement", "engineering", "percent"):
        raise InputError(f"{found} Give a column that runs through the whole test, with --x.")
    sizes, remedy = [column for column in unused if column.meaning == "length"], ""
    if len(sizes) == len(deformations) == 1:
        name = re.sub(r"\s*[\[(].*|_[^_]*$", "", sizes[0].header[0])
        remedy = f" If {sizes[0]} is the specimen's length, use --x {shlex.quote(name)} --strain length."
    warnings.append(f"{found} The steps are added up.{remedy}")
    lost = np.zeros_like(x)
    lost[resets] = x[np.subtract(resets, 1)]
    return x + np.cumsum(lost, axis=0)


def curves_to_fit(
    curves: list[slice],
    x: np.ndarray,
    y: np.ndarray,
    lines: np.ndarray,
    test: str,
    cycle: Any,
    notes: list[str],
    warnings: list[str],
) -> list[slice]:
    """Of the curves that follow one another in a record. A preload is no cycle, so a choice of one leaves it out."""
    if len(curves) == 1:
        return curves
    hint = "; --specimen COLUMN fits specimens apart" if test != "biaxial" else ""
    starts = _some(lines[[curve.start for curve in curves]])
    notes.append(f"{len(curves)} curves follow one another, from the lines {starts}{hint}")
    first, second = curves[:2]
    is_a_preload = _end_of_preload(x, y) == first.stop
    if cycle is None:
        if is_a_preload:
            warnings.append(
                f"the first curve, up to line {lines[first.stop - 1]}, has almost no load, as when slack is "
                f"taken up, and is fitted too. Leave it out with --rows {lines[second.start]},{lines[-1]}."
            )
        return curves
    turns = [Structure.of(x[own, 0], y[own, 0], x[own.start, 0]).reversals for own in (first, second)]
    if is_a_preload or (test != "biaxial" and turns[1] and not turns[0]):
        notes.append(f"the first curve, up to line {lines[first.stop - 1]}, is no cycle, and is left out")
        curves = curves[1:]
    if len(curves) > 1:
        (notes if test == "biaxial" else warnings).append(
            f"the cycle is taken from each of {len(curves)} curves, and all those are fitted. For the last "
            f"curve alone, use --rows {lines[curves[-1].start]},{lines[-1]}."
        )
    return curves


def _some(lines: np.ndarray) -> str:
    return ", ".join(map(str, lines[:8])) + (" and so on" if len(lines) > 8 else "")


def _resets(x: np.ndarray, y: np.ndarray) -> list[int]:
    """The rows at which x, counted from rest, jumps back to zero while the load y stays. A specimen would unload."""
    size, step = np.abs(x).max(axis=1), np.abs(np.diff(x, axis=0, prepend=x[:1])).max(axis=1)
    returns = (size[1:] < 0.35 * size[:-1]) & (size[:-1] > 0.1 * size.max()) & (step[1:] > 1.8 * step[:-1])
    unloaded = y[0] if size[0] < 0.1 * size.max() else 0 * y[0]
    found = []
    for row in 1 + np.flatnonzero(returns)[:2000]:
        column = np.abs(y[row - 1] - unloaded).argmax()
        load = (y[:, column] - unloaded[column]) * np.sign(y[row - 1, column] - unloaded[column])
        is_loaded = load[row - 1] > max(0.2 * np.abs(load[:row]).max(), 10 * noise_of(load))
        stays = load[row : row + 3].min() > 0.8 * load[row - 1]
        if row >= 3 and row + 2 <= len(x) and is_loaded and stays:
            found.append(int(row))
    if found and found == [_end_of_preload(x, y)]:  # the test counts its strain from there
        return []
    return found


def _end_of_preload(x: np.ndarray, y: np.ndarray) -> int | None:
    """The row after a first curve that only takes up slack: it has far less load than the next at the same travel."""
    first, *others = curves_in(x)
    if not others or x.shape[1] > 1:
        return None
    second, load = others[0], y[:, 0]
    as_far = np.abs(x[second, 0] - x[second.start, 0]) <= np.ptp(x[first])
    is_slack = np.ptp(load[first]) < min(0.05 * np.ptp(load), 0.2 * np.ptp(load[second][as_far]))
    return first.stop if is_slack else None
