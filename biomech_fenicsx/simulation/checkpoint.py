"""States on disk, stored by cell so that any number of ranks can read them.

A file is three lines of text (a title, the SHA-256 of the third, and JSON), and then for each unknown the numbers
of its cells, as 64-bit integers, followed by a row of 64-bit floats for each. The state variables follow in the same
way, as they were before the last step. Those that are single numbers are in the JSON. All is little-endian.

`ledger.py` keeps the older rows of a long history. `legacy.py` says what the earlier formats lack.
"""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np

from ..assembly.layout import unroll
from ..assembly.system import System
from ..core.errors import InputError
from ..geometry import Body
from ..geometry.surfaces import facet_keys
from ..mechanics.declarations import StateVariable
from ..mechanics.unknowns import Unknown
from ..runtime.exchange import combined, own_stretch
from ..runtime.parallel import Comm, collective_errors, on_root, write_blocks

FORMAT = 4
_TITLE = b"biomech-fenicsx checkpoint\n"

type _Table = tuple[np.ndarray, np.ndarray]  # the numbers of this rank's cells, and a row for each


def _entries(body: Body, space: dolfinx.fem.FunctionSpace, entities: np.ndarray) -> _Table:
    """Those of a function on some cells or facets."""
    nodes = space.dofmap.list[: len(entities)]
    if (
        entities.ndim == 2
    ):  # along an oblique direction, since a facet's own order of nodes depends on the ranks
        levels = space.tabulate_dof_coordinates()[nodes] @ [1, np.e / 7, np.pi / 23]
        nodes = np.take_along_axis(nodes, np.argsort(levels, axis=1), axis=1)
        numbers = facet_keys(np.column_stack([body.cell_numbers[entities[:, 0]], entities[:, 1]]))
    else:
        numbers = body.cell_numbers[entities]
    kept = numbers == 0 if space.ufl_element().is_real else slice(None)
    return numbers[kept].astype("<i8"), unroll(nodes[kept], space.dofmap.bs)


def _of_unknown(system: System, unknown: Unknown) -> _Table:
    """Its entries in the vector."""
    numbers, entries = _entries(system.model.body, unknown.space, unknown.entities)
    return numbers, system.layout.positions[unknown][entries]


def _of_variables(system: System, variables: Sequence[StateVariable]) -> dict[StateVariable, _Table]:
    """The entries of those that are functions."""
    body = system.model.body
    functions = [(each, each.entities) for each in variables if each.entities is not None]
    return {each: _entries(body, each.storage.function_space, entities) for each, entities in functions}


def _single_number(system: System, table: np.ndarray) -> np.ndarray:
    """Its values on all the ranks. Only that of the first cell has read them, and another may own the number."""
    return system.comm.allreduce(table.sum(axis=1))


def _shared(system: System, function: dolfinx.fem.Function, values: np.ndarray) -> np.ndarray:
    """Values that are known in this rank's cells, with those of the other ghosts filled in."""
    if function.ufl_element().is_real:
        return _single_number(system, values[None]) + 0 * values
    vector = dolfinx.la.vector(function.function_space.dofmap.index_map, function.function_space.dofmap.bs)
    vector.array[:] = values
    vector.scatter_forward()
    return vector.array.copy()


def _checksum(system: System, tables: Sequence[tuple[np.ndarray, np.ndarray]]) -> int:
    """A sum, so that it does not depend on who holds a row. Odd weights let no changed bit cancel."""
    total = 0
    for numbers, rows in tables:
        weights = 2 * (numbers[:, None] * rows.shape[1] + np.arange(rows.shape[1])) + 1
        total += int(np.sum(rows.view("<u8") * weights.astype("<u8")))
    return system.comm.allreduce(total) % 2**64


def write_checkpoint(
    path: Path,
    system: System,
    vectors: Sequence[np.ndarray],
    old: Sequence[Sequence[np.ndarray]],
    notes: dict[str, Any],
    variables: Sequence[Any] | None = None,
) -> None:
    """`old` has the values of the state variables, or of other `variables`, for each of the `times` in the notes."""
    comm, local = system.comm, [system.layout.with_ghosts(x) for x in vectors]
    unknowns, variables = system.layout.unknowns, system.state.variables if variables is None else variables
    values = dict(zip(variables, zip(*old, strict=True), strict=True))
    sources = [(_of_unknown(system, unknown), local) for unknown in unknowns]
    sources += [(table, list(values[each])) for each, table in _of_variables(system, variables).items()]
    tables = [
        (numbers, np.hstack([x[entries] for x in arrays]).astype("<f8"))
        for (numbers, entries), arrays in sources
    ]
    counts = np.array(comm.allgather([len(numbers) for numbers, _ in tables]))
    shapes = [[int(n), rows.shape[1]] for n, (_, rows) in zip(counts.sum(axis=0), tables, strict=True)]
    facts = {
        "format": FORMAT,
        "states": len(vectors),
        "shapes": shapes,
        "checksum": _checksum(system, tables),
    }
    facts["unknowns"] = [unknown.name for unknown in unknowns]
    facts["variables"] = [each.name for each in variables]
    facts["numbers"] = [values[each] for each in variables if each.entities is None]
    text = comm.bcast(json.dumps(facts | {"notes": notes}, default=lambda x: x.tolist()).encode() + b"\n")
    head = _TITLE + hashlib.sha256(text).hexdigest().encode() + b"\n" + text
    blocks: list[tuple[int, Any]] = [(0, head)] if comm.rank == 0 else []
    start = len(head)
    for (numbers, rows), (cells, width), before in zip(
        tables, shapes, counts[: comm.rank].sum(axis=0), strict=True
    ):
        blocks += [(start + 8 * before, numbers), (start + 8 * (cells + before * width), rows)]
        start += 8 * cells * (1 + width)
    write_blocks(comm, path, blocks)


