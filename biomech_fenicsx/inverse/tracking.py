"""What a model says about tracked points."""

import numpy as np
import scipy.sparse

from ..assembly.system import System
from ..core.errors import InputError, place
from ..geometry.cells import Cell
from ..geometry.locating import locate
from ..labdata.tracks import Tracks
from ..runtime.parallel import global_sum


class TrackedPoints:
    """The linear map from a state to the displacements of some points, along the axes that were measured.

    Attributes:
        points, measured: The positions in the body; and the displacements by frame, flat, with NaN for a gap.
    """

    def __init__(self, system: System, tracks: Tracks) -> None:
        model, self._layout = system.model, system.layout
        body = model.body
        if len(model.supports.drift):
            raise InputError(
                "tracked points need a body whose boundary conditions hold it in place. Remove free_body."
            )
        self.points, displacements = tracks.in_body(model.units.length)
        self.measured = displacements.reshape(len(displacements), -1)
        on_mesh, axes = self.points * (1 - body.flat), np.tile(tracks.axes, (len(self.points), 1, 1))
        if body.reduction == "axisymmetric":  # turn each point, and its axes, into the plane of the mesh
            turn = np.exp(-1j * np.arctan2(self.points[:, 1], self.points[:, 0]))
            on_mesh[:, 0] = np.hypot(self.points[:, 0], self.points[:, 1])
            turned = (axes[..., 0] + 1j * axes[..., 1]) * turn[:, None]
            axes[..., 0], axes[..., 1] = turned.real, turned.imag
        located = locate(body, on_mesh)
        if not located.found.all():
            raise InputError(
                f"{np.sum(~located.found)} of the {len(self.points)} tracked points are not in the body, such as "
                f"{place(self.points[located.found.argmin()])}. It reaches from {place(body.bounds[0])} to "
                f"{place(body.bounds[1])} {model.units.length}. Check their unit, origin and axes, or leave those out."
            )
        basis = (
            Cell(body.cell.name, model.options.degree).basis(located.X)[0]
            if len(located.X)
            else np.empty((0, 0))
        )
        dofs, count = self._layout.dofs(model.u, located.cells), len(tracks.axes)
        weights = np.einsum("pn,pai->pani", basis, axes[located.mine]).reshape(
            len(dofs), count, dofs.shape[1]
        )
        rows = count * located.mine[:, None, None] + np.arange(count)[:, None]
        places = [np.broadcast_to(each, weights.shape).ravel() for each in (rows, dofs[:, None])]
        shape = (self.measured.shape[1], self._layout.local_size)
        self._matrix = scipy.sparse.csr_array((weights.ravel(), places), shape)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return global_sum(self._layout.comm, self._matrix @ self._layout.values(x))

    def transposed(self, weights: np.ndarray) -> np.ndarray:
        """The gradient of a weighted sum of those displacements."""
        return self._layout.forces(self._matrix.T @ weights)
