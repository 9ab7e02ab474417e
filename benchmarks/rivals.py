"""Plain solvers of the paper's examples (default Gaussian, linear mobility) to compare with."""

import math
from collections.abc import Callable

import numba
import numpy as np
from scipy.integrate import solve_ivp

from aggsolver import Problem
from aggsolver.arrays import Floats

Velocity = Callable[[float, Floats, float], Floats]
C = 1 / math.sqrt(2 * math.pi)


def dense(t: float, x: Floats, w: float) -> Floats:
    """The paper's way: a matrix of all pairs."""
    z = x[None, :] - x[:, None]
    pulls = np.triu(C * z * np.exp(-0.5 * z * z), 1)
    v = np.maximum(1 - w / np.diff(x), 0)
    return w * (np.append(v, 0) * pulls.sum(axis=1) - np.append(0, v) * pulls.sum(axis=0))


@numba.njit(fastmath=True)
def symmetric(t: float, x: Floats, w: float) -> Floats:
    """Each pair once."""
    n = x.size
    ahead, behind = np.zeros(n), np.zeros(n)
    for i in range(n):
        total = 0.0
        for j in range(i + 1, n):
            z = x[j] - x[i]
            pull = z * math.exp(-0.5 * z * z)
            total += pull
            behind[j] += pull
        ahead[i] = total
    out = np.zeros(n)
    for i in range(n - 1):
        v = C * w * max(1 - w / (x[i + 1] - x[i]), 0)
        out[i] += v * ahead[i]
        out[i + 1] -= v * behind[i + 1]
    return out


@numba.njit(fastmath=True)
def _upwind(x: Floats, w: float, U: Floats) -> Floats:
    for i in range(x.size):
        cell = i if U[i] >= 0 else i - 1
        if 0 <= cell < x.size - 1:
            U[i] *= max(1 - w / (x[cell + 1] - x[cell]), 0)
    return U


@numba.njit(fastmath=True)
def sampled(t: float, x: Floats, w: float) -> Floats:
    U = np.zeros(x.size)
    for i in range(x.size):
        total = 0.0
        for j in range(i + 1, x.size):
            z = x[j] - x[i]
            pull = C * w * z * math.exp(-0.5 * z * z)
            total += pull
            U[j] -= pull
        U[i] += total
    return _upwind(x, w, U)


@numba.njit(fastmath=True)
def integrated(t: float, x: Floats, w: float) -> Floats:
    R = np.zeros(x.size + 1)
    R[1:-1] = w / (x[1:] - x[:-1])
    q = C * (R[1:] - R[:-1])
    U = q.copy()
    for i in range(x.size):
        total = 0.0
        for j in range(i + 1, x.size):
            g = math.exp(-0.5 * (x[j] - x[i]) ** 2)
            total += q[j] * g
            U[j] += q[i] * g
        U[i] += total
    return _upwind(x, w, U)


def integrate(
    velocity: Velocity, method: str, problem: Problem, N: int, times: Floats, rtol: float = 1e-6
) -> Floats:
    """The positions at `times`, by one of SciPy's methods."""
    result = solve_ivp(
        velocity,
        (0, times[-1]),
        problem.initial.quantiles(N),
        method,
        times,
        args=(problem.initial.mass / N,),
        rtol=rtol,
        atol=rtol / 10,
    )
    if not result.success:
        raise RuntimeError(result.message)
    return result.y.T
