"""What the columns of a table hold, as far as their headers say."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import factor
from .sheets import Sheet

# The first pattern that a header matches gives its meaning.
_MEANINGS = {
    "mode": r"^(mode|test|protocol|direction)$",
    "other": r"\b(time|rate|speed|temperature|index|sd|std|sem|error|deviation)\b",
    "pressure": r"pressure",
    "diameter": r"\bdiam|diameter|^[oi] ?d$",
    "radius": r"radius",
    "pk2": r"pk ?2|2 ?pk|(second|2nd) (piola|p ?k)",
    "nominal": r"pk ?1|1 ?pk|(first|1st) (piola|p ?k)|(nominal|eng\w*|lagrangian)( \w+)? stress|^nominal\b(?!.*strain)",
    "cauchy": r"cauchy|true( \w+)? stress",
    "stress": r"stress|sigma|σ|\btau\b|τ",
    "stretch": r"stretch|lambda|λ|(extension|elongation) ratio",
    "shear": r"gamma|γ|amount of shear|shear strain|^shear\b",
    "green": r"green|lagrang\w* strain",
    "log": r"hencky|(true|log\w*|natural) strain",
    "engineering": r"strain|epsilon|\beps\b|ε",
    "displacement": r"displacement|extension|elongation|\bdisp\b|travel",
    "force": r"force|load",
    "length": r"\bgap\b|size\b|height|separation|length",
}
DEFORMATIONS = ("stretch", "shear", "green", "log", "engineering", "displacement")
# A word anywhere in the header that says which strain or stress it is.
_QUALIFIERS = {
    "engineering": {
        "log": r"true|real|log|logarithmic|ln|natural|hencky",
        "green": r"green|gl|lagrang\w*",
        "other": r"almansi|euler\w*",
    },
    "stretch": {"log": r"log|logarithmic|ln"},
    "stress": {"cauchy": r"true", "nominal": r"nominal|eng|engineering"},
}
_KINDS_OF_UNIT = {"Pa": "stress", "N": "force", "m": "displacement"}
_IN_BRACKETS = re.compile(r"[\[({]\s*([^\[\](){}]*?)\s*[\])}]")
_FACTOR = re.compile(r"(?:\bx|[×*/])\s*10[\d^−-]+|\b10\^[-\d]+|\b1e[-+]?\d")
_LAST_WORD = re.compile(r"(?:^|[\s_,]|/\s*|(?<=\w\w\w)-)((?:N/)?[^\s_,/-]+)$")
_SPELLINGS = {u.lower(): u for u in ("Pa", "kPa", "GPa", "mmHg", "N", "kN", "mm", "cm", "um", "N/mm^2")}
_SPELLINGS |= {
    "mpa": "MPa",
    "mn": "mN",
    "mm hg": "mmHg",
    "n/mm2": "N/mm^2",
    "n/mm²": "N/mm^2",
    "µm": "um",
    "μm": "um",
}
_WEIGHTS = {"g": "gf", "gf": "gf", "kg": "kgf", "kgf": "kgf", "lb": "lbf", "lbs": "lbf", "lbf": "lbf"}
_SPELLINGS |= {"inch": "inch", "inches": "inch", "micron": "um", "microns": "um"}
for _prefix, _unit in {"": "m", "centi": "cm", "milli": "mm", "micro": "um"}.items():
    _SPELLINGS |= {f"{_prefix}met{end}": _unit for end in ("er", "ers", "re", "res")}
_BARE = ("%", "psi", "ksi", "mN", "cN", "uN", "μN", "m", "nm")  # that count as units without brackets too
_FRACTIONS = dict.fromkeys(
    (
        "",
        "-",
        "–",
        "−",
        "/",
        "1",
        "strain",
        "ratio",
        "rad",
        "none",
        "nounit",
        "n/a",
        "unitless",
        "dimensionless",
    ),
    1.0,
)
_FRACTIONS |= {"%": 0.01, "percent": 0.01, "pct": 0.01, "%strain": 0.01, "‰": 1e-3, "millistrain": 1e-3}
_FRACTIONS |= dict.fromkeys(("microstrain", "μstrain", "ustrain", "με", "ue", "ppm"), 1e-6)
# Words in brackets that say what was measured, or where, and so are no unit.
_LABEL = re.compile(
    r"(?i)[dfut]?[xyz]{1,2}|n ?= ?\d+|[fsn]{2}|[123]{1,2}|[el]_?([xyz]{2}|[123]{2})|l/l_?0|δ?l/l_?0?|"
    r".*\b(axi(s|al)|circ|long|radial|trans|lateral|hoop|fib(re|er)|cross|normal|tens|comp|true|eng|nominal|log|"
    r"inner|outer|mean|av(g|erage)|raw|corrected|filtered|measured|exp|specimen|sample|actuator|video|dic|"
    r"extensometer|lvdt|grip|machine).*"
)
_COMPRESSION = re.compile(r"compress|shortening|(?<!\b[xyz] )\b(comp|compr|cmpr?)\b(?! [xyz\d]\b)")


@dataclass
class Column:
    index: int
    header: list[str]  # its cells, from the top
    meaning: str = ""
    unit: str = ""  # of stress, force or length; or %
    other_unit: str = ""  # whatever else stands in the place of a unit

    @property
    def letter(self) -> str:
        return (chr(64 + self.index // 26) if self.index >= 26 else "") + chr(65 + self.index % 26)

    def __str__(self) -> str:
        return f"column {self.letter}" + (f" ({' '.join(self.header)[:60]})" if self.header else "")


def measured_in(unit: str, target: str) -> float:
    """How many of `target` make the unit of a measurement. Pint gives a pixel the size that it has on a web page."""
    if re.fullmatch(r"(?i)px|pixels?|pts?|points?|dots?", unit):
        raise InputError(f"{unit!r} has no known size. Give a unit such as mm.")
    return factor(unit, target)


def known_unit(text: str) -> tuple[str, str] | None:
    """A unit in its usual spelling, with what it measures. For tissue, mPa is read as MPa, and MN as mN."""
    above, _, below = text.removesuffix(".").partition("/")
    below = re.sub(r"(?<=[a-z])2$", "^2", below)
    unit = _SPELLINGS.get(text.lower()) or "/".join(filter(None, [_WEIGHTS.get(above, above), below]))
    if unit.lower() in ("%", "percent"):
        return "%", ""
    for base, kind in _KINDS_OF_UNIT.items() if text else ():
        try:
            measured_in(unit, base)
            return unit, kind
        except InputError:
            continue
    return None


def kind_of(unit: str) -> str:
    """What a unit measures: "stress", "force", "displacement", or else nothing."""
    return (known_unit(unit) or ("", ""))[1]


def fraction(unit: str) -> float | None:
    """The size of a unit without a dimension, such as %, mm/mm or microstrain. It is None for any other."""
    text = unicodedata.normalize("NFKC", unit).replace(" ", "")
    if text.lower() in _FRACTIONS:
        return _FRACTIONS[text.lower()]
    above, _, below = text.partition("/")
    if (
        (first := known_unit(above))
        and (second := known_unit(below))
        and first[1] == second[1] == "displacement"
    ):
        return factor(first[0], second[0])
    return None


def says_compression(columns: list[Column]) -> bool:
    """As in "Compressive stress" or "Comp. strain", but not in "x comp." for a component."""
    return means_compression(" ".join(cell for column in columns for cell in column.header))


def means_compression(text: str) -> bool:
    words = _words(text)
    return bool(_COMPRESSION.search(words)) and "tens" not in words.replace("extens", "")


def _words(text: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\b[XY])(?=[A-Z][a-z])", " ", text)).lower()


def _labels(column: Column) -> set[str]:
    """The words and the numbers of a header. A component such as xx or 22 counts as its axis."""
    words = re.findall(r"[^\W\d]+|\d+", _words(" ".join(column.header)))
    return {word[0] if re.fullmatch(r"([xy12])\1", word) else word for word in words}


def first_axis(columns: list[Column]) -> str:
    """x or y, if the first header names one of them, or the component 11 or 22; or if two are numbered 2 and 1."""
    if [_labels(column) & {"1", "2"} for column in columns] == [{"2"}, {"1"}]:
        return "y"
    numbers = re.findall(r"\d+", " ".join(columns[0].header)) if columns else []
    axes = {axis for axis, component in [("x", "11"), ("y", "22")] if component in numbers}
    axes |= _labels(columns[0]) & {"x", "y"} if columns else set()
    return axes.pop() if len(axes) == 1 else ""


def is_across(column: Column) -> bool:
    """Whether a header speaks of the direction across the load."""
    return bool(_labels(column) & {"transverse", "lateral", "width"})


def are_crossed(xs: list[Column], ys: list[Column]) -> bool:
    """Whether the words that tell two deformations apart stand over the two loads in the other order."""
    (a, b), (c, d) = map(_labels, xs), map(_labels, ys)
    are_straight = (a - b) & (c - d) or (b - a) & (d - c)
    return bool((a - b) & (d - c) or (b - a) & (c - d)) and not are_straight


def first_data_row(sheet: Sheet, columns: list[int] | None = None) -> int:
    """The first of two consecutive rows that have numbers in these columns, or else mostly numbers."""
    numeric = ~np.isnan(sheet.numbers)
    if columns:
        full = numeric[:, columns].all(axis=1)
    else:
        full = numeric.sum(axis=1) >= np.maximum(2, (sheet.codes > 0).sum(axis=1))
    used = np.flatnonzero(numeric.any(axis=1) | sheet.codes.any(axis=1))
    starts = used[:-1][full[used[:-1]] & full[used[1:]]]
    if not len(starts):
        mixed = [cell for cell in np.argwhere(sheet.codes[:1000] > 0) if numeric[cell[0]].any()]
        example = "".join(
            f"Line {row + 1} has {sheet.text(row, i)[:40]!r}, which is not a number. " for row, i in mixed[:1]
        )
        raise InputError(
            f"no table of numbers was found, reading {sheet.form}. {example}It needs a column of deformation and one "
            "of load."
        )
    # Rows with an empty cell may lie between the header and the first two full ones.
    above = used[used < starts[0]]
    worded = above[(sheet.codes[above] > 0).any(axis=1)]
    if len(worded) and not columns and (sheet.codes[worded[-1]] > 0).sum() >= numeric[starts[0]].sum():
        return int(used[used > worded[-1]][0])
    return int(starts[0])


def describe_columns(sheet: Sheet, start: int) -> list[Column]:
    """The header is the rows just above the data that are about as wide. A title or a preamble is not."""
    filled = (sheet.codes[: start + 1] > 0) | ~np.isnan(sheet.numbers[: start + 1])
    rows: list[int] = []
    for row in reversed(range(start)):
        if not filled[row].any() and not rows:
            continue
        if filled[row].sum() < max(2, filled[start].sum() / 2) or len(rows) == 4:
            break
        rows.insert(0, row)
    columns = [
        Column(i, [text for row in rows if (text := re.sub(r"^#+ *(?=[^\W\d])", "", sheet.text(row, i)))])
        for i in range(filled.shape[1])
    ]
    last = [sheet.text(rows[-1], column.index) for column in columns] if len(rows) > 1 else []
    is_a_row_of_units = any(
        _is_a_bare_unit(text) or text in ("in", *_WEIGHTS.keys() - {"g"}) for text in last
    )
    for column in columns:
        _interpret(column, ends_in_a_unit=is_a_row_of_units and bool(last[column.index]))
    return columns


def _is_a_bare_unit(text: str) -> bool:
    """Bare letters such as P, T and x are names, whatever Pint could make of them."""
    return text != "n" and (text.lower() in _SPELLINGS or text in _BARE or text.lower() == "psi")


def _units_in(cell: str, is_a_unit: bool, is_alone: bool) -> tuple[str, list[str], list[str]]:
    """A cell's name without its unit; its known units; and whatever else stands in the place of one."""
    cell = re.sub(
        r"\.\.(\w+)\.$", r" (\1)", re.sub(r"(?<=\D)\.\d$", "", cell)
    )  # as R and pandas write headers
    marked = _IN_BRACKETS.findall(cell) or [cell] * is_a_unit
    known = [text for text in marked if text != "n" and known_unit(text)]
    others = [text for text in marked if text not in known and not _is_a_label(text)]
    name = (
        "" if known == [cell] else _IN_BRACKETS.sub(lambda found: "" if found[1] in known else found[0], cell)
    )
    if known or (is_a_unit and marked == [cell]):
        return name, known, others
    bare = _IN_BRACKETS.sub("", cell).strip()
    if found := _LAST_WORD.search(bare):
        text = found[1]
        plausible = _is_a_bare_unit(text) or (text in _WEIGHTS and not (is_alone and text == cell))
        if (
            plausible or (text == "in" and re.search(_MEANINGS["displacement"], cell.lower()))
        ) and known_unit(text):
            return " ".join([bare[: found.start()], *marked]), [text], others
    is_percent = "%" in bare or re.search(r"percent|\bpct\b", _words(bare))
    return name, ["%"] * bool(is_percent), others + re.findall(r"(?:micro|milli)strain", bare.lower())


