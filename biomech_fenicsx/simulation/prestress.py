"""The stress in a body that was imaged under load, found without an unloaded shape.

The mesh stays the imaged one. The law sees F Fp, and the pre-stretch Fp is improved until the imaged load hardly moves
the body. A run then begins from the last solved state.
"""

import copy
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..core import progress as reporting
from ..core.errors import ConvergenceError, InputError
from ..core.validation import choice, count, positive
from ..geometry import Body
from ..geometry.body import Prestress
from ..mechanics import Model
from ..runtime.kept import kept_for
from ..solver.newton import Newton
from . import prestretch, requirements, restart
from .imaged import ImagedState
from .unloading import described_by_its_image

_LEAST_SOLVES, _MOST_SOLVES = 3, 20
# The mismatch at which the solves end: of the wall's area, or of the generalised method's strain.
_SETTLED = 1e-3


@dataclass(frozen=True)
class Method:
    """See `prestressed`."""

    method: str = "membrane"
    axial_stretch: float = 1.0
    steps: int = 1
    solves: int | None = None

    def __post_init__(self) -> None:
        choice("method of prestress", self.method, dict.fromkeys(("membrane", "generalised")))
        if not 0.5 <= positive("axial_stretch", self.axial_stretch) <= 3:
            raise InputError(
                f"axial_stretch is {self.axial_stretch:g}. It is a ratio of lengths, such as 1.1, between 0.5 and 3."
            )
        if count("steps", self.steps, most=100) > 1 and self.method == "membrane":
            raise InputError(
                "steps belongs to the generalised method. The membrane method does not depend on it."
            )
        if self.solves is not None:
            count("solves", self.solves, least=self.steps, most=200)

    def describe(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}


def prestressed(
    model: Model,
    method: str = "membrane",
    *,
    axial_stretch: float = 1.0,
    steps: int = 1,
    solves: int | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> Body:
    """Give a body that was imaged under load the stress that it had then. All MPI ranks must call it.

    Unlike `unloaded`, it needs no stress-free shape, and it allows a small mismatch with the image.

    Args:
        model: The imaged body, with its materials and the loads that acted during imaging.
        method: "membrane" for a wall under pressure, or "generalised" for any body.
        axial_stretch: The stretch in vivo along the second local axis, which an image cannot show.
        steps: The number of load steps of the generalised method.
        solves: The number of solves in all. By default they end when the mismatch has settled.

    Returns:
        The same mesh, with a pre-stretch at each quadrature point. A model on it starts from the imaged state, and its
        first output step is the end of its first stage. So give that stage the imaged loads.

    Examples:
        >>> ring = bf.artery(1, {"wall": 0.1}, 1, sector=90, cells=(2, 8, 1), reduction="plane-strain")
        >>> tissue = bf.Material("hgo", {"c10": 20, "k1": 40, "k2": 5}, fibre_angles=[35, -35])
        >>> diastole = [bf.Pressure("inner", "80 mmHg")]
        >>> imaged = bf.prestressed(bf.Model(ring, tissue, diastole), progress=False)
        >>> systole = bf.Model(imaged, tissue, [*diastole, bf.Pressure("inner", "40 mmHg", stage=2)])
        >>> bf.solve(systole, levels=1, progress=False).history["inner.mean_radius"].round(2)
        array([1.  , 1.04])
    """
    how = Method(method, axial_stretch, steps, solves)
    body = prestressed_after(model, model.timeline.end, how, petsc_options, progress)
    assert body.prestress
    body.prestress.time, body.fibres = None, None
    body.description = described_by_its_image(model) | {"prestress": how.describe()}
    return body


def prestressed_after(
    model: Model, time: float, how: Method, petsc_options: Mapping[str, Any] | None, progress: bool
) -> Body:
    """For a body that was imaged at a time of the model's loads."""
    end = model.timeline.pseudo_time(time)
    requirements.for_prestress(model, end, needs_a_frame=how.method == "membrane" or how.axial_stretch != 1)
    state = ImagedState(model)
    case: dict[str, Any] = model.describe() | {"imaged_at": end, "prestress": how.describe()}
    kept = kept_for(model.body.comm)
    with (
        Newton(state.system, petsc_options) as newton,
        reporting.progress("prestress", progress and model.body.comm.rank == 0) as report,
    ):
        state.use(newton)
        for file in kept.earlier("prestress") if kept else ():
            if kept and (facts := restart.restore_prestress(file, state, case)):
                kept.use(file, "the prestress")
                break
        else:
            facts = _iterate(state, end, how, report)
            if kept:
                restart.save_prestress(kept.new("prestress", ".bin"), state, case, facts)
    body = copy.copy(state.model.body)
    body.prestress = Prestress(time, state.displacement(), state.unknowns(), case["materials"], facts)
    return body


def _iterate(state: ImagedState, end: float, how: Method, report: reporting.Report) -> dict[str, Any]:
    """Return the facts of the summary."""
    rule: Callable[[np.ndarray, np.ndarray], np.ndarray] = prestretch.generalised
    if how.method == "membrane":
        rule = state.membrane_rule()
        state.guess_by_laplaces_law(end, how.axial_stretch)
    else:
        state.Fp = prestretch.uniform(how.axial_stretch**-0.5, how.axial_stretch)
    # Of the last displacement, which the update does not take up.
    share = 0.5 if how.method == "membrane" else 0
    most = how.solves or how.steps - 1 + _MOST_SOLVES
    found: list[dict[str, float]] = []
    settled, last = False, state.saved()
    for number in range(1, most + 1):
        if number > 1:
            state.Fp = rule(state.Fe, state.Fp)
        is_needed = number <= how.steps or how.solves  # or else the last solution can serve
        try:
            state.solve(end * min(number / how.steps, 1), share, most_failures=20 if is_needed else 5)
        except ConvergenceError as cause:
            if is_needed:
                raise state.failure(cause, number, how.method) from None
            state.return_to(last)
            break
        now = state.measures()
        mismatch = f"{now['mismatch_rms']:.3g} {state.model.units.length}"
        report(number / most, f"solve {number}, {state.iterations} iterations, mismatch {mismatch}")
        error = abs(now["area_change"]) if how.method == "membrane" else now["strain_rms"]
        # Rotations pile up in the generalised method, so that it may come near the image and leave it again.
        if how.method == "generalised" and not how.solves and found and error > found[-1]["strain_rms"]:
            state.return_to(last)
            break
        if number >= how.steps:
            found, last, settled = [*found, now], state.saved(), error < _SETTLED
        if settled and not how.solves and len(found) >= _LEAST_SOLVES:
            # As in a tube, where the mismatch goes to zero.
            gains_much = now["mismatch_rms"] < 0.5 * found[-2]["mismatch_rms"]
            if error < 0.02 * _SETTLED or not gains_much:
                break
    before = found[max(len(found) - 2, 0)]
    return {
        "method": how.method,
        "solves": how.steps - 1 + len(found),
        "settled": bool(settled),
        **{key: x for key, x in found[-1].items() if key not in ("strain_rms", "stress_99")},
        "given_axial_stretch": how.axial_stretch,
        "mismatch_growth": found[-1]["mismatch_rms"] / (min(each["mismatch_rms"] for each in found) or 1),
        "last_change_of_stress": found[-1]["stress_99"] / (before["stress_99"] or 1) - 1,
    }
