"""The mobility of each cell, and its slope, from the cell's slack."""

import math
from typing import NamedTuple

import numpy as np

from aggsolver.approximation.lookup import look_up
from aggsolver.approximation.piecewise import padded
from aggsolver.arrays import Floats
from aggsolver.jit import inlined
from aggsolver.mobilities import Mobility


class MobilityTable(NamedTuple):
    """v as a piecewise polynomial in the vacancy u = 1 − ρ/M, for cells of the mass w.

    A stage may overshoot saturation. There u = s/δ is negative, and v goes on as c₁u − penalty·u².
    This is smooth, and parts the particles even if c₁ is 0. A continuation that levelled off would
    trap the linearly implicit steps in a cycle. If δ is 0, v is NaN there, and the step fails.

    In a gap wider than `dilute_gap`, v is a piecewise polynomial in log ρ instead.
    """

    w: float
    delta: float
    is_cubic: bool  # as the built-in ones are; looking them up would make a run a quarter longer
    breaks: Floats
    powers: Floats
    penalty: float
    dilute_gap: float
    dilute_breaks: Floats
    dilute_powers: Floats


def mobility_table(mobility: Mobility, w: float) -> MobilityTable:
    powers, dilute = padded(mobility.by_vacancy.powers, 4), mobility.by_logarithm
    delta, has_logarithms = w / mobility.max_density, bool(dilute.powers.any())
    return MobilityTable(
        w=w,
        delta=delta,
        is_cubic=powers.shape == (1, 4) and (delta > 0 or not has_logarithms),
        breaks=mobility.by_vacancy.breaks,
        powers=powers,
        penalty=max(mobility.in_vacuum - float(powers[0, 1]), 0.0),
        dilute_gap=w * math.exp(-dilute.breaks[-1]) if delta else 0.0,
        dilute_breaks=dilute.breaks,
        dilute_powers=dilute.powers,
    )


@inlined
def fill_mobilities(table: MobilityTable, N: int, s: Floats, v: Floats) -> None:
    """Set v[i + 1] to v(Rᵢ)."""
    powers, penalty, delta = table.powers, table.penalty, table.delta
    c1, c2, c3 = powers[0, 1], powers[0, 2], powers[0, 3]
    if table.is_cubic:
        for i in range(N):
            u = s[i] / (positive(s[i]) + delta)
            v[i + 1] = u * (c1 + positive(u) * (c2 + u * c3) + penalty * positive(-u))
    else:
        for i in range(N):
            u = s[i] / (positive(s[i]) + delta)
            v[i + 1] = _looked_up(table, s[i])[0] if u > 0 else u * (c1 - penalty * u)


@inlined
def fill_mobility_slopes(table: MobilityTable, N: int, s: Floats, slopes: Floats) -> None:
    """Set slopes[i + 1] to the derivative of v(Rᵢ) by sᵢ."""
    powers, penalty, delta = table.powers, table.penalty, table.delta
    c1, c2, c3 = powers[0, 1], powers[0, 2], powers[0, 3]
    if table.is_cubic:
        for i in range(N):
            u = positive(s[i]) / (positive(s[i]) + delta)
            slopes[i + 1] = (c1 + u * (2 * c2 + u * 3 * c3)) * delta
    else:
        for i in range(N):
            slopes[i + 1] = positive(_looked_up(table, positive(s[i]))[1])
    for i in range(N):
        gap = positive(s[i]) + delta
        slopes[i + 1] = (slopes[i + 1] + 2 * penalty * positive(-s[i])) / (gap * gap)


@inlined
def _looked_up(table: MobilityTable, s: float) -> tuple[float, float]:
    """v, and dv/ds times the square of the gap, at a slack s ≥ 0."""
    gap, logs = s + table.delta, table.dilute_breaks
    if not gap > table.dilute_gap:
        v, by_vacancy = look_up(table.breaks, table.powers, s / gap)
        return v, by_vacancy * table.delta
    log_density = min(max(np.log(table.w / gap), logs[0]), logs[logs.size - 1])
    v, by_logarithm = look_up(logs, table.dilute_powers, log_density)
    return v, -by_logarithm * gap


@inlined
def positive(value: float) -> float:
    return 0.0 if value < 0 else value  # NaN stays NaN
