"""Bounds c·ρ ≤ 1 that several species share: which the equations keep, and how to restore them.

The equations keep such a bound if every species in it stands still wherever it is reached, and
either none of them diffuses, or all have the same linear diffusion.
"""

from collections.abc import Sequence

import numpy as np

from aggsolver.arrays import Floats, bisect
from aggsolver.species import CheckedSpecies

_SAMPLES = 200  # the mixtures at which a bound is tried
_PROBES = np.geomspace(1e-12, 1e12, 241)  # as shares of a typical density
_FILLINGS = np.append(np.linspace(0, 0.95, 20), 1 - 10.0 ** -np.arange(2, 7))
_ROUNDING = 4e-15  # of c·ρ
_INSIDE = 1e-14  # v has a kink at a bound, so it is read this far within
_ROUNDS = 30  # of giving mass back; a few are enough unless hardly any cell has room


class SharedBounds:
    """`planes` has the c of each. All densities are arrays (species, n)."""

    def __init__(self, mixture: Sequence[CheckedSpecies]) -> None:
        self._mixture = mixture
        self._M = np.array([[each.mobility.max_density] for each in mixture])
        self._typical = np.array([[each.typical_density] for each in mixture])
        self.planes: list[Floats] = []
        for index, species in enumerate(mixture):
            if species.crowding is not None and species.is_congested:
                c = self._plane_through_zeros(index)
                is_new = not any(np.allclose(c, old, rtol=1e-12, atol=0) for old in self.planes)
                if is_new and np.count_nonzero(c) > 1 and self._is_kept(c):
                    self.planes.append(c)

    def within(self, rho: Floats) -> Floats:
        """Densities near these that are just within all bounds, also those of single species."""
        rho = np.minimum(np.maximum(rho, 0), (1 - _INSIDE) * self._M)
        for c in self.planes:
            rho[c > 0] /= np.maximum(c @ rho / (1 - _INSIDE), 1)
        return np.asarray(rho)

    def steepest_fall(self, index: int) -> float:
        """A speed that is at least v/(1 − c·ρ), for each bound on that species."""
        species, own = self._mixture[index], np.eye(len(self._M))[index] / self._M[index]
        planes = [c for c in (own, *self.planes) if c[index]]
        w = v0 = species.mobility.in_vacuum
        for c in planes:
            full = self._samples_on(c)
            rho = full[..., None] * np.where(c[:, None, None] > 0, _FILLINGS, 1)
            v = self._v(index, rho.reshape(len(c), -1)).reshape(rho.shape[1:])
            w = max(w, float((v / (1 - _FILLINGS)).max()))
        return v0 if w < (1 + 1e-6) * v0 else 1.1 * w  # the samples may miss the largest

    def repair(self, rho: Floats) -> Floats | None:
        """A change that restores the bounds and keeps all masses, or None if they hold."""
        repaired = rho
        for c in self.planes:
            if (c @ repaired).max() > 1 + _ROUNDING:
                repaired = repaired.copy()
                repaired[c > 0] = _spread(c[c > 0, None] * repaired[c > 0]) / c[c > 0, None]
        return None if repaired is rho else repaired - rho

    def _v(self, index: int, rho: Floats) -> Floats:
        species = self._mixture[index]
        return species.crowding(rho) if species.crowding else species.mobility(rho[index])

    @np.errstate(all="ignore")
    def _plane_through_zeros(self, index: int) -> Floats:
        """The plane through the densities at which each species by itself stops that one."""
        axes = np.diag(self._typical[:, 0])
        moves = np.array([self._v(index, np.outer(axis, _PROBES)) != 0 for axis in axes])
        first = moves.argmin(axis=1)
        zeros = bisect(lambda x: self._v(index, axes * x) > 0, _PROBES[first - 1], _PROBES[first])
        c = np.where(moves.all(axis=1), 0.0, 1 / (zeros * self._typical[:, 0]))
        # The maximal densities are known to the last bit.
        return np.where(np.isclose(c * self._M[:, 0], 1, rtol=1e-12), 1 / self._M[:, 0], c)

    def _is_kept(self, c: Floats) -> bool:
        members, beyond = np.flatnonzero(c).tolist(), self._samples_on(c) * (1 + 1e-13)
        if any(self._v(k, beyond).any() for k in members):
            return False
        laws, shares = [self._mixture[k].diffusion for k in members], np.linspace(0.01, 1, 34)
        D = [
            0 * shares if A is None else A(shares / c[k]) * c[k] / shares
            for k, A in zip(members, laws, strict=True)
        ]
        return bool(np.ptp(D) <= 1e-11 * np.max(D))

    def _samples_on(self, c: Floats) -> Floats:
        """Densities with c·ρ = 1. The species that have no part in that have any density."""
        generator = np.random.default_rng(0)
        shares = generator.uniform(0, 1, (len(c), _SAMPLES)) ** generator.choice([1, 9], _SAMPLES)
        rho = np.minimum(2 * shares * self._typical, self._M)
        rho[c > 0] /= c @ rho
        return np.asarray(rho)


def _spread(shares: Floats) -> Floats:
    """Bring each column's sum down to 1, and keep each row's sum.

    What a species loses goes back to where it is, and displaces the other species and the free
    space there in proportion. So a species can also get it back within a block that is full.
    """
    totals = shares.sum(axis=1)
    shares = shares / np.maximum(shares.sum(axis=0), 1)
    for _ in range(_ROUNDS):
        missing = totals - shares.sum(axis=1)
        if not (np.abs(missing) > _ROUNDING * totals).any():
            return np.asarray(shares)
        # To first order, `gains` gives the masses gained for each species' relative `rise`.
        gains = np.diag(shares.sum(axis=1)) - shares @ shares.T
        rise = np.linalg.solve(
            gains / totals[:, None] + 1e-13 * np.eye(totals.size), missing / totals
        )
        rise /= max(2 * np.abs(rise).max(), 1)
        shares = shares * (1 + rise[:, None] - rise @ shares)
    return np.asarray(shares * (totals / shares.sum(axis=1))[:, None])  # the masses come first
