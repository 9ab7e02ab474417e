"""A chain is the N + 1 particles of one species, with all that the integrator keeps for them.

The functions here join the chains of a run. All that concerns one species alone is elsewhere.
"""

from typing import NamedTuple

from aggsolver.arrays import Floats, Integers
from aggsolver.jit import call_back, inlined, inner, keep_small, merged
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
    partners: Shelf[Partner]
    step: Step
    coupling: Coupling
    limits: Limits
    notes: Notes


@inner
def update_velocities(chains: Shelf[Chain], crowding: int, t: float) -> None:
    """Fill each `system.at` from all the x and s. `crowding` is the address of a callback, or 0."""
    for chain in chains:
        system, W = chain.system, chain.system.at.W
        for k, partner in enumerate(chain.partners):
            if k == 0:
                W[:] = 0.0
            row, factors = partner.now, (sign_ahead(partner), -1.0)
            interleave(partner, system, chains[partner.source].system, row)
            add_sums(partner, partner.summation.sums, row, system.distinct, row.q, factors, W)
        update_velocity(system, chain.own.sums, t)
    if crowding:
        call_back(crowding, t)


@inner
def fill_velocity_errors(chain: Chain, errors: Floats) -> None:
    """How much the error of all the sums could change the last velocities."""
    keep_small()
    n, of_partners = chain.system.distinct, chain.system.scratch[3]
    of_partners[:] = 0.0
    for partner in chain.partners:
        summation, row = partner.summation, partner.now
        if summation.has_errors:
            for i in range(n):
                errors[i] = abs(row.q[i])
            add_sums(partner, summation.error_sums, row, n, errors, (1.0, 1.0), of_partners)
    velocity_errors(chain.system, chain.own.error_sums, chain.own.has_errors, of_partners, errors)


@merged
def are_within_reach(chains: Shelf[Chain]) -> bool:
    """Whether the sums hold at the positions of the evaluation. On a ring they always do."""
    are = True
    for chain in chains:
        x, last = chain.system.at.x, chain.system.distinct - 1
        are &= x[last] - x[0] <= chain.own.reach
        for partner in chain.partners:
            span = _span(x, chains[partner.source].system.at.x, last)
            are &= chain.system.ends.is_ring or span <= partner.summation.reach
    return are


@merged
def need_planning(chains: Shelf[Chain]) -> bool:
    """Whether any particles have come near the end of what a kernel or a field is known for."""
    need = False
    for chain in chains:
        x, N, lookout = chain.step.x, chain.system.N, chain.limits.lookout
        need |= x[N] - x[0] > chain.own.widest or x[0] < lookout.lowest or x[N] > lookout.highest
        for partner in chain.partners:
            need |= _span(x, chains[partner.source].step.x, N) > partner.summation.widest
    return need


@inlined
def _span(x: Floats, y: Floats, last: int) -> float:
    return float(max(x[last], y[last]) - min(x[0], y[0]))
