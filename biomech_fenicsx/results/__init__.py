"""What a run gives back: outputs, fields for ParaView, and pictures."""

from .result import Result

__all__ = ["Result"]
