"""The Dirichlet conditions of all the unknowns, as a projector P and as prescribed values."""

from collections.abc import Iterator

import numpy as np

from ..core.errors import InputError, place
from ..mechanics import Model
from ..mechanics.declarations import FieldConstraint
from ..runtime.parallel import collective_errors
from .interface import Blocks
from .layout import Layout, unroll


class _Entries:
    """Those of the vector that one constraint on a field holds."""

    def __init__(self, constraint: FieldConstraint, layout: Layout) -> None:
        unknown, nodes = constraint.unknown, np.flatnonzero(constraint.nodes)
        self.constraint, self._layout = constraint, layout
        entries = unknown.space.dofmap.bs * nodes[:, None] + list(constraint.components)
        self.entries = layout.positions[unknown][entries]
        self._x = (
            np.zeros((len(nodes), 3)) if unknown.uniform else unknown.space.tabulate_dof_coordinates()[nodes]
        )

    def values(self) -> np.ndarray:
        """As the vector holds them."""
        values = self.constraint.value(self._x)
        with collective_errors(self._layout.comm):
            if len(faulty := self._x[~np.isfinite(values).all(axis=1)]):
                name = self.constraint.unknown.name
                raise InputError(
                    f"the value prescribed for {name} is not a number at {place(faulty[0])}. Correct it."
                )
        return values / self._layout.scale[self.entries]


class Constraints:
    """Vectors are arrays of this rank's entries. Of two conditions on a field at one node, the later one holds."""

    def __init__(self, model: Model, layout: Layout) -> None:
        self._model, self._layout = model, layout
        constraints = sorted(model.declared(FieldConstraint), key=lambda each: not each.only_at_rest)
        self._of_fields = [_Entries(constraint, layout) for constraint in constraints]

    @property
    def _active(self) -> list[_Entries]:
        clock = self._model.clock
        if clock.start is None:
            return self._of_fields
        lasting = [each for each in self._of_fields if not each.constraint.only_at_rest]
        return [each for each in lasting if each.constraint.in_a_jump or clock.passes.value]

    @property
    def count(self) -> int:
        """How many conditions on fields hold now. When that changes, so does P."""
        return len(self._active)

    def held_entries(self) -> np.ndarray:
        """Of the fields other than the displacement."""
        return np.unique(np.concatenate([np.arange(0), *(each.entries.ravel() for each in self._active)]))

    def held_part(self, x: np.ndarray) -> np.ndarray:
        """P x"""
        held = np.zeros_like(x)
        self._layout.nodal(held)[:] = self._model.supports.held_part(self._layout.nodal(x))
        for each in self._active:
            held[each.entries] = x[each.entries]
        return held

    def add_values(self, x: np.ndarray) -> None:
        """Add what is prescribed now. A displacement that holds from the start rises while the body comes to rest."""
        model = self._model
        share = 1 + min(model.pseudo_time, 0)
        self._layout.nodal(x)[model.supports.nodes] += share * model.supports.displacement(model.clock.now)
        for each in self._active:
            x[each.entries] = each.values()

    def initial_values(self) -> np.ndarray:
        """The unknowns of the undeformed body, if the model is at time 0."""
        x = np.zeros(self._layout.owned)
        for each in self._of_fields:
            x[each.entries] = each.values()
        return x

    def blocks(self, stiffness: np.ndarray) -> Iterator[Blocks]:
        """The parts of P, each times the mean `stiffness` of its rows."""
        layout, supports = self._layout, self._model.supports

        def at(nodes: np.ndarray, blocks: np.ndarray) -> Blocks:
            dofs = layout.positions[layout.u][unroll(nodes, 3)]
            return dofs, dofs, stiffness[dofs].mean(axis=1)[:, None, None] * blocks

        yield at(supports.nodes[:, None], supports.projectors)
        for tie in (
            supports.multipoint_constraints
        ):  # facet by facet, which allows the same motions and stays sparse
            nodes = self._model.body.facet_dofs(layout.u.space, tie.facets)
            from_the_mean = np.eye(nodes.shape[1]) - 1 / nodes.shape[1]
            block = np.kron(from_the_mean, np.outer(tie.direction, tie.direction))
            yield at(nodes, np.tile(block, (len(nodes), 1, 1)))
        if self._active:
            held = self.held_entries()[:, None]
            yield held, held, stiffness[held, None]
