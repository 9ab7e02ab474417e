"""Steps that are long against the time scale of the kernel and the field.

Such steps need the whole Jacobian T + C, of which T is banded and C is the `coupling`. GMRES solves
(σ − T − C)·u = f. Its preconditioner is P = σ − T + D, where the diagonal D is the damping in C.
"""

import math
from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import inlined, inner, keep_small, merged
from aggsolver.methods.base import Run
from aggsolver.methods.krylov import Krylov, begin, combine, extend, new_krylov
from aggsolver.methods.particles.banded import substitute_banded
from aggsolver.methods.particles.chains import Ensemble
from aggsolver.methods.particles.coupling import Coupling
from aggsolver.methods.particles.jacobian import multiply_whole
from aggsolver.methods.particles.planning import Summation, has_long_steps
from aggsolver.methods.particles.velocity import peak_density

# A step is short, and several times cheaper without C, while its product with a bound on C is below
# this multiple of ∛rtol. Beyond that, short steps would stop growing. The product is also below the
# second number, so that a disturbance grows by no more than it may in a long step.
_LONG_FROM, _LONG_FROM_AT_MOST = 150, 0.7
_SHARE_OF_ERROR = 0.01  # what GMRES may leave, as a share of the tolerance and of the move
_NOISE = 1e-18  # as a share of the top speed: far less than velocities are rounded by
_FAINTEST_MODE = 1e-3  # the `disturbance` has more than this of nearly any unit vector


class LongSteps(NamedTuple):
    """When a step is long, and what it then needs."""

    short_step: float  # a step times the bound on C is at most this, or else the step is long
    in_vacuum: Floats  # v(0) for each species
    tolerance: float  # as a length
    noise: float  # as a speed
    disturbance: Floats  # it has a share of every mode
    combined: Floats  # scratch space over all the particles
    space: Krylov


def long_steps(run: Run) -> LongSteps:
    if not has_long_steps(run):
        return LongSteps(math.inf, np.zeros(0), 0.0, 0.0, np.zeros(0), np.zeros(0), new_krylov(1))
    N, species = run.N, run.problem.species
    places = np.arange(N + 1) % (N if run.problem.domain.is_ring else N + 1)
    places = (places + (N + 1) * np.arange(len(species))[:, None]).ravel()
    return LongSteps(
        short_step=min(_LONG_FROM * run.tolerance ** (1 / 3), _LONG_FROM_AT_MOST),
        in_vacuum=np.array([each.mobility.in_vacuum for each in species], dtype=float),
        tolerance=run.tolerance * min(each.block_length for each in species),
        noise=float(_NOISE * max(each.top_speed for each in species)),
        disturbance=np.cos(1 + places**2 * math.sqrt(2)),
        combined=np.empty(places.size),
        space=new_krylov(places.size),
    )


@inner
def needs_coupling(ensemble: Ensemble, long: LongSteps, h: float) -> bool:
    """Whether a step from the last evaluation is long."""
    fastest = 0.0
    for k, chain in enumerate(ensemble.chains):
        system, V, rate = chain.system, chain.system.at.V, 0.0
        for i in range(system.N if system.other_terms else 0):
            rate = max(rate, abs(V[i + 1] - V[i]) / abs(system.at.s[i] + system.delta))
        rate = long.in_vacuum[k] * rate + _kernel_rate(chain.own, peak_density(system, system.at.s))
        for partner in ensemble.partners:
            if partner.target == k:
                source, summation = ensemble.chains[partner.source].system, partner.summation
                peak = peak_density(source, source.at.s)
                # A particle keeps its place among its own kind, but passes the kinks of others.
                at_kinks = 2 * long.in_vacuum[k] * abs(summation.slope_at_0) * peak
                rate += _kernel_rate(summation, peak) + at_kinks
        fastest = max(fastest, rate)
    return bool(h * fastest > long.short_step)


@inlined
def _kernel_rate(summation: Summation, peak: float) -> float:
    return min(summation.rate, summation.rate_by_density * peak)


@inner
def damp(N: int, sigma: float, C: Coupling, row: Floats) -> None:
    """Scale P's rows so that σ + D becomes σ: first its bands, and once factored its `inverse`."""
    keep_small()
    for i in range(N + 1):
        row[i] *= sigma / (sigma + C.damping[i])


@merged
def solve_whole(ensemble: Ensemble, long: LongSteps, sigma: float) -> bool:
    """Solve for each chain's `coupling.u`, and return whether GMRES converged.

    The first row of its scratch space has f times the `inverse` pivots of P. A mode that nothing
    restores turns a residual r into an error r/σ. So the residual must be small against σ·u, and
    not just against f, or a slow motion would freeze.
    """
    space, squares = long.space, 0.0
    for chain in ensemble.chains:
        N, P, f, u = chain.system.N, chain.step.matrix, chain.system.scratch[0], chain.coupling.u
        for i in range(N + 1):
            space.basis[0, chain.first + i] = f[i] / P.inverse[i]
        substitute_banded(N, P, f, u)
        for i in range(N + 1):
            squares += u[i] * u[i]
    root = math.sqrt(long.combined.size)
    allowed = _SHARE_OF_ERROR * sigma * min(math.sqrt(squares), long.tolerance * root)
    vectors = _iterate(ensemble, long, 0.0, allowed + long.noise * root)
    if vectors > 0:
        combine(space, vectors, long.combined)
        _precondition(ensemble, long.combined)
    return vectors >= 0


@merged
def grows_faster(ensemble: Ensemble, long: LongSteps, sigma: float, rate: float) -> bool:
    """Whether some disturbance grows faster than that, so that rate − T − C has an eigenvalue < 0.

    GMRES's last cosine has the sign of the product of the eigenvalues that it has found. So this
    misses an even number of such disturbances.
    """
    for i in range(long.disturbance.size):
        long.space.basis[0, i] = long.disturbance[i]
    vectors = _iterate(ensemble, long, sigma - rate, _FAINTEST_MODE)
    return bool(vectors > 0 and long.space.rotations[vectors - 1, 0] < 0)


@inner
def _precondition(ensemble: Ensemble, y: Floats) -> None:
    """Fill each chain's `coupling.u` with its rows of P⁻¹·y."""
    keep_small()
    for chain in ensemble.chains:
        N, P, f, own = chain.system.N, chain.step.matrix, chain.system.scratch[0], y[chain.first :]
        for i in range(N + 1):
            f[i] = own[i] * P.inverse[i]
        substitute_banded(N, P, f, chain.coupling.u)


@inner
def _iterate(ensemble: Ensemble, long: LongSteps, shift: float, allowed: float) -> int:
    """Run GMRES on (σ − shift − T − C)·P⁻¹. Return how many vectors it took, or −1 if it failed."""
    keep_small()
    space = long.space
    if begin(space) <= allowed:
        return 0
    for k in range(space.columns.shape[0]):
        _precondition(ensemble, space.basis[k])
        multiply_whole(ensemble, space.basis[k + 1])
        for chain in ensemble.chains:
            y, image = space.basis[k, chain.first :], space.basis[k + 1, chain.first :]
            damping, u = chain.coupling.damping, chain.coupling.u
            for i in range(chain.system.N + 1):
                image[i] = y[i] - (damping[i] + shift) * u[i] - image[i]
        residual = extend(space, k)
        if not residual > allowed:
            return k + 1 if residual <= allowed else -1
    return -1
