"""One cycle: correct from the next level, and then smooth. The coarsest level is solved exactly.

Smoothing only once keeps every eigenvalue of M⁻¹K positive, even where incomplete factors overshoot.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc

from ...assembly.dense import DenseIntegral
from ...assembly.system import System
from ...runtime.kernels import compile_all
from ...runtime.memory import give_back
from ...runtime.parallel import global_sum
from ...runtime.petsc_options import PetscOptions
from ..factors import factorise, negative_pivots
from ..tuning import TUNING
from ..work import Work
from .blocks import LIBRARIES
from .border import Border
from .coarsening import Coarsening, ToAggregates, ToLinearCells, soft_modes
from .level import Level, guards
from .places import Places
from .subdomain import Graph


class Multilevel:
    """The context of a PETSc preconditioner. Like factors, it keeps to the Jacobian of its last renewal.

    Attributes:
        has_stable_signs: Whether the pivots of all its levels are those of a stable state.
    """

    def __init__(self, system: System, direct: Mapping[str, Any], is_single: bool) -> None:
        """`direct` has the options of the coarsest level. If those are for symmetric factors, all levels are so."""
        dtype, sides = np.dtype(np.float32 if is_single else np.float64), 1 + (direct["pc_type"] == "lu")
        compile_all(system.comm, [LIBRARIES[dtype]])
        self._system, self._options = system, PetscOptions(None)
        self._options.set(direct)
        self._places = places = Places(system)
        graph = places.graph(system)
        fine = Level(graph, dtype, sides)
        self._at = np.full(len(places.node), -1, dtype=np.int32)
        self._at[places.is_met] = 4 * fine.nodes.find(places.node[places.is_met]) + places.slot[places.is_met]
        is_linear = system.model.options.degree == 1
        self._linear = None if is_linear else ToLinearCells(fine, graph, system.layout, places)
        self._coarsenings = _coarsenings(fine, graph, self._linear)
        self._levels = [fine, *(step.coarse for step in self._coarsenings)]
        self._border = Border(fine)
        self._factors, self._coarsest = PETSc.PC(), PETSc.Mat()
        self.has_stable_signs = self._has_failed = False
        give_back()

    def renew(self, work: Work, tolerance: float) -> None:
        """Take the last state linearised. The `tolerance` is that of the incomplete factors."""
        with work.timed("assembly_seconds"):
            self._assemble()
            modes = soft_modes(self._system, self._places)
            for step in self._coarsenings:
                modes = step.renew(modes)
                step.coarse.matrix.add_projection(step.fine.matrix, step.P)
        with work.timed("factorisation_seconds"):
            for level in self._levels[:-1]:
                level.factorise(tolerance)
            self.has_stable_signs = self._factorise_the_coarsest()
        self._has_failed = not all(level.has_factors() for level in self._levels[:-1])
        self._has_failed |= bool(self._factors.getFailedReason())
        if not self._has_failed:
            self.has_stable_signs &= self._border.renew(self._cycle)

    def _assemble(self) -> None:
        system, layout, fine, linear = self._system, self._system.layout, self._levels[0], self._linear
        for level in self._levels:
            level.matrix.blocks[:] = 0
        volumes = [
            each for each in system.integrals if isinstance(each, DenseIntegral) and each.stiffens_cells
        ]
        for blocks in (blocks for integral in volumes for blocks in integral.matrices()):
            fine.matrix.add(self._at, layout.scale, blocks)
            if linear:
                linear.coarse.matrix.add(linear.places, layout.scale, linear.compliance(*blocks))
        for blocks in system.blocks(without=volumes, symmetric=fine.matrix.sides == 1):
            fine.matrix.add(self._at, layout.scale, blocks)

        diagonal = self._places.to_entries(fine.nodes.summed(fine.matrix.diagonal()))
        system.take_stiffness(diagonal)
        if linear:
            everywhere = layout.with_ghosts(diagonal)
            for blocks in (blocks for blocks in system.blocks(without=volumes) if len(blocks[0])):
                linear.coarse.matrix.add(
                    linear.places, layout.scale, linear.rough_compliance(*blocks, everywhere)
                )

        # The supports get a mild penalty, which single precision can bear. `apply` makes them exact.
        signs = self._places.signs(diagonal)
        fine.signs = self._places.to_nodes(signs)
        stiffness = np.where(
            diagonal != 0, np.abs(diagonal), system.largest_stiffness / system.scales.weights
        )
        for blocks in system.constraints.blocks(
            layout.with_ghosts(TUNING.support_penalty * signs * stiffness)
        ):
            fine.matrix.add(self._at, np.ones(layout.local_size), blocks)

        # On a coarse level some constraints may repeat others. A little compliance keeps their multipliers finite.
        for unknown, block in layout.blocks.items():
            share = TUNING.compliance_on_surfaces if unknown.on_facets else TUNING.compliance_in_cells
            if any(unknown is each.unknown for each in layout.gathered) and unknown is not layout.u:
                share = 0  # a rank's share lacks the stiffness of what they hold, by which it is measured
            signs[block] *= np.where(signs[block] < 0, share, 1)
        fine.matrix.soften(fine.nodes.local(self._places.to_nodes(signs)))

    def _factorise_the_coarsest(self) -> bool:
        """Like the others, with a diagonal that makes it stable. Say whether the pivots show that it is."""
        level, matrix = self._levels[-1], self._coarsest
        level.assembled(matrix).setOptionsPrefix(self._options.prefix)
        self._b, self._y = matrix.createVecs()
        diagonal = level.nodes.summed(level.matrix.diagonal())
        stable = global_sum(self._system.comm, np.sum(level.signs < 0))
        for guard in (0, *guards(TUNING.least_guard)):
            self._b.array[:] = (
                diagonal + guard * level.signs * np.abs(diagonal) + (level.signs == 0)
            ).ravel()
            if guard:
                matrix.setDiagonal(self._b)
            factorise(self._factors, matrix, self._options)
            negative = negative_pivots(self._factors)
            if not self._factors.getFailedReason() and negative in (stable, None):
                break
        return bool(negative == stable)

    def _cycle(self, b: np.ndarray, depth: int = 0) -> np.ndarray:
        if depth == len(self._coarsenings):
            self._b.array[:] = b.ravel()
            self._factors.apply(self._b, self._y)
            return self._y.array.reshape(-1, 4).copy()
        level, step = self._levels[depth], self._coarsenings[depth]
        x = step.interpolate(step.weight * self._cycle(step.restrict(b), depth + 1))
        return x + level.smooth(b - level.times(x))

    def apply(self, _: PETSc.PC, b: PETSc.Vec, y: PETSc.Vec) -> None:
        if self._has_failed:
            y.set(np.inf)
            return
        system, places = self._system, self._places
        forces = system.free_part(b.array_r)
        nodal = places.to_nodes(forces)
        x = places.to_entries(self._border.corrected(self._cycle(nodal), nodal))
        y.array[:] = system.free_part(x) + (b.array_r - forces) / system.support_stiffness

    def close(self) -> None:
        for level in self._levels:
            level.nodes.close()
        self._places.close()
        self._factors.destroy()
        self._coarsest.destroy()
        self._options.clear()


def _coarsenings(level: Level, graph: Graph, first: Coarsening | None) -> list[Coarsening]:
    """Until a level is so small that its factors cost little."""
    most = np.clip(level.size / 100, TUNING.smallest_level, TUNING.coarsest_level)
    steps = [first or ToAggregates(level, graph)]
    while (last := steps[-1]).coarse.size > most:
        if not 0 < (step := ToAggregates(last.coarse, last.graph)).coarse.size < last.coarse.size:
            break
        steps.append(step)
    return steps