def _interpret(column: Column, ends_in_a_unit: bool) -> None:
    units, others, names = dict[str, str](), [], []
    for i, cell in enumerate(unicodedata.normalize("NFKC", cell) for cell in reversed(column.header)):
        name, known, unknown = _units_in(cell, ends_in_a_unit and i == 0, len(column.header) == 1)
        units |= dict(filter(None, map(known_unit, known)))
        others += unknown
        names.append(name)
        words = re.sub(r"[_\-.#\s]+", " ", name).strip().lower()
        column.meaning = column.meaning or next((m for m, p in _MEANINGS.items() if re.search(p, words)), "")
    column.unit, by_unit = next(iter(units.items()), ("", ""))
    column.other_unit = others[0] if others and not column.unit else ""
    if (
        len(alike := [unit for unit, kind in units.items() if kind == by_unit]) > 1
    ):  # the header contradicts itself
        column.unit, column.other_unit = "", " or ".join(alike)
    if scaled := _FACTOR.search(unicodedata.normalize("NFKC", " ".join(column.header))):
        # Nobody agrees on whether the numbers have been multiplied by it, or are to be.
        column.unit, column.other_unit = "", column.other_unit or f"{scaled[0]} {column.unit}".strip()
        column.other_unit = scaled[0] if fraction(column.other_unit) else column.other_unit
    for meaning, pattern in _QUALIFIERS.get(column.meaning, {}).items():
        if re.search(rf"\b({pattern})\b", _words(" ".join(names))):
            column.meaning = meaning
    if column.meaning == "displacement" and column.unit == "%":
        column.meaning = "engineering"
    if not column.meaning or (by_unit == "stress" and column.meaning in ("force", "shear")):
        column.meaning = by_unit
    if by_unit == "force" and column.meaning == "shear":
        column.meaning = by_unit
    if column.meaning == "length" and by_unit != "displacement":  # such as a size without a unit
        column.meaning = by_unit


