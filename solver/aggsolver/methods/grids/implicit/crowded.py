"""The flows of a species whose mobility depends on other species.

With a, d, F and G as in `flux`, but with v taken at all the densities of a cell,

    J·Δx = a·(F if a > 0, else G) + d − r·(1 − B(|a|/r))·(F − G),    r = D/w.

That is the flow of `flux` if r = d/(F − G), but here this ratio may have any sign. So D is the
chord of A between the two cells, and w is a speed. Any w gives the order 2. No cell loses more than
it has if w ≥ v in both cells, and none is overfilled if w ≥ v/(1 − c·ρ) for a bound c·ρ ≤ 1.
"""

from collections.abc import Sequence

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.methods.grids.implicit.laws import THINNEST
from aggsolver.methods.grids.implicit.member import Member
from aggsolver.methods.grids.implicit.shared import SharedBounds
from aggsolver.species import CheckedSpecies

_CLOSE = 1e-5  # between densities that are relatively this close, slopes stand in for chords
_SAME = 1e-10  # and between these, the slopes differ by little more than rounding


class CrowdedMember(Member):
    def __init__(
        self, mixture: Sequence[CheckedSpecies], index: int, edges: Floats, shared: SharedBounds
    ) -> None:
        super().__init__(mixture, index, edges)
        assert self.species.crowding is not None
        self._crowding, self._shared = self.species.crowding, shared
        self._least_w, N = shared.steepest_fall(index), edges.size - 1
        self.slopes |= {k: (np.zeros(N + 1), np.zeros(N + 1)) for k in self._crowding.sources}
        self._sides = (np.arange(N + 1) + np.array([[-1], [0]])) % N  # the cells beside each edge
        self._thinnest = THINNEST * np.array([[each.typical_density] for each in mixture])
        self._scale = np.ones(N + 1)
        self._scale[[0, N]] = self.is_ring

    def find_flows(self, rho: Floats, space: Floats) -> float:
        """Beyond the bounds, where Newton's guesses may be, the flows follow their tangents."""
        index, sides, scale = self.index, self._sides, self._scale / self.dx**2
        self._within = within = self._shared.within(rho)
        self.cells = cells = self.laws.evaluate(within[index], space[index])
        self._v = self._crowding(within)
        by_rho = self._crowding.slopes(np.maximum(within, self._thinnest))
        own, v, a = cells.rho.take(sides), self._v.take(sides), self.a
        F, G = own[0] * v[1], own[1] * v[0]
        # These are the factors of F and G in J, and its derivatives by a, the own densities and v.
        of_F, of_G = np.maximum(a, 0), np.minimum(a, 0)
        J, by_a = of_F * F + of_G * G, np.where(a > 0, F, G)
        by_own, by_v = np.zeros(v.shape), np.zeros(v.shape)
        if self.species.diffusion is not None:
            by_own = cells.A[1].take(sides)
            D, chord_by_own = _chord(own, cells.A[0].take(sides), by_own)
            w = np.maximum(v.max(axis=0), self._least_w)
            r, is_left = D / w, v[0] >= v[1]
            B, dB, by_r = _bernoulli(np.abs(a) / r)
            # In this form nothing cancels beside a vacuum, where v is w.
            J += r * (B * (F - G) + own[0] * (w - v[1]) - own[1] * (w - v[0]))
            of_F, of_G, by_D = of_F - r * (1 - B), of_G + r * (1 - B), (by_r - 1) * (F - G) / w
            by_a += np.where(a > 0, dB, -dB) * (F - G)
            by_own[1] *= -1
            by_own += by_D * chord_by_own
            by_v -= np.array([is_left, ~is_left]) * ((w > self._least_w) * by_D * r)
        by_own += of_F * v[1], of_G * v[0]
        by_v += of_G * own[1], of_F * own[0]
        self._through_v = scale * (np.abs(by_v) * v).sum(axis=0)
        for k, (by_left, by_right) in self.slopes.items():
            slopes = by_v * by_rho[k].take(sides) + (by_own if k == index else 0.0)
            J += (slopes * (rho[k] - within[k]).take(sides)).sum(axis=0)
            by_left[:], by_right[:] = scale * slopes[0], -scale * slopes[1]
        self.flows.J[:], self.flows.by_drop[:] = scale * J, scale * by_a
        return float(np.abs(self.flows.by_drop).max())

    def crowding_rate(self, peaks: Sequence[float]) -> float:
        sizes = (peaks[k] * np.abs(self.slopes[k]).max() for k in self._crowding.sources)
        return float(4 * sum(sizes) / peaks[self.index])

    def hindrance(self, cell: int) -> float:
        alone = float(self.species.mobility(self.cells.rho[cell]))
        return float(self._v[cell]) / alone if alone else 1.0

    def rounding(self) -> Floats:
        sizes = np.abs(self.flows.by_drop) * (self.drops.largest(self._within) + np.abs(self.a))
        sizes += self._through_v
        for k, slopes in self.slopes.items():
            sizes += (np.abs(slopes) * self._within[k].take(self._sides)).sum(axis=0)
        sizes *= self.errors
        sizes[-1] = sizes[0]
        return np.asarray(sizes)


def _chord(rho: Floats, A: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """The slope of A between the two rows of densities, and its derivatives by them."""
    fall, least = rho[0] - rho[1], rho.min(axis=0)
    is_close = np.abs(fall) <= _CLOSE * least
    chord = np.where(is_close, slopes.mean(axis=0), np.maximum((A[0] - A[1]) / fall, 0))
    by_rho = np.where(np.abs(fall) <= _SAME * least + 1e-200, 0.0, (slopes - chord) / fall)
    by_rho[1] *= -1
    return chord, by_rho


def _bernoulli(z: Floats) -> tuple[Floats, Floats, Floats]:
    """B, B′ and B − zB′. Where nothing diffuses z is infinite or NaN, and they vanish."""
    z = np.fmin(z, 700).clip(1e-300)
    B = z / np.expm1(z)
    dB = np.where(z < 0.01, z * (1 / 6 - z * z / 180) - 0.5, B * (1 - B - z) / z)
    return B, dB, B - z * dB
