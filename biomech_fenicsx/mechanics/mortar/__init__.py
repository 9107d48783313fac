"""Contact and ties between deformable surfaces, by the mortar method."""

from .contact import SoftContact
from .ties import Tie

__all__ = ["SoftContact", "Tie"]
