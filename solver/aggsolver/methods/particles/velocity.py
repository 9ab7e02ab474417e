"""The particles' compiled velocities. Every scheme has the form

    ẋᵢ = Aᵢ·v(Rᵢ) − Bᵢ·v(Rᵢ₋₁),

and differs only in A and B, the speeds to the right and to the left that a particle would have in
vacuum. Densities come from the slacks sᵢ = xᵢ₊₁ − xᵢ − δ, where δ = w/M is the gap at saturation,
because a slack keeps its digits as it goes to 0.
"""

import math
from typing import NamedTuple

import numpy as np

from aggsolver.approximation.lookup import look_up
from aggsolver.approximation.piecewise import padded
from aggsolver.arrays import Floats
from aggsolver.jit import call_back, compiled, inlined, inner
from aggsolver.jit.lanes import padded_rows
from aggsolver.mobilities import Mobility
from aggsolver.species import Species
from aggsolver.sums import Sums, Weights, equal_weights, one_sided_sums, own_term


class Scheme(NamedTuple):
    has_net_field: bool  # A and B are the two parts of one field U, and not the one-sided sums
    weighs_jumps: bool  # the sums weigh each particle by the jump of the density there, not by w


class MobilityTable(NamedTuple):
    """v as a piecewise polynomial in the vacancy u = 1 − ρ/M.

    A stage may overshoot saturation. There u = s/δ is negative, and v goes on as c₁u − penalty·u².
    This is smooth, and parts the particles even if c₁ is 0. A continuation that levelled off would
    trap the linearly implicit steps in a cycle.

    In a gap wider than `dilute_gap`·δ, v is a piecewise polynomial in log(ρ/M) instead.
    """

    breaks: Floats
    powers: Floats
    penalty: float
    dilute_gap: float
    dilute_breaks: Floats
    dilute_powers: Floats


class Evaluation(NamedTuple):
    """The arrays of one evaluation of the velocity. The caller fills x and s."""

    x: Floats
    s: Floats
    q: Weights
    V: Floats  # the velocity of the terms other than the interaction
    A: Floats
    B: Floats
    v: Floats  # it starts with the vacuum before the first particle, so v[i + 1] is v(Rᵢ)
    velocity: Floats


class System(NamedTuple):
    """The equations of N + 1 particles, but for the sums of their kernel."""

    N: int
    w: float
    delta: float
    scheme: Scheme
    mobility: MobilityTable
    other_terms: int  # the address of a C function of t that fills V, or 0
    at: Evaluation
    scratch: Floats  # three rows over the particles, in which nothing outlasts a call


def build_system(species: Species, scheme: Scheme, N: int) -> System:
    w, mobility = species.initial.mass / N, species.mobility
    x, s, jumps, V, A, B, v, velocity = padded_rows(8, N + 1)
    q = Weights(jumps) if scheme.weighs_jumps else equal_weights(w)
    at = Evaluation(x, s, q, V, A, B, v, velocity)
    # The one-sided sums beyond the ends are empty, and their rounding must not move anything.
    at.v[0] = at.v[N + 1] = mobility.in_vacuum if scheme.has_net_field else 0
    delta, scratch = w / mobility.max_density, padded_rows(3, N + 1)
    return System(N, w, delta, scheme, _tabulated(mobility), 0, at, scratch)


def _tabulated(mobility: Mobility) -> MobilityTable:
    powers = padded(mobility.by_vacancy.powers, 4)
    penalty = max(mobility.in_vacuum - float(powers[0, 1]), 0.0)
    breaks, dilute = mobility.by_vacancy.breaks, mobility.by_logarithm
    logs = dilute.breaks - math.log(mobility.max_density)
    return MobilityTable(breaks, powers, penalty, math.exp(-logs[-1]), logs, dilute.powers)


@compiled
def update_velocity(system: System, sums: Sums, t: float) -> None:
    """Fill `system.at` from its x and s."""
    _update_speeds(system, sums, t)
    powers, penalty, delta = system.mobility.powers, system.mobility.penalty, system.delta
    A, B, v, s = system.at.A, system.at.B, system.at.v, system.at.s
    c1, c2, c3 = powers[0, 1], powers[0, 2], powers[0, 3]
    if _is_cubic(powers):
        for i in range(system.N):
            u = s[i] / (_positive(s[i]) + delta)
            v[i + 1] = u * (c1 + _positive(u) * (c2 + u * c3) + penalty * _positive(-u))
    else:
        for i in range(system.N):
            u = s[i] / (_positive(s[i]) + delta)
            overshot = u * (c1 - penalty * u)
            v[i + 1] = _looked_up(system.mobility, s[i], delta)[0] if u > 0 else overshot
    for i in range(system.N + 1):
        system.at.velocity[i] = A[i] * v[i + 1] - B[i] * v[i]


