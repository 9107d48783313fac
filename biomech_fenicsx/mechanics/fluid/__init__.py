"""The fluid in the pores of a biphasic material, and what it meets at the surfaces."""

from .boundaries import FluidFlux, PorePressure
from .flow import PoreFluid

__all__ = ["FluidFlux", "PoreFluid", "PorePressure"]
