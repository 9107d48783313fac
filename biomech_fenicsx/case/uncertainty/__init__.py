"""How uncertain the results of a case are, given the uncertainty of its inputs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ...core.errors import ConvergenceError, at
from ...core.files import as_json, write_text
from ...core.units import Units
from ...core.warning import Caution, show
from ...results.history import unit_of_column
from ...results.reading import read_results
from ...runtime.parallel import Comm, collective_errors, on_root
from ..case import Case
from ..sweeps import sweep
from ..tables import apply_settings, read_table
from . import presenting
from .inputs import Input, inputs_of
from .surrogate import Design, Surrogate

FORMAT = 1  # of uncertainty.json
_POOR = 0.15  # an error of the polynomial at the checks, over the standard deviation


def uncertainty(
    case: str | Path,
    *,
    out: str | Path,
    settings: Mapping[str, Any] | None = None,
    ranks: int = 1,
    progress: bool = True,
    comm: Comm = MPI.COMM_WORLD,
) -> dict[str, Any]:
    """Find the uncertainty of a case's results, from its table [uncertainty]. All MPI ranks must call it.

    The solves are the members of a sweep. So they share the ranks, and a second call goes on where the first stopped.

    Args:
        settings: Values that replace those in the file.
        ranks: The number of MPI ranks that solve one member.

    Returns:
        What `out`/uncertainty.json holds. Its "outputs" has, for each column of the history at the last output step,
        the "mean", the "sd", the 95% "interval", and the "shares" of the variance by input.

    Raises:
        ConvergenceError: If so many members fail that no result can be given.
    """
    case, out, settings = Path(case), Path(out), dict(settings or {})
    with collective_errors(comm), at(case):
        apply_settings(tables := read_table(case), settings)
        Case.check(tables)
        inputs = inputs_of(tables, case.parent, settings)
    owners = np.repeat(range(len(inputs)), [each.size for each in inputs])
    design = Design(np.array([inputs[i].uniform for i in owners]), owners)
    members = [
        settings | {each.key: each.value(point[owners == i]) for i, each in enumerate(inputs)}
        for point in design.points
    ]
    rows = sweep(case, out=out, table=members, ranks=ranks, progress=progress, comm=comm)
    found = comm.bcast(on_root(comm, lambda: _statistics(out, inputs, design, rows)))
    if comm.rank == 0:
        for code, warning in zip(found["warning_codes"], found["warnings"], strict=True):
            show(Caution(code, warning))
    if not found["outputs"]:
        raise ConvergenceError(
            f"{len(found['failed'])} of {len(rows)} solves have failed, which is too many for a result. "
            f"{out / 'sweep.csv'} has their inputs and causes. Narrow the distributions, or mend the case."
        )
    return dict(found)


def _statistics(out: Path, inputs: list[Input], design: Design, rows: list[dict[str, Any]]) -> dict[str, Any]:
    keys, done = [each.key for each in inputs], [row for row in rows if row["status"] == "done"]
    failed = [
        {key: row[key] for key in ("folder", *keys, "message")} for row in rows if row["status"] != "done"
    ]
    surrogate = Surrogate(design, np.array([row["status"] == "done" for row in rows]))
    outputs, samples, warnings = {}, {}, []
    if failed:
        warnings.append(
            Caution(
                "failed_members",
                f"{len(failed)} of {len(rows)} solves have failed, so the results hold only where the others "
                f"lie. The first is {failed[0]['folder']}: {failed[0]['message'] or 'another job is solving it.'}",
            )
        )
    if surrogate.is_determined:
        results = [read_results(out / row["folder"]) for row in done]
        units = Units(**results[0].summary["case"]["units"])
        for name in list(results[0].history)[3:]:
            values = np.array([each.history.get(name, [np.nan])[-1] for each in results])
            if np.isfinite(values).all():
                samples[name], shares, error = surrogate.of(values)
                varies = np.ptp(values) > 1e-9 * np.abs(values).max()
                outputs[name] = {
                    "mean": float(samples[name].mean()),
                    "sd": (sd := float(samples[name].std()) * varies),
                    "interval": np.percentile(samples[name], [2.5, 97.5]).tolist(),
                    "shares": dict(zip(keys, (shares * varies).tolist(), strict=True)),
                    "check": error / sd if sd else 0.0,
                    "unit": unit_of_column(name, units),
                }
        warnings += _doubts(outputs, results)
        warnings += presenting.write_field(out, results, surrogate)
    found = {"format": FORMAT, "solves": len(rows), "failed": failed, "outputs": outputs}
    found |= {"warnings": warnings, "warning_codes": [each.code for each in warnings]}
    write_text(out / "uncertainty.json", as_json(found) + "\n")
    presenting.write_report(out, found, samples)
    return found


def _doubts(outputs: dict[str, Any], results: list[Any]) -> list[Caution]:
    doubts = []
    if poor := [name for name in presenting.telling(outputs) if outputs[name]["check"] > _POOR]:
        doubts.append(
            Caution(
                "surrogate",
                f"the polynomial misses the true solves by up to {max(outputs[x]['check'] for x in poor):.0%} of the "
                f"standard deviation, for {len(poor)} output(s) such as {', '.join(poor[:3])}. Only their figures are "
                "rough. Narrow the distributions, or sample them with `biomech sweep`.",
            )
        )
    raised = {code for each in results for code in each.summary["warning_codes"]}
    if codes := sorted(raised - {"peak_stress", "singular_peak_stress"}):
        doubts.append(
            Caution(
                "member_warnings",
                f"some solves have warnings: {', '.join(codes)}. sweep.csv has their text. The intervals do not "
                "include such errors, or that of the mesh.",
            )
        )
    return doubts
