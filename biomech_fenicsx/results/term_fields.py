"""The unknowns and the state variables of named terms, as fields at the nodes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl

from ..assembly.cellwise.evaluation import shape_functions
from ..assembly.points import at_points
from ..assembly.state import State
from ..geometry.cells import Cell
from ..laws.functions import Expr
from ..mechanics import Model
from ..mechanics.declarations import NamedField, StateVariable
from ..mechanics.formula import flattened
from ..mechanics.unknowns import Unknown, nearest_nodes
from .nodes import Nodes


class TermFields:
    """A field is NaN where it does not exist. A variable that is a tensor has its components row by row."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._fields: dict[str, tuple[Expr, np.ndarray, StateVariable | None]] = {}
        degree = model.options.quadrature_degree
        for applied in model.terms:
            if applied.name and applied.group == "terms":
                for w in applied.of(Unknown):
                    if not w.uniform and not (w.pointwise and w.space.ufl_element().degree != degree):
                        self._fields[f"{applied.name}.{w.function.name}"] = (w.function, w.entities, None)
                for each in applied.of(StateVariable):
                    if not each.is_a_copy and each.entities is not None:
                        self._fields[f"{applied.name}.{each.name}"] = (each.storage, each.entities, each)
        self._fields = {name: x for name, x in self._fields.items() if "._" not in name}
        of_function = {w.function: w for w in model.unknowns}
        points, self._expressions = model.body.cell.quadrature(degree)[0], []
        for field in model.declared(NamedField):
            if field.cells is not None:
                vector = ufl.as_vector(flattened(field.value))
                self._expressions.append((field, at_points(model, vector, field.cells, points)))
            elif isinstance(variable := field.value, StateVariable):
                assert variable.entities is not None
                self._fields[field.name] = (variable.storage, variable.entities, variable)
            else:
                self._fields[field.name] = (variable, of_function[variable].entities, None)
        self.names = list(dict.fromkeys([*self._fields, *(field.name for field, _ in self._expressions)]))
        self.kernels = [values.kernel for _, values in self._expressions]

    def values(self, state: State) -> dict[str | NamedField, np.ndarray]:
        """Copies of what the model holds now, at the end of a step with this state."""
        new = dict(zip(self._model.state_variables, state.new, strict=True))
        found: dict[str | NamedField, np.ndarray] = {field: values() for field, values in self._expressions}
        return found | {name: new[x] if x else w.x.array.copy() for name, (w, _, x) in self._fields.items()}

    def at(
        self, nodes: Nodes, from_points: np.ndarray, values: Mapping[str | NamedField, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """`from_points` is the matrix that takes values at a cell's quadrature points to its nodes."""
        fields = {}
        for name, (function, entities, variable) in self._fields.items():
            dofmap = function.function_space.dofmap
            by_entity = values[name].reshape(-1, dofmap.bs)[dofmap.list[: len(entities)]]
            if entities.ndim == 2:
                by_cell, exists = _on_facets(nodes, function, entities, by_entity)
            else:
                element = function.ufl_element()
                table = (
                    from_points
                    if element.is_quadrature
                    else shape_functions(element, nodes.cell.nodes, [0])[:, 0]
                )
                by_cell, exists = _in_cells(nodes, entities, by_entity, table)
            means = _means(nodes, by_cell, exists)
            fields[name] = means if (variable.old if variable else function).ufl_shape else means[:, 0]
        for name in dict.fromkeys(field.name for field, _ in self._expressions):
            own: list[Any] = [field for field, _ in self._expressions if field.name == name]
            parts = [_in_cells(nodes, field.cells, values[field], from_points) for field in own]
            sums, counts = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
            fields[name] = _means(nodes, sums, counts).reshape(-1, *own[0].value.ufl_shape)
        return fields


def _means(nodes: Nodes, sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return nodes.average(sums) / nodes.average(counts)


def _empty(nodes: Nodes, components: int) -> tuple[np.ndarray, np.ndarray]:
    """By cell and node: the sum of some values, and how many they are."""
    shape = nodes.of_cell[: len(nodes.cells)].shape
    return np.zeros((*shape, components)), np.zeros((*shape, 1))


def _in_cells(
    nodes: Nodes, cells: np.ndarray, values: np.ndarray, table: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `table` takes the values in a cell to its nodes."""
    _, here, there = np.intersect1d(nodes.cells, cells, return_indices=True)
    sums, counts = _empty(nodes, values.shape[2])
    sums[here], counts[here] = table @ values[there], 1
    return sums, counts


def _on_facets(
    nodes: Nodes, function: Expr, facets: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A facet of the surface's own mesh may be turned against that of the body, so positions pair their nodes."""
    facet, geometry = Cell(nodes.cell.facet_name, nodes.cell.order), function.function_space.mesh.geometry
    own = np.flatnonzero(np.isin(facets[:, 0], nodes.cells))
    cells, local = np.searchsorted(nodes.cells, facets[own, :1]), nodes.cell.facet_nodes[facets[own, 1]]
    x = Cell(facet.name, nodes.body.cell.order).basis(facet.nodes)[0] @ geometry.x[geometry.dofmaps[0][own]]
    at_nodes = shape_functions(function.ufl_element(), facet.nodes, [0])[:, 0] @ values[own]
    paired = nearest_nodes(nodes.points[nodes.of_cell[cells, local]], x)
    sums, counts = _empty(nodes, values.shape[2])
    np.add.at(sums, (cells, local), np.take_along_axis(at_nodes, paired[..., None], axis=1))
    np.add.at(counts, (cells, local), 1)
    return sums, counts
