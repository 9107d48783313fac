"""A preconditioner whose memory and work grow in proportion to the unknowns."""

from .blocks import LIBRARIES
from .cycle import Multilevel

__all__ = ["LIBRARIES", "Multilevel"]
