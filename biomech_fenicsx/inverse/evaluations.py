"""The trials of a fit, in memory and on disk.

The search is deterministic. An interrupted fit therefore starts again, and finds its earlier trials here.
"""

import io
import time
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..runtime.parallel import Comm, on_root, write_blocks

FORMAT = 1


@dataclass(frozen=True)
class Trial:
    """`table` has the predictions and their derivatives, and is None if a simulation failed."""

    values: np.ndarray
    table: np.ndarray | None
    errors: np.ndarray


class EvaluationCache:
    def __init__(self, comm: Comm, folder: Path | None, progress: bool) -> None:
        self._comm, self._folder, self._shown = comm, folder, progress and comm.rank == 0
        self._start, self._count = time.monotonic(), 0

    def open(self, fingerprint: str, inputs: str) -> None:
        """Load the saved trials, if they belong to this problem, and to the same contents of its files."""
        self._fingerprint, self._inputs = fingerprint, inputs
        self.trials: list[Trial] = self._comm.bcast(on_root(self._comm, self._read))
        self._count += len(self.trials)
        if self.trials and self._shown:
            print(f"resuming from {len(self.trials)} earlier trials in {self._folder}", flush=True)

    def _read(self) -> list[Trial]:
        trials = []
        for file in sorted(self._folder.glob(f"{self._fingerprint}_*.npz")) if self._folder else []:
            try:
                with np.load(file) as stored:
                    # Those of the release 84593f2 do not know their inputs.
                    if stored["format"] == FORMAT and stored.get("inputs", self._inputs) == self._inputs:
                        trials.append(Trial(stored["values"], stored.get("table"), stored["errors"]))
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):  # it is solved again
                continue
        return trials

    def find(self, values: np.ndarray) -> Trial | None:
        return next(
            (each for each in self.trials if np.allclose(each.values, values, rtol=1e-11, atol=0)), None
        )

    def add(
        self, values: np.ndarray, table: np.ndarray | None, errors: np.ndarray, misfit: float | None
    ) -> Trial:
        self.trials.append(Trial(values.copy(), table, errors))
        self._count += 1
        if self._folder:
            content, arrays = io.BytesIO(), {} if table is None else {"table": table}
            np.savez(content, format=FORMAT, values=values, errors=errors, inputs=self._inputs, **arrays)  # type: ignore[arg-type]
            file = self._folder / f"{self._fingerprint}_{self._count:04d}.npz"
            write_blocks(self._comm, file, [(0, content.getvalue())] if self._comm.rank == 0 else [])
        if self._shown:
            outcome = "no solution, so the step is shortened" if misfit is None else f"misfit {misfit:.3%}"
            numbers = ", ".join(f"{x:.5g}" for x in values)
            print(
                f"trial {self._count:3d} {time.monotonic() - self._start:7.1f} s  {outcome} at {numbers}",
                flush=True,
            )
        return self.trials[-1]
