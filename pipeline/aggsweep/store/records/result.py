"""What is kept of one finished run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from aggsolver import Solution
from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.diagnostics import measure
from aggsolver.diagnostics.quantities import QUANTITIES
from aggsolver.domains import Ring
from aggsolver.revision import REVISION
from aggsweep.runs.spec import RunSpec

FIRST_REVISION = 1  # of the solver, whose records did not name it
EXTRAS = {"speeds": (-1,), "mergers": (-1, 2), "end": (-1,)}  # fields of a solution, with shapes
REVISION_ATTRS = {"long_name": "revision of the solver"}


@dataclass(frozen=True)
class Quantities:
    """The diagnostics that results hold, in order, each with its attributes.

    A text quantity has `labels` among its attributes, and is kept as an index into them.
    """

    series: dict[str, dict[str, Any]]
    scalars: dict[str, dict[str, Any]]

    @classmethod
    def current(cls) -> Self:
        series: dict[str, dict[str, Any]] = {}
        scalars: dict[str, dict[str, Any]] = {}
        for name, quantity in QUANTITIES.items():
            labels = (
                {"labels": list(quantity.labels)} if quantity.labels or quantity.is_text else {}
            )
            kind = series if quantity.over_time else scalars
            kind[name] = {"long_name": quantity.long_name, **labels}
        return cls(series, scalars | {"solve_seconds": {"long_name": "time to solve (s)"}})

    def encoded(self, values: Mapping[str, Any]) -> Floats:
        """The scalars as numbers. Any text that is new is added to its quantity's labels."""
        numbers = []
        for name, attrs in self.scalars.items():
            if (labels := attrs.get("labels")) is not None and values[name] not in labels:
                labels.append(values[name])
            numbers.append(values[name] if labels is None else labels.index(values[name]))
        return np.array(numbers, dtype=float)


@dataclass(frozen=True, kw_only=True)
class Result:
    """A run's cells, and the diagnostics that were known when it was solved."""

    id: str
    revision: int  # of the solver that found it
    times: Floats
    cells: Cells
    extent: tuple[float, float]  # of the mass, over all times, or else of the ring
    on_ring: bool
    final_speed: float
    extras: dict[str, Floats]  # those of the solution's `EXTRAS` that it has
    quantities: Quantities
    series: Floats  # (quantity, time)
    scalars: Floats
    is_cut: bool = False  # from a recorded run with more times, without solving
    checksum: str = ""  # once it is in a record

    @classmethod
    def measured(
        cls, run_id: str, solution: Solution, seconds: float, revision: int = REVISION
    ) -> Self:
        quantities = Quantities.current()
        values: dict[str, Any] = {**measure(solution), "solve_seconds": seconds}
        extras = {name: getattr(solution, name) for name in EXTRAS}
        return cls(
            id=run_id,
            revision=revision,
            times=solution.times,
            cells=solution.cells,
            extent=_extent(solution),
            on_ring=solution.problem.domain.is_ring,
            final_speed=solution.final_speed,
            extras={name: array for name, array in extras.items() if array is not None},
            quantities=quantities,
            series=np.array([values[name] for name in quantities.series], dtype=float),
            scalars=quantities.encoded(values),
        )

    def laid_out(self) -> tuple[Floats, Floats]:
        """The edges and densities of cells between the domain's ends, which particles may pass."""
        edges, densities = self.cells.edges, self.cells.densities
        if self.on_ring and self.cells.positions is not None:
            return Ring(*self.extent).laid_out(edges, densities)
        return edges, densities

    def recorded_values(self) -> dict[str, Any]:
        values: dict[str, Any] = dict(zip(self.quantities.series, self.series, strict=True))
        scalars = zip(self.quantities.scalars.items(), self.scalars.tolist(), strict=True)
        for (name, attrs), value in scalars:
            values[name] = attrs["labels"][int(value)] if "labels" in attrs else value
        return values

    def solution(self, spec: RunSpec) -> Solution:
        """The solution again, without solving."""
        values = self.recorded_values()
        return Solution(
            problem=spec.problem(),
            method=spec.method,
            tolerance=spec.tolerance,
            times=self.times,
            cells=self.cells,
            steps=int(values["steps"]),
            aggregation_time=values["aggregation_time"],
            reliable_until=values["reliable_until"],
            final_speed=self.final_speed,
            collapsed=values["outcome"] == "collapsed",
            **self.extras,
        )


def _extent(solution: Solution) -> tuple[float, float]:
    domain = solution.problem.domain
    if domain.is_ring:
        return domain.ends
    (a, b), (left, right) = solution.problem.initial.support, solution.cells.occupied_ends()
    ends = np.fmin.reduce(left, initial=a), np.fmax.reduce(right, initial=b)
    first, last = np.clip(ends, *domain.ends).tolist()  # rounding may put mass beyond a wall
    return first, last
