"""Local frames, in which fibres and local stresses are given. Pass one to `Body.orient`."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import dolfinx
import numpy as np
import ufl

from ..core.errors import InputError
from ..core.validation import entries, number
from ..laws.functions import Expr
from .domain import Domain
from .laplace import Potentials
from .nodal import nodal_means
from .sampling import FileField, Source, by_cell, sample, sample_at, through_points
from .scattered import Scattered
from .surfaces import On
from .vectors import direction

__all__ = ["Cylindrical", "FileField", "Laplace", "Sampled", "Scattered", "Uniform"]


@dataclass
class Axes:
    """A UFL matrix whose columns are the local axes, and this rank's cells in which the first or second is unknown."""

    matrix: Expr
    unknown: list[np.ndarray] = field(default_factory=lambda: [np.arange(0), np.arange(0)])
    assumed: bool = False  # whether they default to x, y and z, because no frame was given
    line: tuple[np.ndarray, np.ndarray] | None = None  # a point and a direction, if they turn about one
    resample: Callable[[int], "Axes"] | None = (
        None  # for another degree of quadrature, if they come from a function
    )

    def for_quadrature(self, degree: int) -> "Axes":
        return self if self.resample is None else self.resample(degree)


class Frame:
    def axes(self, body: Domain) -> Axes:
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        """Its [fibres] table."""
        return {"kind": type(self).__name__.lower()} | {
            key: x for key, x in vars(self).items() if x is not None
        }


def orthonormal(first: Expr, second: Expr) -> Expr:
    """The frame whose first axis is along `first`, and whose second is in the plane of both."""
    first = first / ufl.sqrt(ufl.dot(first, first))
    second = second - ufl.dot(second, first) * first
    second = second / ufl.sqrt(ufl.dot(second, second))
    return ufl.as_tensor([first, second, ufl.cross(first, second)]).T


def sampled_axes(
    body: Domain, first: np.ndarray, second: np.ndarray | None = None, points: np.ndarray | None = None
) -> Axes:
    """Make axes from vectors of any length and sign, given at the nodes of each cell, or at reference `points`."""

    def tidied(vectors: np.ndarray, fallback: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):
            vectors = vectors / np.linalg.norm(vectors, axis=2, keepdims=True)
        bad = ~np.isfinite(vectors).all(axis=(1, 2))
        vectors[bad] = fallback[bad, None]
        # A fibre's sign is arbitrary, and opposite vectors would cancel when interpolated.
        senses = _towards_the_main(vectors) if points is None else _towards_neighbours(vectors, points)
        return senses[..., None] * vectors, np.flatnonzero(bad)

    first, no_first = tidied(first, np.tile([1.0, 0, 0], (len(first), 1)))
    second = np.full_like(first, np.nan) if second is None else second.copy()
    with np.errstate(all="ignore"):
        parallel = np.linalg.norm(np.cross(first, second), axis=2) < 1e-6 * np.linalg.norm(second, axis=2)
    second[parallel] = np.nan
    second, no_second = tidied(second, np.eye(3)[np.abs(first.mean(axis=1)).argmin(axis=1)])
    fields = [
        by_cell(body, x) if points is None else through_points(body, x, points) for x in (first, second)
    ]
    return Axes(orthonormal(*fields), [no_first, no_second])


def _towards_the_main(vectors: np.ndarray) -> np.ndarray:
    """Return the signs that align the vectors of each cell with their principal direction."""
    main = np.linalg.eigh(vectors.mT @ vectors)[1][:, None, :, -1]
    main = main * np.where(np.sum(vectors * main, axis=(1, 2)) < 0, -1, 1)[:, None, None]
    return np.where(np.sum(vectors * main, axis=2) < 0, -1, 1)


