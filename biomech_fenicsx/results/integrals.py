"""The integrals that are recorded: those of surfaces, and the forces and outputs of terms."""

from collections.abc import Sequence
from dataclasses import replace

import dolfinx
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

from ..geometry.surfaces import among
from ..laws.functions import Expr
from ..mechanics import Model
from ..mechanics.integrals import Integral
from ..runtime.kernels import Kernel
from ..runtime.parallel import global_sum


class Totals:
    """Some integrals over the whole body, the `depth` of a flat mesh included, added up."""

    def __init__(self, model: Model, integrals: Sequence[Integral], size: int = 1) -> None:
        """With a `size`, they are tested by the function `ones` of that size, and give so many numbers."""
        self._body, self._size = model.body, size
        self.kernels = [Kernel(integral.form, entity_maps=model.entity_maps) for integral in integrals]

    def evaluate(self) -> np.ndarray:
        mine = np.zeros(self._size)
        if not self.kernels:
            return mine
        for kernel in self.kernels:
            if self._size == 1:
                mine += dolfinx.fem.assemble_scalar(kernel.compiled)
            else:
                mine += dolfinx.fem.assemble_vector(kernel.compiled).array.reshape(-1, self._size).sum(axis=0)
        return self._body.depth * global_sum(self._body.comm, mine)


def ones(model: Model, size: int) -> Expr:
    """Testing with a constant in each cell gives several integrals from one kernel."""
    return ufl.TestFunction(dolfinx.fem.functionspace(model.body.mesh, ("DG", 0, (size,))))


def surface_totals(model: Model, facets: np.ndarray, test: Expr) -> Totals:
    """The undeformed and the deformed area, and the integrals of the radius and the displacement over the first."""
    body, u, area = model.body, model.displacement, model.configuration.area_vector
    origin, axis = (ufl.as_vector(vector.tolist()) for vector in body.axis or (np.zeros(3), np.eye(3)[2]))
    arm = ufl.cross(axis, ufl.SpatialCoordinate(body.mesh) + u - origin)
    integrands = ufl.as_vector([1, ufl.sqrt(ufl.dot(area, area)), ufl.sqrt(ufl.dot(arm, arm)), *u])
    rule = {"quadrature_degree": model.options.quadrature_degree}
    integral = Integral(body.mesh, "exterior_facet", facets, ufl.dot(integrands, test) * body.weight, rule)
    return Totals(model, [integral], 6)


def work_on_translations(model: Model, integrals: Sequence[Integral]) -> list[Integral]:
    """A term's external work on a unit translation along each axis, which is its force on the body."""
    translation, found = ones(model, 3), []
    for integral in integrals:
        work = expand_derivatives(-integral.tested_by(model.u).integrand)
        if not isinstance(work, ufl.classes.Zero):
            found.append(replace(integral, integrand=ufl.replace(work, {model.u.test: translation})))
    return found


def on_surface(model: Model, integrals: Sequence[Integral], facets: np.ndarray) -> list[Integral]:
    """The parts of some integrals that lie on a surface."""
    outer = [integral for integral in integrals if integral.kind == "exterior_facet"]
    parts = [
        replace(integral, entities=integral.entities[among(integral.entities, facets)]) for integral in outer
    ]
    return [part for part in parts if global_sum(model.body.comm, len(part.entities))]
