"""The spaces that pressures act in: their volumes, their openings, and the caps that close those."""

from .cavities import Cavities
from .pressures import FluidPressure

__all__ = ["Cavities", "FluidPressure"]
