"""Which test the cells of a mode column name. They fill in what the user has not said."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..core.errors import InputError
from ..core.validation import choice
from ..point.protocols import TESTS

TEST_NAMES = {name: name for name in [*TESTS, "tube"]} | {
    "pure shear": "strip",
    "tension": "uniaxial",
    "compression": "uniaxial",
}


class Mode(NamedTuple):
    test: str
    axis: Any
    compressive: bool  # by its name
    warning: str = ""


def modes_of(labels: Sequence[str], test: str | None, axis: Any, column_was_given: bool) -> dict[str, Mode]:
    """By label, which is empty if there is no such column."""
    parts = {label: _parts(label) for label in labels}
    named = {TEST_NAMES.get(words) for words, _ in parts.values()}
    axes = list(dict.fromkeys(letters for _, letters in parts.values() if letters))
    if axis is not None and len(axes) > 1:
        raise InputError(
            f"the axis {axis!r} is given, but the rows are of the axes {', '.join(axes)}. Remove the axis, or choose "
            "the rows with --where COLUMN=VALUE."
        )
    # Where the column tells several tests apart, the user's is one of them, or is that of the other rows.
    labels_decide = test is None or column_was_given or (len(named) > 1 and TEST_NAMES[test] in named)
    modes = {}
    for label, (words, letters) in parts.items():
        is_normal = len(letters) == 2 and letters[0] == letters[1]
        if words and (test is None or (labels_decide and words in TEST_NAMES)):
            kind = choice("mode", words, TEST_NAMES)
        elif test is None or (is_normal and test.endswith("shear")):
            kind = "shear" if len(letters) == 2 and not is_normal else "uniaxial"
        else:
            kind = TEST_NAMES[test]
        own = letters[0] if is_normal else letters
        if len(own) == 1 and kind in ("equibiaxial", "biaxial", "strip") and is_normal:
            own = in_the_plane(own, [other[0] for other in axes])
        differs = test and {kind, TEST_NAMES.get(words, kind)} != {TEST_NAMES[test]} and not column_was_given
        warning = (
            f"the rows marked {label!r} are fitted as a {kind} test, and the test given is {test}. "
            if differs
            else ""
        )
        compressive = "compress" in words or (test == "compression" and kind == "uniaxial")
        modes[label] = Mode(
            kind,
            (own or "x") if axis is None else axis,
            compressive,
            warning and f"{warning}Use --where to leave rows out.",
        )
    return modes


def in_the_plane(axis: str, others: Sequence[str] = ()) -> str:
    """One axis of a test on two, followed by the other: the one that the file names, or else that of x and y."""
    usual = {"x": "y", "y": "x", "z": "x", "f": "s", "s": "f", "n": "f"}
    return axis + next((other for other in others if other != axis), usual[axis])


def _parts(label: str) -> tuple[str, str]:
    """A cell may name a test, an axis or both."""
    words = re.sub(r"[_\s-]+", " ", label.lower()).strip()
    match = re.fullmatch(r"(.*?) ?\b([xyz]{1,2}|[fsn]{1,2})", words)
    return (match[1], match[2]) if match else (words, "")
