"""Contact with rigid tools. That between two surfaces is given here too, and solved in `mortar`."""

from .terms import Contact

__all__ = ["Contact"]
