"""One attempt at a step: Newton's method on the formula of `bdf`, and the error that it leaves."""

import math

import numpy as np

from aggsolver.arrays import ROUNDING, Floats
from aggsolver.jit import uncounted
from aggsolver.methods.grids.implicit import bdf, bounds
from aggsolver.methods.grids.implicit.equations import Equations
from aggsolver.methods.grids.implicit.state import ImplicitState

# A long step could damp a growing ripple while that is below the tolerance. So its error must also
# be below the share √rtol of its own move, and the next step is at most twice as long. A step is
# long if a ripple could grow by `_LONG` times that share in it.
_LONG, _LARGEST_SHARE_OF_MOVE = 5, 0.03
_GROWTH_IF_LONG, _GROWTH = 2.0, 10.0
_ABOVE_NOISE = 30  # no error needs to be below so many times what rounding does
_NEGLIGIBLE_NOISE = 1e-5  # as a share of the move
_NEWTON_SHARE, _NEWTON_ITERATIONS = 0.1, 8  # that share of the allowed error is left to Newton
_DIVERGED = 1e3  # Newton's method is given up at a change of so many allowed errors
_SAFETY, _MOST_SHORTENING = 0.9, 0.2
# An error that has risen mostly goes on rising. Without this further factor after a failure, every
# third attempt would fail while a cluster evaporates.
_CAUTION = 0.8


class Attempt:
    """An attempt from the `state` to the time `end`. It has succeeded if its `error` is 1 or less.

    Errors are relative to each cell's density, plus the `floor`.
    """

    def __init__(
        self, equations: Equations, state: ImplicitState, end: float, rtol: float, floor: float
    ) -> None:
        self.equations, self.start, self.end = equations, state, end
        self._scales = rtol * (state.rho + floor)
        h, order = state.step_size, state.order
        move, self.sigma = bdf.predicted_move(state.differences, order), bdf.GAMMA[order] / h
        rho, space = state.rho + move, state.space - move
        equations.drops.gauge(end, state.rho, move)
        equations.linearise(end, rho, space, self.sigma)
        self.noise, expected = ROUNDING * self.size(state.rho), self.size(move)
        self.rounding = self._rounding(move)
        if self.rounding is not None:
            self.noise += self.size(self.rounding)
        share = min(math.sqrt(rtol), _LARGEST_SHARE_OF_MOVE)
        self._length = h * equations.kernel_rate / (_LONG * share)  # in longest short steps
        self.is_long = self._length > 1
        self._allowed_if_short = 1 + _ABOVE_NOISE * self.noise
        self._allowed_if_long = min(share * expected, 1.0) + _ABOVE_NOISE * self.noise
        self._allowed = self._allowed_if_long if self.is_long else self._allowed_if_short

        correction = self._correction(rho, space, expected)
        repair = bounds.repair(rho + correction, space - correction, equations.total)
        self._error_size = max(self.size(correction) / (order + 1), self.size(repair))
        self.error = self._error_size / self._allowed
        self.differences = bdf.corrected(state.differences, order, correction + repair)
        self.move = self.differences[0]
        self.rho, self.space = bounds.moved(state.rho, state.space, self.move, equations.M)

    def size(self, change: Floats) -> float:
        """Its root mean square, in tolerances. `error` is such a size over the allowed one."""
        return _root_mean_square(change, self._scales)

    def carried(self, disturbance: Floats) -> Floats:
        """What the step makes of a small disturbance."""
        equations, no_flows = self.equations, np.zeros(disturbance.size + 1)
        local = equations.local_change(self.sigma * disturbance, no_flows)
        return equations.whole_change(local, self._scales, self.size(disturbance) / 1000)

    def density_at(self, t: float) -> Floats:
        """It is interpolated within the step, so outputs do not change the steps."""
        state, equations = self.start, self.equations
        move = bdf.move_after(self.differences, state.order, (t - self.end) / state.step_size)
        move += bounds.repair(self.rho + move, self.space - move, equations.total)
        return bounds.moved(self.rho, self.space, move, equations.M)[0]

    def shortening(self) -> float:
        """The factor for the step size after a failure."""
        if not self.error < math.inf:
            return _MOST_SHORTENING
        return max(_CAUTION * self._factor(self._error_size, self.start.order)[0], _MOST_SHORTENING)

    def best_sequel(self, may_circulate: bool) -> tuple[float, int]:
        """The factor for the step size, and the order, that promise the longest next step."""
        orders = bdf.next_orders(self.differences / self._scales, self.start.order, may_circulate)
        (factor, _), order = max(
            (self._factor(self.size(self.differences[j]) / (j + 1), j), j) for j in orders
        )
        return min(factor, _GROWTH_IF_LONG if self.is_long else _GROWTH), order

    def _factor(self, error: float, order: int) -> tuple[float, float]:
        """The factor at which that error would just pass, and that if the step were long."""
        if_short, if_long = (
            _SAFETY * (allowed / (error + 1e-30)) ** (1 / (order + 1))
            for allowed in (self._allowed_if_short, self._allowed_if_long)
        )
        still_short = _SAFETY / (self._length + 1e-300)
        return max(if_long, min(if_short, still_short)), if_long

    def _rounding(self, move: Floats) -> Floats | None:
        """A change of the density such as the rounding of the flows makes, unless negligible."""
        equations, errors = self.equations, self.equations.rounding()
        if errors.max() <= _NEGLIGIBLE_NOISE * self.sigma * np.abs(move).max():
            return None
        allowed = self.noise + _NEGLIGIBLE_NOISE * self.size(move)
        return equations.whole_change(
            equations.local_change(np.zeros(move.size), errors), self._scales, allowed
        )

    def _correction(self, rho: Floats, space: Floats, move: float) -> Floats:
        """What must be added to the predicted density, or NaN if Newton's method fails."""
        equations, state = self.equations, self.start
        known = bdf.known_part(state.differences, state.order) / state.step_size
        correction = np.zeros(rho.size)
        for iteration in range(_NEWTON_ITERATIONS):
            local = equations.local_change(-known - self.sigma * correction, equations.flows.J)
            # An error as large as the move would keep the density hopping across a kink.
            motion = max(move, self.size(correction)) + _ABOVE_NOISE * self.noise
            allowed = _NEWTON_SHARE * min(self._allowed, motion)
            if self.size(local) * equations.magnification <= allowed:
                return correction + local
            change = equations.whole_change(local, self._scales, allowed / 2)
            correction += change
            # The first Jacobian may misjudge a slow motion, as the prediction lies off its path.
            if iteration and self.size(change) <= allowed:
                return correction
            if not self.size(change) < move + _DIVERGED * self._allowed:
                break
            equations.linearise(self.end, rho + correction, space - correction, self.sigma)
        return np.full_like(rho, np.nan)


@uncounted
def _root_mean_square(values: Floats, scales: Floats) -> float:
    total = 0.0
    for i in range(values.size):
        total += (values[i] / scales[i]) ** 2
    return math.sqrt(total / values.size)
