"""Local frames, in which fibres and local stresses are given. Pass one to `Body.orient`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import ufl

from ..core.errors import InputError
from ..core.validation import entries, number
from ..laws.functions import Expr
from .domain import Domain
from .laplace import potential
from .sampling import FileField, Source, by_cell, sample
from .surfaces import On

__all__ = ["Cylindrical", "FileField", "Laplace", "Sampled", "Uniform"]


@dataclass
class Axes:
    """A UFL matrix whose columns are the local axes, and this rank's cells in which the first or second is unknown."""

    matrix: Expr
    unknown: list[np.ndarray] = field(default_factory=lambda: [np.arange(0), np.arange(0)])
    assumed: bool = False  # x, y and z, for want of any word on them
    line: tuple[np.ndarray, np.ndarray] | None = None  # a point and a direction, if they turn about one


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


def _vector(name: str, value: Any) -> np.ndarray:
    vector = np.array([number(name, x) for x in entries(name, value, 3)])
    if name != "origin" and np.abs(vector).max() < 1e-100:
        raise InputError(f"{name} is zero. Give a direction.")
    return vector if name == "origin" else vector / np.hypot.reduce(vector)


def sampled_axes(body: Domain, first: np.ndarray, second: np.ndarray | None = None) -> Axes:
    """Vectors by cell and node. They may be of any length and either sign, and are made unit at every point."""

    def tidied(vectors: np.ndarray, fallback: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):
            vectors = vectors / np.linalg.norm(vectors, axis=2, keepdims=True)
        bad = ~np.isfinite(vectors).all(axis=(1, 2))
        vectors[bad] = fallback[bad, None]
        # A fibre has no sense, so within a cell all are turned towards their main direction.
        main = np.linalg.eigh(vectors.mT @ vectors)[1][:, None, :, -1]
        main = main * np.where(np.sum(vectors * main, axis=(1, 2)) < 0, -1, 1)[:, None, None]
        senses = np.where(np.sum(vectors * main, axis=2, keepdims=True) < 0, -1, 1)
        return senses * vectors, np.flatnonzero(bad)

    first, no_first = tidied(first, np.tile([1.0, 0, 0], (len(first), 1)))
    second = np.full_like(first, np.nan) if second is None else second.copy()
    with np.errstate(all="ignore"):
        parallel = np.linalg.norm(np.cross(first, second), axis=2) < 1e-6 * np.linalg.norm(second, axis=2)
    second[parallel] = np.nan
    second, no_second = tidied(second, np.eye(3)[np.abs(first.mean(axis=1)).argmin(axis=1)])
    return Axes(orthonormal(by_cell(body, first), by_cell(body, second)), [no_first, no_second])


@dataclass(frozen=True)
class Uniform(Frame):
    """The same axes everywhere."""

    first: Sequence[float] = (1, 0, 0)
    second: Sequence[float] = (0, 1, 0)

    def axes(self, body: Domain) -> Axes:
        first, second = _vector("first", self.first), _vector("second", self.second)
        if np.linalg.norm(np.cross(first, second)) < 1e-6:
            raise InputError(
                "the first and second axes are parallel. Give a second that lies across the first."
            )
        if (first[0], second[1]) == (1, 1):
            return Axes(ufl.Identity(3))
        both = sample(body, lambda x: np.tile([*first, *second], (len(x), 1)), (6,), 1)
        return sampled_axes(body, both[..., :3], both[..., 3:])


@dataclass(frozen=True)
class Cylindrical(Frame):
    """(circumferential, axial, radial) about the line through `origin` along `axis`."""

    axis: Sequence[float] = (0, 0, 1)
    origin: Sequence[float] = (0, 0, 0)

    def axes(self, body: Domain) -> Axes:
        axis, origin = _vector("axis", self.axis), _vector("origin", self.origin)
        axial = ufl.as_vector(axis.tolist())
        hoop = ufl.cross(axial, ufl.SpatialCoordinate(body.mesh) - ufl.as_vector(origin.tolist()))
        hoop = hoop / ufl.sqrt(ufl.dot(hoop, hoop))
        return Axes(ufl.as_tensor([hoop, axial, ufl.cross(hoop, axial)]).T, line=(origin, axis))


@dataclass(frozen=True)
class Sampled(Frame):
    """Axes from a `FileField`, or from a function that takes positions of shape (n, 3).

    `first` gives three numbers a row, or six for both axes. Without a second, fibres must lie along the first.
    """

    first: Source
    second: Source | None = None

    def axes(self, body: Domain) -> Axes:
        order = 1 if isinstance(self.first, FileField) or isinstance(self.second, FileField) else 2
        both = sample(body, self.first, (3, 6), order)
        second = both[..., 3:] if self.second is None else sample(body, self.second, (3,), order)
        return sampled_axes(body, both[..., :3], second if second.size else None)

    def describe(self) -> dict[str, Any]:
        return {"kind": "sampled"} | {key: describe_source(x) for key, x in vars(self).items() if x}


def describe_source(source: Source) -> Any:
    if isinstance(source, FileField):
        return source.describe()
    return (
        f"{getattr(getattr(source, '__code__', None), 'co_filename', '')}:{getattr(source, '__name__', '')}"
    )


@dataclass(frozen=True)
class Laplace(Frame):
    """(circumferential, longitudinal, transmural) in any wall, from the gradients of two harmonic functions.

    Args:
        inner, outer: The two sides of the wall.
        start, end: Between which the longitudinal axis runs: a vessel's inlet and outlets. With `end` alone, a
            ventricle's base, it runs there from the farthest part of the wall.
        angle: Degrees by which the first axis is turned towards the second, at the inner and the outer side.
            Between them it follows the transmural function.
    """

    inner: On
    outer: On
    end: On
    start: On | None = None
    angle: Sequence[float] = (0, 0)

    def axes(self, body: Domain) -> Axes:
        inside, outside = (np.radians(number("angle", x)) for x in entries("angle", self.angle, 2))
        depth, radial = potential(body, self.inner, self.outer)
        along = potential(body, self.start, self.end)[1]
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
