"""The matrix B that takes a cell's entries of the vector to z at its quadrature points."""

from dataclasses import dataclass

import numpy as np

from ..mechanics.state import Unknown
from .integrand import Slots
from .layout import Layout


@dataclass
class Field:
    """One unknown's part of B. Every component has the same table.

    Attributes:
        table: The shape functions, by point, derivative and node.
        places: The rows of B, by derivative and component.
        columns: Those of B, by node and component.
    """

    table: np.ndarray
    places: np.ndarray
    columns: slice


class Basis:
    """B is the same in every cell, since z holds gradients on the reference cell.

    Attributes:
        dofs: Each cell's entries in the vector.
        matrix: B, with a row for each point and entry of z.
    """

    def __init__(self, slots: Slots, layout: Layout, cells: np.ndarray, points: np.ndarray) -> None:
        self.fields: dict[Unknown, Field] = {}
        dofs, blocks, start = [], [], 0
        for unknown, entries in slots.entries.items():
            table = _shape_functions(unknown, points)[entries.derivatives].swapaxes(0, 1)
            # On a facet, the values of the other nodes' shape functions vanish. Their gradients do not.
            nodes = np.flatnonzero(np.abs(table).max(axis=(0, 1)) > 1e-13)
            nodes = nodes if len(nodes) else np.arange(table.shape[2])
            table = np.ascontiguousarray(table[..., nodes])

            block = np.zeros((len(points), slots.length, len(nodes), len(entries.places)))
            for component, rows in enumerate(entries.places):
                block[..., component][:, rows] = table
            blocks.append(block.reshape(len(points) * slots.length, -1))
            dofs.append(layout.dofs(unknown, cells, nodes))
            self.fields[unknown] = Field(table, entries.places.T, slice(start, start + blocks[-1].shape[1]))
            start += blocks[-1].shape[1]
        self.dofs, self.matrix = np.hstack(dofs), np.hstack(blocks)


def _shape_functions(unknown: Unknown, points: np.ndarray) -> np.ndarray:
    """By derivative, point and node."""
    if unknown.pointwise:
        return np.eye(len(points))[None]
    if unknown.uniform:
        table = np.zeros((1 + points.shape[1], len(points), 1))
        table[0] = 1
        return table
    return unknown.space.ufl_element().basix_element.tabulate(1, points)[..., 0]
