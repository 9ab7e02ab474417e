"""The flow J through each edge, and its derivatives.

Seen from the denser cell i towards the thinner j, let a be U·Δx, d = A(ρᵢ) − A(ρⱼ), and let
F = ρᵢ·v(ρⱼ) and G = ρⱼ·v(ρᵢ) be the upwind mobilities forwards and backwards. Then

    J·Δx = a·(F if a > 0, else G) + d·B(|a|·(F − G)/d),    B(z) = z/(eᶻ − 1).

This is the exponential fit of Scharfetter and Gummel. It is central where diffusion dominates,
upwind where it does not, and holds a vacuum.

The equation's flow vanishes at a = −b, where b = H′(ρᵢ) − H′(ρⱼ). Unless A and v are linear, the
fit has a small flow δ there. So for a < 0 we take off δ·s(2 − s), with s = min(−a/b, 1), but never
more than the diffusive term. Then J has the sign of a + b, and the free energy cannot rise.
"""

import math
from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import inlined, uncounted
from aggsolver.methods.grids.implicit.laws import CellValues

_CLOSE = 1e-5  # between densities that are relatively this close, slopes stand in for chords
_FAINT = 1e-12  # so near vacuum or saturation, as a share of the typical density, δ is left out


class Flows(NamedTuple):
    """At each edge, J/Δx and its derivatives. They are 0 at the ends, except on a ring."""

    J: Floats
    by_left: Floats  # by the density on the left
    by_right: Floats  # by that on the right, with the sign changed, so that it too is positive
    by_drop: Floats  # by a


def new_flows(N: int) -> Flows:
    return Flows(*np.zeros((4, N + 1)))


@uncounted
def fill_flows(
    cells: CellValues,
    a: Floats,
    dx: float,
    is_ring: bool,
    slope_is_linear: bool,
    typical: float,
    flows: Flows,
) -> float:
    """Return the largest `by_drop`."""
    N, scale, largest = cells.rho.size, 1 / (dx * dx), 0.0
    for edge in range(0 if is_ring else 1, N):
        left, right = edge - 1 if edge else N - 1, edge
        fall = cells.rho[left] - cells.rho[right]
        if cells.space[left] < cells.rho[left]:  # near saturation, the space has more digits
            fall = cells.space[right] - cells.space[left]
        high, low, sign = (left, right, 1.0) if fall >= 0 else (right, left, -1.0)
        J, by_high, by_low, by_a = _downhill(
            cells, high, low, abs(fall), sign * a[edge], slope_is_linear, _FAINT * typical
        )
        J += by_high * cells.overshoot[high] + by_low * cells.overshoot[low]
        flows.J[edge], flows.by_drop[edge] = scale * sign * J, scale * by_a
        flows.by_left[edge] = scale * (by_high if fall >= 0 else -by_low)
        flows.by_right[edge] = scale * (-by_low if fall >= 0 else by_high)
        largest = max(largest, flows.by_drop[edge])
    flows.J[N], flows.by_drop[N] = flows.J[0], flows.by_drop[0]
    flows.by_left[N], flows.by_right[N] = flows.by_left[0], flows.by_right[0]
    return largest


@uncounted
def scale_errors(flows: Flows, known: Floats, a: Floats, convolved: float, errors: Floats) -> None:
    """Turn relative errors into errors of J, given the sizes of the numbers that it comes from.

    `known` is ρ or M − ρ, whichever holds the digits, and `convolved` bounds the kernel's drops.
    """
    N = known.size
    for edge in range(N):
        of_cells = flows.by_left[edge] * known[edge - 1] + flows.by_right[edge] * known[edge]
        errors[edge] *= abs(flows.by_drop[edge] * (convolved + abs(a[edge])) + of_cells)
    errors[N] = errors[0]


@inlined
def _downhill(
    cells: CellValues, i: int, j: int, fall: float, a: float, slope_is_linear: bool, faint: float
) -> tuple[float, float, float, float]:
    """J·Δx from cell i to cell j, and its derivatives by ρᵢ, ρⱼ and a."""
    rho, space, _, v, A, mu = cells
    F, G = rho[i] * v[0, j], rho[j] * v[0, i]
    are_close = fall <= _CLOSE * min(rho[j], space[i])
    slope = (A[1, i] + A[1, j]) / 2  # d over the fall
    if not (slope_is_linear or fall <= _CLOSE * rho[j]):
        slope = max(A[0, i] - A[0, j], 0.0) / fall
    spread = (v[0, i] + v[0, j] - rho[j] * v[1, i] - rho[i] * v[1, j]) / 2  # F − G over the fall
    if not are_close:
        spread = (F - G) / fall
    d, S, per_a = slope * fall, spread * fall, max(spread, 0.0) / slope

    # The diffusive term, with its derivatives by |a|, F, G, d and b.
    x, b = abs(a), mu[0, i] - mu[0, j]
    B, dB, by_d = _bernoulli(x * per_a)
    Q, by_x, by_F, by_G, by_b = d * B, S * dB, x * dB, -x * dB, 0.0
    if a < 0 and 0 < b < np.inf and not are_close and min(rho[i], space[j]) > faint:
        B, dB, delta_by_d = _bernoulli(b * per_a)
        delta, s = d * B - b * G, min(x / b, 1.0)
        share, rise = s * (2 - s), 2 * (1 - s) / b
        Q -= share * delta
        by_x -= rise * delta
        by_F -= share * b * dB
        by_G += share * b * (dB + 1)
        by_d -= share * delta_by_d
        by_b = rise * s * delta - share * (S * dB - G)
        if Q < 0:
            Q = by_x = by_F = by_G = by_d = by_b = 0.0

    by_F, by_G = by_F + max(a, 0.0), by_G + min(a, 0.0)
    by_high = by_F * v[0, j] + by_G * rho[j] * v[1, i] + by_d * A[1, i]
    by_low = by_F * rho[i] * v[1, j] + by_G * v[0, i] - by_d * A[1, j]
    if by_b:
        by_high, by_low = by_high + by_b * mu[1, i], by_low - by_b * mu[1, j]
    if a > 0:
        return a * F + Q, by_high, by_low, F + by_x
    return a * G + Q, by_high, by_low, G - by_x


@inlined
def _bernoulli(z: float) -> tuple[float, float, float]:
    """B, B′ and B − zB′. Without diffusion z is infinite or NaN, and they are 0."""
    if not z < 700:
        return 0.0, 0.0, 0.0
    if z < 0.25:  # this series is exact to rounding, and takes a third off the time of the flows
        y = z * z
        even = 1 / 12 - y * (1 / 720 - y * (1 / 30240 - y * (1 / 1209600 - y * (1 / 47900160))))
        B = 1 - z / 2 + y * even
        dB = z * (1 / 6 - y * (1 / 180 - y * (1 / 5040 - y * (1 / 151200)))) - 0.5
    else:
        B = z / math.expm1(z)
        dB = B * (1 - B - z) / z
    return B, dB, B - z * dB
