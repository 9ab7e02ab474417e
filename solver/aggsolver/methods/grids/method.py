"""Euler steps under a CFL limit, on N equal cells."""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from numpy import fft

from aggsolver.arrays import Floats, require_finite
from aggsolver.cells import GridCells, support_in_cells
from aggsolver.limits import MAX_STEPS
from aggsolver.methods.base import FIELD_STEP, Method, Run
from aggsolver.methods.grids import moving
from aggsolver.methods.grids.flux import Flux
from aggsolver.methods.state import Checkpoint
from aggsolver.solution import AGGREGATED, Solution
from aggsolver.terms.interaction import check_kernel

_COURANT = 0.9


class GridState(NamedTuple):
    edges: Floats
    rho: Floats
    aggregation_time: float
    time: float = 0.0
    steps: int = 0
    final_speed: float = math.nan
    step_size: float = math.inf


class GridMethod(Method[GridState]):
    """The grid covers the problem's bounds. If those are infinite, it moves with the mass."""

    uses_tolerance = False
    cells_type = GridCells

    def __init__(self, run: Run, resume: Checkpoint | None = None) -> None:
        self._moves = not run.problem.is_bounded
        super().__init__(run, resume)
        self.flux = Flux(self.species.mobility)
        # This is the shortest transform that does not wrap around and has only small prime factors.
        self._size = min(odd << (2 * run.N // odd).bit_length() for odd in (1, 3, 5, 9, 15))
        self._checked_length = self.species.initial.length
        self._transform_kernel()

    @abstractmethod
    def weights(self, K: Floats, slope: Floats) -> Floats:
        """Rows of convolution weights for the offsets −N … N cells.

        K, up to a constant, and K′ are given at −(N + ½) … N + ½ cells, in steps of half a cell.
        """

    @abstractmethod
    def rate(self, rho: Floats, convolutions: Floats) -> tuple[Floats, float]:
        """dρ/dt, and the pace: the reciprocal of the longest step that keeps ρ within [0, M]."""

    @classmethod
    def stepping_seconds(cls, N: int, final_time: float, tolerance: float) -> float:
        return 0.15 * final_time * N * (1e-4 + 1e-7 * N)

    def initial_state(self) -> GridState:
        initial, N = self.species.initial, self.run.N
        ends = moving.with_margins(*initial.support, N) if self._moves else self.run.problem.bounds
        edges = np.linspace(*ends, N + 1)
        rho = np.diff(initial.cumulative(edges)) / ((edges[-1] - edges[0]) / N)
        rho = np.clip(rho, 0, self.species.mobility.max_density)  # the differences are rounded
        return GridState(edges, rho, aggregation_time=0.0 if self._excess(rho) <= 0 else math.nan)

    def output_now(self) -> dict[str, Floats]:
        return {"edges": self.state.edges, "densities": self.state.rho}

    def advance(self, steps: int) -> Solution | None:
        for _ in range(steps):
            if self.state.time >= self.run.final_time:
                cells = GridCells(self.outputs["edges"], self.outputs["densities"])
                return self.solution(cells, reliable_until=math.inf)
            if self._moves and moving.is_near_an_end(self.state.rho):
                self._move()
            self._step()
        return None

    def _transform_kernel(self) -> None:
        N, kernel, edges = self.run.N, self.species.interaction.kernel, self.state.edges
        length = float(edges[-1] - edges[0])
        if length > 1.5 * self._checked_length:
            self._checked_length = length
            check_kernel(kernel, length)
        self.dx = length / N
        # No pair of cells is further apart than the grid is long.
        x = np.arange(-2 * N - 1, 2 * N + 2).clip(-2 * N, 2 * N) * (self.dx / 2)
        _, rest = kernel.split_within(length)
        K, slope = (require_finite(y, x, "The kernel") for y in (rest(np.abs(x)), kernel.slope(x)))
        self._spectra = fft.rfft(self.weights(K, slope), self._size)

    def _step(self) -> None:
        run, (edges, rho, aggregation_time, t, steps, final_speed, _) = self.run, self.state
        convolutions = fft.irfft(self._spectra * fft.rfft(rho, self._size), self._size)
        rate, pace = self.rate(rho, convolutions[:, run.N : 2 * run.N + 1])
        step_size = self._step_size(float(pace))
        end = min(t + step_size, run.final_time)
        new_rho = rho + (end - t) * rate
        # Outputs lie on the line of an Euler step, so they do not change the steps.
        row = self.rows_reached()
        while row < run.times.size and run.times[row] <= end:
            self.outputs["edges"][row] = edges
            self.outputs["densities"][row] = rho + (run.times[row] - t) * rate
            row += 1
        if math.isnan(aggregation_time) and (after := self._excess(new_rho)) <= 0:
            before = self._excess(rho)
            aggregation_time = t + (end - t) * before / (before - after)
        if end == run.final_time:
            final_speed = np.abs(np.cumsum(rate)).sum() * self.dx / rho.sum()
        self.state = GridState(
            edges, new_rho, aggregation_time, end, steps + 1, final_speed, step_size
        )

    def _step_size(self, pace: float) -> float:
        run, state = self.run, self.state
        # A spreading grid lengthens its steps, so its early pace says nothing of the steps to come.
        is_settled = not self._moves or state.steps > 10_000 + 100 * run.N
        needed = state.steps + is_settled * (run.final_time - state.time) * pace / _COURANT
        if not needed <= MAX_STEPS or not math.isfinite(pace):
            raise self.failure(
                f"it would need over {MAX_STEPS:,} steps",
                "End earlier, use fewer cells, or use particles, whose steps grow as motion slows",
            )
        step_size = _COURANT / pace if pace else math.inf
        if not self.species.other_terms:
            return step_size
        # The share falls with N so that runs converge, and the step grows slowly so that it does
        # not leap where an oscillating field passes through 0.
        share = min(FIELD_STEP, 4 / run.N)
        return min(step_size, share * max(state.time, run.early_time), 1.1 * state.step_size)

    def _excess(self, rho: Floats) -> float:
        """By how many cells the support is longer than that of aggregated mass."""
        if not self.species.attracts:
            return math.inf
        block = rho.sum() / self.species.mobility.max_density
        return float(support_in_cells(rho) - AGGREGATED * block)

    def _move(self) -> None:
        edges, rho = self.state.edges, self.state.rho
        moved = moving.edges_around_mass(edges, rho)
        if not np.abs(moved).max() < 1e12 * min(np.diff(moved).min(), self.species.initial.length):
            raise self.failure(
                f"double precision cannot resolve the mass on [{edges[0]:g}, {edges[-1]:g}]",
                "End earlier",
            )
        rho = moving.density_on(moved, edges, rho, self.species.mobility.max_density)
        self.state = self.state._replace(edges=moved, rho=rho)
        self._transform_kernel()
