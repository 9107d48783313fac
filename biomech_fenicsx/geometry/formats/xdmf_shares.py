"""A plain XDMF mesh, of which each rank reads a stretch.

Plain means solid cells of one kind in one grid, with at most one array of tags for the cells and one for the facets.
Whatever calls for a choice, a conversion or a warning is left to the reader of whole files.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.formats.text import content, parse_xml
from ...runtime.exchange import Lookup, combined, occurrences, own_stretch
from ...runtime.parallel import Comm, on_any_rank
from ..conversion import of_one_kind
from ..meshdata import MeshData
from ..mixed import SHAPES, Block, MixedMesh, keys
from .tagging import likelihood
from .xdmf import XdmfFile, grids

_SOLIDS = {("tetra", 4), ("tetra", 10), ("hexahedron", 8), ("hexahedron", 27)}
_MOST_TAGS = 2000
_NONE = np.iinfo(np.int64).max


class _NotPlain(Exception):
    pass


@dataclass
class _Grid:
    """This rank's stretch of the cells, and of each array that has one number for each."""

    kind: str
    nodes: np.ndarray
    arrays: dict[str, np.ndarray]

    @property
    def keys(self) -> np.ndarray:
        return keys(self.nodes[:, : SHAPES[self.kind].corners])


def read_shares(comm: Comm, path: Path, others: Sequence[Path]) -> MeshData | None:
    """None unless it is plain. `others` are files of facets on the same nodes."""
    try:
        points, found = _on_every_rank(comm, [path, *others])
        return _mesh(comm, points, found)
    except _NotPlain:
        return None


def _require(comm: Comm, holds: object) -> None:
    if on_any_rank(comm, not holds):
        raise _NotPlain


def _on_every_rank(comm: Comm, paths: Sequence[Path]) -> tuple[np.ndarray, list[_Grid]]:
    try:
        files = [_read(comm, path) for path in paths]
        (points, _), *others = files
        is_plain = all(np.array_equal(x, points) and _are_facets(theirs) for x, theirs in others)
    except Exception:  # the other reader says what is wrong with the file
        is_plain = False
    _require(comm, is_plain)
    return points, [grid for _, theirs in files for grid in theirs]


def _are_facets(found: list[_Grid]) -> bool:
    return len(found) == 1 and SHAPES[found[0].kind].dim == 2 and bool(found[0].arrays)


def _read(comm: Comm, path: Path) -> tuple[np.ndarray, list[_Grid]]:
    """Without communicating."""
    root, notes = parse_xml(content(path)), list[str]()
    file = XdmfFile(root, path.parent, lambda count: own_stretch(comm, count))
    points, *repeated = (file.points(each) for each in root.iter("Geometry"))
    found: list[_Grid] = []
    for grid in grids(root, notes):
        if (topology := grid.find("Topology")) is not None:
            ((kind, nodes, _),) = file.cells(topology)
            found.append(_Grid(kind, nodes, {}))
        for item in grid.findall("Attribute"):
            if item.get("Center", "Node").lower() == "cell" and item.get("ItemType") is None:
                values, owner = file.data(item), found[0 if topology is None else -1]
                if values.size == len(owner.nodes):
                    owner.arrays[item.get("Name", "")] = values.ravel()
                elif len(values) != len(owner.nodes):
                    raise _NotPlain
    if notes or not all(np.array_equal(x, points) for x in repeated) or not np.isfinite(points).all():
        raise _NotPlain
    return points.astype(float), found


def _mesh(comm: Comm, points: np.ndarray, found: list[_Grid]) -> MeshData:
    _require(comm, found and len(found[0].nodes) and (found[0].kind, found[0].nodes.shape[1]) in _SOLIDS)
    main, node_count = found[0], comm.allreduce(len(points))
    faces = "triangle" if main.kind == "tetra" else "quad"
    _require(comm, all(each.kind in (main.kind, faces) for each in found))
    _require(comm, all(((each.nodes >= 0) & (each.nodes < node_count)).all() for each in found))
    _require(comm, (occurrences(comm, main.keys) == 1).all())

    used, nodes = np.unique(main.nodes, return_inverse=True)
    x = Lookup(comm, len(points), used)(points)
    cells = Block(main.kind, nodes.reshape(main.nodes.shape), np.arange(len(main.nodes))).in_order(x)
    data, _ = of_one_kind(MixedMesh(x, [cells], {}, {}, used), 2)
    data.points, data.cells = points, used[data.cells]
    data.notes.append(f"each of the {comm.size} ranks has read a part of it.")

    solids = [each for each in found if each.kind == main.kind]
    _require(comm, all(each.arrays for each in solids[1:]))
    data.regions, data.region_tags = {"body": np.arange(len(data.cells))}, {1: "body"}
    if tagged := _tags(comm, solids):
        groups = _members(comm, main.keys, *tagged)
        data.regions, data.region_tags = (
            {str(tag): x for tag, x in groups.items()},
            {x: str(x) for x in groups},
        )
    else:
        _require(comm, len(solids) == 1)
    if facets := [each for each in found if each.kind == faces]:
        _require(comm, len(facets) == 1 and (tagged := _tags(comm, facets)))
        assert tagged
        own = np.column_stack([keys(data.cells[:, corners]) for corners in data.cell.facets])
        for tag, members in _members(comm, own.ravel(), *tagged).items():
            data.surfaces[str(tag)] = np.column_stack(np.divmod(members, own.shape[1]))
            data.surface_tags[tag] = str(tag)
    return data


def _tags(comm: Comm, found: list[_Grid]) -> tuple[np.ndarray, np.ndarray, list[int]] | None:
    """The keys of the cells that the likeliest array tags, their tags, and all its distinct values."""
    holding = [each for each in found if each.arrays]
    names = [list(each.arrays) for each in holding]
    _require(comm, comm.bcast(names) == names and len(holding) < 2)
    candidates = []
    for grid in holding:
        for name, tags in grid.arrays.items():
            if not on_any_rank(comm, not (np.isfinite(tags) & (tags == tags.round())).all()):
                values = (
                    np.unique(np.concatenate(comm.allgather(np.unique(tags)[:_MOST_TAGS])))
                    .astype(int)
                    .tolist()
                )
                if rank := likelihood(name, True, len(values), comm.allreduce(len(tags))):
                    candidates.append((rank, grid.keys, tags.astype(np.int64), values))
    if not candidates:
        return None
    (rank, tagged, tags, values), *others = sorted(candidates, key=lambda each: -each[0])
    rivals = [theirs for theirs, _, _, distinct in others if len(distinct) > 1]
    _require(comm, len(values) < _MOST_TAGS and not (rivals and (len(values) == 1 or rivals[0] == rank)))
    return tagged, tags, values


def _members(
    comm: Comm, own: np.ndarray, tagged: np.ndarray, tags: np.ndarray, values: list[int]
) -> dict[int, np.ndarray]:
    """For each tag, those of this rank's keys that have it. Of a key that occurs twice, the first counts."""
    numbers = (comm.exscan(len(own)) or 0) + np.arange(len(own))
    rows = np.full((len(own) + len(tagged), 3), _NONE)
    rows[: len(own), 0], rows[len(own) :, 1], rows[len(own) :, 2] = numbers, tags, -tags
    first, least, most = combined(comm, np.append(own, tagged), rows, np.minimum).T
    _require(comm, ((first < _NONE) & (least == -most))[len(own) :].all())
    tag = np.where(first[: len(own)] == numbers, least[: len(own)], _NONE)
    return {value: np.flatnonzero(tag == value) for value in values}
