"""Take the steps of the scheme `implicit`, and decide when its run must stop."""

import math
from functools import cached_property, partial

import numpy as np

from aggsolver.arrays import Floats, bisect
from aggsolver.limits import MAX_STEPS
from aggsolver.methods.base import FIELD_STEP, Run
from aggsolver.methods.grids import spikes
from aggsolver.methods.grids.base import GridMethod
from aggsolver.methods.grids.implicit import bdf, line, reliability, trade
from aggsolver.methods.grids.implicit.attempt import Attempt
from aggsolver.methods.grids.implicit.bounds import Bounds
from aggsolver.methods.grids.implicit.equations import Equations
from aggsolver.methods.grids.implicit.state import Doubts, ImplicitState
from aggsolver.methods.state import Checkpoint
from aggsolver.solution import AnySolution

_MOST_SQUEEZING = 0.1  # in one step, so that the time of a collapse is found
_MOST_TRADE_GROWTH = 0.2  # in one step
_FEWEST_CELLS = 4  # at over half the peak, for cells to be joined in pairs


class Implicit(GridMethod[ImplicitState], name="implicit"):
    """Finite volumes with the flows of `flux`, under the formulas of `bdf`."""

    order = 1  # and 2 wherever the cells resolve a diffusion
    uses_tolerance = True
    abilities = frozenset({"field", "repulsion", "walls", "ring", "no congestion", "species"})
    abilities |= {"diffusion", "fast diffusion"}

    def __init__(self, run: Run, resume: Checkpoint | None = None) -> None:
        super().__init__(run, resume)
        mixture, is_ring = run.problem.species, run.problem.domain.is_ring
        self.equations = Equations(self.bounds, self.state.edges)
        self._is_steady = all(each.is_steady for each in mixture)
        self._attracting = [k for k, each in enumerate(mixture) if each.attracts]
        # A field can drive waves round a ring, and species can drive each other's on any domain.
        self._may_circulate = any(
            not each.is_alone or (is_ring and each.other_terms) for each in mixture
        )

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.run.problem.species)

    @classmethod
    def stepping_seconds(cls, N: int, final_time: float, tolerance: float) -> float:
        steps = (N * min(final_time, 1) + 30 * math.log1p(final_time)) * (1e-6 / tolerance) ** 0.2
        return float(steps * (3e-4 + 5e-7 * N))

    def initial_state(self) -> ImplicitState:
        (edges, rho), run, bounds = self.initial_cells(), self.run, self.bounds
        S, dx = len(rho), float(edges[-1] - edges[0]) / run.N
        totals = [each.initial.mass / dx for each in bounds.mixture]
        rho, space = bounds.restored(rho, bounds.M - rho, totals)
        speed = max(each.top_speed for each in bounds.mixture)
        is_aggregated = [self.excess(rho[k], k) <= 0 for k in range(S)]
        return ImplicitState(
            edges=edges,
            rho=rho,
            space=space,
            differences=np.zeros((bdf.ROWS, rho.size)),
            unsure_move=np.zeros(rho.shape),
            step_size=run.tolerance * (dx / speed if speed else run.early_time),
            aggregation_time=np.where(is_aggregated, 0.0, math.nan),
            time=0.0,
            steps=0,
            order=1,
            equal_steps=0,
            squeezed=np.zeros(S),
            trade_rate=np.zeros(S),
            doubts=np.zeros((S, len(Doubts._fields))),
        )

    def advance(self, steps: int) -> AnySolution | None:
        for _ in range(steps):
            state = self.state
            if state.time >= self.run.final_time:
                return self.solution(self.output_cells(), math.inf)
            if max(state.squeezed.tolist()) >= spikes.COLLAPSED:
                return self.collapse(int(state.squeezed.argmax()))
            self._require_progress()
            if state.time + state.step_size == state.time or not self._go_on():
                return self.stop()
        return None

    def _require_progress(self) -> None:
        run, state = self.run, self.state
        if state.step_size < 1e-12 * math.ulp(state.time or 1e-100):
            raise self.failure("the step size vanished", "Check that the field is bounded")
        transient = (20_000 + 50 * run.N) * max(1e-6 / run.tolerance, 1) ** 0.2
        if state.steps > transient and state.steps * run.final_time > MAX_STEPS * state.time:
            raise self.failure(
                f"the density keeps changing, and it would need over {MAX_STEPS:,} steps",
                "End earlier. If the mass only travels, use particles, which travel with it",
            )

    @np.errstate(all="ignore")  # a failed attempt is full of NaN
    def _go_on(self) -> bool:
        """Take a step, or else shorten the next one. Return False if the run cannot go on,
        since rounding would decide it.
        """
        run, t, final_time = self.run, self.state.time, self.run.final_time
        longest = remaining = final_time - t
        if not self._is_steady:
            longest = min(longest, FIELD_STEP * max(t, run.early_time))
        if self.state.step_size > longest:
            self.state = self.state.respaced(longest / self.state.step_size)
        state, h = self.state, self.state.step_size
        end = final_time if h >= remaining * (1 - 1e-12) else t + h
        step = Attempt(self.equations, state, end, run.tolerance)
        if not step.error <= 1:
            self.state = state.respaced(step.shortening())
            return not reliability.is_beyond_precision(step)
        squeezed = [h * each.squeezing() for each in self.equations.members]
        if max(squeezed) > 2 * _MOST_SQUEEZING:
            self.state = state.respaced(_MOST_SQUEEZING / max(squeezed))
            return True
        if (doubts := reliability.doubts_after(step)) is None:
            return False
        self._write_down(step)
        state = self._after(step, squeezed, *doubts)
        self.state = self._adapted(state, step) if state.equal_steps > state.order else state
        if self.moves and end < final_time:
            self._follow_the_mass()
        return True

    def _write_down(self, step: Attempt) -> None:
        """Fill the outputs that the step passes, and find its mergers."""
        times, start = self.run.times, step.start
        if rows := range(self.rows_reached(), times.searchsorted(step.end, side="right")):
            for member, (_, outputs, _) in zip(self.equations.members, self.tracks, strict=True):
                speed = member.mean_speed(step.move[member.index] / start.step_size)
                outputs["edges"][rows.start : rows.stop] = start.edges
                outputs["speeds"][rows.start : rows.stop] = speed
            for row in rows:
                rho = step.density_at(times[row])
                for k, track in enumerate(self.tracks):
                    track.outputs["densities"][row] = rho[k]
        for k, track in enumerate(self.tracks):
            if track.mergers.has_changed(start.rho[k], step.rho[k]):
                track.mergers.follow(start.time, step.end, partial(_cells_within, step, k))

    def _after(
        self, step: Attempt, squeezed: list[float], doubts: Floats, unsure_move: Floats
    ) -> ImplicitState:
        state, aggregation_time = step.start, step.start.aggregation_time
        for k in self._attracting:
            if math.isnan(aggregation_time[k]) and self.excess(step.rho[k], k) <= 0:
                aggregation_time = aggregation_time.copy()
                aggregation_time[k] = self._aggregation_time(step, k)
        return ImplicitState(
            edges=state.edges,
            rho=step.rho,
            space=step.space,
            differences=step.differences,
            unsure_move=unsure_move,
            step_size=state.step_size,
            aggregation_time=aggregation_time,
            time=step.end,
            steps=state.steps + 1,
            order=state.order,
            equal_steps=state.equal_steps + 1,
            squeezed=np.maximum(state.squeezed + squeezed, 0) if any(squeezed) else state.squeezed,
            trade_rate=state.trade_rate,
            doubts=doubts,
        )

    def _aggregation_time(self, step: Attempt, k: int) -> float:
        ends = np.array([[step.start.time], [step.end]])
        return bisect(lambda t: self.excess(step.density_at(t.item())[k], k) > 0, *ends).item()

    def _adapted(self, state: ImplicitState, step: Attempt) -> ImplicitState:
        """The state with the step size and the order that suit the next steps."""
        (factor, order), rates = step.best_sequel(self._may_circulate), np.zeros(len(state.rho))
        if step.is_long:
            rates = trade.growth_rates(step, self.run.tolerance)
        if rate := max(rates.tolist()):
            factor = min(factor, _MOST_TRADE_GROWTH / (rate * state.step_size))
        return state._replace(trade_rate=rates).respaced(factor, order)

    def _follow_the_mass(self) -> None:
        state = self.state
        if (new := line.needed_regridding(state, self.equations, self.run.tolerance)) is None:
            return
        if new.joined > 1 and min(map(line.cells_in_peak, state.rho)) < _FEWEST_CELLS:
            raise self.failure(
                f"the mass has spread beyond [{state.edges[0]:.3g}, {state.edges[-1]:.3g}], and "
                f"{self.run.N} cells over twice that length could not resolve its peak",
                "Use a larger N, put the mass between walls or on a ring, or end earlier",
            )
        self.regrid(new.applied(state, self.equations))
        self.equations.move_to(self.state.edges)


def _cells_within(step: Attempt, k: int, share: float) -> tuple[Floats, Floats]:
    """The edges and the density of the species k, after that share of the step."""
    t = step.start.time
    return step.start.edges, step.density_at(t + share * (step.end - t))[k]
