"""Runs with diffusion: against dense NumPy under SciPy, and as N grows."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from figure import Figure
from rivals import integrate
from workload import TIMES, timed

from aggsolver import Problem, diffusions, initial, kernels, mobilities, solve
from aggsolver.arrays import Floats

EPSILON = 0.25
FREE = mobilities.Constant()
STIFF = ["BDF", "LSODA", "Radau"]  # an explicit method would need millions of steps
EDGE = 3 ** (2 / 3)

BALANCE = Problem(
    kernels.Exponential(),
    FREE,
    initial.Steps([(-1, 1, 0.5)]),
    diffusion=diffusions.Power(EPSILON / 2),
)
BARENBLATT = Problem(
    kernels.Zero(),
    FREE,
    initial.Formula("max(3^(1/3)/4 - x^2/12, 0)", (-EDGE, EDGE)),
    diffusion=diffusions.Power(),
)


def dense(t: float, x: Floats, w: float) -> Floats:
    """`integrated` for the balance, with a matrix of all pairs."""
    R = np.pad(w / np.diff(x), 1)
    spreading = -np.diff(EPSILON / 2 * R**2) / w
    spreading[[0, -1]] *= 2
    return np.exp(-np.abs(x[:, None] - x)) @ np.diff(R) / 2 + spreading


def theirs(integrator: str, N: int, rtol: float = 1e-6) -> Floats:
    return integrate(dense, integrator, BALANCE, N, TIMES, rtol)


def ours(N: int, rtol: float) -> Floats:
    return solve(BALANCE, N, TIMES, "integrated", rtol).positions


def race(N: int = 300) -> Iterator[Figure]:
    """Our tolerance is lowered from the default until our error is no larger than the rival's."""
    reference = theirs("Radau", N, 1e-10)
    rivals = {each: timed(partial(theirs, each, N), 3) for each in STIFF}
    best = min(rivals, key=lambda each: rivals[each][0])
    their_time, their_x = rivals[best]
    their_error = np.abs(their_x - reference).max()
    for rtol in 10.0 ** -np.arange(6, 11):
        our_time, our_x = timed(partial(ours, N, rtol))
        if (our_error := np.abs(our_x - reference).max()) <= their_error:
            break
    yield Figure(
        f"the balance at N = {N} against dense NumPy under {best}",
        f"{their_time / our_time:,.0f}× ({1e3 * our_time:.1f} ms at the tolerance "
        f"1e{math.log10(rtol):.0f} against {their_time:.2f} s), with the error {our_error:.1e} "
        f"against {their_error:.1e}",
    )


def scaling() -> Iterator[Figure]:
    for name, problem, times in (
        ("Barenblatt's solution", BARENBLATT, TIMES * 0.07),
        ("the balance", BALANCE, TIMES),
    ):
        few, many = (
            timed(partial(solve, problem, N, times, "integrated"), 2)[0] for N in (1000, 10_000)
        )
        yield Figure(f"{name}, N = 1,000 → 10,000", f"{many / few:.1f}× ({few:.4f}, {many:.4f} s)")


def figures() -> Iterator[Figure]:
    yield from race()
    yield from scaling()
