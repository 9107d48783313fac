"""Stresses and strains at the nodes."""

from pathlib import Path

from .. import parallel as parallel  # isort: skip

import basix
import dolfinx
import numpy as np
import ufl

from ..geometry import Body
from ..geometry.cells import Cell
from ..mechanics import Model
from ..mechanics.model import Materials, assign
from ..mechanics.solid import Solid
from ..solver.kernels import Kernel, compile_all
from .nodes import Nodes, Piece
from .vtu import write_vtu


class Recovery:
    """The fields of one solid.

    They are evaluated at the quadrature points, where the solver has kept J positive, fitted by a polynomial
    in each cell, and averaged where cells meet.
    """

    def __init__(self, model: Model, solid: Solid) -> None:
        self._model, self._solid, body = model, solid, model.body
        self.nodes = Nodes(body, solid.cells, solid.mesh, min(max(model.degree, body.cell.order), 2))
        points, self._weights = basix.make_quadrature(body.mesh.basix_cell(), model.quadrature_degree)
        cauchy = sum(term.P for term in solid.terms) * solid.F.T / solid.J
        size = abs(ufl.JacobianDeterminant(body.mesh)) * ufl.Identity(3)
        self.kernel = Kernel(ufl.as_tensor([cauchy, solid.F, solid.frame, size]), points, [solid.entity_map])
        fit = Cell(body.cell.name, model.degree - body.cell.simplex)
        root = np.sqrt(self._weights)
        self._to_nodes = (
            fit.basis(self.nodes.cell.nodes)[0] @ np.linalg.pinv(root[:, None] * fit.basis(points)[0]) * root
        )
        self._families = max(len(other.material.directions) for other in model.solids)

    def update(self) -> None:
        """Evaluate the present state. `volumes` are those of each cell, before and after."""
        values = self.kernel.compiled.eval(self._model.body.mesh, self._solid.cells)
        self._cauchy, self._F, self._frame, size = np.moveaxis(values, 2, 0)
        self._J = np.linalg.det(self._F)
        self.volumes = np.array([size[..., 0, 0], size[..., 0, 0] * self._J]) @ self._weights

    def volume_error(self) -> float:
        """The root mean square of J - 1 in an incompressible solid, which holds J = 1 only on average."""
        if not self._solid.incompressible:
            return 0.0
        sums = [
            self.volumes[0] @ ((self._J - 1) ** 2 @ self._weights),
            self.volumes[0].sum() * self._weights.sum(),
        ]
        squares, volume = parallel.total(self._model.body.comm, sums)
        return float(np.sqrt(squares / volume))

    def _at_nodes(self, values: np.ndarray) -> np.ndarray:
        return self.nodes.average(np.einsum("nq,cq...->cn...", self._to_nodes, values, optimize=True))

    def piece(self) -> Piece:
        """The fields of the state last evaluated."""
        F, u = self._F, self._model.displacement
        # The local frame turns with the body: its first axis follows the material, and its second stays in
        # the material plane of the first two. In an artery they are the deformed hoop and axial directions.
        turned, stretches = np.linalg.qr(F @ self._frame)
        turned = turned * np.sign(np.diagonal(stretches, axis1=2, axis2=3))[:, :, None]
        cauchy = self._at_nodes((self._cauchy + self._cauchy.mT) / 2)
        basis = Cell(self.nodes.cell.name, self._model.degree).basis(self.nodes.cell.nodes)[0]
        fields = {
            "displacement": self.nodes.average(
                basis @ u.x.array.reshape(-1, 3)[u.function_space.dofmap.list[self._solid.cells]]
            ),
            "cauchy": cauchy,
            "cauchy_local": self._at_nodes(turned.mT @ self._cauchy @ turned),
            "principal_stresses": np.linalg.eigvalsh(cauchy)[:, ::-1],
            "green_strain": self._at_nodes((F.mT @ F - np.eye(3)) / 2),
            "J": self._at_nodes(self._J),
            "pressure": -np.trace(cauchy, axis1=1, axis2=2) / 3,
        }
        fibres = np.einsum(
            "cqij,cqjk,fk->cqfi", F, self._frame, self._solid.material.directions, optimize=True
        )
        if self._families:
            fields["fibre_stretch"] = self._at_nodes(np.linalg.norm(_padded(fibres, self._families), axis=3))
            fields |= _fibre_fields(self._at_nodes(_padded(fibres, self._families)))
        return self.nodes, fields


def _padded(fibres: np.ndarray, families: int) -> np.ndarray:
    """NaN stands for the families that a material lacks."""
    return np.pad(fibres, [(0, 0), (0, 0), (0, families - fibres.shape[2]), (0, 0)], constant_values=np.nan)


def _fibre_fields(fibres: np.ndarray) -> dict[str, np.ndarray]:
    units = fibres / np.linalg.norm(fibres, axis=2, keepdims=True)
    return {f"fibre_{i + 1}": np.nan_to_num(units[:, i]) for i in range(fibres.shape[1])}


def write_mesh(path: str | Path, body: Body, materials: Materials) -> None:
    """Write a body as a .vtu file for ParaView, with its regions, its local frame and its fibres."""
    one = dolfinx.fem.Constant(body.mesh, 1.0)  # ties a uniform frame to the mesh
    frame = Kernel(one * body.frame(body.mesh), body.cell.nodes)
    compile_all(body.comm, [frame])
    parts = assign(body, materials)
    families = max(len(material.directions) for _, material in parts)
    pieces = []
    for cells, material in parts:
        nodes = Nodes(
            body, cells, dolfinx.mesh.create_submesh(body.mesh, body.cell.dim, cells)[0], body.cell.order
        )
        axes = frame.compiled.eval(body.mesh, cells)
        fields = {f"axis_{i + 1}": nodes.average(axes[..., i]) for i in range(3)}
        if families:
            fields |= _fibre_fields(nodes.average(_padded(material.directions @ axes.mT, families)))
        pieces.append((nodes, fields))
    write_vtu(body.comm, Path(path), pieces)
