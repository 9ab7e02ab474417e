"""Euler steps under a CFL limit, on N equal cells."""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats, require_finite
from aggsolver.limits import MAX_STEPS
from aggsolver.methods.base import FIELD_STEP, Run
from aggsolver.methods.grids import moving, spikes
from aggsolver.methods.grids.base import GridMethod
from aggsolver.methods.grids.convolution import Convolution
from aggsolver.methods.grids.diffusion import DiffusiveFlux
from aggsolver.methods.grids.flux import build_flux
from aggsolver.methods.grids.rates import GridScheme
from aggsolver.methods.grids.stepping import COURANT, Outputs, Watch, euler_step, plain_steps
from aggsolver.methods.state import Checkpoint
from aggsolver.solution import AnySolution
from aggsolver.terms.interaction import check_kernel

# Mass may gather at first, and yet spread in the end. So a run with diffusion may do this much
# work, in cells times steps, before it is judged by how it spreads. A step costs 200 cells more.
_PATIENCE = 2_000_000


class ExplicitState(NamedTuple):
    edges: Floats
    rho: Floats
    aggregation_time: float
    time: float = 0.0
    steps: int = 0
    step_size: float = math.inf
    squeezed: float = 0.0  # by e to this power the flow has narrowed a spike that is unresolved


class Change(NamedTuple):
    rate: Floats  # dρ/dt
    pace: float  # the reciprocal of the longest step that keeps ρ within [0, M]
    seam: float = 0.0  # the flow through the ends of the grid, which only a ring has
    squeezing: float = 0.0  # as `spikes.squeezing` gives it


