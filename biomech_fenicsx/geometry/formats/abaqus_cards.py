"""The syntax of an Abaqus input deck: keywords, their parameters, rows of numbers, and included files."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core.errors import InputError, at
from ...core.formats.grid import numbers
from ...core.formats.text import text_of
from ...runtime.inputs import is_there

type Card = tuple[str, dict[str, str], str]  # a keyword, its parameters and its data lines

MISSING = "missing file"  # the keyword that stands in for an included file that does not exist
# Abaqus takes any beginning of a parameter that is not ambiguous.
_PARAMETERS = ("generate", "elset", "nset", "name", "type", "instance", "part", "system", "combine", "input")


def cards(path: Path) -> Iterator[Card]:
    text = _text(path, path.parent)
    for card in re.split(r"^[ \t]*\*", text, flags=re.MULTILINE)[1:]:
        head, *data = re.split(
            r"(?<![, \t])[ \t]*\n|,[ \t]*\n(?![ \t]*(?:[A-Za-z ]+=|(?i:generate\s)))", card + "\n", maxsplit=1
        )
        keyword, *words = fields(head)
        options = {}
        for key, _, value in (word.partition("=") for word in words if word):
            key = "".join(key.lower().split())
            full = [name for name in _PARAMETERS if name.startswith(key)]
            options[full[0] if len(full) == 1 else key] = value.strip('" \t')
        yield " ".join(keyword.lower().split()), options, "".join(data)


def fields(line: str) -> list[str]:
    """The words between commas, which may stand in quotes."""
    parts = re.split(r',(?=(?:[^"]*"[^"]*")*[^"]*$)', line) if '"' in line else line.split(",")
    return [part.strip().replace('"', "") for part in parts]


def lines(data: str) -> list[str]:
    return [line for line in data.split("\n") if line.strip(" \t,")]


def row(text: str) -> np.ndarray:
    """All the numbers, with Fortran's exponents too."""
    return numbers(text.replace(",", " ").replace("D", "e").replace("d", "e"))


def table(data: str, width: int) -> np.ndarray:
    """The first numbers of each line. One that is left out is zero."""
    rows = [line.rstrip(" \t,") for line in lines(data)]
    values, commas = row(data), {line.count(",") for line in rows}
    if len(commas) == 1 and len(values) == len(rows) * (commas.pop() + 1):
        values = values.reshape(len(rows), -1)[:, :width]
        return np.pad(values, [(0, 0), (0, width - values.shape[1])])
    padded = [[word.strip() or "0" for word in (line + "," * width).split(",")[:width]] for line in rows]
    return row(" ".join(word for words in padded for word in words)).reshape(len(rows), width)


def _text(path: Path, job: Path, depth: int = 0) -> str:
    """A deck without its comments, and with the files that it includes: from the job's folder, or from its own."""
    if depth > 8:
        raise InputError("its files include one another in a cycle. Remove the loop.")
    text = re.sub(r"^[ \t]*\*\*.*\n?", "", text_of(path), flags=re.MULTILINE)

    def include(match: re.Match[str]) -> str:
        name, whole = (
            match[2].strip('" \t').replace("\\", "/"),
            match[1].lower().lstrip().startswith("*include"),
        )
        found = [file for file in (job / name, path.parent / name) if is_there(file)]
        if whole and not found:
            return f"*{MISSING}, name={name}"
        with at(name):
            body = _text(found[0] if found else job / name, job, depth + 1).rstrip("\n")
        return body if whole else f"{match[1]}{match[3]}\n{body}"

    return re.sub(
        r"^([ \t]*\*(?:include|node|element|nset|elset)\s*(?:,.*?)?),\s*inp(?:ut?)?\s*=([^,\n]+)(.*)$",
        include,
        text,
        flags=re.MULTILINE | re.IGNORECASE,
    )
