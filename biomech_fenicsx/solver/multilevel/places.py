"""The model's unknowns as the nodes of the finest level."""

import numpy as np
from petsc4py import PETSc

from ...assembly.layout import Layout
from ...assembly.system import System
from ...runtime.parallel import global_sum
from .subdomain import Graph


class Places:
    """A node holds (ux, uy, uz, p). The entries that find no room beside a displacement have a node each, as its p.

    Attributes:
        node, slot: Of each entry of the layout, ghosts included.
        is_met: Whether this rank's share of the matrix has an entry. Of the gathered ones it has few.
        owned: How many nodes this rank owns.
    """

    def __init__(self, system: System) -> None:
        self._layout = layout = system.layout
        u, self.is_met = layout.blocks[layout.u], np.zeros(layout.local_size, dtype=bool)
        for entries in (*layout.positions.values(), *(each.dofs for each in system.gathered)):
            self.is_met[entries] = True
        partner, moving = _partners(layout), (u.stop - u.start) // 3
        alone = partner < 0
        alone[u] = False
        self.owned = moving + int(alone.sum())
        self._first = first = layout.comm.exscan(self.owned) or 0

        node, slot = np.zeros(layout.owned), np.full(layout.owned, 3)
        node[u], slot[u] = np.divmod(4 * first + np.flatnonzero(np.arange(4 * moving) % 4 < 3), 4)
        node[alone] = first + moving + np.arange(alone.sum())
        node[partner >= 0] = layout.with_ghosts(node)[partner[partner >= 0]]
        self.node, self.slot = (layout.with_ghosts(each).astype(np.int64) for each in (node, slot))

        self._entries = layout.vector()
        self._nodes = PETSc.Vec().createMPI((4 * self.owned, None), comm=layout.comm)
        places = (4 * self.node + self.slot)[: layout.owned].astype(PETSc.IntType)
        there, here = (
            PETSc.IS().createGeneral(x, PETSc.COMM_SELF) for x in (places, layout.numbers[: layout.owned])
        )
        self._scatter = PETSc.Scatter().create(self._entries, here, self._nodes, there)

    def graph(self, system: System) -> Graph:
        layout = self._layout
        numbers = [layout.positions[unknown] for unknown in layout.unknowns if unknown.uniform]
        graph = Graph(
            layout.comm,
            self.owned,
            self.node[self.is_met],
            self.node[np.concatenate([np.arange(0), *numbers])],
        )
        for dofs in (integral.dofs for integral in system.integrals if integral.dofs.size):
            nodes = self.node[dofs[:, np.isin(self.slot[dofs[0]], (0, 3))]]
            cells = graph.incidence(np.arange(len(nodes)).repeat(nodes.shape[1]), nodes.ravel(), len(nodes))
            graph.edges = graph.edges + cells.T.tocsr() @ cells
        u = system.model.displacement
        x = u.function_space.tabulate_dof_coordinates() + u.x.array.reshape(-1, 3)
        graph.x[graph.find(self.node[layout.positions[layout.u][::3]])] = x
        if layout.gathered:
            remote, is_met = layout.remote_nodes, self.is_met[layout.remote_nodes]
            graph.x[graph.find(self.node[remote[is_met]])] = layout.at_remote_nodes(x)[is_met]
        return graph

    def to_nodes(self, x: np.ndarray) -> np.ndarray:
        self._entries.array[:] = x
        self._nodes.zeroEntries()
        self._scatter.scatter(self._entries, self._nodes)
        return self._nodes.array.reshape(-1, 4).copy()

    def to_entries(self, x: np.ndarray) -> np.ndarray:
        self._nodes.array[:] = x.ravel()
        self._scatter.scatter(self._nodes, self._entries, mode=PETSc.ScatterMode.REVERSE)
        return self._entries.array.copy()

    def signs(self, diagonal: np.ndarray) -> np.ndarray:
        """Of each entry's pivot. Of a field that does not tell, it is that of the Jacobian's `diagonal`."""
        signs = np.ones(self._layout.owned)
        for unknown, block in self._layout.blocks.items():
            is_negative = unknown.is_multiplier
            if is_negative is None:
                is_negative = bool(global_sum(self._layout.comm, diagonal[block].sum()) <= 0)
            signs[block] = -1 if is_negative else 1
        return signs

    def close(self) -> None:
        for each in (self._scatter, self._entries, self._nodes):
            each.destroy()


def _partners(layout: Layout) -> np.ndarray:
    """For each owned entry: that of ux at the corner whose node it shares, or -1. The first field there gets it."""
    partner, taken = np.full(layout.local_size, -1), np.zeros(layout.local_size, dtype=bool)
    corners = len(layout.u.space.ufl_element().entity_dofs[0])
    for unknown in layout.unknowns:
        if unknown.function.ufl_shape or unknown.on_facets or unknown.pointwise or unknown.uniform:
            continue
        if not unknown.space.ufl_element().entity_dofs[0][0]:  # it is discontinuous
            continue
        own = layout.dofs(unknown, unknown.entities)[:, :corners]
        ux = layout.dofs(layout.u, unknown.entities)[:, : 3 * corners : 3]
        is_free = ~taken[ux] & (own < layout.owned)
        partner[own[is_free]] = ux[is_free]
        taken |= layout.with_ghosts(layout.summed(np.bincount(ux[is_free], minlength=len(taken)))) > 0
    return partner[: layout.owned]
