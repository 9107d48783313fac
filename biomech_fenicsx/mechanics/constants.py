"""Many numbers in one DOLFINx constant, so that a kernel does not depend on how UFL counts constants."""

from collections.abc import Mapping

import dolfinx
import numpy as np


class NamedConstants:
    def __init__(self, mesh: dolfinx.mesh.Mesh, values: Mapping[str, float]) -> None:
        self._position = {name: i for i, name in enumerate(values)}
        self.vector = dolfinx.fem.Constant(mesh, np.array(list(values.values()), dtype=float))
        self.symbols = {name: self.vector[i] for name, i in self._position.items()}

    def get(self, name: str) -> float:
        return float(self.vector.value[self._position[name]])

    def update(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            self.vector.value[self._position[name]] = value

    def as_array(self, values: Mapping[str, float]) -> np.ndarray:
        """In the order of `vector`, with zero for the numbers that are not given."""
        return np.array([values.get(name, 0.0) for name in self._position])
