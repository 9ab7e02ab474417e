"""Two species, of which one or both act on the other through a kernel."""

import math
from functools import cached_property

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.diagnostics import integrals
from aggsolver.diagnostics.history import History
from aggsolver.diagnostics.interaction_energy import InteractionEnergy
from aggsolver.diagnostics.overlay import overlaid

_SAME = 1e-9  # slopes that differ by a smaller share are the same, but for rounding


class Pair:
    """The `kernels` are K_ab and K_ba, or the one of them that acts."""

    def __init__(self, a: History, b: History) -> None:
        self.a, self.b = a, b
        both = a.species.partners.get(b.index), b.species.partners.get(a.index)
        self.kernels = [each for each in both if each is not None]

    @cached_property
    def reach(self) -> float:
        """The greatest distance between mass of the two, or the length of the ring."""
        domain = self.a.species.domain
        if domain.is_ring:
            return domain.period
        ends = np.hstack([each.cells.edges[:, [0, -1]] for each in (self.a, self.b)])
        return float(np.ptp(ends, axis=1).max(initial=self.a.species.initial.length))

    @property
    def acts(self) -> bool:
        """Whether either kernel has a slope. A formula's strength may be swept through 0."""
        return bool(self._slopes.any())

    @cached_property
    def ratio(self) -> float:
        """The number c with K′_ab = c·K′_ba, or NaN if there is none."""
        if len(self.kernels) < 2:
            return math.nan
        on_a, on_b = self._slopes
        k = np.abs(on_b).argmax()
        ratio = float(on_a[k] / on_b[k]) if on_b[k] else math.nan
        return ratio if np.abs(on_a - ratio * on_b).max() <= _SAME * abs(on_a[k]) else math.nan

    @property
    def is_reciprocal(self) -> bool:
        return abs(self.ratio - 1) <= _SAME or not self.acts

    @cached_property
    def _slopes(self) -> Floats:
        reaches = self.reach, *(min(4 * each.width, self.reach) for each in self.kernels)
        x = np.concatenate([self.kernels[0].kernel.probes(reach) for reach in reaches])
        return np.array([each.kernel.slope_within(self.reach)(x) for each in self.kernels])

    def energies(self, of_a: Cells, of_b: Cells) -> list[Floats]:
        """½∬K ρₐρ_b at each time of those cells, for each of the `kernels`.

        The energy of the densities' sum exceeds that of their difference by four times as much.
        Each is first scaled to the peak 1, so that neither is lost in the other's rounding.
        """
        edges, densities = overlaid([of_a, of_b], self.a.species.domain)
        peaks = densities.max(axis=2)
        a, b = densities / peaks[:, :, None]
        filled = np.sqrt(np.vecdot(a, np.diff(edges)) * np.vecdot(b, np.diff(edges)))
        found: dict[InteractionEnergy, Floats] = {}
        for energy in dict.fromkeys(self._energies):
            total, difference = (
                energy(edges, rho, integrals.jumps(rho), filled) for rho in (a + b, a - b)
            )
            found[energy] = (total - difference) / 4 * peaks.prod(axis=0)
        return [found[energy] for energy in self._energies]

    @cached_property
    def _energies(self) -> list[InteractionEnergy]:
        N = self.a.N + self.b.N + 1
        first, *others = (InteractionEnergy(each, self.reach, N) for each in self.kernels)
        is_shared = self.kernels[0].kernel == self.kernels[-1].kernel
        return [first, *(first if is_shared else each for each in others)]
