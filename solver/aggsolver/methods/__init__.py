"""The numerical methods. Defining a subclass of `Method` with a name enters it in `METHODS`."""

from aggsolver.methods.base import METHODS, Method, Run, method_for
from aggsolver.methods.pacing import run_to_end
from aggsolver.methods.state import Checkpoint

# These imports define the methods, in the order in which messages list them.
from aggsolver.methods import particles, grids  # isort: skip

__all__ = [
    "METHODS",
    "Checkpoint",
    "Method",
    "Run",
    "grids",
    "method_for",
    "particles",
    "run_to_end",
]
