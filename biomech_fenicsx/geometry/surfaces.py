"""Surfaces: how users name them, and the facets that they are."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.parallel import Comm, global_sum

# A name, a tag, a plane or a piece, a function of position, or a list of these
type On = str | int | Mapping[str, Any] | Callable[[np.ndarray], Any] | Sequence[On]


@dataclass(frozen=True, eq=False)
class Surface:
    """Some facets. Surfaces are compared by these, on all ranks together, and never by their `label`.

    Attributes:
        label: Its name in messages and column headers.
        facets: This rank's, as rows of (cell, facet in that cell).
        nodes: For a point, an edge or a set of nodes: which of the displacement's, that this rank owns, it has.
    """

    label: str
    facets: np.ndarray
    comm: Comm
    nodes: np.ndarray | None = None

    def covers(self, other: "Surface") -> bool:
        return not global_sum(self.comm, np.sum(~among(other.facets, self.facets)))

    def overlaps(self, other: "Surface") -> bool:
        return bool(global_sum(self.comm, np.sum(among(other.facets, self.facets))))

    def is_same(self, other: "Surface") -> bool:
        if self.nodes is None or other.nodes is None:
            return self.nodes is other.nodes and self.covers(other) and other.covers(self)
        return not global_sum(self.comm, np.sum(self.nodes != other.nodes))


def facet_keys(facets: np.ndarray) -> np.ndarray:
    """One number for each row of (cell, facet in that cell)."""
    return facets @ [8, 1]  # a cell has fewer than 8 facets


def among(facets: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Which of some facets are among others."""
    return np.isin(facet_keys(facets), facet_keys(others))


def each(on: On) -> list[On]:
    """The single surfaces of a list, or the surface itself."""
    return [one for item in on for one in each(item)] if isinstance(on, list | tuple) and on else [on]


def label(on: On) -> str:
    """A surface's name in messages and column headers."""
    if callable(on):
        name = getattr(on, "__name__", type(on).__name__)
        return f"lambda{on.__code__.co_firstlineno}" if name == "<lambda>" else name
    if isinstance(on, Mapping):
        return " ".join(f"{key}={value}" for key, value in on.items())
    return "+".join(map(label, on)) if isinstance(on, list | tuple) else str(on)
