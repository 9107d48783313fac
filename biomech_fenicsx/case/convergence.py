"""A case solved on finer and finer meshes, and how each of its results converges."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy.optimize import brentq

from ..core.errors import at
from ..core.files import as_csv, as_text, write_text
from ..core.units import Units
from ..core.validation import count
from ..results import Result
from ..results.history import unit_of_column, without_derivatives
from ..runtime import signals
from ..runtime.claim import claimed
from ..runtime.parallel import Comm, on_root
from .case import run

_SETTLED = 1e-6  # changes below this fraction of the largest similar result are solver error, not mesh error


def converge(
    case: str | Path,
    *,
    meshes: int = 3,
    out: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = True,
    comm: Comm = MPI.COMM_WORLD,
) -> list[dict[str, Any]]:
    """Solve a case on its own mesh and on finer ones, as `biomech converge` does.

    An artery or a strip gets 2, 3, ... times its cells along each edge. Any other mesh has its edges halved each time.

    Args:
        meshes: The number of meshes. Two give the change, and three also give the order of convergence and the limit.
        out: The folder for convergence.csv, and for each mesh's run.

    Returns:
        One row for the peak stress, and one for each non-zero result of the last output step. A row has the
        `result`, its `unit`, its `values` on the meshes, the `order` and the `limit` from Richardson
        extrapolation, the relative `error` of the first mesh, and a `verdict`. An entry that cannot be
        estimated is None.
    """
    count("meshes", meshes, least=2, most=6)
    results: list[Result] = []
    factors: list[int] = []
    with _holding(comm, out):
        for n in range(meshes):
            factor, finer = _finer(results[0].summary["case"]["geometry"], n) if n else (1, {})
            with at(f"on a mesh {factor} times as fine") if n else nullcontext():
                result = run(
                    case,
                    out=out and Path(out, f"mesh_{n + 1}"),
                    settings={**(settings or {}), **finer},
                    overwrite=overwrite,
                    resume=resume,
                    progress=progress,
                    comm=comm,
                )
            results.append(result)
            factors.append(factor)
        rows = _rows(results, factors)
        if out:
            on_root(comm, lambda: write_text(Path(out, "convergence.csv"), _csv(rows)))
    return rows


@contextmanager
def _holding(comm: Comm, out: str | Path | None) -> Iterator[None]:
    """Between two meshes, too, no other job may take the folder, and no signal may be lost."""
    if not out:
        yield
        return
    with signals.listening(), claimed(comm, Path(out)):
        yield


def _finer(geometry: dict[str, Any], n: int) -> tuple[int, dict[str, Any]]:
    """Return the refinement factor of mesh n, and the settings that produce it."""
    if not isinstance(geometry.get("cells"), list | tuple):  # a wall has only those through its thickness
        return 2**n, {"geometry.refine": geometry.get("refine", 0) + n}
    through = geometry["cells"][0]
    settings: dict[str, Any] = {"geometry.cells": [(n + 1) * cells for cells in geometry["cells"]]}
    if (
        geometry["kind"] == "artery" and "grading" in geometry and through > 1
    ):  # the new cells split the old ones
        settings["geometry.grading"] = geometry["grading"] ** ((through - 1 / (n + 1)) / (through - 1))
    return n + 1, settings


def _rows(results: Sequence[Result], factors: Sequence[int]) -> list[dict[str, Any]]:
    units = Units(**results[0].summary["case"]["units"])
    columns = {"peak_stress": (units.stress, [result.summary["peak_stress"]["value"] for result in results])}
    for name in list(without_derivatives(results[0].history))[3:]:
        unit = unit_of_column(name, units)
        columns[name] = (unit, [float(result.history[name][-1]) for result in results])
    rows = []
    for name, (unit, values) in columns.items():
        size = max(np.abs(x).max() for other, x in columns.values() if other == unit)
        if np.abs(values).max() > _SETTLED * size:
            rows.append(
                {"result": name, "unit": unit, "values": values, **trend(values, factors, _SETTLED * size)}
            )
    if singularity := results[-1].summary["peak_stress"]["singularity"]:
        rows[0] |= {"order": None, "limit": None, "error": None, "verdict": f"singular, at {singularity}"}
    return rows


def trend(values: Sequence[float], factors: Sequence[int], noise: float) -> dict[str, Any]:
    """Estimate the order and the limit from the last three values, modelled as limit + c / factor^order."""
    *_, before, last = np.diff([math.nan, *values])
    order, limit = None, values[-1]
    if abs(last) <= noise:
        verdict = "settled"
    elif math.isnan(before):
        verdict = "a third mesh would tell"
    elif before * last <= 0:
        verdict = "oscillates"
    else:
        h = 1 / np.array(factors[-3:])

        def misfit(p: float) -> float:
            return float((h[2] ** p - h[1] ** p) / (h[1] ** p - h[0] ** p) - last / before)

        if misfit(0.2) < 0:
            return {"order": None, "limit": None, "error": None, "verdict": "does not converge"}
        order = brentq(misfit, 0.2, 12) if misfit(12) < 0 else 12.0
        limit, verdict = (
            values[-1] + float(last * h[2] ** order / (h[1] ** order - h[2] ** order)),
            "converges",
        )
    error = abs(values[0] - limit) / max(abs(limit), noise)
    return {
        "order": order,
        "limit": limit if verdict in ("settled", "converges") else None,
        "error": error,
        "verdict": verdict,
    }


def _csv(rows: list[dict[str, Any]]) -> str:
    meshes = [f"mesh {n}" for n in range(1, len(rows[0]["values"]) + 1)]
    lines = [["result", "unit", *meshes, "order", "limit", "error of mesh 1", "verdict"]]
    for row in rows:
        ends = [row[key] for key in ("order", "limit", "error", "verdict")]
        lines.append([as_text(row["result"]), row["unit"].strip("-"), *row["values"], *ends])
    return as_csv(lines)
