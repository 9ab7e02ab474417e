"""Take the steps of the scheme `implicit`, and decide when its run must stop."""

import math

import numpy as np

from aggsolver.arrays import bisect
from aggsolver.limits import MAX_STEPS
from aggsolver.methods.base import FIELD_STEP, Run
from aggsolver.methods.grids import spikes
from aggsolver.methods.grids.base import GridMethod
from aggsolver.methods.grids.implicit import bdf, bounds, line, reliability
from aggsolver.methods.grids.implicit.attempt import Attempt
from aggsolver.methods.grids.implicit.equations import Equations
from aggsolver.methods.grids.implicit.state import ImplicitState
from aggsolver.methods.grids.implicit.trade import Valleys
from aggsolver.methods.state import Checkpoint
from aggsolver.solution import AnySolution

# Tails are followed to the relative error rtol down to this share of the peak. Fronts are not, as
# they would take many steps for each cell that they fill.
_THINNEST_FOLLOWED = 1e-4
_MOST_SQUEEZING = 0.1  # in one step, so that the time of a collapse is found
_MOST_TRADE_GROWTH = 0.2  # in one step
_FEWEST_CELLS = 4  # at over half the peak, for cells to be joined in pairs


class Implicit(GridMethod[ImplicitState], name="implicit"):
    """Finite volumes with the flows of `flux`, under the formulas of `bdf`."""

    order = 1  # and 2 wherever the cells resolve a diffusion
    uses_tolerance = True
    abilities = frozenset(
        {"field", "repulsion", "walls", "ring", "diffusion", "fast diffusion", "no congestion"}
    )

    def __init__(self, run: Run, resume: Checkpoint | None = None) -> None:
        super().__init__(run, resume)
        self.equations = Equations(self.species, self.state.edges)

    @classmethod
    def stepping_seconds(cls, N: int, final_time: float, tolerance: float) -> float:
        steps = (N * min(final_time, 1) + 30 * math.log1p(final_time)) * (1e-6 / tolerance) ** 0.2
        return float(steps * (3e-4 + 5e-7 * N))

    def initial_state(self) -> ImplicitState:
        (edges, rho), run, speed = self.initial_cells(), self.run, self.species.top_speed
        M, dx = self.species.mobility.max_density, float(edges[-1] - edges[0]) / run.N
        repair = bounds.repair(rho, M - rho, self.species.initial.mass / dx)
        rho, space = bounds.moved(rho, M - rho, repair, M)
        return ImplicitState(
            edges=edges,
            rho=rho,
            space=space,
            differences=np.zeros((bdf.ROWS, run.N)),
            unsure_move=np.zeros(run.N),
            step_size=run.tolerance * (dx / speed if speed else run.early_time),
            aggregation_time=0.0 if self.excess(rho) <= 0 else math.nan,
        )

    def advance(self, steps: int) -> AnySolution | None:
        for _ in range(steps):
            state = self.state
            if state.time >= self.run.final_time:
                return self.solution(self.output_cells(), math.inf)
            if state.squeezed >= spikes.COLLAPSED:
                return self.collapse()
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
        run, t = self.run, self.state.time
        longest = remaining = run.final_time - t
        if not self.species.is_steady:
            longest = min(longest, FIELD_STEP * max(t, run.early_time))
        if self.state.step_size > longest:
            self.state = self.state.respaced(longest / self.state.step_size)
        state, h = self.state, self.state.step_size
        end = run.final_time if h >= remaining * (1 - 1e-12) else t + h
        floor = state.rho.max() * (_THINNEST_FOLLOWED if self.equations.has_tails else 1)
        step = Attempt(self.equations, state, end, run.tolerance, floor)
        if not step.error <= 1:
            self.state = state.respaced(step.shortening())
            return not reliability.is_beyond_precision(step)
        squeezed = h * self.equations.squeezing()
        if squeezed > 2 * _MOST_SQUEEZING:
            self.state = state.respaced(_MOST_SQUEEZING / squeezed)
            return True
        state = reliability.with_doubts(self._after(step, squeezed), step, self.species.is_steady)
        if reliability.is_decided_by_rounding(state):
            return False
        self._write_down(step)
        self.state = self._adapted(state, step) if state.equal_steps > state.order else state
        if self.moves and end < run.final_time:
            self._follow_the_mass()
        return True

    def _write_down(self, step: Attempt) -> None:
        """Fill the outputs that the step passes, and find its mergers."""
        times, start = self.run.times, step.start
        t, end = start.time, step.end
        if rows := range(self.rows_reached(), times.searchsorted(end, side="right")):
            speed = self.equations.mean_speed(step.move / start.step_size)
            for row in rows:
                self.outputs["edges"][row], self.outputs["speeds"][row] = start.edges, speed
                self.outputs["densities"][row] = step.density_at(times[row])
        if self.mergers.has_changed(start.rho, step.rho):
            self.mergers.follow(t, end, lambda k: (start.edges, step.density_at(t + k * (end - t))))

    def _after(self, step: Attempt, squeezed: float) -> ImplicitState:
        state, aggregation_time = step.start, step.start.aggregation_time
        if math.isnan(aggregation_time) and self.excess(step.rho) <= 0:
            ends = np.array([[state.time], [step.end]])
            found = bisect(lambda t: self.excess(step.density_at(t.item())) > 0, *ends)
            aggregation_time = found.item()
        return state._replace(
            rho=step.rho,
            space=step.space,
            differences=step.differences,
            aggregation_time=aggregation_time,
            time=step.end,
            steps=state.steps + 1,
            equal_steps=state.equal_steps + 1,
            squeezed=max(state.squeezed + squeezed, 0.0),
        )

    def _adapted(self, state: ImplicitState, step: Attempt) -> ImplicitState:
        """The state with the step size and the order that suit the next steps."""
        may_circulate = self.equations.is_ring and bool(self.species.other_terms)
        (factor, order), rate = step.best_sequel(may_circulate), 0.0
        if step.is_long and self.equations.has_tails:
            rate = Valleys(state.rho, self.equations.is_ring).growth_rate(step, self.run.tolerance)
        if rate:
            factor = min(factor, _MOST_TRADE_GROWTH / (rate * state.step_size))
        return state._replace(trade_rate=rate).respaced(factor, order)

    def _follow_the_mass(self) -> None:
        state = self.state
        if (new := line.needed_regridding(state, self.equations, self.run.tolerance)) is None:
            return
        if new.joined > 1 and line.cells_in_peak(state.rho) < _FEWEST_CELLS:
            raise self.failure(
                f"the mass has spread beyond [{state.edges[0]:.3g}, {state.edges[-1]:.3g}], and "
                f"{self.run.N} cells over twice that length could not resolve its peak",
                "Use a larger N, put the mass between walls or on a ring, or end earlier",
            )
        self.regrid(new.applied(state, self.equations))
        self.equations.move_to(self.state.edges)
