"""A two-level preconditioner for large models, which stores no matrix of the model's own size."""

from .cycle import TwoLevel

__all__ = ["TwoLevel"]
