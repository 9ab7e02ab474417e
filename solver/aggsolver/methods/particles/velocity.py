"""The particles' compiled velocities. Apart from diffusion, every scheme has the form

    ẋᵢ = Fᵢ·v(Rᵢ) − Bᵢ·v(Rᵢ₋₁),

and differs only in F and B, the speeds forwards and backwards that a particle would have in vacuum.
Densities come from the slacks sᵢ = xᵢ₊₁ − xᵢ − δ, where δ = w/M is the gap at saturation, because a
slack keeps its digits as it goes to 0. Without congestion δ is 0.
"""

import math
from typing import NamedTuple

from aggsolver.arrays import Floats
from aggsolver.jit import call_back, inlined, inner, merged
from aggsolver.jit.lanes import padded_rows
from aggsolver.methods.particles.diffusion import (
    DiffusionTable,
    add_diffusion,
    add_stiffness,
    build_diffusion,
)
from aggsolver.methods.particles.ends import Ends, ends_of
from aggsolver.methods.particles.mobility import (
    MobilityTable,
    fill_mobilities,
    fill_mobility_slopes,
    mobility_table,
    positive,
)
from aggsolver.species import CheckedSpecies
from aggsolver.sums import Sums, Weights, equal_weights, one_sided_sums, own_term


class Scheme(NamedTuple):
    has_net_field: bool  # F and B are the two parts of one field U, and not the one-sided sums
    weighs_jumps: bool  # the sums weigh each particle by the jump of the density there, not by w


class Evaluation(NamedTuple):
    """The arrays of one evaluation of the velocity. The caller fills x, s and W."""

    x: Floats
    s: Floats
    q: Weights
    V: Floats  # the velocity of the terms other than the interaction
    W: Floats  # that which other species cause
    F: Floats
    B: Floats
    v: Floats  # it starts with the cell before the first particle, so v[i + 1] is v(Rᵢ)
    velocity: Floats


class System(NamedTuple):
    """The equations of N + 1 particles, but for the sums of their kernel."""

    N: int
    distinct: int  # how many particles there are: on a ring, the last is the first again
    w: float
    delta: float
    scheme: Scheme
    mobility: MobilityTable
    diffusion: DiffusionTable
    ends: Ends
    other_terms: int  # the address of a C function of t that fills V, or 0
    at: Evaluation
    scratch: Floats  # four rows over the particles, in which nothing outlasts a call


def build_system(species: CheckedSpecies, scheme: Scheme, N: int, origin: float) -> System:
    w, ends = species.initial.mass / N, ends_of(species.domain, origin)
    x, s, jumps, V, W, F, B, v, velocity = padded_rows(9, N + 1)
    q = Weights(jumps) if scheme.weighs_jumps else equal_weights(w)
    # The one-sided sums beyond the ends are empty, and their rounding must not move anything.
    v[0] = v[N + 1] = species.mobility.in_vacuum if scheme.has_net_field else 0
    mobility = mobility_table(species.mobility, w)
    return System(
        N=N,
        distinct=N if ends.is_ring else N + 1,
        w=w,
        delta=mobility.delta,
        scheme=scheme,
        mobility=mobility,
        diffusion=build_diffusion(species.diffusion, N, w, mobility.delta, ends.is_ring),
        ends=ends,
        other_terms=0,
        at=Evaluation(x, s, q, V, W, F, B, v, velocity),
        scratch=padded_rows(4, N + 1),
    )


@merged
def update_velocity(system: System, sums: Sums, t: float) -> None:
    """Fill `system.at` from its x and s. Walls are left to the integrator."""
    N, at = system.N, system.at
    s, F, B, v, velocity = at.s, at.F, at.B, at.v, at.velocity
    _update_speeds(system, sums, t)
    fill_mobilities(system.mobility, N, s, v)
    if system.ends.is_ring:
        v[0], v[N + 1], F[N], B[N] = v[N], v[1], F[0], B[0]
    for i in range(N + 1):
        velocity[i] = F[i] * v[i + 1] - B[i] * v[i]
    if system.diffusion.acts:
        add_diffusion(system.diffusion, N, s, velocity)


@inlined
def linearise(system: System, left: Floats, right: Floats) -> None:
    """Fill in ∂ẋᵢ/∂xᵢ₋₁ and ∂ẋᵢ/∂xᵢ₊₁ at the last evaluation, with F and B held fixed."""
    N, at, slopes = system.N, system.at, system.scratch[0]
    fill_mobility_slopes(system.mobility, N, at.s, slopes)
    slopes[0], slopes[N + 1] = (slopes[N], slopes[1]) if system.ends.is_ring else (0.0, 0.0)
    for i in range(N + 1):
        left[i] = abs(at.B[i]) * slopes[i]
        right[i] = abs(at.F[i]) * slopes[i + 1]
    if system.diffusion.acts:
        add_stiffness(system.diffusion, N, left, right)


@merged
def velocity_errors(
    system: System, error_sums: Sums, has_errors: bool, in_W: Floats, errors: Floats
) -> None:
    """Fill `errors` with how much the error of the sums, and of W, could change the velocities.

    This uses the first two rows of the scratch space.
    """
    n, at, ahead, behind = system.distinct, system.at, system.scratch[0], system.scratch[1]
    for i in range(n):
        errors[i] = has_errors * abs(at.q.values[at.q.stride * i])
    one_sided_sums(error_sums, n, at.x, Weights(errors, 1), ahead, behind)
    for i in range(n):
        own = has_errors * own_term(error_sums) * abs(at.q.values[at.q.stride * i])
        right, left = abs(ahead[i]) + own, abs(behind[i]) + own
        if system.scheme.has_net_field:  # only the upwind cell counts, if the sign of U is certain
            both = right + left + in_W[i]
            right, left = both * (at.B[i] <= both), both * (at.F[i] <= both)
        errors[i] = right * abs(at.v[i + 1]) + left * abs(at.v[i])
    errors[system.N] = errors[system.N % n]


@inner
def peak_density(system: System, s: Floats) -> float:
    narrowest = math.inf
    for i in range(system.N):
        narrowest = min(narrowest, abs(s[i] + system.delta))
    return float(system.w / narrowest)


@inlined
def fill_jumps(system: System, R: Floats, jumps: Floats) -> None:
    """Fill in the density of each cell, and its jump at each particle."""
    N, s = system.N, system.at.s
    for i in range(N):
        R[i] = system.w / (positive(s[i]) + system.delta)
    jumps[0], jumps[N] = R[0] - (R[N - 1] if system.ends.is_ring else 0.0), -R[N - 1]
    for i in range(N - 1):
        jumps[i + 1] = R[i + 1] - R[i]


@merged
def _update_speeds(system: System, sums: Sums, t: float) -> None:
    """Fill F and B for the distinct particles."""
    at = system.at
    x, q, V, W, F, B = at.x, at.q, at.V, at.W, at.F, at.B
    if system.scheme.weighs_jumps:
        fill_jumps(system, system.scratch[0], q.values)
    one_sided_sums(sums, system.distinct, x, q, F, B)
    if not system.scheme.has_net_field:
        return
    if system.other_terms:
        call_back(system.other_terms, t)
    sign = -1.0 if system.scheme.weighs_jumps else 1.0  # K is even, and K′ is odd
    for i in range(system.distinct):
        U = V[i] + W[i] + sign * F[i] - B[i]
        F[i], B[i] = positive(U), positive(-U)
