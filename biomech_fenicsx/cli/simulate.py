"""The commands that start and run a case."""

import re
import shlex
from collections import Counter
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from ..core.errors import BiomechError, InputError, at, place
from ..core.files import aligned, as_json, write_text
from .doctor import require_solver
from .output import parse_settings, stdout_reserved

_Settings = Annotated[tuple[str, ...], Parameter(name="--set", show_default=False)]


def init(
    name: Path,
    /,
    *,
    template: Literal[
        "artery",
        "strip",
        "biaxial",
        "shear",
        "indentation",
        "compression",
        "wall",
        "heartbeat",
        "confined",
        "unconfined",
        "cartilage-indentation",
    ] = "artery",
) -> None:
    """Write a commented case file that runs as it is.

    Args:
        name: Of the file; .toml is added.
        template: The case to start from.
    """
    path = name if name.suffix == ".toml" else Path(f"{name}.toml")
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name.")
    write_text(
        path, (resources.files("biomech_fenicsx.case") / f"templates/{template}.toml").read_text("utf-8")
    )
    if template == "wall" and not (lumen := path.with_name("aneurysm.stl")).exists():
        require_solver()
        from ..specimens import write_aneurysm

        write_aneurysm(lumen)
        print(f"Wrote the synthetic lumen {lumen}.")
    print(f"Wrote {path}. Run it with: {shlex.join(['biomech', 'run', str(path)])}")


def run(
    case: Path,
    /,
    *,
    out: Path | None = None,
    settings: _Settings = (),
    overwrite: bool = False,
    resume: bool = False,
    json: bool = False,
) -> None:
    """Solve a case. Start it with mpirun to use several cores.

    Args:
        case: A case file, or the summary.json of a run to repeat.
        out: The folder for the results; results/NAME unless given.
        settings: KEY=VALUE replaces a value of the case, such as materials.0.parameters.k1=3. May be repeated.
        overwrite: Replace results that are already in the folder.
        resume: Continue from the folder's last checkpoint, on any number of ranks. Without one, start from the
            unloaded state.
        json: Print the summary as JSON, and nothing else.
    """
    require_solver()
    from ..case import case as cases

    out, speaks = out or Path("results", case.stem), cases.MPI.COMM_WORLD.rank == 0
    try:
        with stdout_reserved(json):
            changes = parse_settings(settings)
            result = cases.run(
                case, out=out, settings=changes, overwrite=overwrite, resume=resume, progress=not json
            )
    except BiomechError as error:
        if json and speaks and error.result:
            print(as_json(error.result.summary), flush=True)
        raise
    if speaks:
        summary = result.summary
        findings = f"{_surfaces(summary, result.history)}\n\n{_motion(result)}{_peak(summary)}\n{summary['stability']}"
        print(
            as_json(summary) if json else f"\n{findings}\nThe results are in {out}. Open report.html first."
        )


def _motion(result: Any) -> str:
    from ..results.motion_report import beats, frequencies, harmonic

    tables = [beats(result.summary, result.history), frequencies(result.summary), harmonic(result.summary)]
    return "".join(f"{aligned(table)}\n\n" for table in tables if table)


def _peak(summary: dict[str, Any]) -> str:
    from ..results.report import peak_statement, vessel_rows

    return "".join(f"{words}: {value}\n" for words, value in vessel_rows(summary)) + peak_statement(summary)


def _surfaces(summary: dict[str, Any], history: Mapping[str, Any]) -> str:
    def vector(values: dict[str, Any], quantity: str) -> str:
        """Without what is round-off beside the largest such value of the run, or beside the body's size."""
        columns = [x for name, x in history.items() if name.rpartition(".")[2][:-2] == quantity]
        largest = max((abs(x).max(initial=0) for x in columns), default=0)
        if quantity == "mean_displacement":
            largest = max(largest, sum(each["volume"] for each in summary["regions"].values()) ** (1 / 3))
        return place(0 if abs(x) < 1e-11 * largest else x for x in values[quantity])

    length, force = summary["units"]["length"], summary["units"]["force"]
    rows = [["surface", f"mean radius [{length}]", f"mean displacement [{length}]", f"reaction [{force}]"]]
    for name, values in summary["surfaces"].items():
        rows.append(
            [name, values.get("mean_radius"), vector(values, "mean_displacement"), vector(values, "reaction")]
        )
    text = aligned([x for x, known in zip(row, rows[-1], strict=True) if known is not None] for row in rows)
    tools = [
        [name, vector(x, "travel"), vector(x, "force"), x["contact_area"]]
        for name, x in summary["tools"].items()
    ]
    contacts = [
        [name, vector(x, "force"), x["contact_area"]] for name, x in summary.get("contacts", {}).items()
    ]
    ends = [f"force [{force}]", f"contact area [{length}^2]"]
    tables = [[["tool", f"travel [{length}]", *ends], *tools], [["contact", *ends], *contacts]]
    return "\n\n".join([text, *(aligned(table) for table in tables if table[1:])])


