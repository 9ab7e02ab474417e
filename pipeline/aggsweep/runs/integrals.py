"""A diagnostic of the user's own, with the numbers that it has at one point of a sweep."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.diagnostics.formula_integral import integral_over_cells
from aggsolver.formulas import Expression
from aggsolver.revision import REVISION
from aggsweep.runs.spec import RunSpec, built

VARIABLES = ("t", "x", "rho")


class RecordedCells(Protocol):
    @property
    def times(self) -> Floats: ...
    def laid_out(self) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True)
class Integral:
    """∫ formula dx over a run's own cells. The formula is in x, rho, t and the `parameters`."""

    formula: str
    parameters: tuple[tuple[str, float], ...] = ()

    @cached_property
    def key(self) -> str:
        """It holds the revision, so that a corrected quadrature reaches old runs."""
        numbers = [(name, float(value)) for name, value in self.parameters]
        text = json.dumps([self.formula, numbers, REVISION])
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def over(self, run: RecordedCells, spec: RunSpec) -> Floats:
        """Its value at each of the run's times."""
        f = Expression(self.formula, VARIABLES, dict(self.parameters))
        M = built("mobility", spec.model["mobility"]).max_density
        integrate = partial(integral_over_cells, M=M, uses_x="x" in Expression.names(self.formula))
        rows = zip(run.times, *run.laid_out(), strict=True)
        return np.array([integrate(partial(f, t), edges, rho) for t, edges, rho in rows])
