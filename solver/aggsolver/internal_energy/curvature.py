"""H″ = A′/(ρv), to its full relative accuracy from near vacuum to near saturation."""

import math

import numpy as np

from aggsolver.approximation.tails import Tail, fit_tail
from aggsolver.arrays import Floats
from aggsolver.diffusions import Law, PowerLaw, TabulatedLaw
from aggsolver.mobilities import Mobility

_THINNEST, DENSEST = 1e-200, 1e30
SATURATED = 1e-12  # a smaller vacancy is the rounding of ρ = M


class Curvature:
    """H″ with no maximal density, in the variable y = log ρ. It is known up to y = `top`."""

    def __init__(self, law: Law, mobility: Mobility, unit: float = 1.0) -> None:
        self.law, self.mobility = law, mobility
        self._by_logarithm = law.by_logarithm if isinstance(law, TabulatedLaw) else None
        logs = np.log([_THINNEST, DENSEST * unit])
        self._logs = logs if self._by_logarithm is None else self._by_logarithm.breaks
        self.in_vacuum = self._vacuum_tail(min(unit, math.exp(self._logs[-1])) / 2)

    def variable(self, rho: Floats) -> Floats:
        return np.log(rho)

    def density_and_vacancy(self, y: Floats) -> tuple[Floats, Floats]:
        return np.exp(y), np.ones_like(y)

    def diffusivity(self, y: Floats) -> Floats:
        """A′. Where a table dips at a kink it stays negative, so that its integral is A."""
        rho, _ = self.density_and_vacancy(y)
        if self._by_logarithm is None:
            return self.law.slope(rho)
        slope = self._by_logarithm(np.log(rho)) / rho
        if self.in_vacuum is None:
            return slope
        return np.where(rho < self.in_vacuum.end, self.in_vacuum.slope(rho), slope)

    def speed(self, y: Floats) -> Floats:
        return self.mobility(np.exp(y))

    def __call__(self, y: Floats) -> Floats:
        """dH′/dy."""
        return self.diffusivity(y) * self.density_and_vacancy(y)[1] / self.speed(y)

    @property
    def bottom(self) -> float:
        lowest = math.exp(self._logs[0]) if self.in_vacuum is None else _THINNEST
        return float(self.variable(np.array(lowest)))

    @property
    def top(self) -> float:
        table, top = self.mobility.by_logarithm, float(self._logs[-1])
        if not np.isfinite(breaks := table.breaks).all():
            return top
        # Small values of v may have lost their digits, which a piece's last Chebyshev term shows.
        v, degree = table(breaks[1:]), table.powers.shape[1] - 1
        errors = 2 * np.abs(table.powers[:, -1]) * (np.diff(breaks) / 4) ** degree
        is_vague = (errors > 1e-10 * v) & (v < 1e-6 * self.mobility.in_vacuum)
        return min(top, float(breaks[:-1][is_vague].min(initial=breaks[-1])))

    def breaks(self) -> Floats:
        """The places at which H″ may jump. Some may be NaN."""
        end = math.nan if self.in_vacuum is None else self.in_vacuum.end
        logs = np.append(self._logs, self.mobility.by_logarithm.breaks)
        return self.variable(np.append(np.exp(logs), end))

    def rise_to_saturation(self, slope: float) -> float:
        """H(M) less H at the `top`, where H′ is that `slope`."""
        return math.nan

    def _vacuum_tail(self, largest: float) -> Tail | None:
        if isinstance(self.law, PowerLaw):
            return Tail(self.law.exponent, np.log([self.law.factor]), math.inf)
        rounding, lowest = 1e-12 * self.law(np.array([largest])).item(), math.exp(self._logs[0])
        return fit_tail(
            self.law, largest, 1e3 * lowest, lambda rho: np.where(rho < lowest, np.inf, rounding)
        )


class CongestedCurvature(Curvature):
    """H″ in the variable y = log(ρ/(M − ρ)), which keeps the digits of both ρ and the vacancy u.

    Near M, H″ is a ratio of small numbers that tables hold only to a fixed error. So A′ and v are
    each continued there as a power of u.
    """

    def __init__(self, law: Law, mobility: Mobility) -> None:
        self._M = M = mobility.max_density
        super().__init__(law, mobility, M)
        table, plain = mobility.by_vacancy, super().diffusivity

        def error_of_v(u: Floats) -> Floats:
            return mobility.in_vacuum * (1e-13 + 1e-15 / u)

        u = np.append(0.0, 1 / (1 + np.exp(np.linspace(28, -28, 2049))))
        is_vague = (table(u) < 1e7 * error_of_v(u)) & (len(table.powers) > 1)
        known = max(u[is_vague].max(initial=0), SATURATED)
        self._v = fit_tail(table, 1 / 2, known, error_of_v)
        size = law(np.array([M])).item() / M
        self._A = fit_tail(
            lambda u: plain(np.log(1 / u - 1)),
            1 / 2,
            1e-5,
            lambda u: size * (1e-10 + 1e-11 / u**2),
            1e-12 * size,
        )
        self._least_vacancy = max(SATURATED if self._v else known, 0 if self._A else 1e-4)

    def variable(self, rho: Floats) -> Floats:
        return np.log(rho / (self._M - rho))

    def density_and_vacancy(self, y: Floats) -> tuple[Floats, Floats]:
        return self._M / (1 + np.exp(-y)), 1 / (1 + np.exp(y))

    def diffusivity(self, y: Floats) -> Floats:
        return _continued(super().diffusivity(y), self._A, self.density_and_vacancy(y)[1])

    def speed(self, y: Floats) -> Floats:
        rho, u = self.density_and_vacancy(y)
        return _continued(
            np.where(y < 0, self.mobility(rho), self.mobility.by_vacancy(u)), self._v, u
        )

    @property
    def top(self) -> float:
        return math.log(1 / self._least_vacancy - 1)

    def breaks(self) -> Floats:
        ends = [tail.end for tail in (self._A, self._v) if tail]
        u = np.append(self.mobility.by_vacancy.breaks, ends)
        return np.append(super().breaks(), np.log(1 / u - 1))

    def rise_to_saturation(self, slope: float) -> float:
        if not (self._A and self._v and (order := 2 + self._A.exponent - self._v.exponent) > 0):
            return math.nan
        return self._M * SATURATED * (slope + self(np.array([self.top])).item() / order)


def _continued(values: Floats, tail: Tail | None, u: Floats) -> Floats:
    return values if tail is None else np.where(u < tail.end, tail(u), values)
