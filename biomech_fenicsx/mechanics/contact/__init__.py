"""Contact with rigid tools."""

from .terms import Contact

__all__ = ["Contact"]