def converge(
    case: Path,
    /,
    *,
    meshes: int = 3,
    out: Path | None = None,
    settings: _Settings = (),
    overwrite: bool = False,
    resume: bool = False,
    json: bool = False,
) -> None:
    """Solve a case on finer meshes, and report how each result converges.

    Args:
        case: A case file, or the summary.json of a run.
        meshes: The number of meshes, with the case's own. The third has 27 times its cells, or 64 if imported.
        out: The folder for the results; results/NAME-convergence unless given.
        settings: KEY=VALUE replaces a value of the case. May be repeated.
        overwrite: Replace results that are already in the folder.
        resume: Continue from the meshes and the output steps that the folder holds.
        json: Print the table as JSON, and nothing else.
    """
    require_solver()
    from ..case import convergence

    out, changes = out or Path("results", f"{case.stem}-convergence"), parse_settings(settings)
    with stdout_reserved(json):
        rows = convergence.converge(
            case,
            meshes=meshes,
            out=out,
            settings=changes,
            overwrite=overwrite,
            resume=resume,
            progress=not json,
        )
    if convergence.MPI.COMM_WORLD.rank == 0:
        print(as_json(rows) if json else f"\n{_trends(rows)}\n\nThe table is {out / 'convergence.csv'}.")


def _trends(rows: list[dict[str, Any]]) -> str:
    meshes = [f"mesh {n}" for n in range(1, len(rows[0]["values"]) + 1)]
    table: list[list[Any]] = [["result", *meshes, "order", "limit", "error of mesh 1", ""]]
    for row in rows:
        order, limit, error = (
            "" if row[key] is None else format(row[key], style)
            for key, style in (("order", ".1f"), ("limit", ".6g"), ("error", ".2%"))
        )
        table.append(
            [f"{row['result']} [{row['unit']}]", *row["values"], order, limit, error, row["verdict"]]
        )
    return aligned(table)


def sweep(
    case: Path,
    /,
    *,
    vary: Annotated[tuple[str, ...], Parameter(show_default=False)] = (),
    table: Path | None = None,
    out: Path | None = None,
    ranks: int = 1,
    part: str = "0/1",
    json: bool = False,
) -> int:
    """Solve a case for many values, and write one table. Under mpirun, members are solved side by side.

    Args:
        case: A case file.
        vary: KEY=[1,2,3] gives a key these values in turn. Repeat it for a grid.
        table: A CSV file with a key over each column and a member in each row.
        out: The folder for the results; results/NAME-sweep unless given.
        ranks: The number of MPI ranks that solve one member.
        part: I/N solves every N-th member from the I-th, counted from 0, for a task of an array job.
        json: Print the table as JSON, and nothing else.
    """
    require_solver()
    from ..case import sweeps

    if not (share := re.fullmatch(r"(\d+)/(\d+)", part)):
        raise InputError(f"--part is {part!r}. Write it as I/N, such as 0/4 for the first of four.")
    out = out or Path("results", f"{case.stem}-sweep")
    with stdout_reserved(json):
        grid, mine = parse_settings(vary), (int(share[1]), int(share[2]))
        rows = sweeps.sweep(case, out=out, grid=grid, table=table, ranks=ranks, part=mine, progress=not json)
    counts = Counter(row["status"] for row in rows)
    if sweeps.MPI.COMM_WORLD.rank == 0:
        tally = ", ".join(f"{n} {status}" for status, n in counts.items())
        print(as_json(rows) if json else f"{tally}. The table is {out / 'sweep.csv'}.")
    return int("failed" in counts)


def uncertainty(
    case: Path, /, *, out: Path | None = None, settings: _Settings = (), ranks: int = 1, json: bool = False
) -> int:
    """Find how uncertain the results are, from the table [uncertainty] of a case. Status 1 if a solve has failed.

    Args:
        case: A case file.
        out: The folder for the results; results/NAME-uncertainty unless given. Solves that it holds are not repeated.
        settings: KEY=VALUE replaces a value of the case. May be repeated.
        ranks: The number of MPI ranks that share one solve.
        json: Print the results as JSON, and nothing else.
    """
    require_solver()
    from ..case import uncertainty as study

    out = out or Path("results", f"{case.stem}-uncertainty")
    with stdout_reserved(json):
        found = study.uncertainty(
            case, out=out, settings=parse_settings(settings), ranks=ranks, progress=not json
        )
    if study.MPI.COMM_WORLD.rank == 0:
        table = aligned(study.presenting.table(found["outputs"]))
        print(as_json(found) if json else f"\n{table}\n\nThe results are in {out}. Open report.html first.")
    return int(bool(found["failed"]))


def compile(case: Path, /, *, settings: _Settings = ()) -> None:
    """Fill the kernel cache for a case, so that it can run on nodes without a compiler.

    Args:
        case: A case file.
        settings: KEY=VALUE replaces a value of the case. Fewer cells need the same kernels.
    """
    require_solver()
    from ..case import case as cases
    from ..runtime.cache import cache_folder
    from ..simulation.simulation import compile_model

    comm = cases.MPI.COMM_WORLD
    with at(case):
        kernels = compile_model(
            cases.read_case(case, parse_settings(settings), comm).model(case.parent, comm)
        )
    if comm.rank == 0:
        print(f"The {kernels} kernels of its solve are in {cache_folder()}.")
