"""Users' fields, from functions or files, as values at the nodes or the quadrature points of each cell."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import basix
import dolfinx
import numpy as np

from ..core.errors import InputError, at
from ..core.validation import choice
from ..laws.functions import Expr
from ..runtime.parallel import Comm, collective_errors, global_max, on_root
from .cells import Cell
from .domain import Domain


@dataclass(frozen=True)
class FileField:
    """Values at the nodes or the cells of an imported mesh, in the order of its file.

    Args:
        path: A mesh file with arrays, a .npy file, or a text table of numbers.
        array: The name of the array, if the file has several that would fit.
    """

    path: str | Path
    array: str | None = None

    def describe(self) -> dict[str, Any]:
        return {"path": str(Path(self.path).resolve())} | ({"array": self.array} if self.array else {})

    def read(self, widths: tuple[int, ...]) -> "_Table":
        from ..labdata.tables import in_order_of_axes, read_numbers
        from .formats import READERS, read_raw

        path = Path(self.path)
        if path.suffix.lower() in READERS:
            raw = read_raw(path)
            arrays = {name: _Table(values, nodes=raw.points) for name, values in raw.point_data.items()}
            centres, solid = raw.centres(), raw.marked(raw.ids(raw.dim))
            for name, (ids, values) in raw.cell_data.items():
                if solid[ids].any():
                    arrays[name] = _Table(values[solid[ids]], centres=centres[ids[solid[ids]]])
            fitting = {n: x for n, x in arrays.items() if self.array or x.values[0].size in widths}
            with at(path):
                if self.array is None and len(fitting) != 1:
                    raise InputError(f"name the array to use. It has: {', '.join(arrays) or 'none'}.")
                return choice("array", self.array or next(iter(fitting)), fitting)
        with at(path):
            try:
                table = np.load(path) if path.suffix == ".npy" else in_order_of_axes(*read_numbers(path))
                if not table.size:
                    raise ValueError("it has no rows")
                return _Table(table.astype(float))
            except (ValueError, OSError) as error:
                raise InputError(f"it is not a table of numbers: {error}") from None

    def values(self, body: Domain, widths: tuple[int, ...], signed: bool = False) -> np.ndarray:
        changed = body.coarser or body.file.conversion or body.file.scale != 1
        if changed and widths == (1,) and (values := self._at_own_corners(body)) is not None:
            return values
        if body.coarser:
            coarse, refinement = body.coarser
            values = self.values(coarse, widths, signed)
            if (
                values.shape[2] > 1 and not signed
            ):  # a fibre's sign is arbitrary, and opposite vectors would cancel
                vectors = values.reshape(*values.shape[:2], values.shape[2] // 3, 3)
                vectors *= np.where(np.sum(vectors * vectors[:, :1], axis=3, keepdims=True) < 0, -1, 1)
                values = vectors.reshape(values.shape)
            return refinement.corner_values(values)
        table = body.comm.bcast(on_root(body.comm, lambda: self.read(widths)))
        values = table.values.reshape(len(table.values), -1).astype(float)
        with at(self.path), collective_errors(body.comm):
            if values.shape[1] not in widths:
                raise InputError(
                    f"each row must have {' or '.join(map(str, widths))} numbers, not {values.shape[1]}."
                )
        if body.file.conversion and values.shape[1] % 3 == 0:  # vectors turn with a section
            values = (values.reshape(-1, 3) @ body.file.conversion.turn.T).reshape(values.shape)
        with at(self.path):
            return values[table.rows(body)]

    def at_all_nodes(self, body: Domain, width: int) -> np.ndarray:
        """By cell, node of a quadratic cell, and component. Between the corners it is linear, or else the file's."""
        linear, quadratic = Cell(body.cell.name, 1), Cell(body.cell.name, 2)
        if body.coarser and (width > 1 or self._at_own_corners(body) is None):
            coarse, refinement = body.coarser
            return refinement.quadratic_values(self.at_all_nodes(coarse, width))
        N = linear.basis(quadratic.nodes)[0]
        values = N @ self.values(body, (width,), signed=True)
        table = body.comm.bcast(on_root(body.comm, lambda: self.read((width,))))
        rows = table.rows_of_all_nodes(body)
        given = table.values.reshape(len(table.values), -1)[rows].astype(float)
        is_given = (rows >= 0)[..., None] & np.isfinite(given)
        # A node that the file lacks, such as the centre of a face, follows the edges as in a serendipity element.
        edges = np.flatnonzero(np.isclose(N.max(axis=1), 0.5))
        a, b = (N[:, ends] for ends in np.argsort(N[edges], axis=1)[:, -2:].T)
        bulges = np.where(is_given, given - values, 0)[:, edges]
        return np.where(is_given, given, values + (4 * a * b / (a + b + 1e-300)) @ np.nan_to_num(bulges))

    def _at_own_corners(self, body: Domain) -> np.ndarray | None:
        """Those of a file that was written from the body as it is, and not as its own file had it."""
        table = body.comm.bcast(on_root(body.comm, lambda: self.read((1,))))
        if table.nodes is None or table.values[0].size != 1:
            return None
        from scipy.spatial import KDTree

        corners = body.cell_points(body.cells())[:, : body.cell.corner_count]
        distance, rows = KDTree(table.nodes).query(corners)
        matches = global_max(body.comm, distance) < 1e-10 * body.size
        return table.values.reshape(-1, 1)[rows].astype(float) if matches else None


