"""From one level to the next: quadratic cells to linear ones, and below those to aggregates of nodes."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from ...assembly.interface import Blocks
from ...assembly.layout import Layout
from ...assembly.system import System
from ...geometry.nodal import LinearInterpolation
from ...runtime.petsc_options import PetscOptions
from ..tuning import TUNING
from .blocks import BlockMatrix
from .level import Level
from .places import Places
from .subdomain import Graph

# Of an aggregate's eight modes. The others are uniform values: of the multipliers in cells, and of all other fields.
_RIGID, _PRESSURE, _OTHERS = [0, 1, 2, 4, 5, 6], 3, 7
# GAMG only chooses the aggregates, which stay on their ranks.
_AGGREGATION = {
    "pc_gamg_agg_nsmooths": 0,
    "pc_gamg_aggressive_coarsening": 0,
    "pc_gamg_coarse_eq_limit": 1,
    "pc_gamg_process_eq_limit": 1,
    "pc_gamg_parallel_coarse_grid_solver": True,
    "mg_coarse_pc_type": "none",
    "mg_levels_pc_type": "none",
    "mg_levels_ksp_type": "richardson",
}


class Coarsening:
    """The interpolation P from a coarser level, whose matrix is Pᵀ A P.

    Attributes:
        graph, coarse: Those of the coarser level.
        weight: Of the correction.
    """

    weight = 1.0

    def __init__(
        self, fine: Level, edges: Graph, graph: Graph, rows: np.ndarray, columns: np.ndarray
    ) -> None:
        """P has a block for each pair of a fine node among `rows`, and a coarse one among `columns`."""
        self.fine, self.graph, A = fine, graph, fine.matrix
        pattern = graph.incidence(edges.find(rows), columns, len(edges.numbers))
        graph.edges = graph.edges + pattern.T.tocsr() @ (edges.edges @ pattern)
        is_placed = np.isfinite(edges.x[:, 0])
        with np.errstate(invalid="ignore"):
            graph.x = pattern.T @ np.nan_to_num(edges.x) / (pattern.T @ is_placed.astype(float))[:, None]
        self.coarse = Level(graph, A.blocks.dtype, A.sides)

        rows, columns = fine.nodes.find(rows), self.coarse.nodes.find(columns)
        self._order = np.lexsort((columns, rows))
        self._rows = rows[self._order]
        starts = np.searchsorted(self._rows, np.arange(A.rows + 1))
        self.P = BlockMatrix(starts, columns[self._order], np.zeros((len(rows), 1, 4, 4), A.blocks.dtype))

    def renew(self, modes: np.ndarray) -> np.ndarray:
        """Take the soft `modes` of the fine level, by node, slot and mode. Returns those of the coarse one."""
        raise NotImplementedError

    def restrict(self, residual: np.ndarray) -> np.ndarray:
        shares = np.zeros((self.P.rows, 4))
        shares[self.fine.nodes.own] = residual
        return self.coarse.nodes.summed(self.P.restrict(shares, self.coarse.matrix.rows))

    def interpolate(self, x: np.ndarray) -> np.ndarray:
        return self.P.interpolate(self.coarse.nodes.local(x)).take(self.fine.nodes.own, axis=0)


class ToLinearCells(Coarsening):
    """A linear displacement on the same mesh, with all the other fields as they are.

    It cannot balance every pressure, so Pᵀ A P alone would be singular. The nodes that it lacks would give way to
    those pressures, and their compliance is added.

    Attributes:
        places: On the coarse level, of the layout's entries. It is -1 for those that it lacks.
    """

    def __init__(self, fine: Level, edges: Graph, layout: Layout, places: Places) -> None:
        linear = LinearInterpolation(layout.u.space)
        self._of_cell = 3 * np.array(linear.table.shape)
        lacking, parents, shares = _further_nodes(linear, layout, places)
        kept = np.setdiff1d(edges.numbers[~edges.remote], lacking)

        self._kept = np.isin(fine.nodes.numbers[fine.nodes.own], kept)
        owned = int(self._kept.sum())
        numbers = (edges.comm.exscan(owned) or 0) + np.cumsum(self._kept) - 1
        numbers = fine.nodes.local(numbers.repeat(4))[:, 0].astype(np.int64)

        def on_coarse(nodes: np.ndarray) -> np.ndarray:
            return numbers[fine.nodes.find(nodes)]

        graph = Graph(edges.comm, owned, on_coarse(kept))
        super().__init__(fine, edges, graph, np.append(kept, lacking), on_coarse(np.append(kept, parents)))
        weights = np.vstack([np.ones((len(kept), 4)), np.outer(shares, [1, 1, 1, 0])])
        np.einsum("nsii->nsi", self.P.blocks)[:, 0] = weights[self._order]

        self._has = np.isin(places.node, kept)
        self.places = np.full(layout.local_size, -1, dtype=np.int32)
        self.places[self._has] = (
            4 * self.coarse.nodes.find(on_coarse(places.node[self._has])) + places.slot[self._has]
        )
        fields = np.repeat(
            range(len(layout.blocks)), [each.stop - each.start for each in layout.blocks.values()]
        )
        self._fields = layout.with_ghosts(fields).astype(np.int8)  # the number of each entry's unknown

    def renew(self, modes: np.ndarray) -> np.ndarray:
        self.coarse.signs = self.fine.signs[self._kept]
        return modes[self._kept]

    def rough_compliance(
        self, rows: np.ndarray, columns: np.ndarray, K: np.ndarray, diagonal: np.ndarray
    ) -> Blocks:
        """Only the diagonal of the same, for any other part of the matrix, whose `diagonal` is given."""
        stiffness = np.where(self._has[columns] | (diagonal[columns] == 0), np.inf, np.abs(diagonal[columns]))
        C = np.sum(K.reshape(*rows.shape, -1) ** 2 / stiffness[:, None], axis=2)
        entries = rows[self._fields[rows] > 0, None]
        return entries, entries, -C[self._fields[rows] > 0]

    def compliance(self, rows: np.ndarray, columns: np.ndarray, K: np.ndarray) -> Blocks:
        """-B diag(A)⁻¹ Bᵀ over the further nodes of some cells, whose matrices begin with the displacement's."""
        if columns.shape[1] > rows.shape[1]:  # a pressure whose own equation is in another integral
            rows, K = columns, K.mT
        (fine, coarse), fields = self._of_cell, self._fields[rows[0, self._of_cell[0] :]]
        stiffness = np.abs(np.einsum("cii->ci", K[:, :fine, :fine])[:, None, coarse:])
        G = K[:, fine:, coarse:fine] / np.sqrt(np.where(stiffness > 0, stiffness, np.inf))
        # The forces of a uniform pressure cancel between neighbouring cells.
        same = fields[:, None] == fields
        varying = G - same / same.sum(axis=1) @ G
        diagonal = np.sum(G**2, axis=2, keepdims=True) * np.eye(len(fields))
        C = TUNING.varying_compliance * varying @ varying.mT + TUNING.uniform_compliance * diagonal
        return rows[:, fine:], rows[:, fine:], -C


