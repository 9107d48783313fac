"""The residual and Jacobian of an integral, as dense products.

With z = B x for the unknowns, and T in place of B for the test functions,

    residual = Σ weight Tᵀ f,        Jacobian = Σ weight Tᵀ H B.

B is the same in every cell, since z holds gradients on the reference cell. With H stored, the Jacobian can be applied
without being assembled.
"""

import ctypes
from collections.abc import Iterator
from ctypes import c_int, c_long, c_void_p

import numpy as np

from ..geometry.cells import Cell, Patch
from ..mechanics.integrals import Integral
from ..mechanics.unknowns import Unknown
from .cellwise.evaluation import shape_functions
from .cellwise.native import LANES, LOOPS, Struct, TabulatedField, by_lanes, field_array, members
from .integrand import Integrand, Slots
from .interface import Blocks
from .layout import Layout

_CHUNK = 120_000  # entries of cell matrices at a time, so that they stay in the processor's cache


class DenseIntegral:
    """An `Assembler`.

    Attributes:
        stiffens_cells: Whether it is over cells, and its matrices begin with the displacement's rows and columns.
    """

    def __init__(self, integral: Integral, integrand: Integrand, cell: Cell, layout: Layout) -> None:
        self._length, self.kernels = layout.local_size, [LOOPS]
        patches = cell.patches(integral.entities, integral.metadata["quadrature_degree"])
        self._batches = [_Batch(integrand, layout, patch) for patch in patches]
        self._linear = self._batches if integrand.trials else []
        coupled = list(integrand.tests | integrand.trials) if integrand.trials else []
        self.dofs = layout.all_dofs(coupled, [integral.entities])
        self.stiffens_cells = (
            integral.kind == "cell" and layout.u in integrand.tests.keys() & integrand.trials
        )

    def residual(self) -> np.ndarray:
        residual = np.zeros(self._length)
        for batch in self._batches:
            batch.add_residual(residual)
        return residual

    def linearise(self) -> None:
        for batch in self._linear:
            batch.linearise()

    def apply(self, x: np.ndarray) -> np.ndarray:
        product = np.zeros(self._length)
        for batch in self._linear:
            batch.tangent.add_product(x, product)
        return product

    def matrices(self) -> Iterator[Blocks]:
        for batch in self._linear:
            yield from batch.tangent.matrices()


class _Batch:
    """The part of an integral on one patch."""

    def __init__(self, integrand: Integrand, layout: Layout, patch: Patch) -> None:
        self._integrand, self._patch = integrand, patch
        self._tests, trials = (_fields(each, layout, patch) for each in (integrand.tests, integrand.trials))
        self._test_array = field_array(list(self._tests.values()))
        self._flux_reads = integrand.flux.fields(patch.cells, patch.points)
        self._tangent_reads = integrand.tangent.fields(patch.cells, patch.points)
        self._H = by_lanes(len(patch.cells), len(patch.points), integrand.tangent.outputs)
        if trials:
            self.tangent = Tangent(
                list(self._tests.values()), list(trials.values()), integrand.places, self._H
            )

    def add_residual(self, residual: np.ndarray) -> None:
        cells, tests = len(self._patch.cells), self._test_array
        f = by_lanes(cells, len(self._patch.points), self._integrand.flux.outputs)
        self._integrand.flux.run(self._flux_reads, cells, self._patch.normal, f)
        LOOPS.compiled.integrate(tests, len(tests), cells, f.ctypes.data, residual.ctypes.data)

    def linearise(self) -> None:
        self._integrand.tangent.run(self._tangent_reads, len(self._patch.cells), self._patch.normal, self._H)


def _fields(slots: Slots, layout: Layout, patch: Patch) -> dict[Unknown, TabulatedField]:
    fields = {}
    for unknown, derivatives in slots.items():
        table = shape_functions(unknown.space.ufl_element(), patch.points, derivatives)
        entries = layout.dofs(unknown, patch.cells).reshape(
            len(patch.cells), table.shape[2], unknown.space.dofmap.bs
        )
        fields[unknown] = TabulatedField(table, entries, weights=patch.weights)
    return fields


class _Tangent(Struct):
    _fields_ = [
        *members(c_int, "test_count trial_count columns stored"),
        ("cells", c_long),
        *members(c_void_p, "tests trials places values"),
    ]


class Tangent:
    """Σ weight Tᵀ H B, for the values of H that an array holds when it is used. See `Integrand` for `places`."""

    def __init__(
        self, tests: list[TabulatedField], trials: list[TabulatedField], places: np.ndarray, H: np.ndarray
    ) -> None:
        self._tests, self._trials = tests, trials
        self._struct = _Tangent(
            test_count=len(tests),
            trial_count=len(trials),
            columns=places.shape[1],
            stored=H.shape[2],
            cells=len(tests[0].entries),
            tests=field_array(tests),
            trials=field_array(trials),
            places=places,
            values=H,
        )

    def add_product(self, x: np.ndarray, y: np.ndarray) -> None:
        LOOPS.compiled.apply(ctypes.addressof(self._struct), x.ctypes.data, y.ctypes.data)

    def matrices(self) -> Iterator[Blocks]:
        rows, columns = (np.hstack([field.dofs for field in each]) for each in (self._tests, self._trials))
        shape = (rows.shape[1], columns.shape[1])
        chunk = LANES * (_CHUNK // (LANES * shape[0] * shape[1]) + 1)
        out = np.empty((chunk, *shape))
        for start in range(0, len(rows), chunk):
            end = min(start + chunk, len(rows))
            LOOPS.compiled.matrices(ctypes.addressof(self._struct), start, end, *shape, out.ctypes.data)
            yield rows[start:end], columns[start:end], out[: end - start]
