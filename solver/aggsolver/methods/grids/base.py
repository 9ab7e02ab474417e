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
    def rho(self) -> Floats: ...  # a row for each species, or just the row if there is only one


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
        """The edges of the first grid, and each species' initial averages between them."""
        problem, N = self.run.problem, self.run.N
        ends = moving.with_margins(*problem.support, N) if self.moves else problem.bounds
        edges = np.linspace(*ends, N + 1)
        masses = np.diff([each.initial.cumulative(edges) for each in problem.species])
        M = [[each.mobility.max_density] for each in problem.species]
        # The differences are rounded.
        return edges, np.clip(masses / ((edges[-1] - edges[0]) / N), 0, M)

    def output_now(self) -> list[dict[str, Floats]]:
        return [{"edges": self.state.edges, "densities": rho} for rho in _rows(self.state)]

    def output_cells(self) -> list[GridCells]:
        return [GridCells(each.outputs["edges"], each.outputs["densities"]) for each in self.tracks]

    def excess(self, rho: Floats, index: int = 0) -> float:
        """By how many cells that species' support is longer than that of aggregated mass."""
        species = self.tracks[index].species
        return excess_cells(rho, species.mobility.max_density) if species.attracts else math.inf

    def require_precision(self, new_edges: Floats) -> None:
        """Refuse to move the grid so far that the edges of its cells would lose their digits."""
        edges, length = self.state.edges, min(each.species.initial.length for each in self.tracks)
        if not np.abs(new_edges).max() < 1e12 * min(np.diff(new_edges).min(), length):
            raise self.failure(
                f"double precision cannot resolve the mass on [{edges[0]:g}, {edges[-1]:g}]",
                "End earlier",
            )

    def regrid(self, moved: G) -> None:
        """Go on from the same state on another grid, on which two clusters may be one."""
        self.require_precision(moved.edges)
        old, self.state = self.state, moved
        for track, before, after in zip(self.tracks, _rows(old), _rows(moved), strict=True):
            if track.mergers.has_changed(before, after):
                track.mergers.compare(old.time, (old.edges, before), (moved.edges, after))

    def collapse(self, index: int = 0) -> AnySolution:
        """End the run now, since that species has a spike that is narrower than cells resolve."""
        if not self.tracks[index].species.can_collapse:
            edges, top = self.state.edges, _rows(self.state)[index].argmax()
            raise self.failure(
                f"the mass near x = {(edges[top] + edges[top + 1]) / 2:.3g} has gathered into a "
                f"spike, whose diffusion cells of width {self.dx:.3g} cannot resolve",
                "Use a larger N, or particles, which crowd where the mass does",
            )
        return self.stop(collapsed=True)

    def stop(self, collapsed: bool = False) -> AnySolution:
        """End the run now, with NaN for the later outputs."""
        for track in self.tracks:
            for rows in track.outputs.values():
                rows[self.rows_reached() :] = math.nan
        return self.solution(self.output_cells(), self.state.time, collapsed)


def _rows(state: GridState) -> Floats:
    return np.atleast_2d(state.rho)


@compiled
def excess_cells(rho: Floats, max_density: float) -> float:
    return float(support_in_cells(rho) - AGGREGATED * (rho.sum() / max_density))