def _further_nodes(linear: LinearInterpolation, layout: Layout, places: Places) -> list[np.ndarray]:
    """For each pair of a node that linear cells lack and a corner that it follows: both, and the weight."""
    ux = layout.positions[layout.u][::3]
    nodes, corners, weights = places.node[ux], places.node[ux[linear.corners]], linear.weights
    if layout.gathered:
        is_met = places.is_met[remote := layout.remote_nodes]
        corners, weights = (
            np.vstack([table, layout.at_remote_nodes(table)[is_met]]).astype(table.dtype)
            for table in (corners, weights)
        )
        nodes = np.append(nodes, places.node[remote[is_met]])
    further, corner = np.nonzero((weights != 0) & (weights.max(axis=1) < 1)[:, None])
    return [nodes[further], corners[further, corner], weights[further, corner]]


class ToAggregates(Coarsening):
    """Each aggregate has two nodes, for its eight soft modes: six rigid motions, and two of the other fields."""

    def __init__(self, fine: Level, edges: Graph) -> None:
        self.weight = (
            TUNING.overcorrection
        )  # for the steps between aggregates, which make the level too stiff
        aggregate, count = _aggregates(fine, edges)
        rows = edges.numbers[aggregate >= 0].repeat(2)
        columns = (2 * aggregate[aggregate >= 0, None] + [0, 1]).ravel()
        super().__init__(fine, edges, Graph(edges.comm, 2 * count, columns), rows, columns)

    def renew(self, modes: np.ndarray) -> np.ndarray:
        """The modes become orthonormal on each aggregate. Those that it lacks leave empty slots."""
        fine, coarse, P = self.fine.nodes, self.coarse.nodes, self.P
        rows, columns = self._rows[::2], P.columns.reshape(-1, 2)
        local = _by_mode(fine.local, modes)[rows]
        is_second = coarse.numbers[columns] % 2
        pairs = np.take_along_axis(columns, is_second, axis=1)  # with the aggregate's first node first

        products = (local.mT @ local).reshape(-1, 32)
        counts = np.isin(rows, fine.own).repeat(2)
        members = csr_array(
            (counts, (pairs.ravel(), np.arange(pairs.size))), (len(coarse.numbers), pairs.size)
        )
        gram = _by_mode(coarse.summed, (members @ products).reshape(-1, 4, 8)).reshape(-1, 8, 8)
        T = _orthonormalising(gram)
        P.blocks[:, 0] = (
            local[:, None] @ _by_mode(coarse.local, T.mT.reshape(-1, 4, 8))[columns].mT
        ).reshape(-1, 4, 4)
        self.coarse.signs = T.any(axis=1).reshape(-1, 4).astype(float)
        self.coarse.signs[:, 3] *= np.copysign(1, self.restrict(self.fine.signs * modes.sum(axis=2))[:, 3])
        return (T.mT @ gram).reshape(-1, 4, 8)