class CornerValues(FileField):
    """A number at each corner of a body's cells, as if it had been read from a file."""

    def __init__(self, points: np.ndarray, values: np.ndarray) -> None:
        super().__init__("values in Python")
        vars(self)["_table"] = _Table(values, nodes=points)

    __eq__, __hash__ = object.__eq__, object.__hash__

    def describe(self) -> dict[str, Any]:
        return {"path": self.path}

    def read(self, widths: tuple[int, ...]) -> "_Table":
        return vars(self)["_table"]


class _Table(NamedTuple):
    """Values, with the positions of their nodes or the centres of their cells if their file tells them."""

    values: np.ndarray
    nodes: np.ndarray | None = None
    centres: np.ndarray | None = None

    def rows(self, body: Domain) -> np.ndarray:
        """The row for each corner of each cell."""
        file, corners = body.file, body.cell.corner_count
        count, (node_count, cell_count) = len(self.values), file.sizes
        nodes, cells = file.nodes[: len(body.cells()), :corners], file.cells[: len(body.cells()), None]
        x = body.cell_points(body.cells())[:, :corners] / file.scale
        if self.nodes is not None:
            return _nearest(
                body, "nodes", self.nodes, file.conversion.points[nodes] if file.conversion else x, nodes
            )
        if self.centres is not None:
            centres = file.conversion.centres[cells] if file.conversion else x.mean(axis=1, keepdims=True)
            return _nearest(body, "cells", self.centres, centres, cells).repeat(corners, axis=1)

        if file.distinct_ids is not None and count != cell_count:
            cells, cell_count = file.distinct_ids[cells], file.distinct_ids.max() + 1
        if count == node_count != cell_count:
            return nodes
        if count == cell_count != node_count:
            return cells.repeat(corners, axis=1)
        raise InputError(
            f"it has {count} rows, and the mesh has {node_count} nodes and {cell_count} cells. "
            "Give one row for each node, or one for each cell."
        )

    def rows_of_all_nodes(self, body: Domain) -> np.ndarray:
        """The row for each node between the corners of each quadratic cell, or -1. Corners get -1 too."""
        file, nodes = body.file, Cell(body.cell.name, 2).nodes
        rows = np.full((len(body.cells()), len(nodes)), -1)
        numbers = (
            file.nodes[: len(rows)]
            if body.cell.order == 2 and not (file.conversion or body.coarser)
            else rows
        )
        if self.nodes is not None and not (file.conversion and (file.conversion.turn != np.eye(3)).any()):
            from scipy.spatial import KDTree

            x = body.cell.basis(nodes)[0] @ body.cell_points(body.cells()) / file.scale
            distance, rows = KDTree(self.nodes).query(x)
            known = numbers.clip(0, len(self.nodes) - 1)  # only the order tells coincident nodes apart
            rows = np.where(
                np.linalg.norm(self.nodes[known] - x, axis=2) <= distance * (1 + 1e-9), known, rows
            )
            rows = np.where(distance < 1e-4 * np.ptp(x, axis=1).max(axis=1)[:, None], rows, -1)
        elif self.nodes is None and self.centres is None and len(self.values) == file.sizes[0]:
            rows = np.where(numbers < len(self.values), numbers, -1)
        rows[:, : body.cell.corner_count] = -1
        return rows


