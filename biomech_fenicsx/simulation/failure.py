"""The account of a run that ended early."""

from pathlib import Path
from typing import Any

import numpy as np

from ..assembly.system import System
from ..core.errors import ConvergenceError, Stopped, place
from ..laws.mixture import FAR_FROM_REST
from ..mechanics import Model
from ..solver.linear import MULTIGRID_FAILS
from ..solver.path import Findings

AT_THE_START = f"Perhaps {FAR_FROM_REST}"


class BodyDistorted(ConvergenceError):
    """Of a solve in the set-up of a run. It has the model, and what `most_distorted` has found."""

    def __init__(self, message: str, model: Model, worst: dict[str, Any]) -> None:
        super().__init__(message)
        self.model, self.worst = model, worst

    def __reduce__(self) -> tuple[Any, ...]:
        return ConvergenceError, self.args  # a model cannot be sent to another rank


def most_distorted(system: System, x: np.ndarray) -> dict[str, Any]:
    """The quadrature point with the largest ratio of principal stretches."""
    body = system.model.body
    stretches = np.linalg.svd(system.deformation(x), compute_uv=False).reshape(-1, 3)
    points = body.cell.quadrature(system.model.options.quadrature_degree)[0]
    positions = (body.cell.basis(points)[0] @ body.cell_points(body.cells())).reshape(-1, 3)
    ratios = stretches[:, 0] / stretches[:, 2]
    mine = [(ratios[i], positions[i].tolist(), stretches[i].tolist()) for i in np.argsort(ratios)[-1:]]
    _, position, worst = max(body.comm.allreduce(mine))
    return {"position": position, "stretches": worst}


def advice(
    cause: ConvergenceError, findings: Findings, at_limit: bool, follows: bool, worst: dict[str, Any]
) -> str:
    where = f"where it is most distorted, at {place(worst['position'])}"
    if findings.spurious_at is not None:
        return (
            "The finite elements became unstable. The real body may still be stable. Refine the mesh "
            f'{where}, or try formulation = "three-field" on hexahedra.'
        )
    if at_limit:
        further = "The history shows the path beyond it" if follows else 'To go on, set stability = "follow"'
        return (
            "That is a limit point: the body carries no more, and balloons or collapses. Check the units of loads "
            f"and moduli, lower the load, or prescribe a displacement or a volume. {further}."
        )
    if str(cause) == MULTIGRID_FAILS:
        return (
            'The body itself may be sound. Choose the direct solver, with petsc_options = { pc_type = "lu" }, and give '
            "the job the memory for it."
        )
    return (
        "The cause is not known. Check the units of loads and moduli, lower the load, or refine the mesh "
        f"{where}."
    )


def not_converged(
    cause: ConvergenceError, reached: str, advice: str, levels: int, folder: Path | None
) -> ConvergenceError:
    saved = f" in {folder}" if folder else ""
    return ConvergenceError(
        f"no equilibrium was found beyond {reached}: {cause}.\n{advice}\nConverged output steps kept{saved}: {levels}."
    )


def at_a_limit(message: str, levels: int) -> ConvergenceError:
    return ConvergenceError(f"{message}\nConverged output steps kept: {levels}.")


def stopped(signal: str, load: float, folder: Path) -> Stopped:
    return Stopped(
        f"{signal} stopped the run at {load:.2%} of the load. That state is saved in {folder}. "
        "Go on with --resume (resume=True in Python)."
    )


def stopped_in_set_up(signal: str, folder: Path) -> Stopped:
    return Stopped(
        f"{signal} stopped the run during its set-up. What is finished of that is saved in {folder}. "
        "Go on with --resume (resume=True in Python)."
    )
