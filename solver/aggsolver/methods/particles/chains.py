"""A chain is the N + 1 particles of one species, with all that the integrator keeps for them.

The functions here join the chains of a run. All that concerns one species alone is elsewhere.
"""

from typing import NamedTuple

from aggsolver.arrays import Floats, Integers
from aggsolver.jit import call_back, inlined, inner, keep_small
from aggsolver.jit.shelves import Shelf
from aggsolver.methods.particles.coupling import Coupling
from aggsolver.methods.particles.gaps import GapLimits
from aggsolver.methods.particles.lookout import Lookout
from aggsolver.methods.particles.partners import Partner, add_sums, interleave, sign_ahead
from aggsolver.methods.particles.planning import Summation
from aggsolver.methods.particles.ripples import RippleLimits
from aggsolver.methods.particles.stages import Step
from aggsolver.methods.particles.velocity import System, update_velocity, velocity_errors


class Limits(NamedTuple):
    """What the steps must obey, for one species."""

    tolerance: float  # as a length
    bounds: tuple[float, float]  # those that the exact positions obey, off a ring
    aggregated_length: float
    max_uncertainty: float
    gaps: GapLimits
    ripples: RippleLimits
    lookout: Lookout


class Notes(NamedTuple):
    """What the steps write down, for one species."""

    positions: Floats
    speeds: Floats
    aggregation_time: Floats  # the state's own entry
    humps: Integers  # scratch space for `census`
    census: Integers  # by the indices below


# Only while some valleys are faint does it matter when one becomes clear.
CLUSTERS, CLEAR_VALLEYS, HAS_FAINT_VALLEYS, HAS_CHANGED = range(4)


class Chain(NamedTuple):
    first: int  # where its particles start, in a vector over those of all chains
    system: System
    own: Summation
    step: Step
    coupling: Coupling
    limits: Limits
    notes: Notes


class Ensemble(NamedTuple):
    """All the particles of a run. One species has one chain, and nothing else."""

    chains: Shelf[Chain]
    partners: Shelf[Partner]  # one for each kernel between two species
    crowding: int  # the address of a C function of t that corrects the velocities, or 0


@inner
def update_velocities(ensemble: Ensemble, t: float) -> None:
    """Fill each `system.at` from all the x and s."""
    chains, partners, crowding = ensemble
    for partner in partners:
        chains[partner.target].system.at.W[:] = 0.0
    for partner in partners:
        target, row, sums = chains[partner.target].system, partner.now, partner.summation.sums
        interleave(partner, target, chains[partner.source].system, row)
        factors = sign_ahead(partner), -1.0
        add_sums(partner, sums, row, target.distinct, row.q, factors, target.at.W)
    for chain in chains:
        update_velocity(chain.system, chain.own.sums, t)
    if crowding:
        call_back(crowding, t)


@inner
def fill_velocity_errors(ensemble: Ensemble) -> None:
    """Fill each system's third row of scratch with how far the sums' errors could change ẋ."""
    keep_small()
    for chain in ensemble.chains:
        chain.system.scratch[3] = 0.0
    for partner in ensemble.partners:
        system, summation = ensemble.chains[partner.target].system, partner.summation
        n, row, sizes, in_W = system.distinct, partner.now, system.scratch[2], system.scratch[3]
        if summation.has_errors:
            for i in range(n):
                sizes[i] = abs(row.q[i])
            add_sums(partner, summation.error_sums, row, n, sizes, (1.0, 1.0), in_W)
    for chain in ensemble.chains:
        system, own = chain.system, chain.own
        errors, in_W = system.scratch[2], system.scratch[3]
        velocity_errors(system, own.error_sums, own.has_errors, in_W, errors)


@inner
def are_within_reach(ensemble: Ensemble) -> bool:
    """Whether the sums hold at the positions of the evaluation."""
    chains, are = ensemble.chains, True
    for chain in chains:
        are &= (
            chain.system.at.x[chain.system.distinct - 1] - chain.system.at.x[0] <= chain.own.reach
        )
    for partner in ensemble.partners:
        target, source = chains[partner.target].system, chains[partner.source].system
        span = _span(target.at.x, source.at.x, target.N)
        are &= target.ends.is_ring or span <= partner.summation.reach
    return are


@inner
def need_planning(ensemble: Ensemble) -> bool:
    """Whether any particles have come near the end of what a kernel or a field is known for."""
    chains, need = ensemble.chains, False
    for chain in chains:
        x, N, lookout = chain.step.x, chain.system.N, chain.limits.lookout
        need |= x[N] - x[0] > chain.own.widest or x[0] < lookout.lowest or x[N] > lookout.highest
    for partner in ensemble.partners:
        x, y = chains[partner.target].step.x, chains[partner.source].step.x
        need |= _span(x, y, x.size - 1) > partner.summation.widest
    return need


@inlined
def _span(x: Floats, y: Floats, last: int) -> float:
    return float(max(x[last], y[last]) - min(x[0], y[0]))
