"""Run the code blocks of the manual's pages, and compare or rewrite the output under each.

An `sh` or `python` block runs. One under a line `NAME`: is a file. An `output` block holds what the block before it
prints, and `plt.show()` draws the next picture of the page.
"""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from helpers import BIN, ROOT

BLOCK = re.compile(
    r"^(?:`([\w.]+)`:\n\n)?```(\w+)\n((?s:.*?))^```\n(?:\n```output\n((?s:.*?))^```\n)?", re.MULTILINE
)
NUMBER = re.compile(r"([-+]?\d+\.?\d*(?:e[-+]?\d+)?)")
# The steps of a solve, their duration and the display depend on the machine.
VOLATILE = re.compile(r"^(load|unload|prestress) +[\d.]+% |^done +\{|^trial +\d| WARN\| ")
PLACE = re.compile(r"at \([-+\d.e, ]+\)")  # of a peak, which round-off picks among equal ones
LONGEST = 28  # lines


@dataclass
class Snippet:
    page: Path
    block: re.Match
    printed: str = ""

    @property
    def code(self):
        return self.block[3]

    @property
    def shown(self):
        return self.block[4] or ""

    @property
    def picture(self):
        return (
            self.page.parent / re.search(r"^!\[.*\]\((.*)\)", self.block.string[self.block.end() :], re.M)[1]
        )


def run(pages, folder, draw=False):
    """The snippets of pages that continue each other. The Python blocks run last, as one script."""
    for name in ("demos", "geometries", "docs"):
        (folder / name).symlink_to(ROOT / name)
    (folder / "biomech").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m biomech_fenicsx "$@"\n')
    (folder / "biomech").chmod(0o755)
    shell, python = [], []
    for page in pages:
        for block in BLOCK.finditer(page.read_text("utf-8")):
            if block[1]:
                (folder / block[1]).write_text(block[3])
            elif block[2] == "python":
                python.append(Snippet(page, block))
            elif block[2] == "sh":
                shell.append(Snippet(page, block))
                # `make` is what runs this test, in the environment that `source` would enter.
                commands = re.sub(r"(?m)^(make|source) .*", "", block[3])
                shell[-1].printed = _tidy(_printed(["bash", "-ec", commands], folder))
    script = "\nprint('\\f', end='')\n".join(_redirect_picture(each, draw) + each.code for each in python)
    outputs = _printed([sys.executable, "-u", "-c", script], folder).split("\f")
    for snippet, text in zip(python, outputs, strict=False):
        snippet.printed = _tidy(text)
    return shell + python


def _redirect_picture(snippet, draw):
    if "plt.show()" not in snippet.code:
        return ""
    path = str(snippet.picture) if draw else snippet.picture.name
    return (
        f"import matplotlib.pyplot as plt\nplt.show = lambda: (plt.savefig({path!r}, dpi=100), plt.close())\n"
    )


def _printed(command, folder):
    env = os.environ | {"PATH": f"{folder}:{BIN}:{os.environ['PATH']}", "MPLBACKEND": "agg"}
    env |= {"PYTHONUNBUFFERED": "1", "COLUMNS": "110"}
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    job = subprocess.run(["timeout", "600", *command], cwd=folder, env=env, text=True, **streams)
    assert job.returncode == 0, command[-1] + job.stdout
    return job.stdout.replace(f"{folder}/", "").replace(f"{Path.home()}/", "~/")


def _tidy(text):
    lines = [line.rstrip() for line in text.splitlines() if not VOLATILE.search(line)]
    if len(lines) > LONGEST:
        lines[LONGEST - 9 : -8] = ["..."]
    return "\n".join(lines).strip("\n") + "\n" if any(lines) else ""


def agrees(snippet):
    """In words, and in numbers to 1% or to the last digit. Those that are round-off only need to be small."""
    shown, printed = (NUMBER.split(PLACE.sub("", text)) for text in (snippet.shown, snippet.printed))
    if [words.split() for words in shown[::2]] != [words.split() for words in printed[::2]]:
        return False
    return all(map(_close, shown[1::2], printed[1::2]))


def _close(shown, printed):
    digit = 0 if "e" in shown or "." not in shown else 10.0 ** -len(shown.partition(".")[2])
    return abs(float(shown) - float(printed)) <= 0.01 * abs(float(shown)) + 1.01 * digit + 1e-7


def rewrite(snippets):
    for snippet in sorted(snippets, key=lambda each: -each.block.start()):
        text, block = snippet.page.read_text("utf-8"), snippet.block
        output = f"\n```output\n{snippet.printed}```\n" if snippet.printed else ""
        snippet.page.write_text(f"{text[: block.end(3)]}```\n{output}{text[block.end() :]}", "utf-8")
