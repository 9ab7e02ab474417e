"""The rest C of the Jacobian: how the speeds F and B change, with the mobilities held fixed.

A move u of the particles changes the sum Σⱼ qⱼ f(xⱼ − xᵢ) by

    Σⱼ qⱼ f′(xⱼ − xᵢ)·(uⱼ − uᵢ) + Σⱼ dqⱼ f(xⱼ − xᵢ),

where dq is the change of the weights. So a product with C costs one or two fast sums. Their f′ is
the derivative of the very polynomials that stand for f. A swarm that is shifted as a whole then
feels no force, as it must in a step that is 10⁹ times its own time scale.
"""

from typing import NamedTuple

from aggsolver.arrays import Flags, Floats
from aggsolver.jit import call_back, inlined, inner, keep_small, merged
from aggsolver.jit.lanes import padded_rows
from aggsolver.methods.particles.mobility import positive
from aggsolver.methods.particles.planning import Summation
from aggsolver.methods.particles.velocity import System
from aggsolver.sums import Weights, one_sided_sums

_NUDGE = 1e-7  # V′ is a difference over this share of the support
_FASTER = 1.25  # steps converge though a mobility is this many times that in C


class Coupling(NamedTuple):
    """C at the start of a step."""

    x: Floats
    q: Floats
    thinning: Floats  # [i + 1]: how fast Rᵢ falls as its gap widens
    by_ahead: Floats  # the derivative of ẋᵢ by the sum over the particles ahead
    by_behind: Floats  # likewise, but for its sign
    own: Floats  # the factor of uᵢ, outside the sums
    damping: Floats  # −Cᵢᵢ, if that is positive
    faster_side: Floats  # the sign of U at which the mobility is much higher than in C, or 0
    has_turned: Floats  # 1 if C is to take the higher mobility
    W_slope: Floats  # how fast W changes as the particle moves, while the other species stay
    u: Floats  # the move that C is to multiply
    scratch: Floats


def new_coupling(N: int) -> Coupling:
    return Coupling._make((*padded_rows(11, N + 1), padded_rows(3, N + 1)))


@merged
def couple(
    system: System, own: Summation, C: Coupling, t: float, holds_first: bool, holds_last: bool
) -> None:
    """Take C at the last evaluation, whose x and V are overwritten. A wall may hold an end."""
    N, at, ahead, behind = system.N, system.at, C.scratch[0], C.scratch[1]
    for i in range(N + 1):
        C.x[i], C.q[i], C.own[i] = at.x[i], at.q.values[at.q.stride * i], 0.0
    if system.other_terms:
        _fill_field_slopes(system, C, t)
    one_sided_sums(own.slope_sums, system.distinct, C.x, Weights(C.q, 1), ahead, behind)
    R, kink = C.scratch[2], own.slope_at_0 * system.scheme.weighs_jumps
    for i in range(N):
        R[i + 1] = system.w / (positive(at.s[i]) + system.delta)
    R[0], R[N + 1] = (R[N], R[1]) if system.ends.is_ring else (0.0, 0.0)
    for i in range(N + 2):
        C.thinning[i] = R[i] * R[i] / system.w
    for i in range(system.distinct):
        forwards, backwards = at.v[i + 1], at.v[i]
        if system.scheme.has_net_field:
            faster, is_back = max(forwards, backwards), at.B[i] > 0
            backwards = faster if C.has_turned[i] else backwards if is_back else forwards
            C.faster_side[i] = (faster > _FASTER * backwards) * (1.0 if is_back else -1.0)
            forwards = -backwards if system.scheme.weighs_jumps else backwards
        if (i == 0 and holds_first) or (i == N and holds_last):
            forwards = backwards = C.faster_side[i] = 0.0
        C.by_ahead[i], C.by_behind[i] = forwards, backwards
        C.own[i] = backwards * (C.own[i] + C.W_slope[i] - behind[i]) - forwards * ahead[i]
        C.damping[i] = positive(-C.own[i] - backwards * kink * (R[i] + R[i + 1]))
    if system.ends.is_ring:
        C.damping[N] = C.damping[0]


@merged
def _fill_field_slopes(system: System, C: Coupling, t: float) -> None:
    """Fill `own` with V′: the smaller of its two one-sided values, since V may jump.

    V need not be defined beyond the particles, so each end has only one of those.
    """
    N, x, V, here = system.N, system.at.x, system.at.V, C.scratch[0]
    for i in range(N + 1):
        here[i] = V[i]
    for side in range(2):
        nudge = (1 - 2 * side) * _NUDGE * (C.x[N] - C.x[0])
        for i in range(N + 1):
            x[i] = min(max(C.x[i] + nudge, C.x[0]), C.x[N])
        call_back(system.other_terms, t)
        for i in range(N + 1):
            slope = (V[i] - here[i]) / (x[i] - C.x[i])
            if side == 0 or abs(slope) < abs(C.own[i]) or C.own[i] != C.own[i]:
                C.own[i] = slope


@inner
def mark_turns(system: System, C: Coupling, held: Flags) -> bool:
    """Whether any particle has turned to its faster side at the last evaluation. Mark those.

    Upwinding puts a kink at U = 0, just where a balance rests, and the stages overshoot it. With
    the mobility of the slower side in C, long steps would hop to and fro for ever. A wall that
    has `held` an end is such a kink too: a swarm that it pushes away comes to rest touching it.
    """
    keep_small()
    at, any_has = system.at, False
    for i in range(system.distinct):
        if C.faster_side[i] * (at.F[i] - at.B[i]) > 0:
            C.has_turned[i] = any_has = True
    for i, is_held, inwards in ((0, held[0], 1.0), (system.N, held[1], -1.0)):
        if is_held and inwards * at.velocity[i] > 0 and not C.has_turned[i]:
            C.has_turned[i] = any_has = True
    return any_has


@merged
def multiply(system: System, own: Summation, C: Coupling, product: Floats) -> None:
    """Fill in the `product` of C with its u, as if the other species stayed where they are."""
    n, u = system.distinct, C.u
    ahead, behind, weights = C.scratch[0], C.scratch[1], C.scratch[2]
    for i in range(n):
        weights[i] = C.q[i] * u[i]
    one_sided_sums(own.slope_sums, n, C.x, Weights(weights, 1), ahead, behind)
    for i in range(n):
        product[i] = C.own[i] * u[i] + C.by_ahead[i] * ahead[i] + C.by_behind[i] * behind[i]
    if system.scheme.weighs_jumps:
        fill_changes_of_jumps(system, C, weights)
        one_sided_sums(own.sums, n, C.x, Weights(weights, 1), ahead, behind)
        for i in range(n):
            product[i] += C.by_ahead[i] * ahead[i] - C.by_behind[i] * behind[i]


@inlined
def fill_changes_of_jumps(system: System, C: Coupling, changes: Floats) -> None:
    N, u = system.N, C.u
    before = C.thinning[0] * (u[N - 1] - u[N])  # the change of Rᵢ₋₁
    for i in range(system.distinct):
        after = C.thinning[i + 1] * (u[i] - u[min(i + 1, N)])
        changes[i], before = after - before, after
