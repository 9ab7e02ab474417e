"""The mobility of each cell, and its slope, from the cell's slack."""

import math
from typing import NamedTuple

import numpy as np

from aggsolver.approximation.lookup import look_up
from aggsolver.approximation.piecewise import padded
from aggsolver.arrays import Floats
from aggsolver.jit import inlined, inner
from aggsolver.mobilities import Mobility

_FAINT = 1e-10  # below this share of v(0), a table has few digits left, and may even fall
_VACANCIES = np.geomspace(1e-12, 1, 1000)


class MobilityTable(NamedTuple):
    """v as a piecewise polynomial in the vacancy u = 1 − ρ/M, for cells of the mass w.

    A stage may overshoot saturation. There u = s/δ is negative, and v goes on as c₁u − penalty·u².
    This is smooth, and parts the particles even if c₁ is 0. A continuation that levelled off would
    trap the linearly implicit steps in a cycle. So would one that is flatter than v itself, as for
    v = u^1.5: each step back would overshoot further. There v goes on as −v(−u).
    If δ is 0, v is NaN for a negative slack, and the step fails.

    Below `faint_vacancy`, v is the power of u that it is there.
    In a gap wider than `dilute_gap`, v is a piecewise polynomial in log ρ instead.
    """

    w: float
    delta: float
    is_cubic: bool  # as the built-in ones are; looking them up would make a run a quarter longer
    breaks: Floats
    powers: Floats
    penalty: float
    slope: float  # c₁
    faint_vacancy: float
    faint_mobility: float
    faint_exponent: float
    dilute_gap: float
    dilute_breaks: Floats
    dilute_powers: Floats


def mobility_table(mobility: Mobility, w: float) -> MobilityTable:
    powers, dilute = padded(mobility.by_vacancy.powers, 4), mobility.by_logarithm
    delta, has_logarithms = w / mobility.max_density, bool(dilute.powers.any())
    is_cubic = powers.shape == (1, 4) and (delta > 0 or not has_logarithms)
    slope, vacancy, v, exponent = float(powers[0, 1]), 0.0, 0.0, 1.0
    if not is_cubic and is_flat(mobility):
        slope, (vacancy, v, exponent) = 0.0, _faint_power(mobility)
    return MobilityTable(
        w=w,
        delta=delta,
        is_cubic=is_cubic,
        breaks=mobility.by_vacancy.breaks,
        powers=powers,
        penalty=max(mobility.in_vacuum - slope, is_cubic * float(powers[0, 2]), 0.0),
        slope=slope,
        faint_vacancy=vacancy,
        faint_mobility=v,
        faint_exponent=exponent,
        dilute_gap=w * math.exp(-dilute.breaks[-1]) if delta else 0.0,
        dilute_breaks=dilute.breaks,
        dilute_powers=dilute.powers,
    )


def is_flat(mobility: Mobility) -> bool:
    """Whether v has next to no slope at saturation, so that slacks close like a power of t."""
    return bool(mobility.by_vacancy.powers[0, 1] < 1e-3 * mobility.in_vacuum)


def _faint_power(mobility: Mobility) -> tuple[float, float, float]:
    """u, v and d(log v)/d(log u) where v becomes faint, unless it drops to 0 more suddenly."""
    table, faint = mobility.by_vacancy, _FAINT * mobility.in_vacuum
    u = _VACANCIES[table(_VACANCIES) < faint].max(initial=0)
    if not (v := table(u)) > faint / 10:
        return 0.0, 0.0, 1.0
    return float(u), float(v), max(float(u * table.derivative()(u) / v), 1.0)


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
            v[i + 1] = _looked_up(table, s[i])[0]


@inlined
def fill_mobility_slopes(table: MobilityTable, N: int, s: Floats, slopes: Floats) -> None:
    """Set slopes[i + 1] to the derivative of v(Rᵢ) by sᵢ."""
    powers, penalty, delta = table.powers, table.penalty, table.delta
    c1, c2, c3 = powers[0, 1], powers[0, 2], powers[0, 3]
    if table.is_cubic:
        for i in range(N):
            u = positive(s[i]) / (positive(s[i]) + delta)
            slope = (c1 + u * (2 * c2 + u * 3 * c3)) * delta
            slopes[i + 1] = slope + 2 * penalty * positive(-s[i])
    else:
        for i in range(N):
            slopes[i + 1] = positive(_looked_up(table, s[i])[1])
    for i in range(N):
        gap = positive(s[i]) + delta
        slopes[i + 1] /= gap * gap


@inner
def _looked_up(table: MobilityTable, s: float) -> tuple[float, float]:
    """v, and dv/ds times the square of the gap, or of δ if that is more."""
    if not s > 0:
        u, c1 = -s / table.delta, table.slope
        v, by_vacancy = _by_vacancy(table, min(u, 1.0))
        if not v > u * (c1 + table.penalty * u):
            v, by_vacancy = u * (c1 + table.penalty * u), c1 + 2 * table.penalty * u
        return -v, by_vacancy * table.delta
    gap, logs = s + table.delta, table.dilute_breaks
    if not gap > table.dilute_gap:
        v, by_vacancy = _by_vacancy(table, s / gap)
        return v, by_vacancy * table.delta
    log_density = min(max(np.log(table.w / gap), logs[0]), logs[logs.size - 1])
    v, by_logarithm = look_up(logs, table.dilute_powers, log_density)
    return v, -by_logarithm * gap


@inner
def _by_vacancy(table: MobilityTable, u: float) -> tuple[float, float]:
    """v and its derivative."""
    if not u < table.faint_vacancy:
        return look_up(table.breaks, table.powers, u)
    p, chord = table.faint_exponent, table.faint_mobility / table.faint_vacancy
    chord *= (u / table.faint_vacancy) ** (p - 1)
    return chord * u, p * chord


@inlined
def positive(value: float) -> float:
    return 0.0 if value < 0 else value  # NaN stays NaN
