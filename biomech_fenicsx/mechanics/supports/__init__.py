"""Supports: the terms that users give, and the linear constraints that they add up to."""

from .nodal import Supports
from .terms import Displacement, Grip, Sliding, Spring

__all__ = ["Displacement", "Grip", "Sliding", "Spring", "Supports"]
