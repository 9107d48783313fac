"""Which constituent of a fitted law stands for each constituent of a case's law. Either may be a sum."""

from ..laws import Law


def same_parts(old: Law, new: Law) -> dict[int, int]:
    """By position: each part of the old law that the new one has too, in whatever order."""
    found: dict[int, int] = {}
    for i, part in enumerate(old.laws):
        twins = [j for j, each in enumerate(new.laws) if each.name == part.name and j not in found.values()]
        if twins:
            found[i] = twins[0]
    return found


def successors(old: Law, new: Law) -> dict[int, int]:
    """Those, and each other part that is clearly replaced: by a new part in its place, or by the only new one."""
    found = same_parts(old, new)
    gone = [i for i in range(len(old.laws)) if i not in found]
    added = [j for j in range(len(new.laws)) if j not in found.values()]
    if len(gone) == len(added) == 1:
        return found | {gone[0]: added[0]}
    return found | {i: i for i in gone if i in added}


def new_names(old: Law, new: Law, parts: dict[int, int]) -> dict[str, str]:
    """The names in the new law of the parameters of some parts. In a sum, c10 may become c10_2."""
    before, after = (_names_by_part(law) for law in (old, new))
    return {
        name: after[j][own] for i, j in parts.items() for own, name in before[i].items() if own in after[j]
    }


def namesakes(old: Law, new: Law) -> dict[str, str]:
    """As `new_names`. A parameter without a successor keeps its name, if a part that is new has that name."""
    found, same = new_names(old, new, successors(old, new)), same_parts(old, new)
    of_new_parts = [names.values() for j, names in enumerate(_names_by_part(new)) if j not in same.values()]
    unclaimed = {name for names in of_new_parts for name in names} - set(found.values())
    return {name: name for name in old.parameters if name in unclaimed} | found


def _names_by_part(law: Law) -> list[dict[str, str]]:
    return [names for _, names in law.each({name: name for name in law.parameters})]