def soft_modes(system: System, places: Places) -> np.ndarray:
    """By node, slot and mode. The rigid motions are those of the deformed body, less what the supports hold."""
    layout, body, u = system.layout, system.model.body, system.model.displacement
    modes = np.zeros((places.owned, 4, 8))
    x = u.function_space.tabulate_dof_coordinates() + u.x.array.reshape(-1, 3)
    x = (x - np.mean(body.bounds, axis=0)) / body.size
    for mode, motion in zip(_RIGID, [*np.eye(3), *(np.cross(axis, x) for axis in np.eye(3))], strict=True):
        nodal = layout.nodal(entries := np.zeros(layout.owned))
        nodal[:] = np.broadcast_to(motion, x.shape)[: len(nodal)]
        modes[..., mode] = places.to_nodes(system.free_part(entries))
    for unknown, block in layout.blocks.items():
        if unknown is not layout.u:
            (entries := np.zeros(layout.owned))[block] = 1
            mode = _PRESSURE if unknown.is_multiplier and not unknown.on_facets else _OTHERS
            modes[..., mode] += places.to_nodes(system.free_part(entries))
    return modes


def _by_mode(operation: Callable[[np.ndarray], np.ndarray], modes: np.ndarray) -> np.ndarray:
    return np.stack([operation(mode) for mode in np.moveaxis(modes, 2, 0)], axis=2)


def _orthonormalising(gram: np.ndarray) -> np.ndarray:
    """The matrices T for which Tᵀ gram T is the identity, but for the modes that are lacking."""
    T = np.zeros_like(gram)
    for group in (_RIGID, [_PRESSURE], [_OTHERS]):
        block = (slice(None), *np.ix_(group, group))
        squares, axes = np.linalg.eigh(gram[block])
        axes *= np.copysign(1, axes[:, :1])
        T[block] = axes / np.sqrt(np.where(squares > 1e-12 * squares[:, -1:], squares, np.inf))[:, None]
    return T


def _aggregates(level: Level, graph: Graph) -> tuple[np.ndarray, int]:
    """The aggregate of each node of a graph, or -1; and how many this rank owns."""
    comm, edges = graph.comm, graph.edges.tocoo()
    is_near = ~(graph.remote[edges.row] | graph.remote[edges.col])
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes(((graph.owned, None),) * 2)
    matrix.setType("aij")
    matrix.setPreallocationCOO(*(graph.numbers[ends[is_near]].astype(PETSc.IntType) for ends in edges.coords))
    matrix.setValuesCOO(np.ones(is_near.sum()))
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    options, pc = PetscOptions(None), PETSc.PC().create(comm)
    options.set(_AGGREGATION)
    pc.setOptionsPrefix(options.prefix)
    pc.setOperators(matrix)
    pc.setType("gamg")
    pc.setGAMGLevels(2)
    pc.setFromOptions()
    pc.setUp()
    P = pc.getMGInterpolation(1)
    (starts, columns, _), count = P.getValuesCSR(), P.local_size[1]
    for each in (P, pc, matrix):
        each.destroy()

    own = np.full(graph.owned, -1)
    own[np.diff(starts) > 0] = columns
    return level.nodes.local(own.repeat(4))[level.nodes.find(graph.numbers), 0].astype(np.int64), count
