"""An imaged body while its pre-stretch is being found: its solves, and what is measured of them."""

import copy

import numpy as np
import ufl

from ..assembly.points import at_points
from ..assembly.system import System
from ..core.errors import ConvergenceError, InputError, place
from ..geometry.across import MeanAcross
from ..geometry.cells import Cell
from ..geometry.nodal import nodal_means
from ..geometry.sampling import through_points
from ..laws.functions import Expr
from ..mechanics import Model
from ..mechanics.declarations import Load
from ..results.principal import principal_values
from ..results.regions import exceeded_in
from ..runtime.kernels import compile_all
from ..runtime.parallel import global_max, global_sum
from ..solver.continuation import Continuation
from ..solver.newton import Newton
from ..solver.position import Position
from .failure import BodyDistorted, most_distorted
from .prestretch import Membrane, uniform


class ImagedState:
    """Arrays are by cell and quadrature point.

    Attributes:
        model: The given one, on a copy of its body that has the pre-stretch.
        position: The last solution.
    """

    def __init__(self, given: Model) -> None:
        body, degree = copy.copy(given.body), given.options.quadrature_degree
        self._points, weights = body.cell.quadrature(degree)
        self._Fp = np.tile(np.eye(3), (len(body.cells()), len(self._points), 1, 1))
        body.prestrain = through_points(body, self._Fp, self._points)
        self.model = model = given.on(body)
        self.system, self._comm, cells = System(model), body.comm, body.cells()

        frame, size = model.configuration.frame, abs(ufl.JacobianDeterminant(body.mesh)) * body.weight
        stresses = [sum(term.P for term in solid.terms[:1]) * solid.F.T / solid.J for solid in model.solids]
        self._stresses = [
            at_points(model, ufl.sym(stress), solid.cells, self._points)
            for stress, solid in zip(stresses, model.solids, strict=True)
        ]
        self._u, *fixed = (
            at_points(model, x, cells, self._points) for x in (model.displacement, frame, size)
        )
        self._normals = at_points(model, frame[:, 2], cells, Cell(body.cell.name, model.options.degree).nodes)
        values = [*self._stresses, self._u, *fixed, self._normals]
        compile_all(self._comm, [*self.system.kernels, *(each.kernel for each in values)])
        self._frame, self._volumes = fixed[0](), fixed[1]() * weights * body.depth

    def use(self, newton: Newton) -> None:
        self._steps = Continuation(newton)
        self.position = self._steps.position

    @property
    def iterations(self) -> int:
        return self._steps.newton.work.counts.iterations

    @property
    def Fp(self) -> np.ndarray:
        return self._Fp

    @Fp.setter
    def Fp(self, values: np.ndarray) -> None:
        body, self._Fp = self.model.body, np.broadcast_to(values, self._Fp.shape).copy()
        body.prestrain.x.array[:] = through_points(body, self._Fp, self._points).x.array

    @property
    def Fe(self) -> np.ndarray:
        F = self._frame.mT @ self.system.deformation(self.position.x) @ self._frame
        return F @ self._Fp

    def saved(self) -> tuple[np.ndarray, Position]:
        return self._Fp, self.position

    def return_to(self, saved: tuple[np.ndarray, Position]) -> None:
        self.Fp, self.position = saved

    def solve(self, pseudo_time: float, kept: float, most_failures: int) -> None:
        """The guess is the last solution, with a share of its displacement."""
        guess = self.position.x.copy()
        self.system.layout.nodal(guess)[:] *= kept
        self._steps.begin_at(pseudo_time, guess, most_failures)
        self.position = self._steps.position

    def _enter(self, pseudo_time: float) -> None:
        self.system.set_step(None, self.system.undeformed()[1].old, pseudo_time)

    def membrane_rule(self) -> Membrane:
        """The wall's thickness is taken as its volume over the area under pressure."""
        body = self.model.body
        pressures = [each for each in self.model.declared(Load) if each.quantity.startswith("pressure")]
        loaded = [each.entities for each in pressures if each.entities is not None]
        if not loaded:
            raise InputError('the membrane method needs a wall under pressure. Use method = "generalised".')
        areas = [body.area(facets) for facets in loaded]
        facets = loaded[int(np.argmax(areas))]
        normals = self._frame[facets[:, 0], :, :, 2].mean(axis=1)
        cosines = np.abs(np.sum(normals * body.facet_normals(facets), axis=1))
        cosine, number, volume = global_sum(self._comm, [cosines.sum(), len(facets), self._volumes.sum()])
        if cosine < 0.8 * number:
            raise InputError(
                "the membrane method needs a local frame whose third axis crosses the wall. Give the body such a "
                'frame, as by a Laplace rule, or use method = "generalised".'
            )
        mean = MeanAcross(body, self.model.options.quadrature_degree)
        return Membrane(self._comm, mean, self._frame, self._volumes, volume / max(areas))

    def guess_by_laplaces_law(self, pseudo_time: float, axial: float) -> None:
        """Take the uniform hoop stretch at which the forces do no work on a widening of the wall."""
        from scipy.optimize import brentq

        system, rest = self.system, self.position.x
        widening = nodal_means(self.model.u.space.dofmap, self._normals())
        self._enter(pseudo_time)

        def work(hoop: float) -> float:
            self.Fp = uniform(hoop, axial)
            self.position = self.position._replace(x=self._without_normal_stress(rest))
            with np.errstate(all="ignore"):
                forces = system.layout.nodal(system.residual(self.position.x))
                return float(global_sum(self._comm, np.sum(forces * widening[: len(forces)])))

        here = axial**-0.5
        imbalance = work(here)
        step = 0.04 if (work(1.001 * here) - imbalance) * imbalance < 0 else -0.04
        for _ in range(40):
            if not np.isfinite(ahead := work(there := here * (1 + step))):  # past the law's domain
                step /= 4
            elif ahead * imbalance <= 0:
                work(brentq(work, here, there, xtol=1e-12))
                return
            else:
                here, imbalance = there, ahead
        raise InputError(
            "no stretch of the wall carries the imaged pressure. Check the material, the pressure and their units."
        )

    def _without_normal_stress(self, x: np.ndarray) -> np.ndarray:
        """With the pressure unknown of each solid at the value that frees the faces of a thin wall."""
        layout, x = self.system.layout, x.copy()
        self.system.set_unknowns(x)
        for solid, stress in zip(self.model.solids, self._stresses, strict=True):
            n, volumes = self._frame[solid.cells, :, :, 2], self._volumes[solid.cells]
            sums = [np.einsum("cq,cqi,cqij,cqj", volumes, n, stress(), n), volumes.sum()]
            force, volume = global_sum(self._comm, sums)
            block = layout.blocks[solid.unknowns[0]]
            x[block] = force / volume / layout.scale[block]
        return x

    def measures(self) -> dict[str, float]:
        """The mismatch of the last solution with the image, and the 99th percentile of its stress."""
        system, volumes = self.system, self._volumes
        self.position.set_up(system)
        F = system.deformation(self.position.x)
        system.set_unknowns(system.centred(self.position.x))
        distances = np.linalg.norm(self._u(), axis=2)
        areas = np.linalg.norm(np.cross((F @ self._frame)[..., 0], (F @ self._frame)[..., 1]), axis=2)
        J = np.linalg.det(F)
        strains = np.linalg.norm(F.mT @ F / np.cbrt(J)[..., None, None] ** 2 - np.eye(3), axis=(2, 3)) / 2
        axial = np.linalg.norm(self._Fp[..., 1], axis=2)
        integrands = (1, distances**2, areas, strains**2, J, axial)
        volume, *sums = global_sum(self._comm, [np.sum(volumes * x) for x in integrands])
        stress = np.zeros_like(volumes)
        for solid, cauchy in zip(self.model.solids, self._stresses, strict=True):
            stress[solid.cells] = np.abs(principal_values(cauchy())).max(axis=2, initial=0)
        return {
            "mismatch_rms": float(np.sqrt(sums[0] / volume)),
            "mismatch_largest": float(global_max(self._comm, distances)),
            "area_change": float(sums[1] / volume - 1),
            "strain_rms": float(np.sqrt(sums[2] / volume)),
            "volume_change": float(sums[3] / volume - 1),
            "axial_stretch": float(sums[4] / volume),
            "stress_99": exceeded_in(self._comm, stress.ravel(), volumes.ravel(), 0.01 * volume),
        }

    def displacement(self) -> Expr:
        """That of the last solution, in a function that no later solve changes."""
        self.system.set_unknowns(self.system.centred(self.position.x))
        return self.model.displacement.copy()

    def unknowns(self) -> dict[str, np.ndarray]:
        self.system.set_unknowns(self.position.x)
        return {unknown.name: unknown.function.x.array.copy() for unknown in self.model.unknowns}

    def failure(self, cause: ConvergenceError, number: int, method: str) -> BodyDistorted:
        worst = most_distorted(self.system, self._steps.x)
        remedy = (
            "An axial_stretch, and a spring on the outer surface for the tissue around it, keep a vessel from buckling."
            if method == "membrane"
            else 'Give more `steps`, or fewer `solves`. For a wall, use method = "membrane".'
        )
        return BodyDistorted(
            f"the prestress has no equilibrium in its solve {number}: {cause}.\nThe body is most distorted at "
            f"{place(worst['position'])}. Check the material, the load and their units. {remedy}",
            self.model,
            worst,
        )
