"""A line of the verification page."""

from dataclasses import dataclass


@dataclass
class Row:
    """`tolerance` is relative, and `slack` absolute. Without either the row is shown but not judged."""

    quantity: str
    reference: float
    result: float
    tolerance: float = 0
    slack: float = 0

    @property
    def holds(self):
        allowed = max(self.tolerance * abs(self.reference), self.slack)
        return not allowed or abs(self.result - self.reference) <= allowed

    def __str__(self):
        error = self.result - self.reference
        shown = (
            f"{100 * error / self.reference:+.2g}%" if self.tolerance or not self.slack else f"{error:+.2g}"
        )
        limits = [f"{100 * self.tolerance:g}%"] * bool(self.tolerance) + [f"{self.slack:g}"] * bool(
            self.slack
        )
        verdict = " or ".join(limits) + ("" if self.holds else " **FAILED**")
        return f"| {self.quantity} | {self.reference:.6g} | {self.result:.6g} | {shown} | {verdict} |"
