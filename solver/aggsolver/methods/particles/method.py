"""Set the compiled integrator up for a run, and decide when that run must stop."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import ClassVar

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import ParticleCells
from aggsolver.jit.lanes import zeros
from aggsolver.limits import MAX_STEPS
from aggsolver.methods.base import FIELD_STEP, Method, Run, require_abilities
from aggsolver.methods.particles import plain, stepping
from aggsolver.methods.particles.assembly import Assembly, aggregated_length
from aggsolver.methods.particles.chains import HAS_CHANGED, HAS_FAINT_VALLEYS, Chain
from aggsolver.methods.particles.encounters import encounters_of
from aggsolver.methods.particles.long_steps import long_steps
from aggsolver.methods.particles.planning import longest_reach
from aggsolver.methods.particles.remedies import remedy_for_short_steps
from aggsolver.methods.particles.stages import ORDER, move_within
from aggsolver.methods.particles.state import ParticleState
from aggsolver.methods.particles.velocity import Scheme
from aggsolver.methods.state import Checkpoint
from aggsolver.model import Model
from aggsolver.solution import AnySolution
from aggsolver.species import CheckedSpecies
from aggsolver.terms.interaction import Interaction

# A run that has not aggregated stops after this many times its first step. Near 1e27 times, the
# rounding of the slacks would outweigh the slowest drift.
_LONGEST = 1e22


class ParticleMethod(Method[ParticleState]):
    abilities = frozenset({"diffusion", "fast diffusion", "no congestion", "walls"})
    uses_tolerance = True
    cells_type = ParticleCells
    scheme: ClassVar[Scheme]

    @staticmethod
    @abstractmethod
    def plain_transport(
        model: Model, index: int, t: float, cells: Sequence[ParticleCells]
    ) -> Floats:
        """The share of `plain_velocity` in which the schemes differ, for one of the species."""

    @classmethod
    def plain_velocity(cls, model: Model, t: float, cells: Sequence[ParticleCells]) -> Floats:
        """ẋ in plain NumPy, at a cost of O(N²). This is what the compiled velocity must equal."""
        return np.array(
            [
                cls.plain_transport(model, k, t, cells) + plain.diffusion(species, cells[k])
                for k, species in enumerate(model.species)
            ]
        )

    def __init__(self, run: Run, resume: Checkpoint | None = None) -> None:
        super().__init__(run, resume)
        self._assembly, self._long = Assembly(run, self.scheme, self.tracks), long_steps(run)
        self._plan()

    @classmethod
    def stepping_seconds(cls, N: int, final_time: float, tolerance: float) -> float:
        steps = (60 + 30 * math.log1p(final_time)) * (1e-6 / tolerance) ** (1 / ORDER)
        return float(steps * max(N / 300, 1) ** 0.3 * (2e-6 + 8e-8 * N))

    def initial_state(self) -> ParticleState:
        run, species = self.run, self.run.problem.species
        x, s = zeros(len(species), run.N + 1), zeros(len(species), run.N)
        for k, each in enumerate(species):
            x[k] = each.initial.particles(run.N, each.domain.period) - run.problem.support[0]
            # The density is at most M, so a slack below 0 is rounding.
            s[k] = np.maximum(
                np.diff(x[k]) - each.initial.mass / each.mobility.max_density / run.N, 0
            )
        is_aggregated = x[:, -1] - x[:, 0] <= [aggregated_length(each) for each in species]
        return ParticleState(
            x=x,
            s=s,
            reach=np.minimum(2 * _spans(x), self._longest_reaches()),
            horizon=np.array([each.initial.length for each in species]),
            aggregation_time=np.where(is_aggregated, 0.0, math.nan),
            step_size=self._first_step(),
        )

    def output_now(self) -> list[dict[str, Floats]]:
        return [{"positions": x} for x in self.state.x]

    def velocity(self) -> Floats:
        """ẋ now, as (species, particle), as the integrator computes it."""
        N, systems = self.run.N, self._assembly.systems
        for system, x, s in zip(systems, self.state.x, self.state.s, strict=True):
            system.at.x[: N + 1], system.at.s[:N] = x, s
        self._attempt(0)
        return np.array([system.at.velocity[: N + 1] for system in systems])

    def advance(self, steps: int) -> AnySolution | None:
        closed = self._attempt(steps)
        control, state = self._control, self.state
        if closed is not None and closed.crowding is not None:
            return self._finish(state.time)  # the scheme itself may have piled the particles up
        if closed is not None and closed.can_collapse:
            return self._finish(state.time, collapsed=True)
        if closed is not None:
            raise self.failure(
                "diffusion holds the mass in a spike that double precision cannot resolve",
                "Raise the diffusion or remove it, lower N, or end earlier",
            )
        if state.time > control.latest and np.isnan(state.aggregation_time).any():
            return self._finish(control.latest)
        if state.time >= self.run.final_time:
            return self._finish(math.inf)
        if state.uncertainty > 1:
            return self._finish(state.time)
        if self._look_further():
            self._plan()
        elif state.time + state.step_size == state.time:
            if state.step_size > 1e-6 * self._first_step():  # an ordinary step, lost in rounding t
                return self._finish(state.time)
            raise self.failure(
                "the step size vanished",
                "Lower rtol, check that the field is bounded, or end earlier",
            )
        elif self._is_hopeless():
            raise self.failure(
                f"its steps stay short, and it would need over {MAX_STEPS:,} of them",
                remedy_for_short_steps(self.run, self.scheme, state, MAX_STEPS),
            )
        return None

    def _attempt(self, steps: int) -> CheckedSpecies | None:
        """Return the species whose gaps have closed, if there is one."""
        last_step, both = self.state.steps + steps, list(zip(self.chains, self.tracks, strict=True))
        while True:
            for chain, track in both:
                chain.notes.census[HAS_FAINT_VALLEYS] = track.mergers.faint.size > 0
            left = self.rows_reached(), last_step - self.state.steps
            arguments = self.chains, self._partners, self._long, self.state[5:], self._control
            numbers, closed, changed_since = stepping.advance(*arguments, *left)
            self.state = ParticleState._make((*self.state[:5], *numbers))
            for callback in self._assembly.callbacks:
                callback.raise_any_failure()
            for chain, track in () if math.isnan(changed_since) else both:
                if chain.notes.census[HAS_CHANGED]:
                    cells = partial(self._cells_within, chain)
                    track.mergers.follow(changed_since, self.state.time, cells)
            if closed >= 0 or math.isnan(changed_since) or self.state.steps == last_step:
                return self.tracks[closed].species if closed >= 0 else None

    def _cells_within(self, chain: Chain, theta: float) -> tuple[Floats, Floats]:
        """The edges and the densities after that fraction of the last step."""
        step, move = chain.step, move_within(chain.step, theta)
        gaps = np.abs(step.s + (move[1:] - move[:-1])) + chain.system.delta
        return step.x + move + self._assembly.origin, chain.system.w / gaps

    def _longest_reaches(self) -> Floats:
        species = self.run.problem.species
        return np.array([[longest_reach(self.run, a, b) for b in species] for a in species])

    def _first_step(self) -> float:
        """A time in which no particle crosses more than a tenth of the smallest cell."""
        run, moving = self.run, [each for each in self.run.problem.species if each.top_speed]
        times = [0.1 * each.block_length / run.N / each.top_speed for each in moving]
        return float(min(times, default=1e-6 * run.final_time))

    def _look_further(self) -> bool:
        """Double each reach and each horizon that the particles have come near. Is there any?"""
        state, any_is_near, spans = self.state, False, _spans(self.state.x)
        for pair, summation in self._assembly.summations.items():
            if spans[pair] > summation.widest:
                if summation.reach > 1e12 * np.ptp(self.run.problem.support):
                    raise self.failure("the support has grown without bound", "End earlier")
                state.reach[pair] = min(2 * summation.reach, self._longest_reaches()[pair])
                any_is_near = True
        for k, (x, chain) in enumerate(zip(state.x, self.chains, strict=True)):
            if x[0] < chain.limits.lookout.lowest or x[-1] > chain.limits.lookout.highest:
                state.horizon[k] *= 2
                any_is_near = True
        return any_is_near

    def _plan(self) -> None:
        run, species = self.run, self.run.problem.species
        self.plans += 1
        self.chains = self._assembly.chains(self.state)
        self._partners = self._assembly.partners(self.state)
        for each, chain in zip(species, self.chains, strict=True):
            if each.diffusion is not None and not self.scheme.has_net_field:
                # The mass may spread to where the kernel repels, which one-sided sums cannot take.
                further = Interaction(each.interaction.kernel, chain.own.reach)
                require_abilities(self.name, run.problem, further.demands())
        self._control = stepping.Control(
            times=run.times,
            crowding=self._assembly.crowding,
            encounters=encounters_of(run.problem, self._assembly.summations),
            max_share=math.inf if all(each.is_steady for each in species) else FIELD_STEP,
            early_time=run.early_time,
            uncertain_from=min(each.uncertain_from for each in self._assembly.summations.values()),
            latest=_LONGEST * self._first_step(),
            transient=(100_000 + 10 * run.N) * max(1e-6 / run.tolerance, 1) ** (1 / ORDER),
            max_steps=float(MAX_STEPS),
        )

    def _is_hopeless(self) -> bool:
        """Whether the run is far past the steps that any transient takes, and far from its end."""
        control, steps, t = self._control, self.state.steps, self.state.time
        return steps > control.transient and steps * self.run.final_time > control.max_steps * t

    def _finish(self, reliable_until: float, collapsed: bool = False) -> AnySolution:
        cells = [self._final_cells(chain, reliable_until) for chain in self.chains]
        return self.solution(cells, reliable_until, collapsed)

    def _final_cells(self, chain: Chain, reliable_until: float) -> ParticleCells:
        positions = chain.notes.positions
        positions[self.run.times > reliable_until] = np.nan
        positions += self._assembly.origin
        ends = positions[self.run.times <= reliable_until, :: self.run.N]
        coarsest = np.spacing(np.abs(ends).max(initial=0)) / 2e-7  # densities must keep six digits
        cells = ParticleCells(positions, chain.system.w)
        gaps = (np.diff(piece.edges) for piece in cells.pieces())
        if coarsest > chain.system.delta and any((each < coarsest).any() for each in gaps):
            raise self.failure(
                f"at x = {ends.flat[np.abs(ends).argmax()]:.6g} double precision cannot resolve "
                "the gaps between the particles",
                "Shift the data towards x = 0, lower N, or end earlier",
            )
        return cells


def _spans(x: Floats) -> Floats:
    """[a, b]: the length that the particles of those two species span together."""
    return np.asarray(np.maximum.outer(x[:, -1], x[:, -1]) - np.minimum.outer(x[:, 0], x[:, 0]))
