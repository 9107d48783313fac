"""UFL expressions at points of many cells, with vector instructions and without compiling each one.

An expression is traced into a graph of scalar operations, which becomes a list of instructions. `loops.c` runs them.
"""

from .evaluation import Pointwise, Values, evaluate
from .native import LOOPS

__all__ = ["LOOPS", "Pointwise", "Values", "evaluate"]
