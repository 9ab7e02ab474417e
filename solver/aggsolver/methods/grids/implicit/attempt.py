"""One attempt at a step: Newton's method on the formula of `bdf`, and the error that it leaves."""

import math
from operator import le

import numpy as np

from aggsolver.arrays import Floats, largest
from aggsolver.methods.grids.implicit import bdf
from aggsolver.methods.grids.implicit.allowance import Allowance
from aggsolver.methods.grids.implicit.equations import Equations
from aggsolver.methods.grids.implicit.state import ImplicitState

# Tails are followed to the relative error rtol down to this share of the peak. Fronts are not, as
# they would take many steps for each cell that they fill.
_THINNEST_FOLLOWED = 1e-4
# A long step could damp a growing ripple while that is below the tolerance. So its error must also
# be below the share √rtol of its own move, and the next step is at most twice as long. A step is
# long if a ripple could grow by `_LONG` times that share in it.
_LONG, _LARGEST_SHARE_OF_MOVE = 5, 0.03
_GROWTH_IF_LONG, _GROWTH = 2.0, 10.0
_NEGLIGIBLE_NOISE = 1e-5  # as a share of the move
_NEWTON_ITERATIONS = 8
_SAFETY, _MOST_SHORTENING = 0.9, 0.2
# An error that has risen mostly goes on rising. Without this further factor after a failure, every
# third attempt would fail while a cluster evaporates.
_CAUTION = 0.8


