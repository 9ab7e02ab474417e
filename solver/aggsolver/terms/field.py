"""The external field V(t, x)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from aggsolver.arguments import require_function
from aggsolver.arrays import Curve, Floats, require_finite
from aggsolver.cells import Cells
from aggsolver.functions import evaluate
from aggsolver.terms.base import Term


@dataclass(frozen=True)
class Field(Term):
    """`wrapped` gives the place in the domain that an edge stands for."""

    V: Callable[[float, Any], Any]
    wrapped: Curve = field(default=np.asarray, repr=False)

    def __post_init__(self) -> None:
        require_function("field", self.V, "t", "x")

    def velocity(self, t: float, cells: Cells) -> Floats:
        x = self.wrapped(cells.edges)
        V = evaluate(partial(self.V, t), x, "The field")
        if np.isfinite(V).all():
            return V
        return require_finite(V, x, f"At t = {t:.6g}, the field")
