"""Solve the verification problems, and write docs/verification.md. With names, print only those."""

import inspect
import sys
import time
from pathlib import Path

import buckling
import fluid
import motion
import published
import rates
import rigs
import tetrahedra

from biomech_fenicsx.core.references import cited, link

PAGE = Path(__file__).parents[1] / "docs/verification.md"
HEAD = """<!-- Written by `make verify`. -->

# Verification

Every problem is solved on the default settings, with no load step chosen by hand. `make verify` solves them again and
fails if a result leaves its tolerance; the code is in `verification/`. Each problem that is stable must be found so."""

sections, failures = [HEAD], []
for problem in [
    *published.PROBLEMS,
    *buckling.PROBLEMS,
    *rigs.PROBLEMS,
    *motion.PROBLEMS,
    *fluid.PROBLEMS,
    *tetrahedra.PROBLEMS,
    *rates.PROBLEMS,
]:
    if sys.argv[1:] and problem.__name__ not in sys.argv[1:]:
        continue
    start, rows = time.monotonic(), list(problem())
    failures += [row for row in rows if not row.holds]
    table = "\n".join(
        ["| Quantity | Reference | Result | Error | Tolerance |", "|---|---|---|---|---|", *map(str, rows)]
    )
    sections.append(f"## {cited(inspect.getdoc(problem), link)}\n\n{table}")
    print(
        sections[-1] if sys.argv[1:] else problem.__name__, f"({time.monotonic() - start:.0f} s)", flush=True
    )
if not sys.argv[1:]:
    PAGE.write_text("\n\n".join(sections) + "\n", encoding="utf-8")
sys.exit("\n".join(map(str, failures)) or None)
