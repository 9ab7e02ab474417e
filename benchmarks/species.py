"""Two species against direct sums under SciPy, and the cost of a step as species are added."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numba
import numpy as np
from figure import Figure
from scipy.integrate import solve_ivp
from workload import timed

from aggsolver import Mixture, Species, initial, kernels, mobilities, solve
from aggsolver.arrays import Floats
from aggsolver.methods import METHODS, Run

INTEGRATORS = ["RK23", "RK45", "DOP853", "LSODA", "BDF"]


def chase() -> Mixture:
    swarm, free = kernels.Formula("x^2/2 - abs(x)"), mobilities.Constant()
    hunter = {"hunter": swarm, "prey": kernels.Quadratic(0.5)}
    prey = {"prey": swarm, "hunter": kernels.Quadratic(-0.5)}
    return Mixture(
        {
            "hunter": Species(initial.Steps([(-1, 0, 1)]), free, hunter),
            "prey": Species(initial.Steps([(1, 2, 1)]), free, prey),
        }
    )


def crowd() -> Mixture:
    """Two species that attract each other by a Gaussian, and share the bound 1."""
    shared, K = mobilities.Coupled("1 - a - b"), dict.fromkeys("ab", kernels.Gaussian())
    left, right = initial.Steps([(-1, 0.5, 0.3)]), initial.Steps([(-0.25, 1, 0.4)])
    return Mixture({"a": Species(left, shared, K), "b": Species(right, shared, K)})


@numba.njit(fastmath=True)
def _jumps(x: Floats, w: float) -> Floats:
    R = np.zeros(x.size + 1)
    R[1:-1] = w / (x[1:] - x[:-1])
    return R[1:] - R[:-1]


@numba.njit(fastmath=True)
def chase_velocity(t: float, both: Floats, w: Floats) -> Floats:
    """`integrated`, with the kernels written into the loops."""
    x, U = both.copy().reshape(2, -1), np.zeros((2, both.size // 2))
    q = _jumps(x[0], w[0]), _jumps(x[1], w[1])
    for a in range(2):
        own, other, strength = x[a], x[1 - a], 0.25 - 0.5 * a
        for i in range(own.size):
            total = 0.0
            for j in range(own.size):
                near, far = own[i] - own[j], own[i] - other[j]
                total += (
                    q[a][j] * (near * near / 2 - abs(near)) + q[1 - a][j] * strength * far * far
                )
            U[a, i] = -total
    return U.ravel()


@numba.njit(fastmath=True)
def crowd_velocity(t: float, both: Floats, w: Floats) -> Floats:
    """`integrated`, with each pair once, and the other species' mean over the same window."""
    x, n = both.copy().reshape(2, -1), both.size // 2
    q = np.concatenate((_jumps(x[0], w[0]), _jumps(x[1], w[1]))) / math.sqrt(2 * math.pi)
    U = q.copy()
    for i in range(2 * n):
        total = 0.0
        for j in range(i + 1, 2 * n):
            g = math.exp(-0.5 * (both[j] - both[i]) ** 2)
            total += q[j] * g
            U[j] += q[i] * g
        U[i] += total
    for a in range(2):
        own, gaps = U[a * n : (a + 1) * n], np.full(n + 1, 1e300)
        gaps[1:-1] = x[a, 1:] - x[a, :-1]
        window, levels = np.copysign(np.minimum(gaps[:-1], gaps[1:]), own), w[1 - a] * np.arange(n)
        others = np.interp(x[a] + window, x[1 - a], levels) - np.interp(x[a], x[1 - a], levels)
        own *= np.maximum(1 - w[a] / np.where(own >= 0, gaps[1:], gaps[:-1]) - others / window, 0)
    return U


def ours(model: Callable[[], Mixture], N: int, times: Floats, rtol: float = 1e-6) -> Floats:
    solution = solve(model(), N, times, "integrated", rtol)
    return np.hstack([each.positions for each in solution.members])


def theirs(velocity: Callable, mixture: Mixture, N: int, times: Floats, integrator: str) -> Floats:
    start = np.concatenate([each.initial.quantiles(N) for each in mixture.species])
    w = np.array([each.initial.mass / N for each in mixture.species])
    arguments = velocity, (0, times[-1]), start, integrator, times
    return solve_ivp(*arguments, args=(w,), rtol=1e-6, atol=1e-7).y.T


def race(
    model: Callable[[], Mixture], velocity: Callable, N: int, end: float, integrators: list[str]
) -> Figure:
    times = np.linspace(0, end, 11)
    velocity(0.0, np.arange(6.0), np.ones(2))  # compile
    reference, (our_time, our_x) = (
        ours(model, N, times, 1e-9),
        timed(partial(ours, model, N, times)),
    )
    found = [f"ours {1e3 * our_time:.3g} ms, error {np.abs(our_x - reference).max():.0e}"]
    for integrator in integrators:
        seconds, x = timed(partial(theirs, velocity, model(), N, times, integrator))
        found.append(f"{integrator} {seconds / our_time:.3g}×, {np.abs(x - reference).max():.0e}")
    return Figure(
        f"the {model.__name__} at N = {N:,} against the Numba direct sum", "; ".join(found)
    )


def microseconds_for_a_step(count: int, cells: int, all_pairs: bool) -> float:
    names = "abcdfghk"[:count]
    species = {
        name: Species(
            initial.Steps([(-1 + k / 9, 1 + k / 7, 0.3)]),
            mobilities.Linear(),
            dict.fromkeys(names if all_pairs else name, kernels.Gaussian(1, 1 / count)),
        )
        for k, name in enumerate(names)
    }
    run = Run(Mixture(species), cells, np.array([1.0]), 1e-6)

    def steps() -> int:
        return METHODS["integrated"](run).advance(10**6).steps

    seconds, taken = timed(steps)
    return 1e6 * seconds / taken


def figures() -> Iterator[Figure]:
    yield race(chase, chase_velocity, 300, 30, INTEGRATORS)
    yield race(chase, chase_velocity, 3000, 30, INTEGRATORS[:2])
    yield race(crowd, crowd_velocity, 300, 5, INTEGRATORS[:2])
    by_N = [microseconds_for_a_step(2, cells, True) for cells in (10_000, 100_000)]
    yield Figure("a step of two species, for ten times the N", f"{by_N[1] / by_N[0]:.1f}×")
    together, apart = (microseconds_for_a_step(8, 10_000, each) for each in (True, False))
    yield Figure(
        "a step of eight species with 64 kernels, and with 8, against two with 4",
        f"{together / by_N[0]:.1f}× and {apart / by_N[0]:.1f}×",
    )
