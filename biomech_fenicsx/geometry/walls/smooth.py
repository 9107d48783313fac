"""The smooth surface that a scan's facets stand for, by moving least squares."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ...core.directions import across
from ...core.errors import InputError
from ...runtime.launch import usable_cores
from ..vectors import unit
from .samples import Samples
from .triangulation import Triangulation

_NEIGHBOURS = 160  # samples, which fill the reach of a fit
_SPACING = 0.22  # of the samples, as a share of that reach
_FINEST = 400_000  # about the most samples that the triangles are divided into

type Length = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of positions, and the vessel's radius there


class SmoothSurface:
    """A paraboloid is fitted round each point. That removes facets and steps, and keeps the curvature.

    Attributes:
        samples: Of the scan, closer together where the vessel is narrow.
        radii: The vessel's radius at each.
    """

    def __init__(self, lumen: Triangulation, reach: Length) -> None:
        area = lumen.areas.sum()
        coarse, radii = rough_radii(lumen)
        spacing = min(radii.min() / 16, reach(coarse.points, radii).min() / 8)
        fine = Samples.of(lumen, max(spacing, np.sqrt(area / _FINEST)))
        # Again, with more points on the narrow branches.
        coarse = fine.thinned(coarse.nearest(radii, fine.points) / 4)
        reaches = reach(coarse.points, _radii(coarse.averaged()))
        self.samples = fine.thinned(_SPACING * coarse.nearest(reaches, fine.points))
        self._reaches = coarse.nearest(reaches, self.samples.points)
        # And once more, on the smooth surface.
        points, normals, _ = self.project(coarse.points, coarse.normals)
        self.radii = coarse.nearest(_radii(Samples(points, normals, coarse.areas)), self.samples.points)

    def _neighbourhood(self, x: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The samples near each point, weights that sum to 1, and their normals. Another vessel's wall gets none."""
        distance, near = self.samples.tree.query(x, min(_NEIGHBOURS, len(self._reaches)))
        closeness = (1 - distance / distance[:, -1:]) ** 2
        reach = np.vecdot(self._reaches.take(near), closeness) / closeness.sum(axis=1)
        reach = np.clip(reach, 1.5 * distance[:, min(12, near.shape[1] - 1)], distance[:, -1])
        within = np.sum(distance < reach[:, None], axis=1).max(initial=1)  # the others have no weight
        distance, near = distance[:, :within], near[:, :within]
        theirs = self.samples.normals.take(near, axis=0)
        alike = (theirs @ normals[..., None])[..., 0]
        weights = np.square(np.maximum(1 - (distance / reach[:, None]) ** 2, 0) ** 2)
        weights *= np.clip(1 + 2 * alike, 1e-9, 1) * self.samples.areas.take(near)
        return near, weights / weights.sum(axis=1, keepdims=True), theirs

    def mean(self, values: np.ndarray, x: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """A smooth field at some points, from values at the samples."""

        def of_some(x: np.ndarray, normals: np.ndarray) -> list[np.ndarray]:
            near, weights, _ = self._neighbourhood(x, normals)
            return [np.vecdot(weights, values[near])]

        return _in_threads(of_some, x, normals)[0]

    def project(self, x: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One step towards the surface from points with rough normals: positions, normals and largest curvatures."""
        x, normals, curvatures = _in_threads(self._fit, x, normals)
        return x, normals, curvatures

    def _fit(self, x: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        near, weights, theirs = self._neighbourhood(x, normals)
        n = unit((weights[:, None] @ theirs)[:, 0])
        a, b = np.moveaxis(across(n), -1, 0)
        offsets = self.samples.points.take(near, axis=0).mT - x[..., None]
        u, v, height = (np.stack([a, b, n], axis=1) @ offsets).swapaxes(0, 1)
        width = np.sqrt(np.sum(weights * (u**2 + v**2), axis=1))
        u, v = u / width[:, None], v / width[:, None]

        terms = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=1)
        weighted = terms * weights[:, None]
        c = np.linalg.solve(weighted @ terms.mT + 1e-9 * np.eye(6), weighted @ height[..., None])[..., 0].T
        slope = (c[1, :, None] * a + c[2, :, None] * b) / width[:, None]
        curvature = (np.abs(c[3] + c[5]) + np.hypot(c[3] - c[5], c[4])) / width**2
        step = np.clip(c[0], -3 * width, 3 * width)
        return x + step[:, None] * n, unit(n - slope), curvature


def rough_radii(lumen: Triangulation) -> tuple[Samples, np.ndarray]:
    """A few samples of a surface, and the vessel's radius at each."""
    area = lumen.areas.sum()
    samples = Samples.of(lumen, np.sqrt(area / 30_000)).thinned(np.sqrt(area / 2000))
    return samples, _radii(samples.averaged())


def _radii(samples: Samples) -> np.ndarray:
    """The radius of the vessel at each sample, which changes no faster than the distance along it."""
    radii = samples.inscribed_radii()
    known = np.isfinite(radii)
    if known.mean() < 0.1:
        raise InputError("the surface does not enclose a lumen. Give the whole inner surface of a vessel.")
    found = Samples(samples.points[known], samples.normals[known], samples.areas[known])
    radii = found.nearest(radii[known], samples.points)
    radii = np.median(
        radii[samples.neighbours], axis=1
    )  # a bump in the scan must not count as a narrow branch
    return samples.graded(radii, slope=1)


def _in_threads(
    work: Callable[..., Sequence[np.ndarray]], x: np.ndarray, normals: np.ndarray
) -> list[np.ndarray]:
    """In parts that fit the processor's cache. The other ranks wait for the wall, and so leave their cores free."""
    parts = (np.array_split(each, len(x) // 256 + 1) for each in (x, normals))
    with ThreadPoolExecutor(usable_cores()) as pool:
        return [np.concatenate(each) for each in zip(*pool.map(work, *parts), strict=True)]
