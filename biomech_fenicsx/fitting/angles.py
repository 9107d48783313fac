"""Which fibre angles a fit moves, and which move together."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.validation import entries, number

ANGLE, ANGLES = "fibre_angle", "fibre_angles"


def is_an_angle(name: str) -> bool:
    return name.partition("[")[0] in (ANGLE, ANGLES)


class FibreAngles:
    """The angles of the families are `fixed + signs @ fitted`, in degrees.

    Args:
        given: The angle of each family, from which the fitted ones start.
        free, fixed: As for `fit`. Names that are not those of angles are passed over.

    Attributes:
        fitted: For each fitted angle, its start and its bounds.
    """

    def __init__(self, given: Sequence[float], free: Sequence[str], fixed: Mapping[str, Any]) -> None:
        self._given, self.notes = np.array(given, dtype=float), list[str]()
        self.fitted: dict[str, tuple[float, float, float]] = {}
        self.signs = np.zeros((len(given), 0))
        if ANGLE in free and ANGLES in free:
            raise InputError(
                f"free has both {ANGLE}, one for all families, and {ANGLES}, one for each. Keep one."
            )
        if ANGLES in fixed:
            self._given = np.array([number(ANGLES, x) for x in entries(ANGLES, fixed[ANGLES], len(given))])
        held = {self._index(name): number(name, x) for name, x in fixed.items() if _has_an_index(name)}
        loose = [self._index(name) for name in dict.fromkeys(free) if _has_an_index(name)]
        if ANGLES in fixed and (others := [name for name in [*free, *fixed] if is_an_angle(name)])[1:]:
            raise InputError(f"all {ANGLES} are fixed, so {' and '.join(others)} contradict. Keep one.")

        self.fixed = self._given.copy()
        rest = [i for i in range(len(given)) if i not in held and i not in loose]
        mirrors = {} if ANGLES in free else self._mirrors()
        for i, angle in held.items():
            self.fixed[i] = angle
            if (j := mirrors.get(i)) in rest:
                self.fixed[j] = -angle
                self._tie(i, j, rest)
        for i in loose:
            if self.signs[i].any():  # it follows its mirror image
                continue
            if (j := mirrors.get(i)) is None or j in held:
                self._fit_alone(i)
                continue
            self._tie(i, j, rest)
            quadrant = 90 * np.floor(
                self._given[i] / 90
            )  # in which the pair takes each of its positions once
            self._fit(f"{ANGLES}[{i}]", {i: 1, j: -1}, self._given[i], quadrant, quadrant + 90)
        self._take_the_rest(rest, free, fixed)

    def _take_the_rest(self, rest: list[int], free: Sequence[str], fixed: Mapping[str, Any]) -> None:
        """The families that are not named one by one."""
        names = [name for name in (ANGLE, ANGLES) if name in free] + [ANGLE] * (ANGLE in fixed)
        if names and not rest:
            raise InputError(f"{names[0]} has no effect, since each family is named on its own. Remove it.")
        if len(names) > 1:
            raise InputError(f"{ANGLE} is fixed, so {names[0]} cannot be free. Keep one.")
        signs = np.copysign(1, _signed(self._given)[rest])
        if ANGLE in fixed:
            self.fixed[rest] = signs * abs(number(ANGLE, fixed[ANGLE]))
        elif ANGLE in free:
            self._fit(ANGLE, dict(zip(rest, signs, strict=True)), abs(_signed(self._given)[rest[0]]), 0, 90)
        elif ANGLES in free:
            for i in rest:
                self._fit_alone(i)

    def __call__(self, fitted: Sequence[float]) -> np.ndarray:
        return self.fixed + self.signs @ np.array(fitted, dtype=float)

    def _index(self, name: str) -> int:
        match = re.fullmatch(rf"{ANGLES}\[(\d+)\]", name)
        if not match or int(match[1]) >= len(self._given):
            raise InputError(
                f"there is no {name}: the families lie at {self._given.tolist()}. Name one from {ANGLES}[0] to "
                f"{ANGLES}[{len(self._given) - 1}]."
            )
        return int(match[1])

    def _mirrors(self) -> dict[int, int]:
        """Both ways, the pairs of families at +a and -a."""
        pairs: dict[int, int] = {}
        angles = _signed(self._given)
        for i, j in np.argwhere((angles[:, None] == -angles) & (angles > 0)).tolist():
            if i not in pairs and j not in pairs:
                pairs |= {i: j, j: i}
        return pairs

    def _tie(self, i: int, j: int, rest: list[int]) -> None:
        self.notes.append(f"{ANGLES}[{j}] is minus {ANGLES}[{i}], since they are given as a ± pair")
        if j in rest:
            rest.remove(j)

    def _fit_alone(self, i: int) -> None:
        angle = self._given[i]
        self._fit(f"{ANGLES}[{i}]", {i: 1}, angle, angle - 90, angle + 90)

    def _fit(self, name: str, signs: Mapping[int, float], start: float, low: float, high: float) -> None:
        column = np.zeros(len(self._given))
        column[list(signs)], self.fixed[list(signs)] = list(signs.values()), 0
        self.signs = np.column_stack([self.signs, column])
        self.fitted[name] = (float(start), float(low), float(high))


def _signed(angles: np.ndarray) -> np.ndarray:
    """Between -90° and 90°: a fibre at 135° lies at -45°."""
    return np.where(np.abs(angles) > 90, (angles + 90) % 180 - 90, angles)


def _has_an_index(name: str) -> bool:
    return is_an_angle(name) and "[" in name
