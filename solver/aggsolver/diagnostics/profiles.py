"""Quantities of the density at each time, exact for the run's own cells and O(N)."""

from functools import cached_property

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.diagnostics import integrals
from aggsolver.diagnostics.history import History

_VALLEY = 0.5  # a valley parts two humps if it falls below this share of both
_LOWEST_CLUSTER = 0.1  # a hump is a cluster if it rises above this share of the peak density


class Profiles:
    """The `cells` of a solution at some of its times. No quantity may depend on the other times."""

    def __init__(self, history: History, cells: Cells) -> None:
        self._history, self.species, self.cells = history, history.species, cells
        self.edges, self.densities = self.cells.edges, self.cells.densities

    @cached_property
    def _cell_masses(self) -> Floats:
        return integrals.cell_masses(self.edges, self.densities)

    @cached_property
    def mass(self) -> Floats:
        return np.asarray(self._cell_masses.sum(axis=1))

    @cached_property
    def center(self) -> Floats:
        masses, left, right = self._cell_masses, self.edges[:, :-1], self.edges[:, 1:]
        twice: Floats = np.vecdot(masses, left) + np.vecdot(masses, right)
        return twice / (2 * self.mass)

    @cached_property
    def block_length(self) -> Floats:
        return self.mass / self.species.mobility.max_density

    @cached_property
    def energy(self) -> Floats:
        """½∬K ρρ = −Σ_{i<j} qᵢ qⱼ G(xⱼ − xᵢ), where qᵢ is the jump of ρ at xᵢ and G″ = K."""
        return -integrals.pair_sums(self._history.energy_sums, self.edges, self.densities)

    @cached_property
    def free_energy(self) -> Floats:
        is_plain = self.species.diffusion is None and not self.species.other_terms
        return self.energy if is_plain else np.full(len(self.edges), np.nan)

    @cached_property
    def peak_density(self) -> Floats:
        return np.asarray(self.densities.max(axis=1))

    @cached_property
    def total_variation(self) -> Floats:
        rho = self.densities
        variation: Floats = integrals.jump_sizes(rho).sum(axis=1) + rho[:, 0] + rho[:, -1]
        return variation

    @cached_property
    def support_length(self) -> Floats:
        return self.cells.support_length()

    @cached_property
    def clusters(self) -> Floats:
        return integrals.count_clusters(
            self.densities, _VALLEY, _LOWEST_CLUSTER * self.peak_density
        )

    @cached_property
    def steady_distance(self) -> Floats:
        """The 1-Wasserstein distance ∫|F − F_block| dx to the block with the same centre."""
        if not self.species.attracts:
            return np.full(len(self.edges), np.nan)
        starts, M = self.center - self.block_length / 2, float(self.species.mobility.max_density)
        return integrals.distances_to_block(self.edges, self.densities, starts, M)
