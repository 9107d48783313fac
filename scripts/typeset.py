"""A law's formula, as its docstring and the terminal show it, in LaTeX."""

import re

GREEK = ["alpha", "beta", "gamma", "delta", "eta", "kappa", "lambda", "mu", "rho"]
FUNCTIONS = {name: f"\\{name}" for name in ("exp", "ln", "cosh", "tanh")} | {"acosh": r"\mathrm{arcosh}"}
SIGNS = {"Σ": r"\sum", "π": r"\pi", "·": r"\cdot", "...": r"\ldots", " < ": r"\lt"}
POWERS = {"²": "2", "³": "3", "⁴": "4"}
BRACKETS = {"(": (")", r"\left(", r"\right)"), "<": (">", r"\left\langle", r"\right\rangle")}
WORDS = ("and", "above", "below", "while")
TOKEN = re.compile(r" < |\.\.\.|[A-Za-z]\w*?(?=[²³⁴]|\b)(?:\[\d\])?|\d+|\S")


def equations(formula):
    """One for each part between commas."""
    parts = [[]]
    for item in _sequence(TOKEN.findall(formula)):
        if item == ",":
            parts.append([])
        else:
            parts[-1].append(item)
    return [" ".join(part) for part in parts]


def _sequence(tokens, end=None):
    """Take tokens up to a closing bracket. A slash joins its two neighbours to a fraction."""
    items = []
    while tokens and tokens[0] != end:
        if tokens[0] == "/":
            tokens.pop(0)
            items.append(rf"\frac{{{_bare(items.pop())}}}{{{_bare(_power(tokens))}}}")
        else:
            items.append(_power(tokens))
    del tokens[:1]
    return items


def _power(tokens):
    base = _atom(tokens)
    if tokens and tokens[0] in POWERS:
        return f"{base}^{POWERS[tokens.pop(0)]}"
    if tokens and tokens[0] == "^":
        tokens.pop(0)
        return f"{base}^{{{_bare(_atom(tokens))}}}"
    return base


def _atom(tokens):
    token = tokens.pop(0)
    if token in BRACKETS:
        end, left, right = BRACKETS[token]
        return " ".join([left, *_sequence(tokens, end), right])
    if token == "√":
        return rf"\sqrt{{{_bare(_atom(tokens))}}}"
    if token in WORDS:
        return rf"\text{{ {token} }}"
    return FUNCTIONS.get(token) or SIGNS.get(token) or (_symbol(token) if token[0].isalpha() else token)


def _symbol(name):
    """What follows its first letter, or the name of a Greek one, is its index: c10, a_fs, lambda0."""
    head = next((each for each in (*GREEK, "cos") if name.startswith(each)), name[0])
    index = name[len(head) :].strip("_[]").replace("_", ",")
    return "\\" * (len(head) > 1) + head + f"_{{{index}}}" * bool(index)


def _bare(item):
    """Without its round brackets, if it is in some."""
    return item[7:-8] if item.startswith(r"\left(") and item.endswith(r"\right)") else item
