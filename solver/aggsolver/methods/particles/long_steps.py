"""Steps that are long against the time scale of the kernel and the field.

Such steps need the whole Jacobian T + C, of which T is banded and C is the `coupling`. GMRES solves
(σ − T − C)·u = f. Its preconditioner is P = σ − T + D, where the diagonal D is the damping in C.
"""

import math
from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import inner, keep_small, merged
from aggsolver.methods.base import Run
from aggsolver.methods.krylov import Krylov, begin, combine, extend, new_krylov
from aggsolver.methods.particles.banded import Banded, substitute_banded
from aggsolver.methods.particles.coupling import Coupling, multiply, new_coupling
from aggsolver.methods.particles.velocity import System
from aggsolver.species import CheckedSpecies
from aggsolver.sums import Sums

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
    kernel_rate: float  # a bound on the kernel's share of C
    rate_by_density: float  # another, as a multiple of the peak density
    in_vacuum: float  # v(0)
    tolerance: float  # as a length
    noise: float  # as a speed
    disturbance: Floats  # it has a share of every mode
    coupling: Coupling
    space: Krylov


def long_steps(species: CheckedSpecies, run: Run, reach: float, slope_sums: Sums) -> LongSteps:
    N, v0, kernel = run.N, float(species.mobility.in_vacuum), species.interaction.kernel
    x = kernel.probes(reach)
    slopes = kernel.slope_within(reach)(x)
    changes = np.abs(np.diff(slopes))
    places = np.arange(N + 1) % (N if species.domain.is_ring else N + 1)
    return LongSteps(
        short_step=min(_LONG_FROM * run.tolerance ** (1 / 3), _LONG_FROM_AT_MOST),
        kernel_rate=float(v0 * species.initial.mass * (changes / np.diff(x)).max()),
        rate_by_density=float(2 * v0 * changes.sum()),
        in_vacuum=v0,
        tolerance=run.tolerance * species.block_length,
        noise=float(_NOISE * species.top_speed),
        disturbance=np.cos(1 + places**2 * math.sqrt(2)),
        coupling=new_coupling(N, slope_sums, float(slopes[0])),
        space=new_krylov(N + 1),
    )


def no_long_steps(sums: Sums) -> LongSteps:
    """Attraction alone has no balance to rest in, so all its steps count as short."""
    idle = np.zeros(0), new_coupling(0, sums, 0.0), new_krylov(1)
    return LongSteps(math.inf, 0.0, 0.0, 0.0, 0.0, 0.0, *idle)


@inner
def needs_coupling(system: System, long: LongSteps, h: float) -> bool:
    """Whether a step from the last evaluation is long."""
    at, narrowest, field_rate = system.at, np.inf, 0.0
    for i in range(system.N):
        gap = abs(at.s[i] + system.delta)
        narrowest, field_rate = (
            min(narrowest, gap),
            max(field_rate, abs(at.V[i + 1] - at.V[i]) / gap),
        )
    kernel_rate = min(long.kernel_rate, long.rate_by_density * system.w / narrowest)
    return bool(h * (kernel_rate + long.in_vacuum * field_rate) > long.short_step)


@inner
def damp(N: int, sigma: float, C: Coupling, row: Floats) -> None:
    """Scale P's rows so that σ + D becomes σ: first its bands, and once factored its `inverse`."""
    keep_small()
    for i in range(N + 1):
        row[i] *= sigma / (sigma + C.damping[i])


@merged
def solve_whole(
    system: System, sums: Sums, long: LongSteps, P: Banded, sigma: float, f: Floats, u: Floats
) -> bool:
    """Solve for u, given f times the `inverse` pivots of P. Return whether GMRES converged.

    A mode that nothing restores turns a residual r into an error r/σ. So the residual must be
    small against σ·u, and not just against f, or a slow motion would freeze.
    """
    N, space, squares = system.N, long.space, 0.0
    for i in range(N + 1):
        space.basis[0, i] = f[i] / P.inverse[i]
    substitute_banded(N, P, f, u)
    for i in range(N + 1):
        squares += u[i] * u[i]
    root = math.sqrt(N + 1)
    allowed = _SHARE_OF_ERROR * sigma * min(math.sqrt(squares), long.tolerance * root)
    vectors = _iterate(system, sums, long, P, 0.0, allowed + long.noise * root, u)
    if vectors > 0:
        combine(space, vectors, f)
        for i in range(N + 1):
            f[i] *= P.inverse[i]
        substitute_banded(N, P, f, u)
    return vectors >= 0


@merged
def grows_faster(
    system: System, sums: Sums, long: LongSteps, P: Banded, sigma: float, rate: float
) -> bool:
    """Whether some disturbance grows faster than that, so that rate − T − C has an eigenvalue < 0.

    GMRES's last cosine has the sign of the product of the eigenvalues that it has found. So this
    misses an even number of such disturbances.
    """
    for i in range(system.N + 1):
        long.space.basis[0, i] = long.disturbance[i]
    vectors = _iterate(system, sums, long, P, sigma - rate, _FAINTEST_MODE, system.scratch[0])
    return bool(vectors > 0 and long.space.rotations[vectors - 1, 0] < 0)


@inner
def _iterate(
    system: System, sums: Sums, long: LongSteps, P: Banded, shift: float, allowed: float, u: Floats
) -> int:
    """Run GMRES on (σ − shift − T − C)·P⁻¹. Return how many vectors it took, or −1 if it failed."""
    keep_small()
    N, space, C = system.N, long.space, long.coupling
    if begin(space) <= allowed:
        return 0
    for k in range(space.columns.shape[0]):
        y, image = space.basis[k], space.basis[k + 1]
        for i in range(N + 1):
            image[i] = y[i] * P.inverse[i]
        substitute_banded(N, P, image, u)
        multiply(system, sums, C, u, image)
        for i in range(N + 1):
            image[i] = y[i] - (C.damping[i] + shift) * u[i] - image[i]
        residual = extend(space, k)
        if not residual > allowed:
            return k + 1 if residual <= allowed else -1
    return -1
