"""A warning as text that also has a stable name."""

import logging
import re
import sys
from typing import Self


class Caution(str):
    """Programs look at its `code`, since the wording may change. docs/results.md lists the codes."""

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        caution = super().__new__(cls, text)
        caution.code = code
        return caution

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


def code_of(warning: str) -> str:
    return getattr(warning, "code", "other")


def kind_of(warning: str) -> str:
    """Its text without the numbers."""
    return re.sub(r"-?\d[\d.]*(e[-+]?\d+)?", "#", warning)


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(
            f"warning: {record.getMessage()} [{record.name.partition('.')[2]}]", file=sys.stderr, flush=True
        )


_LOGGER = logging.getLogger("biomech_fenicsx")
_LOGGER.addHandler(_Printer())
_LOGGER.setLevel(
    logging.WARNING
)  # a script that quietens all its libraries must still hear of a wrong number
_LOGGER.propagate = False


def show(warning: str) -> None:
    """Print it on one line, through a logger of its code, which a script may switch off."""
    _LOGGER.getChild(code_of(warning)).warning("%s", " ".join(warning.split()))
