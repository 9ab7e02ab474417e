"""Put the chains of a run together, for the kernels' reach and the fields' horizon in a state."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import ParticleCells
from aggsolver.jit.shelves import Shelf
from aggsolver.methods.base import Run, Track
from aggsolver.methods.particles.callback import Callback
from aggsolver.methods.particles.chains import Chain, Limits, Notes
from aggsolver.methods.particles.coupling import new_coupling
from aggsolver.methods.particles.crowds import add_crowding
from aggsolver.methods.particles.gaps import gap_limits
from aggsolver.methods.particles.lookout import look_out
from aggsolver.methods.particles.partners import Partner, new_partner, no_partners
from aggsolver.methods.particles.planning import (
    Summation,
    has_long_steps,
    max_uncertainty,
    plan_summation,
)
from aggsolver.methods.particles.ripples import ripple_limits
from aggsolver.methods.particles.stages import new_step
from aggsolver.methods.particles.state import ParticleState
from aggsolver.methods.particles.velocity import Scheme, System, build_system
from aggsolver.solution import AGGREGATED
from aggsolver.species import CheckedSpecies
from aggsolver.terms.interaction import Interaction, check_kernel


class Assembly:
    """It keeps what outlasts a plan: the `systems`, and the `callbacks` that they call."""

    def __init__(self, run: Run, scheme: Scheme, tracks: Sequence[Track]) -> None:
        self._run, self._scheme, self._tracks = run, scheme, tracks
        self.origin, self.callbacks = run.problem.support[0], list[Callback]()
        self.systems = [self._system(track.species) for track in tracks]
        self.crowding = 0  # the address of its callback
        if any(track.species.crowding for track in tracks):
            fill = partial(_crowd, run.problem.species, self.systems)
            self.callbacks.append(Callback(fill, self.systems[0].at.velocity))
            self.crowding = self.callbacks[-1].address
        self.summations: dict[tuple[int, int], Summation] = {}  # by target and source

    def chains(self, state: ParticleState) -> Shelf[Chain]:
        return Shelf(self._chain(index, state) for index in range(len(self._tracks)))

    def partners(self, state: ParticleState) -> Shelf[Partner]:
        partners = []
        for target, species in enumerate(self._run.problem.species):
            for source, acting in species.partners.items():
                # Across a kink, a sampled velocity would jump whenever two particles passed.
                by_jumps = self._scheme.weighs_jumps or acting.has_kink
                summation = self._summation(target, source, acting, by_jumps, state)
                partners.append(new_partner(target, source, by_jumps, summation, self._run.N))
        return Shelf(partners) if partners else no_partners()

    def _system(self, species: CheckedSpecies) -> System:
        system = build_system(species, self._scheme, self._run.N, self.origin)
        if not species.other_terms:
            return system
        x, V = system.at.x[: system.N + 1], system.at.V[: system.N + 1]
        self.callbacks.append(Callback(partial(_fill_field, species, self.origin, x, V), V))
        return system._replace(other_terms=self.callbacks[-1].address)

    def _chain(self, index: int, state: ParticleState) -> Chain:
        run, system = self._run, self.systems[index]
        species, outputs, mergers = self._tracks[index]
        own = self._summation(index, index, species.interaction, self._scheme.weighs_jumps, state)
        aggregation_time, census = state.aggregation_time[index : index + 1], np.zeros(4, np.int64)
        return Chain(
            first=index * (run.N + 1),
            system=system,
            own=own,
            step=new_step(state.x[index], state.s[index], system.ends.is_ring),
            coupling=new_coupling(run.N if has_long_steps(run) else 0),
            limits=self._limits(species, own.reach, float(state.horizon[index])),
            notes=Notes(
                outputs["positions"], outputs["speeds"], aggregation_time, mergers.table, census
            ),
        )

    def _summation(
        self, target: int, source: int, acting: Interaction, by_jumps: bool, state: ParticleState
    ) -> Summation:
        reach, species = float(state.reach[target, source]), self._run.problem.species
        known = self.summations.get((target, source))
        if known is None or known.reach != reach:
            if not species[target].keeps_support:
                check_kernel(acting.kernel, reach)
            pair = species[target], species[source]
            known = plan_summation(self._run, acting.kernel, *pair, by_jumps, reach)
            self.summations[target, source] = known
        return known

    def _limits(self, species: CheckedSpecies, reach: float, horizon: float) -> Limits:
        run, origin = self._run, self.origin
        lowest, highest = species.initial.support if species.keeps_support else run.problem.bounds
        return Limits(
            tolerance=max(run.tolerance * species.block_length, 1e-15 * reach),
            bounds=(lowest - origin, highest - origin),
            aggregated_length=aggregated_length(species),
            max_uncertainty=max_uncertainty(species),
            gaps=gap_limits(species, run.N, run.tolerance, self._scheme.weighs_jumps, origin),
            ripples=ripple_limits(species, run.tolerance),
            lookout=look_out(species, horizon, run.tolerance, origin),
        )


def aggregated_length(species: CheckedSpecies) -> float:
    return AGGREGATED * species.block_length if species.attracts else 0.0


def _fill_field(species: CheckedSpecies, origin: float, x: Floats, V: Floats, t: float) -> None:
    cells = ParticleCells(x + origin, species.initial.mass / (x.size - 1))
    V[:] = species.other_velocity(t, cells)


def _crowd(species: Sequence[CheckedSpecies], systems: Sequence[System], t: float) -> None:
    for each, system in zip(species, systems, strict=True):
        if each.crowding is not None:
            add_crowding(each.crowding, system, systems)
