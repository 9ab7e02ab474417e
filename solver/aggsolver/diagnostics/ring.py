"""The quantities that differ on a ring. None of them depends on where the seam is."""

import math
from functools import cached_property

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.diagnostics.profiles import Profiles

_STEP_NOISE = 1e-6  # the resultant, as a share of the mass, that the errors of time steps may leave


class RingProfiles(Profiles):
    """The edges go once round the ring, from any place on any turn."""

    @cached_property
    def center(self) -> Floats:
        """The direction of the resultant ∫ρ·exp(2πix/L), or NaN if errors may have decided it."""
        domain, widths = self.species.domain, np.diff(self.edges)
        (left, right), L = domain.ends, domain.period
        angles = 2 * math.pi / L * (self.edges[:, :-1] - self.edges[:, :1] + widths / 2)
        weights = self.cell_masses * np.sinc(widths / L)
        x, y = np.vecdot(weights, np.cos(angles)), np.vecdot(weights, np.sin(angles))
        center = domain.wrapped(self.edges[:, 0] + L / (2 * math.pi) * np.arctan2(y, x))
        center[center == right] = left
        return np.where(np.hypot(x, y) > self._resultant_noise(widths), center, np.nan)

    def _resultant_noise(self, widths: Floats) -> Floats:
        """As much of a cell's density as differs from a neighbour's may lie anywhere in it.

        Errors of second order remain from earlier times, even once the density is flat.
        """
        rho, L = self.densities, self.species.domain.period
        round_seam = np.concatenate([rho[:, -1:], rho, rho[:, :1]], axis=1)
        steps = np.abs(round_seam[:, 1:] - round_seam[:, :-1])
        loose = np.minimum(np.maximum(steps[:, :-1], steps[:, 1:]), rho)
        earlier = self.mass * (rho.shape[1] ** -2.0 + _STEP_NOISE)
        return np.asarray(np.vecdot(loose * widths, np.minimum(math.pi / L * widths, 2)) + earlier)

    @cached_property
    def total_variation(self) -> Floats:
        return self.inner_variation + np.abs(self.densities[:, 0] - self.densities[:, -1])

    @cached_property
    def support_length(self) -> Floats:
        """The length of the shortest arc that holds the mass."""
        return self.species.domain.period - self.cells.longest_vacuum()
