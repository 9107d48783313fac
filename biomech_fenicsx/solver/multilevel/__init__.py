"""A preconditioner whose memory and work grow in proportion to the unknowns."""

from .cycle import Multilevel

__all__ = ["Multilevel"]
