"""What is kept of one finished run."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from aggsolver import Solution

Floats = NDArray[np.float64]

# A grid method smears traces of mass over its whole domain, far below the mass's rounding.
_TRACE = 1e-16


@dataclass(frozen=True)
class Quantities:
    """The diagnostics that results hold, in order, each with its attributes.

    A text quantity has `labels` among its attributes, and is kept as an index into them.
    """

    series: dict[str, dict[str, Any]]
    scalars: dict[str, dict[str, Any]]

    @classmethod
    def current(cls) -> Self:
        from aggsolver.diagnostics import QUANTITIES

        series: dict[str, dict[str, Any]] = {}
        scalars: dict[str, dict[str, Any]] = {}
        for name, quantity in QUANTITIES.items():
            labels = {"labels": list(quantity.labels)} if quantity.labels else {}
            kind = series if quantity.over_time else scalars
            kind[name] = {"long_name": quantity.long_name, **labels}
        return cls(series, scalars | {"solve_seconds": {"long_name": "time to solve (s)"}})


@dataclass(frozen=True)
class Result:
    """A run's cells and diagnostics. Particles' cells have equal mass, which fixes `densities`."""

    id: str
    times: Floats
    edges: Floats  # (time, N + 1)
    grid_densities: Floats | None  # (time, N)
    cell_mass: float | None
    extent: tuple[float, float]  # of the mass, over all times
    quantities: Quantities
    series: Floats  # (quantity, time)
    scalars: Floats

    @classmethod
    def measured(
        cls, run_id: str, solution: "Solution", seconds: float, quantities: Quantities
    ) -> Self:
        from aggsolver.diagnostics import measure
        from aggsolver.methods import METHODS

        values: dict[str, Any] = {**measure(solution), "solve_seconds": seconds}
        scalars = [
            attrs["labels"].index(values[name]) if "labels" in attrs else values[name]
            for name, attrs in quantities.scalars.items()
        ]
        edges, initial = solution.edges, solution.problem.initial
        on_grid = METHODS[solution.method].on_grid
        left, right = edges[:, 0], edges[:, -1]
        if on_grid:
            occupied = solution.densities > _TRACE * np.nanmax(solution.densities, initial=0)
            left, right = edges[:, :-1][occupied], edges[:, 1:][occupied]
        a, b = initial.support
        return cls(
            run_id,
            solution.times,
            edges,
            solution.densities if on_grid else None,
            None if on_grid else float(initial.mass / (edges.shape[1] - 1)),
            (float(np.fmin.reduce(left, initial=a)), float(np.fmax.reduce(right, initial=b))),
            quantities,
            np.array([values[name] for name in quantities.series], dtype=float),
            np.array(scalars, dtype=float),
        )

    @property
    def densities(self) -> Floats:
        if self.grid_densities is not None:
            return self.grid_densities
        widths = self.edges[:, 1:] - self.edges[:, :-1]
        return np.divide(self.cell_mass or 0.0, widths, out=widths)

    def diagnostics(self) -> dict[str, Any]:
        values: dict[str, Any] = dict(zip(self.quantities.series, self.series, strict=True))
        scalars = zip(self.quantities.scalars.items(), self.scalars.tolist(), strict=True)
        for (name, attrs), value in scalars:
            values[name] = attrs["labels"][int(value)] if "labels" in attrs else value
        return values
