"""Compiled work on piecewise polynomials, of which piece k is Σ powers[k, n]·(x − breaks[k])ⁿ."""

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import compiled, inlined


@inlined
def last_at_most(values: Floats, limit: float, low: int, high: int) -> int:
    """The last index in [low, high) whose value is at most `limit`, or else `low`."""
    while high - low > 1:
        middle = (low + high) >> 1
        if values[middle] <= limit:
            low = middle
        else:
            high = middle
    return low


@inlined
def on_piece(powers: Floats, piece: int, offset: float) -> tuple[float, float]:
    """The value and the slope at `offset` from the piece's left end."""
    value = slope = 0.0
    for n in range(powers.shape[1] - 1, -1, -1):
        slope = slope * offset + value
        value = value * offset + powers[piece, n]
    return value, slope


@inlined
def look_up(breaks: Floats, powers: Floats, x: float) -> tuple[float, float]:
    piece = last_at_most(breaks, x, 0, breaks.size - 1)
    return on_piece(powers, piece, x - breaks[piece])


@compiled
def invert(breaks: Floats, powers: Floats, levels: Floats) -> Floats:
    """The leftmost places at which a rising function reaches the ascending `levels`."""
    places = np.empty(levels.size)
    piece, offset = 0, 0.0
    for i in range(levels.size):
        while piece < breaks.size - 2 and powers[piece + 1, 0] < levels[i]:
            piece, offset = piece + 1, 0.0
        low, high = offset, breaks[piece + 1] - breaks[piece]
        for _ in range(200):  # Newton's method, bisecting where it would leave [low, high]
            value, slope = on_piece(powers, piece, offset)
            if value < levels[i]:
                low = offset
            else:
                high = offset
            previous, offset = offset, offset - (value - levels[i]) / slope
            if not low <= offset <= high:
                offset = (low + high) / 2
            if abs(offset - previous) <= 1e-15 * offset:
                break
        places[i] = breaks[piece] + offset
    return places
