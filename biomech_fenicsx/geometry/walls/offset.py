"""How far, and in which direction, a wall grows from each point of its inner surface."""

import numpy as np

from ...core.errors import InputError, place
from ..crossings import crossings
from ..vectors import unit
from .lumen import End
from .sheet import InnerSurface
from .triangulation import components

_LEAST_AREA = 0.25  # of the outer surface, for each unit of the inner one
_THINNEST = 0.1  # as a share of the thickness that was asked for
_STEEPEST = np.cos(np.radians(60))  # between the direction of growth and the normal
_CLEARANCE = 1.05  # two walls must stay apart even if they were so many times as thick


def _directions(sheet: InnerSurface, normals: np.ndarray, ends: list[End]) -> np.ndarray:
    """The normals, leaning near an end so that it stays flat. Each reaches a unit distance from the surface."""
    lean = np.zeros_like(normals)
    for number, end in enumerate(ends):
        n = normals[sheet.rims == number]
        in_plane = unit(n - np.outer(n @ end.normal, end.normal))
        cosines = np.sum(in_plane * n, axis=1, keepdims=True)
        if cosines.min() < 0.25:
            raise InputError(
                f"the end at {place(end.centre)} is cut too obliquely. Cut it across the vessel."
            )
        lean[sheet.rims == number] = in_plane / cosines - n
    at_rims = lean[sheet.rims >= 0]
    for _ in range(12):
        lean = sheet.blurred(lean)
        lean[sheet.rims >= 0] = at_rims
    return normals + lean - np.sum(lean * normals, axis=1, keepdims=True) * normals


def without_folds(
    sheet: InnerSurface, ends: list[End], thickness: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """The vector across the wall for each unit of its thickness, and a warning if it had to be thinned.

    Where the wall would fold or overlap, the vectors are made more parallel and shorter until it does not.
    """
    normals, triangles = sheet.normals(), sheet.triangles()
    vectors = _directions(sheet, normals, ends)
    while (bad := _failing(sheet, triangles, thickness[:, None] * vectors)).any():
        lengths = np.linalg.norm(vectors, axis=1)
        if lengths[bad].min() < _THINNEST:
            where = place(sheet.points[bad][lengths[bad].argmin()])
            raise InputError(
                f"the wall folds, or meets another part of itself, at {where}, even with {_THINNEST:.0%} of its "
                "thickness. Give a thinner wall or more smoothing, or separate the vessels there."
            )
        # Tapered over the neighbouring cells, since a notch would raise the stress.
        taper = np.minimum(2 * sheet.blurred(sheet.blurred(1.0 * bad)), 1)
        turned = vectors + taper[:, None] * (sheet.blurred(vectors) - vectors)
        for number, end in enumerate(ends):
            rim = sheet.rims == number
            turned[rim] -= np.outer(turned[rim] @ end.normal, end.normal)
        turned = unit(turned)
        cosines = np.sum(unit(sheet.area_vectors(sheet.points)) * turned[sheet.cells], axis=2)
        too_far = sheet.cells[cosines < _STEEPEST]
        turned[too_far] = unit(vectors[too_far])
        vectors = (lengths * (1 - 0.05 * taper))[:, None] * turned
    return vectors, _thinned(sheet, np.sum(vectors * normals, axis=1))


def _failing(sheet: InnerSurface, triangles: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The points of the cells that fold; or if none does, of those that run into others."""
    towards = offsets[sheet.cells]
    inner, *further = (
        np.sum(sheet.area_vectors(sheet.points + depth * offsets) * towards, axis=2)
        for depth in np.linspace(0, 1, 5)
    )
    bad = np.zeros(len(offsets), dtype=bool)
    bad[sheet.cells[(np.min(further, axis=0) < _LEAST_AREA * inner).any(axis=1)]] = True
    if not bad.any():
        pairs, _ = crossings(sheet.points + _CLEARANCE * offsets, triangles)
        bad[triangles[pairs]] = True
    return bad


def _thinned(sheet: InnerSurface, shares: np.ndarray) -> list[str]:
    thin = np.flatnonzero(shares < 0.99)
    if not len(thin):
        return []
    near = sheet.cells[np.isin(sheet.cells, thin).any(axis=1)]
    a, b = np.repeat(near[:, 0], near.shape[1]), near.ravel()
    thin = thin[np.argsort(shares[thin])]
    worst = thin[np.sort(np.unique(components(len(shares), a, b)[thin], return_index=True)[1])]
    worst = worst[: max(np.sum(shares[worst] < 0.95), 1)]
    places = [f"to {shares[i]:.0%} of its thickness at {place(sheet.points[i])}" for i in worst[:5]]
    others = f", and less at {len(worst) - 5} other places" if len(worst) > 5 else ""
    return [
        f"the wall would fold or overlap, so it is thinned {', '.join(places)}{others}. "
        "Its stress is too high there. More smoothing, or a thinner wall, avoids that."
    ]
