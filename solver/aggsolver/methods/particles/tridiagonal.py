"""Solve (σ + lᵢ + rᵢ)·uᵢ − lᵢ·uᵢ₋₁ − rᵢ·uᵢ₊₁ = fᵢ, where σ > 0, l, r ≥ 0 and l₀ = r_N = 0.

Elimination runs from both ends to the middle, because a processor works on two chains of dependent
operations at once. From one end, a run takes a tenth to a fifth longer.

It tracks each pivot's excess over its neighbour and never subtracts. So σ is not lost beside l and
r that are 10¹⁶ times larger, as they are in very long steps.
"""

from aggsolver.arrays import Floats
from aggsolver.jit import inlined, inner


@inner
def factor(N: int, sigma: float, left: Floats, right: Floats, inverse: Floats) -> None:
    """Divide `left` and `right` by the pivots, whose reciprocals go into `inverse`."""
    low = high = 0.0
    middle = N // 2
    if N % 2:
        inverse[N], high = _eliminate(sigma, 0.0, left[N])
    for k in range(middle, 0, -1):
        i, j = middle - k, middle + k
        inverse[i], low = _eliminate(sigma, left[i] * low, right[i])
        inverse[j], high = _eliminate(sigma, right[j] * high, left[j])
    inverse[middle] = 1 / (sigma + left[middle] * low + right[middle] * high)
    for i in range(N + 1):
        left[i] *= inverse[i]
        right[i] *= inverse[i]


@inlined
def _eliminate(sigma: float, inherited: float, onward: float) -> tuple[float, float]:
    """The pivot's reciprocal, and the share of the pivot that is excess."""
    inverse = 1 / (inherited + (sigma + onward))
    return inverse, (sigma + inherited) * inverse


@inner
def substitute(N: int, left: Floats, right: Floats, f: Floats, u: Floats) -> None:
    """Solve for u, given f times the `inverse` pivots."""
    low = high = 0.0
    middle = N // 2
    if N % 2:
        high = f[N]
    for k in range(middle, 0, -1):
        i, j = middle - k, middle + k
        u[i] = low = f[i] + left[i] * low
        u[j] = high = f[j] + right[j] * high
    u[middle] = low = high = f[middle] + left[middle] * low + right[middle] * high
    for k in range(1, middle + 1):
        i, j = middle - k, middle + k
        u[i] = low = u[i] + right[i] * low
        u[j] = high = u[j] + left[j] * high
    if N % 2:
        u[N] = f[N] + left[N] * high
