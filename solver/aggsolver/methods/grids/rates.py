"""The rates of the two schemes, as compiled loops.

Each gives dρ/dt and its pace. They use `np.maximum` where a NaN must stay visible.
"""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import compiled, uncounted


class GridScheme(NamedTuple):
    """Which of the two rates it is, and what limits its steps besides the speed."""

    is_split: bool
    damping: float = 0.0
    jump_speed: float = 0.0


@compiled
def split_rate(
    fluxes: Floats, to_left: Floats, to_right: Floats, curvature: Floats, dx: float, steepest: float
) -> tuple[Floats, float]:
    f, rightward, leftward = fluxes[0], fluxes[1], fluxes[2]
    rate, pace = np.empty(f.size - 2), 0.0
    for j in range(rate.size):
        # These are sums of positive terms, but the transform's rounding could make them negative.
        left, right = np.maximum(to_left[j], 0.0), np.maximum(to_right[j], 0.0)
        inflow = left * (leftward[j + 1] - leftward[j]) - right * (rightward[j + 1] - rightward[j])
        rate[j] = inflow / dx + f[j + 1] * curvature[j]
        pace = np.maximum(pace, (left + right) / dx + abs(curvature[j]))
    return rate, steepest * pace


@compiled
def conservative_rate(
    scheme: GridScheme, fluxes: Floats, U: Floats, flow: Floats, dx: float, steepest: float
) -> tuple[Floats, float]:
    """U·F is added to the `flow` through each edge."""
    f, rightward, leftward = fluxes[0], fluxes[1], fluxes[2]
    for j in range(flow.size):
        flow[j] += U[j] * (rightward[j] if U[j] > 0 else leftward[j])
    rate, speed, most = np.empty(flow.size - 1), 0.0, 0.0
    for j in range(rate.size):
        rate[j] = (flow[j] - flow[j + 1]) / dx
        # A cell may neither lose more than it has nor fill beyond the maximal density.
        losing = np.maximum(U[j + 1], 0.0) + np.maximum(-U[j], 0.0)
        filling = np.maximum(U[j], 0.0) + np.maximum(-U[j + 1], 0.0)
        speed, most = np.maximum(speed, max(losing, filling)), max(most, f[j + 1])
    return rate, np.maximum(steepest * speed, most * scheme.jump_speed) / dx + most * scheme.damping


@uncounted
def close_ends(U: Floats, N: int, is_ring: bool) -> None:
    """Nothing passes a wall. The ends of a ring are one edge, which has the left end's velocity."""
    U[0] = U[N] = U[0] if is_ring else 0.0
