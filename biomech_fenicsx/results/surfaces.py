"""The area, the motion and the reaction of each surface, and of each point, edge or set of nodes that is held."""

from collections.abc import Container, Mapping
from typing import Any

import dolfinx
import numpy as np

from ..assembly.system import System
from ..core.errors import InputError
from ..geometry.surfaces import Surface, each, label
from ..mechanics import Model
from ..runtime.parallel import global_sum
from .integrals import Resultant, SurfaceTotals, external_work, on_surface


class Surfaces:
    """Every named one, and every plane that a load or support names."""

    def __init__(self, system: System) -> None:
        self._system, model = system, system.model
        self._model, self._places = model, _surfaces(model) | model.supports.node_sets
        self._X = model.u.space.tabulate_dof_coordinates()[: model.u.space.dofmap.index_map.size_local]
        self._shares = {name: model.supports.shares(place) for name, place in self._places.items()}
        facets = {name: place.facets for name, place in self._places.items()}
        self._totals = SurfaceTotals(model, facets)

        rigid, supporting = dolfinx.fem.Constant(model.body.mesh, np.zeros(6)), []
        self._weak_supports = []
        for applied in model.terms:
            if restrained := [restraint.on for restraint in applied.restraints if restraint.on is not None]:
                work = external_work(model, applied.integrals, rigid)
                supporting += on_surface(model, work, model.body.facets(restrained))
                self._weak_supports.append(applied)
        self._weak = {
            name: Resultant(model, on_surface(model, supporting, own), rigid) for name, own in facets.items()
        }
        self.kernels = [kernel for total in self._weak.values() for kernel in total.kernels]

    def measure(self, forces: np.ndarray, only: Container[str] | None = None) -> dict[str, dict[str, Any]]:
        """In the model's present state, which has these unbalanced nodal forces."""
        names = [name for name in self._places if only is None or name in only]
        u = self._model.solution.values[self._model.displacement].reshape(-1, 3)
        return {name: self._shape(name, u) | self._reaction(name, forces, self._X + u) for name in names}

    def _shape(self, name: str, u: np.ndarray) -> dict[str, Any]:
        body, nodes = self._model.body, self._places[name].nodes
        reference, area, radius, *displacement = self._totals.evaluate(name).tolist()
        if not reference and nodes is not None:  # the means are those over its nodes
            origin, axis = body.axis or np.zeros((2, 3))
            radii = np.linalg.norm(np.cross(axis, (self._X + u)[nodes] - origin), axis=1)
            sums = [nodes.sum(), radii.sum(), *u[nodes].sum(axis=0)]
            reference, radius, *displacement = global_sum(body.comm, sums).tolist()
        return {
            "area": area,
            **({"mean_radius": radius / reference} if body.axis else {}),
            "mean_displacement": [component / reference for component in displacement],
        }

    def _reaction(self, name: str, forces: np.ndarray, x: np.ndarray) -> dict[str, Any]:
        body, supports = self._model.body, self._model.supports
        nodal = body.depth * supports.reactions(self._shares[name], forces)
        resultant = global_sum(body.comm, np.hstack([nodal, np.cross(x[supports.nodes], nodal)]).sum(axis=0))
        force, moment = np.split(resultant + self._weak[name].evaluate(), 2)
        if body.reduction:  # a section has only that about z
            moment[:2] = 0
        return {"reaction": force.tolist(), "moment": moment.tolist()}

    def nodal_reactions(self, forces: np.ndarray) -> np.ndarray:
        """The force of all supports and tools on each node that this rank owns."""
        weak = sum(self._system.forces_of(applied) for applied in self._weak_supports)
        return self._model.body.depth * (self._model.supports.held_part(forces) + weak)


def _surfaces(model: Model) -> dict[str, Surface]:
    body = model.body
    surfaces = {name: facets for name, facets in body.surfaces.items() if global_sum(body.comm, len(facets))}
    for on in each(model.named_surfaces()):
        if (isinstance(on, Mapping) or callable(on)) and label(on) not in model.supports.node_sets:
            known = Surface(label(on), surfaces.setdefault(label(on), facets := body.facets(on)), body.comm)
            if not known.is_same(Surface(label(on), facets, body.comm)):
                raise InputError(f"two surfaces are called {label(on)}. Name each by Body.name_surface.")
    surfaces |= {name: held.facets for name, held in model.supports.by_formula.items() if held.nodes is None}
    if body.reduction == "axisymmetric":  # the axis is no surface
        surfaces = {
            name: facets for name, facets in surfaces.items() if body.area(facets) > 1e-12 * body.size**2
        }
    return {name: Surface(name, facets, body.comm) for name, facets in surfaces.items()}