def _nearest(
    body: Domain, what: str, given: np.ndarray, wanted: np.ndarray, same_order: np.ndarray
) -> np.ndarray:
    """The rows of the given positions that are at the wanted ones."""
    from scipy.spatial import KDTree

    tolerance = (
        1e-5 * body.size / body.file.scale + 2e-7 * np.abs(given).max()
    )  # files may be in single precision
    distance, rows = KDTree(given).query(wanted)
    if global_max(body.comm, distance) > tolerance:
        raise InputError(f"its {what} are not those of the mesh. Use a file that was made for this mesh.")
    # Only the order tells coincident nodes apart.
    same_order = same_order.clip(max=len(given) - 1)
    return np.where(
        np.linalg.norm(given[same_order] - wanted, axis=-1) <= distance * (1 + 1e-9), same_order, rows
    )


type Source = FileField | Callable[[np.ndarray], Any]


def sample(body: Domain, source: Source, widths: tuple[int, ...], order: int) -> np.ndarray:
    """A field by cell, node and component. A function takes positions of shape (n, 3), and gives a row for each."""
    if isinstance(source, FileField):
        return source.values(body.imaged or body, widths)
    return _at_points(body, source, widths, Cell(body.cell.name, order).nodes)


def sample_at(
    body: Domain, source: Callable[..., Any], widths: tuple[int, ...], points: np.ndarray
) -> np.ndarray:
    """A function's values by cell, point of the reference cell, and component. It may jump between cells."""
    return _at_points(body, source, widths, body.cell.inward(points))


def _at_points(
    body: Domain, source: Callable[..., Any], widths: tuple[int, ...], points: np.ndarray
) -> np.ndarray:
    body = body.imaged or body
    return values_at(body.comm, source, widths, body.cell.basis(points)[0] @ body.cell_points(body.cells()))


def values_at(comm: Comm, source: Callable[..., Any], widths: tuple[int, ...], x: np.ndarray) -> np.ndarray:
    """A function's values at positions, with its components on the last axis."""
    name = getattr(source, "__name__", source)
    with collective_errors(comm):
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(
                    source(x.reshape(-1, 3)) if len(x) else np.empty((0, widths[0])), dtype=float
                )
        except Exception as error:
            raise InputError(
                f"the function {name} failed: {type(error).__name__}: {error}. It takes positions of shape (n, 3)."
            ) from error
        if values.shape[:1] != (x.size // 3,) or np.prod(values.shape[1:]) not in widths:
            raise InputError(
                f"the function {name} returns the shape {values.shape}. Give {widths[0]} number(s) for each position."
            )
    return values.reshape(*x.shape[:-1], int(np.prod(values.shape[1:])))


def by_cell(body: Domain, values: np.ndarray) -> Expr:
    """Make a discontinuous field with these values at the nodes of each cell."""
    order = 1 if values.shape[1] == body.cell.corner_count else 2
    return _function(body, values, order, lambda nodes: Cell(body.cell.name, order).basis(nodes)[0])


def through_points(body: Domain, values: np.ndarray, points: np.ndarray) -> Expr:
    """A polynomial in each cell that has exactly these values at some points, such as those of a quadrature.

    Unlike a field at the points alone, it can be read on facets and at nodes too.
    """

    def table(degree: int, x: np.ndarray) -> np.ndarray:
        kind, cell = basix.PolynomialType.legendre, body.cell.element.cell_type
        return basix.tabulate_polynomials(kind, cell, degree, np.ascontiguousarray(x)).T

    degree = next(
        k for k in itertools.count(1) if np.linalg.matrix_rank(table(k, points), 1e-4) == len(points)
    )
    # The highest degree takes only what the lower ones leave.
    lower = np.linalg.pinv(table(degree - 1, points))
    rest = np.linalg.pinv(table(degree, points)) @ (np.eye(len(points)) - table(degree - 1, points) @ lower)
    return _function(body, values, degree, lambda x: table(degree - 1, x) @ lower + table(degree, x) @ rest)


def _function(
    body: Domain, values: np.ndarray, degree: int, basis: Callable[[np.ndarray], np.ndarray]
) -> Expr:
    """`basis` gives the matrix from a cell's values to those at some points."""
    element = ("DG", degree, values.shape[2:]) if values.ndim > 2 else ("DG", degree)
    space = dolfinx.fem.functionspace(body.mesh, element)
    function = dolfinx.fem.Function(space)
    at_nodes = basis(space.element.interpolation_points) @ values.reshape(*values.shape[:2], space.dofmap.bs)
    function.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list[: len(values)]] = at_nodes
    function.x.scatter_forward()  # to ghost cells
    return function
