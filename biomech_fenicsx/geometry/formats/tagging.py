"""Regions and surfaces from a file's cell arrays."""

import re

import numpy as np

from ...core.errors import InputError
from ...core.groups import joined
from ...core.validation import choice
from ..mixed import keys
from .contents import Contents

_TAGS = re.compile(r"region|material|domain|physical|entityid|faceid|tag|marker|label", re.IGNORECASE)
_BOOKKEEPING = re.compile(
    r"^vtk|^global\w*id|pedigree|geometrical|partition|proc(ess|essor)?_?id|^rank$", re.IGNORECASE
)
_MOST = 100  # values of an array that is taken for tags without a name that says so


def group_by_arrays(file: Contents, dim: int, chosen: str | None = None) -> None:
    """Group the cells of a dimension by the chosen array, or by the likeliest if they have no groups yet."""
    what, arrays = "regions" if dim == file.dim else "surfaces", _whole_numbers(file, dim)
    if chosen is not None:
        if chosen not in arrays and chosen in file.cell_data | file.point_data:
            raise InputError(
                f"the array {chosen!r} is not one whole number for each cell, so it cannot give the regions. "
                f"These are: {', '.join(arrays) or 'none'}."
            )
        ids, tags = choice("cell array", chosen, arrays)
        file.groups = {key: members for key, members in file.groups.items() if key[0] != dim}
        file.tags = {key: name for key, name in file.tags.items() if key[0] != dim}
        file.group_by(dim, ids, tags)
        file.notes.append(f"the {what} are the values of the cell array {chosen!r}.")
        return
    if any(of == dim for of, _ in file.groups):
        return

    counts = {name: len(np.unique(tags)) for name, (_, tags) in arrays.items()}
    ranks = {
        name: likelihood(name, name in file.tag_arrays, counts[name], len(arrays[name][0])) for name in arrays
    }
    used, others = list[str](), list[str]()
    for name in sorted((name for name in arrays if ranks[name]), key=lambda name: -ranks[name]):
        if all(_complement(file, arrays[name], arrays[other]) for other in used):
            file.group_by(dim, *arrays[name])
            file.notes.append(f"the {what} are the values of the cell array {name!r}.")
            used.append(name)
        elif counts[name] > 1:
            others.append(name)
    if what == "regions" and others and (counts[used[0]] == 1 or ranks[others[0]] == ranks[used[0]]):
        file.warnings.append(
            f"the regions are taken from the cell array {used[0]!r}, but could also be from "
            f"{' or '.join(map(repr, others))}. Choose with region_array."
        )


def _whole_numbers(file: Contents, dim: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    member, arrays = file.marked(file.ids(dim)), {}
    for name, (ids, values) in file.cell_data.items():
        if values.size == len(ids) and values.dtype.kind in "iuf":
            tags = values.ravel()[member[ids]]
            if len(tags) and np.isfinite(tags).all() and (tags == tags.round()).all():
                arrays[name] = ids[member[ids]], tags
    return arrays


def likelihood(name: str, meant_as_tags: bool, values: int, cells: int) -> int:
    """How likely an array is to hold the tags; 0 if it does not."""
    named = bool(_TAGS.search(name))
    if name == "gmsh:physical":
        return 7
    if _BOOKKEEPING.search(name) or (
        not named and values > min(max(cells / 2, 4), _MOST * (1 + 9 * meant_as_tags))
    ):
        return 0
    if name == "RegionId":  # ParaView's count of the connected pieces
        return 4 if values > 1 else 1
    if named:
        return 6 if values > 1 else 3
    return (5 if values > 1 else 1) if meant_as_tags else (2 if values > 1 else 0)


def _complement(
    file: Contents, first: tuple[np.ndarray, np.ndarray], second: tuple[np.ndarray, np.ndarray]
) -> bool:
    """Whether two arrays make one set of groups together, as DOLFINx's tags in several grids may."""
    if np.isin(first[0], second[0]).any():
        return False
    a, b = (joined([keys(block.corners) for block in file.cells(ids)]) for ids, _ in (first, second))
    return not np.isin(a, b).any() or not np.isin(first[1], second[1]).any()