class ExplicitMethod(GridMethod[ExplicitState]):
    uses_tolerance = False

    def __init__(self, run: Run, resume: Checkpoint | None = None) -> None:
        super().__init__(run, resume)
        ((species, self.outputs, self.mergers),) = self.tracks
        self.species = species
        self.is_ring = species.domain.is_ring
        self.flux = build_flux(species.mobility, self.is_ring)
        self.diffusion = None
        if (A := species.diffusion) is not None:
            peak, M = species.initial.peak, species.mobility.max_density
            self.diffusion = DiffusiveFlux(A, peak, M, self.is_ring)
        self._outputs = Outputs(run.times, **self.outputs)
        # A spreading grid lengthens its steps and a collapse ends them, so the early pace says
        # nothing of the steps to come.
        may_change = self.moves or not species.is_congested
        self._unjudged_steps = 10_000 + 100 * run.N if may_change else -1
        self._checked_length = species.initial.length
        self._sample_kernel()

    @abstractmethod
    def weights(self, K: Floats, slope: Floats) -> Floats:
        """Rows of convolution weights for the offsets −N … N cells.

        K, up to a constant, and K′ are given at −(N + ½) … N + ½ cells, in steps of half a cell.
        """

    @abstractmethod
    def rate(self, rho: Floats, convolutions: Floats) -> Change:
        """How ρ changes now, given its convolutions with the `weights` at each edge."""

    def plain_scheme(self) -> GridScheme | None:
        """What lets `plain_steps` find the same `rate` without Python, if it can in this run."""
        return None

    @classmethod
    def stepping_seconds(cls, N: int, final_time: float, tolerance: float) -> float:
        return 0.1 * final_time * N * (5e-6 + 5e-8 * N)

    def initial_state(self) -> ExplicitState:
        edges, (rho,) = self.initial_cells()
        return ExplicitState(
            edges, rho, aggregation_time=0.0 if self.excess(rho) <= 0 else math.nan
        )

    def advance(self, steps: int) -> AnySolution | None:
        last_step = self.state.steps + steps
        while self.state.steps < last_step:
            if self.state.time >= self.run.final_time:
                return self.solution(self.output_cells(), reliable_until=math.inf)
            if self.state.squeezed >= spikes.COLLAPSED:
                return self.collapse()
            if self.moves and moving.is_near_an_end(self.state.rho):
                self._move()
            if not self._take_plain_steps(last_step):
                self._step()
        return None

    def _sample_kernel(self) -> None:
        N, kernel, edges = self.run.N, self.species.interaction.kernel, self.state.edges
        length = float(edges[-1] - edges[0])
        if length > 1.5 * self._checked_length:
            self._checked_length = length
            check_kernel(kernel, length)
        # No pair of cells is further apart than the grid is long. On a ring the kernel repeats
        # itself, so the same sum over all cells is the periodic convolution.
        x = np.arange(-2 * N - 1, 2 * N + 2).clip(-2 * N, 2 * N) * (self.dx / 2)
        _, rest = kernel.split_within(length)
        K, slope = (require_finite(y, x, "The kernel") for y in (rest(np.abs(x)), kernel.slope(x)))
        self._convolve = Convolution(self.weights(K, slope))

    def _take_plain_steps(self, last_step: int) -> bool:
        """Whether any were taken. Only the state decides that, so pauses change no bit."""
        state, weights = self.state, self._convolve.direct
        if weights is None or (scheme := self.plain_scheme()) is None:
            return False
        may_aggregate = self.species.attracts and math.isnan(state.aggregation_time)
        limits = last_step, MAX_STEPS, self._unjudged_steps
        watch = Watch(*limits, self.moves, may_aggregate, self.mergers.table)
        now = state.edges, state.rho, state.time, state.steps
        rho, t, steps, size = plain_steps(scheme, self.flux, weights, self._outputs, watch, *now)
        if steps > state.steps:
            self.state = state._replace(rho=rho, time=t, steps=steps, step_size=size)
        return steps > state.steps

    def _step(self) -> None:
        run = self.run
        edges, rho, aggregation_time, t, steps, _, squeezed = self.state
        rate, pace, seam, squeezing = self.rate(rho, self._convolve(rho))
        self._require_few_steps(rate, float(pace))
        step_size = self._step_size(float(max(pace, squeezing)))
        end = min(t + step_size, run.final_time)
        new_rho = euler_step(edges, rho, rate, seam, t, end, self._outputs)
        if self.mergers.has_changed(rho, new_rho):
            self.mergers.follow(t, end, lambda share: (edges, rho + share * (new_rho - rho)))
        if math.isnan(aggregation_time) and (after := self.excess(new_rho)) <= 0:
            before = self.excess(rho)
            aggregation_time = t + (end - t) * before / (before - after)
        squeezed = max(squeezed + (end - t) * squeezing, 0.0)
        self.state = ExplicitState(
            edges, new_rho, aggregation_time, end, steps + 1, step_size, squeezed
        )

    def _require_few_steps(self, rate: Floats, pace: float) -> None:
        state = self.state
        spare = (MAX_STEPS - state.steps) * COURANT
        if math.isfinite(pace) and (
            (self.run.final_time - state.time) * pace <= spare
            or self._fewest_steps(rate, pace) <= spare
        ):
            return
        remedy = (
            "Use the scheme 'implicit', whose cost grows like log t, or particles, whose steps "
            "grow as motion slows. End earlier or use fewer cells to keep this scheme"
        )
        if self.diffusion:
            remedy = (
                "Use the scheme 'implicit' or particles, whose steps diffusion does not limit. "
                "In this scheme the number of steps grows like N², so use fewer cells or end "
                "earlier to keep it"
            )
        raise self.failure(f"it would need over {MAX_STEPS:,} steps", remedy)

    def _fewest_steps(self, rate: Floats, pace: float) -> float:
        """A hopeful count of the steps to come, if each were as long as its pace allows."""
        N, rho, steps = self.run.N, self.state.rho, self.state.steps
        remaining = self.run.final_time - self.state.time
        if not self.diffusion:
            return 0.0 if steps <= self._unjudged_steps else remaining * pace
        # Mass that thins out at the rate r slows the pace of diffusion like 1/(1 + r·t). It takes
        # about N²/100 steps or more to do so by a factor e.
        r = min(float(-4 * (rho @ rate) / (rho @ rho)), 100 * pace / N**2)
        hoped = pace * (math.log1p(r * remaining) / r if r > 0 else remaining)
        # On a fixed grid the mean density always lies between those of the cells.
        lasting = 0.0 if self.moves else self.diffusion.pace(rho.mean(), rho.mean(), self.dx)
        is_early = steps * (N + 200) < _PATIENCE
        return max(0.0 if is_early else hoped, remaining * lasting)

    def _step_size(self, pace: float) -> float:
        run, state = self.run, self.state
        step_size = COURANT / pace if pace else math.inf
        if not self.species.other_terms:
            return step_size
        # The share falls with N so that runs converge, and the step grows slowly so that it does
        # not leap where an oscillating field passes through 0.
        share = min(FIELD_STEP, 4 / run.N)
        return min(step_size, share * max(state.time, run.early_time), 1.1 * state.step_size)

    def _move(self) -> None:
        edges, rho = self.state.edges, self.state.rho
        moved = moving.edges_around_mass(edges, rho)
        rho = moving.density_on(moved, edges, rho, self.species.mobility.max_density)
        self.regrid(self.state._replace(edges=moved, rho=rho))
        self._sample_kernel()
