"""Euler steps under a CFL limit, on N equal cells that follow the mass."""

import math
from abc import abstractmethod

import numpy as np
from numpy import fft

from aggsolver.arrays import Floats, require_finite
from aggsolver.compiled.cells import cell_averages, support_on_grid
from aggsolver.errors import ModelError
from aggsolver.limits import MAX_STEPS
from aggsolver.methods.flux import Flux
from aggsolver.methods.run import FIELD_STEP, Checkpoint, Run, Task
from aggsolver.problem import check_kernel
from aggsolver.solution import AGGREGATED, Solution

_COURANT = 0.9
# A moving grid makes no room for this share of the mass over N², far below the scheme's error.
# Numerical diffusion's tails would otherwise widen it again and again.
_TRACE = 1e-3
_FEWEST_MOVING = 20
_TIME, _STEPS, _OUTPUTS, _AGGREGATED_AT, _SPEED, _STEP = range(6)


class GridRun(Run):
    """The grid is the initial support, unless the mass can leave that: then it follows."""

    def __init__(self, task: Task, resume: Checkpoint | None) -> None:
        super().__init__(task, resume)
        self.flux = Flux(task.problem.mobility)
        # The shortest transform that does not wrap around and has only small prime factors.
        self._size = min(odd << (2 * task.N // odd).bit_length() for odd in (1, 3, 5, 9, 15))
        self._checked_length = task.problem._length
        self._lay_grid()

    @abstractmethod
    def _weights(self, K: Floats, slope: Floats) -> Floats:
        """Rows of convolution weights for the offsets −N … N cells.

        K and K′ are given at −(N + ½) … N + ½ cells, in steps of half a cell.
        """

    @abstractmethod
    def _rate(self, rho: Floats, convolutions: Floats) -> tuple[Floats, float]:
        """dρ/dt, and the reciprocal of the longest step that keeps ρ within [0, M]."""

    @property
    def time(self) -> float:
        return float(self.state["clock"][_TIME])

    def _start(self) -> Checkpoint:
        problem, N, outputs = self.task.problem, self.task.N, self.task.times.size
        support = problem.initial.support
        edges = np.linspace(*(support if problem._confined else _with_margins(*support, N)), N + 1)
        rho = np.diff(problem.initial.cumulative(edges)) / ((edges[-1] - edges[0]) / N)
        return {
            "grid": edges,
            "rho": np.clip(rho, 0, problem.mobility.max_density),  # differences round
            "clock": np.array([0, 0, 0, math.nan, math.nan, math.inf]),
            "edges": np.full((outputs, N + 1), math.nan),
            "densities": np.full((outputs, N), math.nan),
        }

    def _lay_grid(self) -> None:
        N, kernel, grid = self.task.N, self.task.problem.kernel, self.state["grid"]
        self.dx = float(grid[-1] - grid[0]) / N
        # No pair of cells is further apart than the grid is long.
        x = np.arange(-2 * N - 1, 2 * N + 2).clip(-2 * N, 2 * N) * (self.dx / 2)
        K, slope = (require_finite(f(x), x, "The kernel") for f in (kernel, kernel.slope))
        self._spectra = fft.rfft(self._weights(K, slope), self._size)

    def advance(self, steps: int) -> Solution | None:
        task, state, clock = self.task, self.state, self.state["clock"]
        for _ in range(steps):
            if self.time == 0 and self._excess(state["rho"]) <= 0:
                clock[_AGGREGATED_AT] = 0
            while task.times[int(clock[_OUTPUTS])] <= self.time:
                self._record(state["rho"])
                if clock[_OUTPUTS] == task.times.size:
                    return self._finish()
            self._step()
        return None

    def _step(self) -> None:
        task, state, clock = self.task, self.state, self.state["clock"]
        t, final = self.time, float(task.times[-1])
        if not task.problem._confined:
            self._follow()
        rho = state["rho"]
        convolutions = fft.irfft(self._spectra * fft.rfft(rho, self._size), self._size)
        rate, pace = self._rate(rho, convolutions[:, task.N : 2 * task.N + 1])
        # A spreading grid lengthens its steps, so its pace at the start foretells nothing.
        settled = task.problem._confined or clock[_STEPS] > 10_000 + 100 * task.N
        needed = clock[_STEPS] + settled * (final - t) * pace / _COURANT
        if not needed <= MAX_STEPS or not np.isfinite(pace):
            raise self._error(
                f"it would need over {MAX_STEPS:,} steps",
                "End earlier, use fewer cells, or use particles, whose steps grow as motion slows",
            )
        step = _COURANT / float(pace) if pace else math.inf
        if task.problem.field is not None:
            # The share falls with N so that runs converge, and the step grows slowly so that it
            # does not leap where an oscillating field passes through 0.
            share = min(FIELD_STEP, 4 / task.N)
            step = clock[_STEP] = min(step, share * max(t, task.opening), 1.1 * clock[_STEP])
        end = min(t + step, final)
        state["rho"] = rho + (end - t) * rate
        # Outputs lie on the line of an Euler step, so they do not change the steps.
        while (output := task.times[int(clock[_OUTPUTS])]) < end:
            self._record(rho + (output - t) * rate)
        if math.isnan(clock[_AGGREGATED_AT]) and (after := self._excess(state["rho"])) <= 0:
            before = self._excess(rho)
            clock[_AGGREGATED_AT] = t + (end - t) * before / (before - after)
        if end == final:
            clock[_SPEED] = np.abs(np.cumsum(rate)).sum() * self.dx / rho.sum()
        clock[_TIME] = end
        clock[_STEPS] += 1

    def _excess(self, rho: Floats) -> float:
        """How much longer the support is than that of an aggregate."""
        if not self.task.problem.attracts:
            return math.inf
        block = rho.sum() / self.task.problem.mobility.max_density
        return float(support_on_grid(rho) - AGGREGATED * block)

    def _follow(self) -> None:
        """Lay a new grid, with the same mass to the left of every point, if mass nears an end."""
        grid, rho, N = self.state["grid"], self.state["rho"], self.task.N
        trace = _TRACE * rho.sum() / N**2
        if max(rho[0], rho[-1]) <= trace:
            return
        first = np.searchsorted(np.cumsum(rho), trace)
        last = N - np.searchsorted(np.cumsum(rho[::-1]), trace)
        moved = np.linspace(*_with_margins(grid[first], grid[last], N), N + 1)
        if not np.abs(moved).max() < 1e12 * min(np.diff(moved).min(), self.task.problem._length):
            raise self._error(
                f"double precision cannot resolve the mass on [{grid[0]:g}, {grid[-1]:g}]",
                "End earlier",
            )
        averages = cell_averages(grid[None, first : last + 1], rho[None, first:last], moved)[0]
        averages = np.minimum(averages, self.task.problem.mobility.max_density)
        # The traces beyond, and rounding, go to the cells that have room for them.
        room = averages * (self.task.problem.mobility.max_density - averages)
        missing = rho.sum() * self.dx * N / (moved[-1] - moved[0]) - averages.sum()
        if moved[-1] - moved[0] > 1.5 * self._checked_length:
            self._checked_length = moved[-1] - moved[0]
            check_kernel(self.task.problem.kernel, self._checked_length)
        self.state["grid"] = moved
        self.state["rho"] = averages + missing * room / max(room.sum(), abs(missing), 1e-300)
        self._lay_grid()

    def _record(self, rho: Floats) -> None:
        row = int(self.state["clock"][_OUTPUTS])
        self.state["edges"][row], self.state["densities"][row] = self.state["grid"], rho
        self.state["clock"][_OUTPUTS] += 1

    def _finish(self) -> Solution:
        task, clock = self.task, self.state["clock"]
        return Solution(
            task.problem,
            task.method,
            task.tolerance,
            task.times,
            self.state["edges"],
            steps=int(clock[_STEPS]),
            aggregation_time=float(clock[_AGGREGATED_AT]),
            reliable_until=math.inf,
            _final_speed=float(clock[_SPEED]),
            _grid_densities=self.state["densities"],
        )


def _with_margins(left: float, right: float, N: int) -> tuple[float, float]:
    """An interval with a tenth of its cells empty at each end."""
    if N < _FEWEST_MOVING:
        raise ModelError(
            f"N is {N}, but a grid that follows the mass needs {_FEWEST_MOVING} or more."
        )
    cells = N // 10
    margin = (right - left) * cells / (N - 2 * cells)
    return left - margin, right + margin
