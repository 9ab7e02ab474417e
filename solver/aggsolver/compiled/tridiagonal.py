"""Solve (σ + lᵢ + rᵢ)·uᵢ − lᵢ·uᵢ₋₁ − rᵢ·uᵢ₊₁ = fᵢ, where σ > 0, l, r ≥ 0 and l₀ = r_N = 0.

Elimination runs from both ends to the middle, because two chains of dependent operations take
no longer than one. It tracks each pivot's excess over its neighbour and never subtracts, so σ
survives beside l and r that are 10¹⁶ times larger, as they are in very long steps.
"""

from aggsolver.arrays import Floats
from aggsolver.compiled.jit import inner


@inner
def factor(N: int, sigma: float, left: Floats, right: Floats, inverse: Floats) -> None:
    """Divide `left` and `right` by the pivots, whose reciprocals go into `inverse`."""
    low = high = 0.0
    middle = (N + 1) // 2
    for i in range(middle):
        excess = sigma + left[i] * low
        inverse[i] = 1 / (excess + right[i])
        low = excess * inverse[i]
        j = N - i
        if j > middle:
            excess = sigma + right[j] * high
            inverse[j] = 1 / (excess + left[j])
            high = excess * inverse[j]
    inverse[middle] = 1 / (sigma + left[middle] * low + right[middle] * high)
    for i in range(N + 1):
        left[i] *= inverse[i]
        right[i] *= inverse[i]


@inner
def substitute(N: int, left: Floats, right: Floats, u: Floats) -> None:
    """Overwrite u, which holds f times the `inverse` pivots, with the solution."""
    low = high = 0.0
    middle = (N + 1) // 2
    for i in range(middle):
        u[i] = low = u[i] + left[i] * low
        j = N - i
        if j > middle:
            u[j] = high = u[j] + right[j] * high
    u[middle] = low = high = u[middle] + left[middle] * low + right[middle] * high
    for k in range(1, middle + 1):
        i, j = middle - k, middle + k
        u[i] = low = u[i] + right[i] * low
        if j <= N:
            u[j] = high = u[j] + left[j] * high
