"""A warning as text that also has a stable name."""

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
