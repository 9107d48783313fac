"""The signed distance of a point x from each kind of tool, whose centre is the origin. It is negative inside."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from ...autodiff.graph import Graph, vectors
from ...autodiff.program import Program
from ...core.errors import InputError
from ...laws.functions import Expr
from ...laws.symbols import symbols


def _length(x: Expr) -> Expr:
    return ufl.sqrt(ufl.dot(x, x) + 1e-60)  # which keeps its derivatives finite at zero


def plane(x: Expr, normal: Expr) -> Expr:
    return ufl.dot(x, normal)


def sphere(x: Expr, radius: Expr) -> Expr:
    return _length(x) - radius


def cylinder(x: Expr, radius: Expr, axis: Expr) -> Expr:
    return _length(x - ufl.dot(x, axis) * axis) - radius


def punch(x: Expr, radius: Expr, normal: Expr, edge_radius: Expr) -> Expr:
    """A rod with a flat face: all points within the edge's radius of a smaller, sharp one."""
    ahead = ufl.dot(x, normal) + edge_radius
    beside = cylinder(x, radius - edge_radius, normal)
    from_a_face = ufl.conditional(ahead > beside, ahead, beside)
    off_the_corner = ufl.And(ahead > 0, beside > 0)
    return ufl.conditional(off_the_corner, ufl.sqrt(ahead**2 + beside**2), from_a_face) - edge_radius


SHAPES: dict[str, Callable[..., Expr]] = {
    "plane": plane,
    "sphere": sphere,
    "cylinder": cylinder,
    "punch": punch,
}


# From positions in the tool's frame to the signed distance and the outward unit normal
type Distance = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class LevelSet:
    """The `Distance` of a shape. It holds no mesh."""

    def __init__(self, shape: Callable[..., Expr], sizes: Mapping[str, Any]) -> None:
        x, graph = symbols(3), Graph()
        inputs = [graph.input(i) for i in range(3)]
        try:
            numbers = {name: ufl.as_vector(size) if np.ndim(size) else size for name, size in sizes.items()}
            distance = ufl.as_ufl(shape(x, **numbers))
            if distance.ufl_shape:
                raise ValueError("it gives a vector")
            (output,) = graph.add([distance], vectors({x: inputs}))
        except Exception as error:
            raise InputError(
                f"its shape failed: {type(error).__name__}: {error}. It takes a UFL vector x, and returns the signed "
                "distance in UFL's functions."
            ) from error
        self._program = Program(graph, [output, *graph.gradient(output, inputs)])

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distance and the outward unit normal. A function that is only zero on the tool is scaled to one."""
        rows = x.reshape(-1, 3)
        values = self._program(list(rows.T), len(rows)).T.reshape(*x.shape[:-1], 4)
        slope = np.linalg.norm(values[..., 1:], axis=-1, keepdims=True)
        slope[~(slope > 1e-20)] = 1
        return values[..., 0] / slope[..., 0], values[..., 1:] / slope


@dataclass(frozen=True)
class Pose:
    """Where a tool is, how it has turned, and how far its surface has moved outwards."""

    centre: np.ndarray
    turn: np.ndarray
    expansion: float

    def in_its_frame(self, x: np.ndarray) -> np.ndarray:
        return (x - self.centre) @ self.turn

    def of(self, distance: Distance, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A distance, at positions in space."""
        gap, normal = distance(self.in_its_frame(x))
        return gap - self.expansion, normal @ self.turn.T


@dataclass(frozen=True)
class Outline:
    """A tool with its centre at `offset`, and the corners of the box within which it is worth drawing."""

    distance: Distance
    offset: np.ndarray
    box: np.ndarray
