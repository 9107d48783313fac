"""Supports: the terms that users give, and the linear constraints that they add up to."""

from .grips import Grip
from .nodal import Supports
from .terms import Displacement, Rotation, Sliding, Spring

__all__ = ["Displacement", "Grip", "Rotation", "Sliding", "Spring", "Supports"]