def _towards_neighbours(vectors: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the signs that align each vector with its neighbour, which allows large rotations across a cell."""
    from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

    tree = minimum_spanning_tree(np.linalg.norm(points[:, None] - points, axis=2))
    order, before = breadth_first_order(tree, 0, directed=False)
    senses = np.ones(vectors.shape[:2])
    for i in order[1:]:
        opposite = np.sum(vectors[:, i] * vectors[:, before[i]], axis=1) < 0
        senses[:, i] = np.where(opposite, -1, 1) * senses[:, before[i]]
    return np.where(senses.sum(axis=1, keepdims=True) < 0, -senses, senses)


@dataclass(frozen=True)
class Uniform(Frame):
    """A local frame that is the same everywhere.

    Args:
        first: The direction of the first axis.
        second: A vector that, with `first`, spans the plane of the first two axes.
    """

    first: Sequence[float] = (1, 0, 0)
    second: Sequence[float] = (0, 1, 0)

    def axes(self, body: Domain) -> Axes:
        first, second = direction("first", self.first), direction("second", self.second)
        if np.linalg.norm(np.cross(first, second)) < 1e-6:
            raise InputError(
                "the first and second axes are parallel. Give a second axis that is not parallel to the first."
            )
        if (first[0], second[1]) == (1, 1):
            return Axes(ufl.Identity(3))
        both = sample(body, lambda x: np.tile([*first, *second], (len(x), 1)), (6,), 1)
        return sampled_axes(body, both[..., :3], both[..., 3:])


@dataclass(frozen=True)
class Cylindrical(Frame):
    """The local frame (circumferential, axial, radial), about the line through `origin` along `axis`."""

    axis: Sequence[float] = (0, 0, 1)
    origin: Sequence[float] = (0, 0, 0)

    def axes(self, body: Domain) -> Axes:
        axis = direction("axis", self.axis)
        origin = np.array([number("origin", x) for x in entries("origin", self.origin, 3)])
        axial = ufl.as_vector(axis.tolist())
        hoop = ufl.cross(axial, ufl.SpatialCoordinate(body.mesh) - ufl.as_vector(origin.tolist()))
        hoop = hoop / ufl.sqrt(ufl.dot(hoop, hoop))
        return Axes(ufl.as_tensor([hoop, axial, ufl.cross(hoop, axial)]).T, line=(origin, axis))


@dataclass(frozen=True)
class Sampled(Frame):
    """A local frame from a `FileField`, or from a function that takes positions of shape (n, 3).

    A function is evaluated at the quadrature points.

    Args:
        first: The first axis, as three numbers in each row; or both axes, as six.
        second: The second axis. Without one, all fibres must lie along the first axis.
    """

    first: Source
    second: Source | None = None

    def axes(self, body: Domain) -> Axes:
        from_file = isinstance(self.first, FileField) or isinstance(self.second, FileField)
        if from_file or body.as_released:
            return self._from(body, partial(sample, order=1 if from_file else 2), None)

        @cache
        def at_quadrature_points(degree: int) -> Axes:
            points, _ = body.cell.quadrature(degree)
            return self._from(body, partial(sample_at, points=points), points)

        return replace(at_quadrature_points(4), resample=at_quadrature_points)  # 4 is a model's default

    def _from(self, body: Domain, values: Callable[..., np.ndarray], points: np.ndarray | None) -> Axes:
        both = values(body, self.first, (3, 6))
        second = both[..., 3:] if self.second is None else values(body, self.second, (3,))
        return sampled_axes(body, both[..., :3], second if both.shape[2] > 3 or self.second else None, points)

    def describe(self) -> dict[str, Any]:
        return {"kind": "sampled"} | {key: describe_source(x) for key, x in vars(self).items() if x}


def describe_source(source: Source) -> Any:
    if isinstance(source, FileField | Scattered):
        return source.describe()
    return (
        f"{getattr(getattr(source, '__code__', None), 'co_filename', '')}:{getattr(source, '__name__', '')}"
    )


@dataclass(frozen=True)
class Laplace(Frame):
    """A rule-based local frame (circumferential, longitudinal, transmural), for a wall of any shape.

    It comes from the gradients of two solutions of Laplace's equation.

    Args:
        inner, outer: The two surfaces of the wall.
        start, end: The surfaces between which the longitudinal axis runs, such as a vessel's inlet and outlets.
            With `end` alone, such as a ventricle's base, it starts at the farthest part of the wall.
        angle: The helix angle in degrees, from the first axis towards the second, at the inner and the outer
            surface. Between them it is interpolated with the transmural coordinate.
    """

    inner: On
    outer: On
    end: On
    start: On | None = None
    angle: Sequence[float] = (0, 0)

    def axes(self, body: Domain) -> Axes:
        inside, outside = (np.radians(number("angle", x)) for x in entries("angle", self.angle, 2))
        with closing(Potentials(body)) as potential:
            depth, radial = potential(self.inner, self.outer)
            along = self._longitudinal(body, potential, radial)
        with np.errstate(all="ignore"):
            hoop = np.cross(along, radial)
            # At a pole the hoop has no direction, and any will do.
            lengths = np.linalg.norm(hoop, axis=2, keepdims=True)
            hoop = np.where(lengths > 0, hoop / lengths, np.cross([0.6, 0.8, 0], radial))
            along = np.cross(radial / np.linalg.norm(radial, axis=2, keepdims=True), hoop)
        turn = inside + (outside - inside) * by_cell(body, depth[..., None])[0]
        plain = sampled_axes(body, hoop, along)
        first, second = plain.matrix[:, 0], plain.matrix[:, 1]
        # Near a pole the vectors of a cell may have been turned round, which must not mirror the helix.
        second = ufl.sign(ufl.dot(plain.matrix[:, 2], by_cell(body, radial))) * second
        c, s = ufl.cos(turn), ufl.sin(turn)
        return Axes(
            ufl.as_tensor([c * first + s * second, c * second - s * first, ufl.cross(first, second)]).T,
            plain.unknown,
        )

    def _longitudinal(self, body: Domain, potential: Potentials, radial: np.ndarray) -> np.ndarray:
        return potential(self.start, self.end)[1]


@dataclass(frozen=True)
class ClosedWall(Laplace):
    """For a wall without ends, such as a ring. The longitudinal axis is that along which the wall bends least."""

    end: On = ()

    def _longitudinal(self, body: Domain, potential: Potentials, radial: np.ndarray) -> np.ndarray:
        x = body.cell_points(body.cells())
        normals = radial / np.linalg.norm(radial, axis=2, keepdims=True)
        x, turn = (v - v.mean(axis=1, keepdims=True) for v in (x, normals))
        bending = np.linalg.pinv(x) @ turn  # the gradient of the normal in each cell
        dofmap = dolfinx.fem.functionspace(body.mesh, body.cell.element).dofmap
        squared = np.repeat((bending @ bending.mT)[:, None], x.shape[1], axis=1)
        squared = nodal_means(dofmap, squared)[dofmap.list[body.cells()]]
        across = normals[..., None] * normals[..., None, :]
        tangential = (np.eye(3) - across) @ squared @ (np.eye(3) - across)
        return np.linalg.eigh(tangential + across * (1e6 / body.size**2))[1][..., 0]
