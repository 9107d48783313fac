"""Traced code, bound to the functions and the constants of one mesh."""

import ctypes
from collections.abc import Sequence
from ctypes import c_int, c_void_p
from typing import Any

import dolfinx
import numpy as np
import ufl

from ...laws.functions import Expr
from ...runtime.cache import remembered
from ...runtime.kernels import compile_all
from .native import LANES, LOOPS, SLOTS, Struct, TabulatedField, aligned, by_lanes, field_array, members
from .structure import FormSignature
from .tracing import COORDINATES, NORMAL, Tracer, version

_BLOCKS = 8  # of cells, which are reordered at a time


class _Code(Struct):
    _fields_ = [*members(c_int, "outputs setup_length length"), *members(c_void_p, "instructions registers")]


class Routine:
    """Some code of a `Tracer`. `symbols` are the functions and the constants that its numbers stand for."""

    def __init__(
        self,
        code: dict[str, Any],
        symbols: Sequence[Expr],
        mesh: dolfinx.mesh.Mesh,
        entity_maps: Sequence[Any],
    ) -> None:
        self._mesh, self._entity_maps, self.outputs = mesh, entity_maps, code["outputs"]
        self._fields = [(None if i == COORDINATES else symbols[i], each) for i, each in code["fields"]]
        self._constants = [(None if i == NORMAL else symbols[i], each) for i, each in code["constants"]]
        registers = aligned(code["registers"], SLOTS * LANES)
        start = sum(
            len(derivatives) * (mesh.geometry.dim if function is None else function.ufl_element().block_size)
            for function, derivatives in self._fields
        )
        self._uniform = registers[start:][: len(self._constants)]
        registers[start + len(self._constants) :][: len(code["numbers"])] = np.reshape(
            code["numbers"], (-1, 1)
        )
        steps = np.array(code["instructions"], dtype=np.int32)
        self._struct = _Code(
            outputs=self.outputs,
            setup_length=code["setup_length"],
            length=len(steps) // 5,
            instructions=steps,
            registers=registers,
        )

    def fields(self, cells: np.ndarray, points: np.ndarray) -> ctypes.Array:
        """What it reads, at some points of the reference cell in some cells."""
        return field_array([self._field(*each, cells, points) for each in self._fields])

    def _field(
        self, function: Expr, derivatives: list[int], cells: np.ndarray, points: np.ndarray
    ) -> TabulatedField:
        if function is None:
            geometry, element = self._mesh.geometry, self._mesh.ufl_domain().ufl_coordinate_element()
            entries = 3 * geometry.dofmaps[0][cells, :, None] + np.arange(geometry.dim)
            return TabulatedField(shape_functions(element, points, derivatives), entries, geometry.x)
        space, element = function.function_space, function.ufl_element()
        for each in self._entity_maps:
            if each.sub_topology._cpp_object is space.mesh.topology._cpp_object and len(cells):
                cells = each.sub_topology_to_topology(
                    np.ascontiguousarray(cells, dtype=np.int32), inverse=True
                )
                break
        assert (cells >= 0).all()
        table, dofmap = shape_functions(element, points, derivatives), space.dofmap
        entries = dofmap.bs * dofmap.list[cells, :, None] + np.arange(dofmap.bs)
        return TabulatedField(
            table, entries.reshape(len(cells), table.shape[2], element.block_size), function.x.array
        )

    def run(self, fields: ctypes.Array, cells: int, normal: np.ndarray | None, out: np.ndarray) -> None:
        """Fill an array that `by_lanes` has made. `normal` is that of the reference facet on which the points lie."""
        values: dict[Any, Any] = {None: normal}
        for constant, _ in self._constants:
            if constant is not None and constant not in values:
                values[constant] = constant.value.ravel()
        self._uniform.T[:] = [values[constant][component] for constant, component in self._constants]
        code = ctypes.addressof(self._struct)
        LOOPS.compiled.evaluate(code, fields, len(fields), cells, out.shape[1], out.ctypes.data)


def shape_functions(element: Any, points: np.ndarray, derivatives: Sequence[int]) -> np.ndarray:
    """Those of one component, by point, derivative and node."""
    if element.is_quadrature:
        own = element.custom_quadrature()[0]
        if own.shape != points.shape or not np.allclose(own, points):
            raise ValueError("a function at quadrature points is read at other points")
        table = np.eye(len(points))[None]
    elif element.is_real:
        table = np.zeros((1 + points.shape[1], len(points), 1))
        table[0] = 1
    else:
        table = element.basix_element.tabulate(1, points)[..., 0]
    return table[list(derivatives)].swapaxes(0, 1)


class Pointwise:
    """A UFL expression of any shape. It is traced once, and later runs find its code in the cache."""

    def __init__(self, expression: Expr, mesh: dolfinx.mesh.Mesh, entity_maps: Sequence[Any] = ()) -> None:
        expression = ufl.as_ufl(expression)
        origin = FormSignature([expression, ufl.SpatialCoordinate(mesh)])

        def trace() -> dict[str, Any]:
            tracer = Tracer(mesh.ufl_domain(), origin.symbols)
            return tracer.code(tracer.add(expression).ravel().tolist())

        self.shape = expression.ufl_shape
        self.routine = Routine(remembered(origin.key + version(), trace), origin.symbols, mesh, entity_maps)

    def at(self, cells: np.ndarray, points: np.ndarray, normal: np.ndarray | None = None) -> "Values":
        """At some points of the reference cell, which lie on the reference facet with that `normal` if one is given."""
        return Values(self, cells, points, normal)


class Values:
    """Call it for an expression's present values, by cell and point. `LOOPS` must have been compiled."""

    def __init__(
        self, expression: Pointwise, cells: np.ndarray, points: np.ndarray, normal: np.ndarray | None
    ) -> None:
        self._routine, self._normal = expression.routine, normal
        self._fields = self._routine.fields(cells, points)
        self._shape = (len(cells), len(points), *expression.shape)

    def __call__(self) -> np.ndarray:
        (cells, points, *_), rows = self._shape, self._routine.outputs
        out = by_lanes(cells, points, rows)
        self._routine.run(self._fields, cells, self._normal, out)
        by_cell = out.reshape(len(out), LANES, points, rows)
        for start in range(0, len(out), _BLOCKS):  # in place, since a large mesh has no room for a copy
            by_cell[start : start + _BLOCKS] = out[start : start + _BLOCKS].transpose(0, 3, 1, 2).copy()
        return by_cell.reshape(LANES * len(out), points, rows)[:cells].reshape(self._shape)


def evaluate(expression: Expr, mesh: dolfinx.mesh.Mesh, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Its values by cell and point, for one that is needed only once. All ranks must call it."""
    compile_all(mesh.comm, [LOOPS])
    return Pointwise(expression, mesh).at(cells, points)()
