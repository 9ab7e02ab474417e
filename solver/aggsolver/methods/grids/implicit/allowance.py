"""How large an error one species may have in one attempt at a step."""

import math
from functools import partial

from aggsolver.arrays import ROUNDING, Floats
from aggsolver.jit import compiled

_ABOVE_NOISE = 30  # no error needs to be below so many times what rounding does
_NEWTON_SHARE = 0.1  # of the allowed error, this is left to Newton's method
_DIVERGED = 1e3  # Newton's method is given up at a change of so many allowed errors


class Allowance:
    """That of the species `index`, for the predicted `move` of the densities ρ."""

    def __init__(self, index: int, scales: Floats, rho: Floats, move: Floats) -> None:
        self._index, self._scales = index, scales
        self.noise, self.expected = ROUNDING * self.size(rho), self.size(move)

    def size(self, change: Floats) -> float:
        """The root mean square of this species' part of it, in tolerances."""
        return _root_mean_square(change, self._scales, self._index)

    def settle(self, rounding: Floats | None, share: float, is_long: bool) -> None:
        """Set the sizes that are allowed. A long step's is at most that share of its move."""
        if rounding is not None:
            self.noise += self.size(rounding)
        self.if_short = 1 + _ABOVE_NOISE * self.noise
        self.if_long = min(share * self.expected, 1.0) + _ABOVE_NOISE * self.noise
        self.allowed = self.if_long if is_long else self.if_short
        self.diverged = self.expected + _DIVERGED * self.allowed

    def for_newton(self, correction: Floats | None) -> float:
        """An error as large as the move would keep the density hopping across a kink."""
        corrected = 0.0 if correction is None else self.size(correction)
        motion = max(self.expected, corrected) + _ABOVE_NOISE * self.noise
        return _NEWTON_SHARE * min(self.allowed, motion)


@partial(compiled, _nrt=False, fastmath={"contract", "reassoc"})  # so that the sum vectorises
def _root_mean_square(values: Floats, scales: Floats, row: int) -> float:
    total, N = 0.0, values.shape[1]
    for i in range(N):
        total += (values[row, i] / scales[row, i]) ** 2
    return math.sqrt(total / N)
