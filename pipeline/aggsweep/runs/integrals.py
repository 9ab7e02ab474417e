"""A diagnostic of the user's own, with the numbers that it has at one point of a sweep."""

import hashlib
import json
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import GridCells
from aggsolver.diagnostics.formula_integral import integral_over_cells
from aggsolver.diagnostics.overlay import overlaid
from aggsolver.domains import Line
from aggsolver.formulas import Expression
from aggsolver.mobilities import Coupled
from aggsolver.revision import REVISION
from aggsweep.runs.spec import RunSpec, built

Steps = tuple[Floats, Floats]
"""A density's edges, as (time, edge), and its values between them, as (time, cell)."""

# Where a formula of several densities is undefined in a vacuum or at a bound that they share, its
# limit is taken at this density, or at this share of each.
_THINNEST, _JUST_BELOW = 1e-300, 1 - 1e-13


class RecordedCells(Protocol):
    @property
    def times(self) -> Floats: ...
    def laid_out(self) -> Sequence[Steps]: ...


def is_of_species(formula: str, species: Collection[str]) -> bool:
    """Whether each species has its own value. A formula in species alone gives the run one."""
    names = Expression.names(formula)
    return "rho" in names or names.isdisjoint(species)


@dataclass(frozen=True)
class Integral:
    """∫ formula dx over a run's own cells, in x, rho, t, the species and the `parameters`."""

    formula: str
    parameters: tuple[tuple[str, float], ...] = ()

    @cached_property
    def key(self) -> str:
        """It holds the revision, so that a corrected quadrature reaches old runs."""
        numbers = [(name, float(value)) for name, value in self.parameters]
        text = json.dumps([self.formula, numbers, REVISION])
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def over(self, run: RecordedCells, spec: RunSpec) -> Floats:
        """Its value at each of the run's times, after the axis of species if it has that."""
        names, steps = Expression.names(self.formula), run.laid_out()
        named = {name: k for k, name in enumerate(spec.species) if name in names}
        if is_of_species(self.formula, spec.species):
            meanings = [named | {"rho": k} for k in range(len(steps))]
        else:
            meanings = [named]
        rows = []
        for densities in meanings:
            f = Expression(self.formula, ("t", "x", *densities), dict(self.parameters))
            chosen = [(steps[k], _max_density(spec, k)) for k in densities.values()]
            rows.append(_integrated(f, run.times, *zip(*chosen, strict=True), uses_x="x" in names))
        return self.shaped(np.array(rows), spec.species)

    def shaped(self, rows: Floats, species: Collection[str]) -> Floats:
        """Its values as `over` gives them, from a row for each species or one for the run."""
        return rows if species and is_of_species(self.formula, species) else rows[0]


def _max_density(spec: RunSpec, species: int) -> float:
    """Only a coupled mobility needs the whole model, which a later release might refuse."""
    mobility = built("mobility", spec.parts_of("mobility")[species])
    if isinstance(mobility, Coupled):
        mobility = spec.problem().species[species].mobility
    return float(mobility.max_density)


def _integrated(
    f: Expression, times: Floats, steps: Sequence[Steps], M: Sequence[float], *, uses_x: bool
) -> list[float]:
    """Several densities are taken on the common refinement of their cells, a time at once."""
    integrate = partial(integral_over_cells, uses_x=uses_x)
    if len(steps) == 1:
        rows = zip(times, *steps[0], strict=True)
        return [integrate(partial(f, t), edges, rho, M=M[0]) for t, edges, rho in rows]
    values = []
    for row, t in enumerate(times):
        edges, rho = overlaid([GridCells(x[[row]], each[[row]]) for x, each in steps], Line())
        integrand = partial(_in_cell, partial(f, t), np.minimum(rho[:, 0], np.reshape(M, (-1, 1))))
        numbers = np.arange(rho.shape[2], dtype=float)
        values.append(integrate(integrand, edges[0], numbers, M=np.inf))
    return values


def _in_cell(f: Callable[..., Floats], densities: Floats, x: Floats, cell: Floats) -> Floats:
    """The quadrature carries one number for each cell, which here is the cell's index."""
    rho = densities[:, cell.astype(int)]
    values = f(x, *rho)
    if (is_undefined := np.isnan(values)).any():
        values = np.where(is_undefined, f(x, *(_JUST_BELOW * rho).clip(_THINNEST)), values)
    return values
