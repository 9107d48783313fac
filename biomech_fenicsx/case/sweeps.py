"""One case, solved for many values of its keys."""

import copy
import functools
import hashlib
import io
import itertools
import json
import math
import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ..core.errors import BiomechError, InputError, Stopped, at
from ..core.files import as_csv, as_text, decode, read_bytes, write_text
from ..core.validation import count, entries
from ..labdata.sheets import split_lines
from ..results.reading import read_history, read_summary
from ..runtime import signals
from ..runtime.claim import InUse
from ..runtime.inputs import Inputs, digest_of
from ..runtime.parallel import Comm, collective_errors, on_root, wait
from .case import Case, run
from .tables import apply_settings, parse_setting, read_table, texts_in

FORMAT = 1  # of member.json
MOST_MEMBERS = 100_000
_OUTDATED = "outdated"


def sweep(
    case: str | Path,
    *,
    out: str | Path,
    grid: Mapping[str, Sequence[Any]] | None = None,
    table: str | Path | Sequence[Mapping[str, Any]] | None = None,
    ranks: int = 1,
    part: tuple[int, int] = (0, 1),
    progress: bool = True,
    comm: Comm = MPI.COMM_WORLD,
) -> list[dict[str, Any]]:
    """Solve a case for many settings (a parameter sweep). All MPI ranks must call it.

    Each run is a *member*. If one fails, that is recorded and the others continue. A second call skips the finished
    members and resumes the others.

    Args:
        grid: Values for each key; every combination is a member.
        table: The settings of each member, or a CSV file with a key above each column. Each row is combined with
            every point of the grid.
        ranks: The number of MPI ranks that solve one member.
        part: (i, n) solves only every n-th member from the i-th, counted from 0, as a task of an array job does.

    Returns:
        The rows of `out`/sweep.csv: a dictionary for each member, with its settings, status and results.
    """
    case, out = Path(case), Path(out)
    parts = count("the number of parts", part[1])
    index = count("the part", part[0], least=0, most=parts - 1)
    groups = comm.size // count("the ranks of a member", ranks, most=comm.size)
    stopped, inputs = [], functools.cache(lambda name: digest_of(str(case.parent / name)))
    with signals.listening():
        members = comm.bcast(on_root(comm, lambda: _members(case, out, grid or {}, table)))
        team: Any = comm.Split(number := comm.rank * groups // comm.size)
        try:
            for folder, settings in members[index::parts][number::groups]:
                if (status := team.bcast(_outcome(folder, inputs).get("status"))) != "done":
                    _solve(case, folder, settings, team, progress, afresh=status == _OUTDATED)
        except BiomechError as error:  # a signal, or a folder that cannot be written
            stopped.append(error)
        wait(comm)

        rows = comm.bcast(on_root(comm, lambda: _combine(out, members, inputs)))
        team.Free()
        for cause in comm.allreduce(stopped):
            raise cause
    return rows


def read_settings(path: Path) -> list[dict[str, Any]]:
    """A CSV file with a key over each column. An empty cell leaves the case's value."""
    text = re.sub(r"\Asep=.\n", "", decode(read_bytes(path, 50)))
    delimiter = max(",;\t", key=text.strip().partition("\n")[0].count)
    rows = split_lines(io.StringIO(text), delimiter, strict=True)
    lines = [(number, row) for number, row in enumerate(rows, 1) if "".join(row).strip()]
    if len(lines) < 2:
        raise InputError("it needs a line of keys, and then a line of values for each member.")
    keys, members = [key.strip() for key in lines[0][1]], []
    if len(set(filter(None, keys))) < len(list(filter(None, keys))):
        raise InputError("two columns have the same key. Keep one.")
    for line, row in lines[1:]:
        if len(row) != len(keys) or any(x.strip() for key, x in zip(keys, row, strict=True) if not key):
            raise InputError(
                f"line {line} does not have one value under each key. Quote any value with a comma."
            )
        row = [re.sub(r"^\s*([-+]?\d+),(\d)", r"\1.\2", x) if delimiter == ";" else x for x in row]
        members.append(
            dict(parse_setting(f"{key}={x}") for key, x in zip(keys, row, strict=True) if x.strip())
        )
    return members


def _members(case: Path, out: Path, grid: Mapping[str, Any], table: Any) -> list[tuple[Path, dict[str, Any]]]:
    """List the members. A folder's name is a hash of all inputs, so an edited case never reuses old results."""
    if isinstance(table, str | Path):
        with at(table):
            table = read_settings(Path(table))
    rows, axes = entries("table", table or [{}]), [entries(key, values) for key, values in grid.items()]
    if not table and not grid:
        raise InputError("nothing varies. Give a grid (--vary KEY=[1,2,3]) or a table (--table FILE.csv).")
    count("the number of members", len(rows) * math.prod(map(len, axes)), most=MOST_MEMBERS)
    with at(case):
        original, members, digests = read_table(case), {}, dict[str, str]()
        for row, values in itertools.product(rows, itertools.product(*axes)):
            settings = json.loads(json.dumps({**row, **dict(zip(grid, values, strict=True))}, default=_plain))
            apply_settings(tables := copy.deepcopy(original), copy.deepcopy(settings))
            Case.check(tables)
            names = sorted(set(texts_in(tables)))
            digests |= {name: digest_of_named(case.parent, name) for name in names if name not in digests}
            identity = json.dumps([tables, [digests[name] for name in names]], sort_keys=True, default=str)
            members[out / f"member_{hashlib.sha256(identity.encode()).hexdigest()[:12]}"] = settings
    return list(members.items())


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def digest_of_named(folder: Path, text: str) -> str:
    """Return the hash of the file that a text names, if it names one."""
    path = folder / re.sub(r"\.py:.*", ".py", text)
    return "" if os.path.isdir(path) else digest_of(str(path))


def _outcome(folder: Path, digest: Callable[[str], str]) -> dict[str, Any]:
    """A member has read more files than its case names, and is outdated once any of them has changed."""
    try:
        outcome = json.loads((folder / "member.json").read_bytes())
    except (OSError, ValueError):
        return {}
    changed = [name for name, known in outcome.get("inputs", {}).items() if digest(name) != known]
    return outcome | ({"status": _OUTDATED, "message": f"{changed[0]} has changed"} if changed else {})


def _solve(
    case: Path, folder: Path, settings: dict[str, Any], team: Comm, progress: bool, afresh: bool
) -> None:
    outcome: dict[str, Any] = {"format": FORMAT, "settings": settings, "status": "done", "message": ""}
    inputs = Inputs(ignored=folder.parent)
    try:
        with inputs.watching():
            how = {"overwrite": afresh, "resume": not afresh, "progress": False}
            result = run(case, out=folder, settings=copy.deepcopy(settings), comm=team, **how)
        outcome["message"] = " ".join(result.summary["warnings"])
    except Stopped:
        raise
    except InUse as error:  # the job that has the member will record its outcome
        if progress and team.rank == 0:
            print(f"warning: {error}", file=sys.stderr, flush=True)
        return
    except BiomechError as error:
        outcome |= {"status": "failed", "message": str(error)}
    with collective_errors(team):
        if team.rank == 0:
            # The case counts by its tables, and the script that calls the sweep does not count.
            apart = {
                os.path.abspath(each) for each in (case, getattr(sys.modules["__main__"], "__file__", ""))
            }
            read = {path: x for path, x in inputs.digests_so_far().items() if path not in apart}
            outcome["inputs"] = {os.path.relpath(path, case.parent): x for path, x in read.items()}
            write_text(folder / "member.json", json.dumps(outcome, indent=2) + "\n", shared=True)
            if progress:
                print(f"{outcome['status']:7}{json.dumps(settings)}", file=sys.stderr, flush=True)


def _row(folder: Path, settings: dict[str, Any], outcome: dict[str, Any]) -> dict[str, Any]:
    """Make a member's row. It has the results of the last level only if the member reached that level."""
    row = {"folder": folder.name, "status": outcome.get("status", "waiting"), **settings}
    if row["status"] == "done":
        read_summary(folder)  # which refuses a damaged folder, or one of a later format
        row |= {name: float(column[-1]) for name, column in list(read_history(folder).items())[2:]}
    return row | {"message": outcome.get("message", "")}


def _cell(value: Any) -> str | float:
    if isinstance(value, str):
        return as_text(value)
    return value if isinstance(value, float) else json.dumps(value)


def _combine(
    out: Path, members: list[tuple[Path, dict[str, Any]]], digest: Callable[[str], str]
) -> list[dict[str, Any]]:
    """Write the table, and again if another task of the array finished meanwhile."""
    written = None
    while (outcomes := [_outcome(folder, digest) for folder, _ in members]) != written:
        rows = [_row(*member, outcome) for member, outcome in zip(members, outcomes, strict=True)]
        keys = [key for _, settings in members for key in settings]
        columns = list(dict.fromkeys(["folder", "status", *keys, *(name for row in rows for name in row)]))
        columns.append(columns.pop(columns.index("message")))
        lines = [columns, *([row.get(name, "") for name in columns] for row in rows)]
        write_text(out / "sweep.csv", as_csv(map(_cell, line) for line in lines), shared=True)
        written = outcomes
    return rows
