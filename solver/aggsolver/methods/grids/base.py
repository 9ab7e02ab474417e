"""What all methods on N equal cells have in common."""

import math
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import GridCells, support_in_cells
from aggsolver.jit import compiled
from aggsolver.methods.base import Method
from aggsolver.methods.grids import moving
from aggsolver.methods.state import State
from aggsolver.solution import AGGREGATED, AnySolution


class GridState(State, Protocol):
    @property
    def edges(self) -> Floats: ...
    @property
    def rho(self) -> Floats: ...


G = TypeVar("G", bound=GridState)


class GridMethod(Method[G]):
    """The grid covers the problem's bounds. If those are infinite, it moves with the mass."""

    cells_type = GridCells

    @cached_property
    def moves(self) -> bool:
        return not self.run.problem.is_bounded

    @property
    def dx(self) -> float:
        return float(self.state.edges[-1] - self.state.edges[0]) / self.run.N

    def initial_cells(self) -> tuple[Floats, Floats]:
        """The edges of the first grid, and the averages of the initial density between them."""
        initial, N = self.species.initial, self.run.N
        ends = moving.with_margins(*initial.support, N) if self.moves else self.run.problem.bounds
        edges = np.linspace(*ends, N + 1)
        rho = np.diff(initial.cumulative(edges)) / ((edges[-1] - edges[0]) / N)
        # The differences are rounded.
        return edges, np.clip(rho, 0, self.species.mobility.max_density)

    def output_now(self) -> list[dict[str, Floats]]:
        return [{"edges": self.state.edges, "densities": self.state.rho}]

    def output_cells(self) -> list[GridCells]:
        return [GridCells(each.outputs["edges"], each.outputs["densities"]) for each in self.tracks]

    def excess(self, rho: Floats) -> float:
        """By how many cells the support is longer than that of aggregated mass."""
        species = self.species
        return excess_cells(rho, species.mobility.max_density) if species.attracts else math.inf

    def require_precision(self, new_edges: Floats) -> None:
        """Refuse to move the grid so far that the edges of its cells would lose their digits."""
        edges, length = self.state.edges, self.species.initial.length
        if not np.abs(new_edges).max() < 1e12 * min(np.diff(new_edges).min(), length):
            raise self.failure(
                f"double precision cannot resolve the mass on [{edges[0]:g}, {edges[-1]:g}]",
                "End earlier",
            )

    def regrid(self, moved: G) -> None:
        """Go on from the same state on another grid, on which two clusters may be one."""
        self.require_precision(moved.edges)
        old, self.state = self.state, moved
        if self.mergers.has_changed(old.rho, moved.rho):
            self.mergers.compare(old.time, (old.edges, old.rho), (moved.edges, moved.rho))

    def collapse(self) -> AnySolution:
        """End the run now, since the flow has squeezed a spike beyond what the cells resolve."""
        if not self.species.can_collapse:
            edges, top = self.state.edges, self.state.rho.argmax()
            raise self.failure(
                f"the mass near x = {(edges[top] + edges[top + 1]) / 2:.3g} has gathered into a "
                f"spike, whose diffusion cells of width {self.dx:.3g} cannot resolve",
                "Use a larger N, or particles, which crowd where the mass does",
            )
        return self.stop(collapsed=True)

    def stop(self, collapsed: bool = False) -> AnySolution:
        """End the run now, with NaN for the later outputs."""
        for rows in self.outputs.values():
            rows[self.rows_reached() :] = math.nan
        return self.solution(self.output_cells(), self.state.time, collapsed)


@compiled
def excess_cells(rho: Floats, max_density: float) -> float:
    return float(support_in_cells(rho) - AGGREGATED * (rho.sum() / max_density))