@inlined
def linearise(system: System, left: Floats, right: Floats) -> None:
    """Fill in ∂ẋᵢ/∂xᵢ₋₁ and ∂ẋᵢ/∂xᵢ₊₁ at the last evaluation, through the mobilities alone."""
    powers, penalty, delta = system.mobility.powers, system.mobility.penalty, system.delta
    s, slopes = system.at.s, system.scratch[0]
    c1, c2, c3 = powers[0, 1], powers[0, 2], powers[0, 3]
    if _is_cubic(powers):
        for i in range(system.N):
            u = _positive(s[i]) / (_positive(s[i]) + delta)
            slopes[i + 1] = c1 + u * (2 * c2 + u * 3 * c3)
    else:
        for i in range(system.N):
            slopes[i + 1] = _positive(_looked_up(system.mobility, _positive(s[i]), delta)[1])
    for i in range(system.N):  # from dv/du to dv/ds
        gap = _positive(s[i]) + delta
        slopes[i + 1] = (slopes[i + 1] * delta + 2 * penalty * _positive(-s[i])) / (gap * gap)
    slopes[0] = slopes[system.N + 1] = 0.0
    for i in range(system.N + 1):
        left[i] = abs(system.at.B[i]) * slopes[i]
        right[i] = abs(system.at.A[i]) * slopes[i + 1]


@inner
def velocity_errors(system: System, error_sums: Sums, errors: Floats) -> None:
    """Fill `errors` with how much the error of the sums could change the last velocities.

    This uses the first two rows of the scratch space.
    """
    at, ahead, behind = system.at, system.scratch[0], system.scratch[1]
    for i in range(system.N + 1):
        errors[i] = abs(at.q.values[at.q.stride * i])
    one_sided_sums(error_sums, system.N + 1, at.x, Weights(errors, 1), ahead, behind)
    for i in range(system.N + 1):
        own = own_term(error_sums) * abs(at.q.values[at.q.stride * i])
        right, left = abs(ahead[i]) + own, abs(behind[i]) + own
        if system.scheme.has_net_field:  # only the upwind cell counts, if the sign of U is certain
            both = right + left
            right, left = both * (at.B[i] <= both), both * (at.A[i] <= both)
        errors[i] = right * abs(at.v[i + 1]) + left * abs(at.v[i])


@inlined
def _looked_up(table: MobilityTable, s: float, delta: float) -> tuple[float, float]:
    """v and dv/du at a slack s ≥ 0."""
    gap = s + delta
    if not gap > table.dilute_gap * delta:
        return look_up(table.breaks, table.powers, s / gap)
    v, by_log = look_up(table.dilute_breaks, table.dilute_powers, np.log(delta / gap))
    return v, -by_log * gap / delta


@inlined
def _is_cubic(powers: Floats) -> bool:
    """The built-in mobilities are cubics. Looking them up would make a run a quarter longer."""
    return powers.shape == (1, 4)


@inlined
def _positive(value: float) -> float:
    return 0.0 if value < 0 else value  # NaN stays NaN


@inlined
def _update_speeds(system: System, sums: Sums, t: float) -> None:
    """Fill A and B."""
    N, (x, s, q, V, A, B, _, _) = system.N, system.at
    if system.scheme.weighs_jumps:
        R, jumps = system.scratch[0], q.values
        for i in range(N):
            R[i] = system.w / (_positive(s[i]) + system.delta)
        jumps[0], jumps[N] = R[0], -R[N - 1]
        for i in range(N - 1):
            jumps[i + 1] = R[i + 1] - R[i]
    one_sided_sums(sums, N + 1, x, q, A, B)
    if not system.scheme.has_net_field:
        return
    if system.other_terms:
        call_back(system.other_terms, t)
    sign = -1.0 if system.scheme.weighs_jumps else 1.0  # K is even, and K′ is odd
    for i in range(N + 1):
        U = V[i] + sign * A[i] - B[i]
        A[i], B[i] = _positive(U), _positive(-U)