class Checkpoint:
    """A file that is open for reading. `notes` are those that it was written with."""

    def __init__(self, path: Path, comm: Comm) -> None:
        self._path = path
        self._facts, self._start = comm.bcast(on_root(comm, self._head))
        self.notes: dict[str, Any] = self._facts["notes"]
        self.format: int = self._facts["format"]

    def _damaged(self, why: str) -> InputError:
        return InputError(
            f"the checkpoint {self._path} is damaged: {why}. Delete it, and resume again to go on from the "
            "one before it."
        )

    def _head(self) -> tuple[dict[str, Any], int]:
        try:
            with self._path.open("rb") as file:
                title, digest, text = file.readline(99), file.readline(99), file.readline()
                start, size = file.tell(), file.seek(0, 2)
        except OSError as error:
            raise InputError(f"the checkpoint {self._path} cannot be read: {error.strerror}.") from None
        if title != _TITLE or digest.strip() != hashlib.sha256(text).hexdigest().encode():
            raise self._damaged("its heading has changed")
        if (facts := json.loads(text))["format"] not in range(1, FORMAT + 1):
            raise InputError(
                f"the checkpoint {self._path} has format {facts['format']}, and this version reads up to {FORMAT}. "
                "Update biomech-fenicsx."
            )
        if size != start + sum(8 * cells * (1 + width) for cells, width in facts["shapes"]):
            raise self._damaged("it has the wrong length")
        return facts, start

    def contents(
        self, system: System, variables: Sequence[StateVariable]
    ) -> tuple[list[np.ndarray], list[list[np.ndarray]]] | None:
        """The vectors, and for each time the values of these variables. None if it holds those of another system."""
        facts, times = self._facts, len(self.notes["times"])
        by_name = {unknown.name: unknown for unknown in system.model.unknowns}
        names, of_variables = facts.get("unknowns", list(by_name)), [each.name for each in variables]
        if sorted(names) != sorted(by_name) or facts.get("variables", of_variables) != of_variables:
            return None
        fields, functions = (
            [_of_unknown(system, by_name[name]) for name in names],
            _of_variables(system, variables),
        )
        wanted = [(*table, facts["states"]) for table in fields] + [
            (*table, times) for table in functions.values()
        ]
        sizes = [
            [system.comm.allreduce(len(numbers)), count * entries.shape[1]]
            for numbers, entries, count in wanted
        ]
        if sizes != facts["shapes"]:
            return None
        rows = self._rows(system, [numbers for numbers, _, _ in wanted])
        tables = [
            x.reshape(len(x), n, each.shape[1]).swapaxes(0, 1)
            for x, (_, each, n) in zip(rows, wanted, strict=True)
        ]

        local = np.zeros((facts["states"], system.layout.local_size))
        for name, (_, entries), table in zip(names, fields, tables, strict=False):
            local[:, entries] = table
            if by_name[name].uniform:
                local[:, system.layout.positions[by_name[name]]] = _single_number(system, table)
        constants = [each for each in variables if each.entities is None]
        values = dict(zip(constants, map(np.array, facts.get("numbers", [])), strict=True))
        for (variable, (_, entries)), table in zip(functions.items(), tables[len(fields) :], strict=True):
            read = np.zeros((times, len(variable.storage.x.array)))
            read[:, entries] = table
            values[variable] = np.array([_shared(system, variable.storage, x) for x in read])
        old = [[values[variable][i] for variable in variables] for i in range(times)]
        return list(local[:, : system.layout.owned]), old

    def _rows(self, system: System, wanted: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Those of some cells in each table."""
        comm, start, tables = system.comm, self._start, []
        for numbers, (cells, width) in zip(wanted, self._facts["shapes"], strict=True):
            # Each rank reads a stretch of the stored numbers, and tells the others where their cells are.
            own = own_stretch(comm, cells)
            with collective_errors(comm):
                stored = np.fromfile(self._path, "<i8", own.stop - own.start, offset=start + 8 * own.start)
            places = np.append(np.full(len(numbers), cells), np.arange(own.start, own.stop))
            where = combined(comm, np.append(numbers, stored), places, np.minimum)[: len(numbers)]
            with collective_errors(comm):
                if (where == cells).any():
                    raise self._damaged("its values have changed")
                rows = np.array(np.memmap(self._path, "<f8", "r", start + 8 * cells, (cells, width))[where])
            tables.append((numbers.astype("<i8"), rows))
            start += 8 * cells * (1 + width)
        if _checksum(system, tables) != self._facts["checksum"]:
            raise self._damaged("its values have changed")
        return [rows for _, rows in tables]
