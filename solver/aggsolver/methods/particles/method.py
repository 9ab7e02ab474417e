"""Set the compiled integrator up for a run, and decide when that run must stop."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from aggsolver.arrays import Curve, Floats
from aggsolver.cells import ParticleCells
from aggsolver.jit.lanes import zeros
from aggsolver.kernels import Kernel
from aggsolver.limits import MAX_STEPS
from aggsolver.methods.base import FIELD_STEP, Method, Run, require_abilities
from aggsolver.methods.particles import plain, stepping
from aggsolver.methods.particles.callback import OtherTerms
from aggsolver.methods.particles.gaps import gap_limits
from aggsolver.methods.particles.long_steps import long_steps, no_long_steps
from aggsolver.methods.particles.lookout import look_out
from aggsolver.methods.particles.remedies import remedy_for_short_steps
from aggsolver.methods.particles.ripples import ripple_limits
from aggsolver.methods.particles.rosenbrock import ORDER, move_within, new_step
from aggsolver.methods.particles.state import ParticleState
from aggsolver.methods.particles.velocity import Scheme, build_system
from aggsolver.methods.state import Checkpoint
from aggsolver.solution import AGGREGATED, AnySolution
from aggsolver.species import CheckedSpecies
from aggsolver.sums import LOOSEST, TIGHTEST, Summand
from aggsolver.terms.interaction import Interaction, check_kernel

_MAX_UNCERTAINTY = 1e-3  # as a share of the kernel's width
# A run that has not aggregated stops after this many times its first step. Near 1e27 times, the
# rounding of the slacks would outweigh the slowest drift.
_LONGEST = 1e22


class ParticleMethod(Method[ParticleState]):
    abilities = frozenset({"diffusion", "fast diffusion", "no congestion", "walls"})
    uses_tolerance = True
    cells_type = ParticleCells
    scheme: ClassVar[Scheme]
    _control: stepping.Control

    @staticmethod
    @abstractmethod
    def summand(kernel: Kernel, reach: float) -> Curve:
        """The function of distance that the velocity sums."""

    @staticmethod
    @abstractmethod
    def plain_transport(species: CheckedSpecies, t: float, cells: ParticleCells) -> Floats:
        """The share of `plain_velocity` in which the schemes differ."""

    @classmethod
    def plain_velocity(cls, species: CheckedSpecies, t: float, cells: ParticleCells) -> Floats:
        """ẋ in plain NumPy, at a cost of O(N²). This is what the compiled velocity must equal."""
        return cls.plain_transport(species, t, cells) + plain.diffusion(species, cells)

    def __init__(self, run: Run, resume: Checkpoint | None = None) -> None:
        super().__init__(run, resume)
        self.system, self._other_terms = build_system(self.species, self.scheme, run.N), None
        if self.species.other_terms:
            at, particles = self.system.at, run.N + 1
            self._other_terms = OtherTerms(self.species, at.x[:particles], at.V[:particles])
            self.system = self.system._replace(other_terms=self._other_terms.address)
        self._step = new_step(self.state.x, self.state.s, self.system.ends.is_ring)
        self._plan()

    @classmethod
    def stepping_seconds(cls, N: int, final_time: float, tolerance: float) -> float:
        steps = (60 + 30 * math.log1p(final_time)) * (1e-6 / tolerance) ** (1 / ORDER)
        return float(steps * max(N / 300, 1) ** 0.3 * (2e-6 + 8e-8 * N))

    def initial_state(self) -> ParticleState:
        initial, run = self.species.initial, self.run
        x, s = zeros(run.N + 1), zeros(run.N)
        x[:] = initial.particles(run.N, self.species.domain.period) - initial.support[0]
        # The density is at most M, so a slack below 0 is rounding.
        s[:] = np.maximum(np.diff(x) - initial.mass / self.species.mobility.max_density / run.N, 0)
        reach = min(2 * float(x[-1] - x[0]), self._longest_reach())
        aggregation_time = 0.0 if x[-1] <= self._aggregated_length() else math.nan
        return ParticleState(x, s, reach, initial.length, self._first_step(), aggregation_time)

    def output_now(self) -> list[dict[str, Floats]]:
        return [{"positions": self.state.x}]

    def velocity(self) -> Floats:
        """ẋ now, as the integrator computes it."""
        at, N = self.system.at, self.run.N
        at.x[: N + 1], at.s[:N] = self.state.x, self.state.s
        self._attempt(0)
        return at.velocity[: N + 1].copy()

    def advance(self, steps: int) -> AnySolution | None:
        gaps_closed = self._attempt(steps)
        control, state = self._control, self.state
        if gaps_closed and self.species.can_collapse:
            return self._finish(state.time, collapsed=True)
        if gaps_closed:
            raise self.failure(
                "diffusion holds the mass in a spike that double precision cannot resolve",
                "Raise the diffusion or remove it, lower N, or end earlier",
            )
        if state.time > control.latest and math.isnan(state.aggregation_time):
            return self._finish(control.latest)
        if state.time >= self.run.final_time:
            return self._finish(math.inf)
        if state.uncertainty > control.max_uncertainty:
            return self._finish(state.time)
        if state.x[-1] - state.x[0] > control.widest:
            if state.reach > 1e12 * self.species.initial.length:
                raise self.failure("the support has grown without bound", "End earlier")
            self.state = state._replace(reach=min(2 * state.reach, self._longest_reach()))
            self._plan()
        elif state.x[0] < control.lookout.lowest or state.x[-1] > control.lookout.highest:
            self.state = state._replace(horizon=2 * state.horizon)
            lookout = look_out(self.species, self.state.horizon, self.run.tolerance)
            self._control = control._replace(lookout=lookout)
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
                remedy_for_short_steps(self.run, self.species, self.scheme, state, MAX_STEPS),
            )
        return None

    def _attempt(self, steps: int) -> bool:
        """Return whether any gaps have closed."""
        equations = self.system, self.sums, self._error_sums, self._long, self._step
        outputs = self.run.times, self.outputs["positions"], self.outputs["speeds"]
        last_step = self.state.steps + steps
        while True:
            notes = stepping.Notes(*outputs, self.mergers.table, self.mergers.faint.size > 0)
            left = self.rows_reached(), last_step - self.state.steps
            arguments = *equations, self.state, self._control, notes, *left
            numbers, gaps_closed, changed_since = stepping.advance(*arguments)
            self.state = ParticleState._make((*self.state[:4], *numbers))
            if self._other_terms is not None:
                self._other_terms.raise_any_failure()
            if math.isnan(changed_since):
                return gaps_closed
            self.mergers.follow(changed_since, self.state.time, self._cells_within)
            if gaps_closed or self.state.steps == last_step:
                return gaps_closed

    def _cells_within(self, theta: float) -> tuple[Floats, Floats]:
        """The edges and the densities after that fraction of the last step."""
        move, system = move_within(self._step, theta), self.system
        gaps = np.abs(self.state.s + (move[1:] - move[:-1])) + system.delta
        return self.state.x + move + self.species.initial.support[0], system.w / gaps

    def _aggregated_length(self) -> float:
        return AGGREGATED * self.species.block_length if self.species.attracts else 0.0

    def _longest_reach(self) -> float:
        """How far apart two particles can ever be, with their errors."""
        left, right = self.run.problem.bounds
        span = (right - left) * (1 + 1e-4 + 30 * self.run.tolerance)
        return min(span, self.species.domain.period)

    def _first_step(self) -> float:
        """A time in which no particle crosses more than a tenth of the smallest cell."""
        run, speed = self.run, self.species.top_speed
        return 0.1 * self.species.block_length / run.N / speed if speed else 1e-6 * run.final_time

    def _plan(self) -> None:
        """Approximate the kernel over the state's reach, and see how long that can be trusted."""
        run, species, reach = self.run, self.species, self.state.reach
        kernel = species.interaction.kernel
        self.plans += 1
        if not species.keeps_support:
            check_kernel(kernel, reach)
        if species.diffusion is not None and not self.scheme.has_net_field:
            # The mass may spread to where the kernel repels, which one-sided sums cannot take.
            require_abilities(self.name, run.problem, Interaction(kernel, reach).demands())
        if not self.scheme.weighs_jumps:
            kernel = kernel.sampled_by(run.N)
        summand = Summand(kernel, self.summand, reach)
        # An error of 1 in every term of the sums could change a velocity by this much.
        sensitivity = species.initial.mass * species.mobility.in_vacuum
        if self.scheme.weighs_jumps:
            sensitivity *= 2 / species.block_length  # the jumps of a block weigh 2M, and not m
        # A relative error ε in the terms could move a particle by ε times this, over the whole run.
        furthest = sensitivity * summand.scale * run.final_time
        tolerance = run.tolerance * species.block_length
        max_uncertainty = _MAX_UNCERTAINTY * species.interaction.width
        needed = tolerance / max(furthest, tolerance / LOOSEST)
        if not species.is_congested and species.diffusion is None:  # gaps may become tiny
            needed = TIGHTEST
        plan = summand.plan(
            run.N + 1,
            max(needed, TIGHTEST, kernel.slope_accuracy(reach)),
            harmless=max_uncertainty / furthest if furthest else 0.0,
            closest=species.block_length / run.N,
        )
        drift = sensitivity * plan.error
        uncertain_from = 0.01 * max_uncertainty / drift if drift else math.inf
        self.sums = plan.sums()
        self._error_sums = plan.error_sums() if uncertain_from < run.final_time else self.sums
        if species.keeps_support:
            self._long = no_long_steps(self.sums)
        else:
            self._long = long_steps(species, run, reach, plan.slope_sums())
        lowest, highest = (end - species.initial.support[0] for end in run.problem.bounds)
        self._control = stepping.Control(
            tolerance=max(tolerance, 1e-15 * reach),
            max_share=math.inf if species.is_steady else FIELD_STEP,
            early_time=run.early_time,
            bounds=(lowest, highest),
            aggregated_length=self._aggregated_length(),
            uncertain_from=uncertain_from,
            max_uncertainty=max_uncertainty,
            latest=_LONGEST * self._first_step(),
            widest=math.inf if reach == self._longest_reach() else 0.75 * reach,
            transient=(100_000 + 10 * run.N) * max(1e-6 / run.tolerance, 1) ** (1 / ORDER),
            max_steps=float(MAX_STEPS),
            gaps=gap_limits(species, run.N, run.tolerance, self.scheme.weighs_jumps),
            ripples=ripple_limits(species, run.tolerance),
            lookout=look_out(species, self.state.horizon, run.tolerance),
        )

    def _is_hopeless(self) -> bool:
        """Whether the run is far past the steps that any transient takes, and far from its end."""
        control, steps, t = self._control, self.state.steps, self.state.time
        return steps > control.transient and steps * self.run.final_time > control.max_steps * t

    def _finish(self, reliable_until: float, collapsed: bool = False) -> AnySolution:
        positions = self.outputs["positions"]
        positions[self.run.times > reliable_until] = np.nan
        positions += self.species.initial.support[0]
        ends = positions[self.run.times <= reliable_until, :: self.run.N]
        coarsest = np.spacing(np.abs(ends).max(initial=0)) / 2e-7  # densities must keep six digits
        cells = ParticleCells(positions, self.system.w)
        gaps = (np.diff(piece.edges) for piece in cells.pieces())
        if coarsest > self.system.delta and any((each < coarsest).any() for each in gaps):
            raise self.failure(
                f"at x = {ends.flat[np.abs(ends).argmax()]:.6g} double precision cannot resolve "
                "the gaps between the particles",
                "Shift the data towards x = 0, lower N, or end earlier",
            )
        return self.solution([cells], reliable_until, collapsed)