class Attempt:
    """An attempt from the `state` to the time `end`. It has succeeded if its `error` is 1 or less.

    That is the largest of any species, each measured by its own density and its own move.
    """

    def __init__(self, equations: Equations, state: ImplicitState, end: float, rtol: float) -> None:
        self.equations, self.start, self.end = equations, state, end
        h, order, self._shape = state.step_size, state.order, state.rho.shape
        predicted = bdf.predicted(state.differences, order).reshape(2, *self._shape)
        move = predicted[0]
        rho, space, self.sigma = state.rho + move, state.space - move, bdf.GAMMA[order] / h
        equations.gauge(end, state.rho, move)
        equations.linearise(end, rho, space, self.sigma)
        self._scales, self.allowances = np.empty(self._shape), []
        for k, member in enumerate(equations.members):
            floor = equations.peaks[k] * (_THINNEST_FOLLOWED if member.has_tails else 1)
            self._scales[k] = rtol * (state.rho[k] + floor)
            self.allowances.append(Allowance(k, self._scales, state.rho, move))
        self.rounding = self._rounding(move)
        share = min(math.sqrt(rtol), _LARGEST_SHARE_OF_MOVE)
        self._length = h * equations.growth_rate() / (_LONG * share)  # in longest short steps
        self.is_long = self._length > 1
        for each in self.allowances:
            each.settle(self.rounding, share, self.is_long)

        correction = self._correction(rho, space, predicted[1] / -h)
        repair = equations.bounds.repair(rho, space, correction, equations.totals)
        self._errors, self.error = [], 0.0
        for each in self.allowances:
            self._errors.append(max(each.size(correction) / (order + 1), each.size(repair)))
            self.error = max(self._errors[-1] / each.allowed, self.error)
        self.differences = bdf.corrected(state.differences, order, (correction + repair).ravel())
        self.move = self.differences[0].reshape(self._shape)
        self.rho, self.space = equations.bounds.moved(state.rho, state.space, self.move)

    def carried(self, disturbance: Floats) -> Floats:
        """What the step makes of a small disturbance."""
        equations, size = self.equations, max(each.size(disturbance) for each in self.allowances)
        no_flows = [np.zeros(each.size) for each in equations.flows]
        local = equations.local_change(self.sigma * disturbance, no_flows)
        return equations.whole_change(local, self._scales * (size / 1000))

    def density_at(self, t: float) -> Floats:
        """It is interpolated within the step, so outputs do not change the steps."""
        state, bounds = self.start, self.equations.bounds
        steps = (t - self.end) / state.step_size
        move = bdf.move_after(self.differences, state.order, steps).reshape(self._shape)
        move += bounds.repair(self.rho, self.space, move, self.equations.totals)
        return bounds.moved(self.rho, self.space, move)[0]

    def shortening(self) -> float:
        """The factor for the step size after a failure."""
        if not self.error < math.inf:
            return _MOST_SHORTENING
        return max(_CAUTION * self._factor(self._errors, self.start.order)[0], _MOST_SHORTENING)

    def best_sequel(self, may_circulate: bool) -> tuple[float, int]:
        """The factor for the step size, and the order, that promise the longest next step."""
        allowed = self._in_cells([each.allowed for each in self.allowances]).ravel()
        sequels = []
        for j in bdf.next_orders(self.differences / allowed, self.start.order, may_circulate):
            difference = self.differences[j].reshape(self._shape)
            errors = [each.size(difference) / (j + 1) for each in self.allowances]
            sequels.append((self._factor(errors, j), j))
        (factor, _), order = max(sequels)
        return min(factor, _GROWTH_IF_LONG if self.is_long else _GROWTH), order

    def _factor(self, errors: list[float], order: int) -> tuple[float, float]:
        """The factor at which those errors would just pass, and that if the step were long."""
        if_short = if_long = math.inf
        for each, error in zip(self.allowances, errors, strict=True):
            if_short = min(each.if_short / (error + 1e-30), if_short)
            if_long = min(each.if_long / (error + 1e-30), if_long)
        power, still_short = 1 / (order + 1), _SAFETY / (self._length + 1e-300)
        if_short, if_long = _SAFETY * if_short**power, _SAFETY * if_long**power
        return max(if_long, min(if_short, still_short)), if_long

    def _in_cells(self, sizes: list[float], share: float = 1.0) -> Floats:
        """The change in each cell that has a share of these sizes, one for each species."""
        change = np.empty(self._shape)
        for k, size in enumerate(sizes):
            np.multiply(self._scales[k], share * size, change[k])
        return change

    def _rounding(self, move: Floats) -> Floats | None:
        """A change of the densities such as the rounding of the flows makes, unless negligible."""
        equations, errors, is_negligible = self.equations, [], True
        for k, member in enumerate(equations.members):
            errors.append(member.rounding())
            negligible = _NEGLIGIBLE_NOISE * self.sigma * largest(abs(move[k]))
            is_negligible &= largest(errors[k]) <= negligible
        if is_negligible:
            return None
        allowed = [each.noise + _NEGLIGIBLE_NOISE * each.expected for each in self.allowances]
        return equations.whole_change(equations.change_by_flows(errors), self._in_cells(allowed))

    def _correction(self, rho: Floats, space: Floats, g: Floats) -> Floats:
        """The u that meets σ·u + ΔJ = g at ρ + u, or NaN if Newton's method fails."""
        equations, allowances = self.equations, self.allowances
        correction, rest = np.zeros(rho.shape), g
        for iteration in range(_NEWTON_ITERATIONS):
            local = equations.local_change(rest, equations.flows)
            allowed = [each.for_newton(correction if iteration else None) for each in allowances]
            magnification = equations.magnification
            if all(map(le, [each.size(local) * magnification for each in allowances], allowed)):
                return correction + local
            change = equations.whole_change(local, self._in_cells(allowed, 0.5))
            correction += change
            sizes = [each.size(change) for each in allowances]
            # The first Jacobian may misjudge a slow motion, as the prediction lies off its path.
            if iteration and all(map(le, sizes, allowed)):
                return correction
            if not all(map(le, sizes, [each.diverged for each in allowances])):
                break
            rest = g - self.sigma * correction
            equations.linearise(self.end, rho + correction, space - correction, self.sigma)
        return np.full_like(rho, np.nan)
