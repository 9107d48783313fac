"""What a contact and a tie both ask of the way in which they are given."""

from itertools import permutations, takewhile

from ...core.errors import InputError
from ...geometry.surfaces import On
from ..context import Context
from ..term import Boundary


def require_a_new_pair(c: Context, term: Boundary) -> None:
    """Of two terms between the same surfaces, each would record a part of the force."""
    if not any(own is c for _, own in c.all_terms):  # the tie of a mesh's file
        return
    first, second = map(c.surface, term.pair)
    earlier = (other for other, _ in takewhile(lambda each: each[1] is not c, c.all_terms))
    pairs: dict[str, tuple[On, ...]] = {
        f"the tie {name} of the mesh": pair for name, pair in c.body.ties.items()
    }
    pairs |= {f"the {other}": other.pair for other in earlier if isinstance(other, Boundary) and other.pair}
    for name, pair in pairs.items():
        if any(first.overlaps(a) and second.overlaps(b) for a, b in permutations(map(c.surface, pair))):
            raise InputError(f"these surfaces already have {name}, which acts between them. Remove one.")


def require_from_the_start(term: Boundary) -> None:
    if term.stage != 1 or term.amplitude is not None:
        raise InputError(
            "it acts from the start, and has no load to follow a stage or an amplitude. Remove that."
        )
