"""From the last state of a run to its `Result`."""

from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from .history import without_derivatives
from .probes import read_at
from .report import report
from .result import Result
from .section import through_the_wall
from .skin import Skin
from .snapshot import Snapshot
from .viewer import Frame


def result_of(
    summary: dict[str, Any],
    history: dict[str, np.ndarray],
    folder: Path | None,
    last_level: Snapshot,
    last_step: Snapshot,
    start_of_section: tuple[np.ndarray, np.ndarray],
    tries: Sequence[tuple[float, int, bool]],
    modulus: float,
    earlier: Sequence[Frame],
    seconds: float,
) -> Result:
    """The report shows the last step, which in a failed run lies beyond the last level. All ranks must call it."""
    skin = cache(partial(Skin.gather, last_level))
    shown = skin if last_step is last_level else cache(partial(Skin.gather, last_step))
    section = cache(partial(through_the_wall, last_step, *start_of_section))
    if last_level.grids.comm:  # these are collective, and later only one rank may call them
        skin(), shown(), section()
    plain = without_derivatives(history)
    title = folder.resolve().name if folder else "Result"

    @cache
    def page() -> str:
        if not (body := shown()):
            return ""
        return report(title, summary, plain, body, section(), tries, modulus, earlier, seconds)

    return Result(summary, history, folder, skin, partial(read_at, last_level), page)
