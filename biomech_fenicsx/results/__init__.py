"""What a run gives back: measures, fields for ParaView, and pictures."""

from .result import Result

__all__ = ["Result"]