def _is_a_label(text: str) -> bool:
    if text != "1" and fraction(text) is not None:
        return False
    has_a_factor = re.search(r"10|\de-?\d", text)
    names_a_quantity = any(re.search(pattern, text.lower()) for pattern in _MEANINGS.values())
    return bool(_LABEL.fullmatch(text) or (names_a_quantity and not has_a_factor))


def named_column(columns: list[Column], name: Any) -> Column:
    """The column with that header, letter, or number from 1."""
    key = re.sub(r"^#+ *(?=[^\W\d])", "", str(name).strip().lower())

    def names(column: Column, loosely: bool) -> list[str]:
        cells = [cell.lower() for cell in column.header]
        bare = [
            re.sub(unit, "", cell)
            for cell in cells
            for unit in (r"\s*[\[(][^\[(]*$", r"\s*[,_/-]\s*[^,_/-]*$")
        ]
        return [*cells, " ".join(cells), *bare[::2]] + (bare[1::2] if loosely else [])

    found = [c for c in columns if key in names(c, False)] if not isinstance(name, int) else []
    found = found or [c for c in columns if key in (c.letter.lower(), str(c.index + 1))]
    found = found or [c for c in columns if key in names(c, True)]  # without a unit that has no brackets
    if len(found) != 1:
        problem = f"{len(found)} columns are" if found else "no column is"
        raise InputError(
            f"{problem} called {name!r}. Give its letter. There are: {listed(found or columns)}."
        )
    return found[0]


def listed(columns: list[Column]) -> str:
    shown = [str(column).removeprefix("column ") for column in columns]
    return ", ".join(shown[:20]) + (" and more" if shown[20:] else "")
