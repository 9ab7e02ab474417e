"""The external field V(t, x)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from aggsolver.arrays import Floats, evaluate, require_finite
from aggsolver.cells import Cells
from aggsolver.errors import ModelError
from aggsolver.terms.base import Term


@dataclass(frozen=True)
class Field(Term):
    V: Callable[[float, Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.V):
            raise ModelError(f"field is {self.V!r}. Give a function of t and x.")

    def velocity(self, t: float, cells: Cells) -> Floats:
        V = evaluate(self.V, t, cells.edges)
        if np.isfinite(V).all():
            return V
        return require_finite(V, cells.edges, f"At t = {t:.6g}, the field")
