"""Two blocks that trade mass: `implicit` against the same scheme under SciPy, and as N grows."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from figure import Figure
from scipy.integrate import solve_ivp
from scipy.linalg import toeplitz
from scipy.special import exprel, ndtr
from workload import timed

from aggsolver import Problem, diffusions, domains, initial, kernels, mobilities, solve
from aggsolver.arrays import Floats

D, WIDTH, WALL = 0.1, 0.15, 2.5
BREAKS, HEIGHTS = [-WALL, -1.5, -0.5, 0.9, 1.5, WALL], [0.001, 0.98, 0.001, 0.98, 0.001]
BLOCKS = Problem(
    kernels.Gaussian(WIDTH),
    mobilities.Linear(),
    initial.Steps(list(zip(BREAKS, BREAKS[1:], HEIGHTS, strict=False))),
    diffusion=diffusions.Linear(D),
    domain=domains.Walls(-WALL, WALL),
)
TIMES = np.linspace(0, 1e4, 101)
EVERY_UNIT = np.arange(1e4 + 1)


class Dense:
    """The scheme of `implicit` for this model, in NumPy, with a matrix of all pairs of cells.

    With z the drop of K∗ρ from cell i to the next cell j, over D, and B(z) = z/(eᶻ − 1), the
    flow is J = D/Δx·(B(−z)·ρᵢ·(1 − ρⱼ) − B(z)·ρⱼ·(1 − ρᵢ)).
    """

    def __init__(self, N: int) -> None:
        dx = 2 * WALL / N
        self.start = np.diff(BLOCKS.initial.cumulative(np.linspace(-WALL, WALL, N + 1))) / dx
        # The mean of K between two cells is a second difference of its second antiderivative.
        s = np.abs(np.arange(-1, N + 1)) * dx / WIDTH
        bell = np.exp(-s * s / 2) / math.sqrt(2 * math.pi)
        K = -np.diff(WIDTH * (bell - s * ndtr(-s)), 2) / dx**2
        K[0] -= 1 / dx
        K[np.abs(K) < 1e-30] = 0  # subnormal numbers would slow the rival down
        self.to_z, self.scale = -np.diff(toeplitz(K), axis=0) * dx / D, D / dx**2

    def rate(self, t: float, rho: Floats) -> Floats:
        z, left, right = self.to_z @ rho, rho[:-1], rho[1:]
        J = np.zeros(rho.size + 1)
        J[1:-1] = (left - right) / exprel(z) + z * left * (1 - right)
        return self.scale * (J[:-1] - J[1:])

    def jacobian(self, t: float, rho: Floats) -> Floats:
        z, left, right = self.to_z @ rho, rho[:-1], rho[1:]
        B, i = 1 / exprel(z), np.arange(z.size)
        slope = np.divide(B * (1 - B - z), z, out=z / 6 - 0.5, where=np.abs(z) > 1e-4)
        J = np.zeros((rho.size + 1, rho.size))
        J[1:-1] = ((left - right) * slope + left * (1 - right))[:, None] * self.to_z
        J[i + 1, i] += B + z * (1 - right)
        J[i + 1, i + 1] -= B + z * left
        return self.scale * (J[:-1] - J[1:])


def theirs(N: int, is_exact: bool, times: Floats = TIMES, rtol: float = 1e-6) -> Floats:
    """Unless the Jacobian `is_exact`, SciPy finds it by differences, a column at a time."""
    scheme = Dense(N)
    options = {"rtol": rtol, "atol": rtol / 10, "jac": scheme.jacobian if is_exact else None}
    result = solve_ivp(scheme.rate, (0, times[-1]), scheme.start, "BDF", times, **options)
    if not result.success:
        raise RuntimeError(result.message)
    return result.y.T


def ours(N: int, times: Floats = TIMES, rtol: float = 1e-6) -> Floats:
    return solve(BLOCKS, N, times, "implicit", rtol).densities


def half_time(densities: Floats) -> float:
    """When the mass in x > 0.2 has fallen to 0.3, given the densities at `EVERY_UNIT` of time."""
    dx = 2 * WALL / densities.shape[1]
    mass = densities[:, round((WALL + 0.2) / dx) :].sum(axis=1) * dx
    after = int((mass < 0.3).argmax())
    return float(np.interp(0.3, mass[[after, after - 1]], EVERY_UNIT[[after, after - 1]]))


def race(N: int = 400) -> Iterator[Figure]:
    """Our tolerance is the loosest power of ten that makes us as accurate as the rival."""
    reference = theirs(N, True, rtol=1e-11)

    def error(densities: Floats) -> float:
        return float(np.abs(densities - reference).sum(axis=1).max() * 2 * WALL / N)

    for is_exact, jacobian in ((False, "by differences"), (True, "from its formula")):
        their_time, their_rho = timed(partial(theirs, N, is_exact), 3, 3)
        for rtol in 10.0 ** -np.arange(3, 11):
            if (our_error := error(ours(N, rtol=rtol))) <= error(their_rho):
                break
        our_time, _ = timed(partial(ours, N, rtol=rtol), 3, 3)
        yield Figure(
            f"the two blocks by `implicit` at N = {N}, against BDF with its Jacobian {jacobian}",
            f"{their_time / our_time:.1f}× ({our_time:.2f} s at the tolerance "
            f"1e{math.log10(rtol):.0f} against {their_time:.2f} s), with the error {our_error:.1e} "
            f"against {error(their_rho):.1e}",
        )
    yield Figure(
        "their half-time at the tolerance 10⁻⁶, by `implicit` and by BDF",
        f"{half_time(ours(N, EVERY_UNIT)):,.1f} and {half_time(theirs(N, True, EVERY_UNIT)):,.1f}",
    )


def figures() -> Iterator[Figure]:
    yield from race()
    few, many = (timed(partial(ours, N), 3, 3)[0] for N in (400, 4000))
    yield Figure(
        "the two blocks by `implicit`, N = 400 → 4,000",
        f"{many / few:.1f}× ({few:.2f}, {many:.2f} s)",
    )
