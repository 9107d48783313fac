"""Integrals without a test function."""

from collections.abc import Sequence
from typing import Any

import dolfinx
import numpy as np

from ..mechanics import Model
from ..mechanics.integrals import Integral
from ..runtime.kernels import Kernel
from ..runtime.parallel import global_sum


class Totals:
    """Some functionals over the whole body, the `depth` of a flat mesh included, added up."""

    def __init__(self, model: Model, integrals: Sequence[Integral]) -> None:
        self._body = model.body
        self.kernels = [Kernel(integral.form, entity_maps=model.entity_maps) for integral in integrals]

    def _assemble(self, form: Any) -> Any:
        return dolfinx.fem.assemble_scalar(form)

    def evaluate(self) -> np.ndarray:
        mine = sum(self._assemble(kernel.compiled) for kernel in self.kernels)
        return self._body.depth * global_sum(self._body.comm, mine)
