"""Quantities of the density at each time, exact for the run's own cells and O(N)."""

from functools import cached_property

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.clusters import count_clusters, new_table
from aggsolver.diagnostics import integrals
from aggsolver.diagnostics.history import History


class Profiles:
    """The `cells` of a solution at some of its times. No quantity may depend on the other times."""

    def __init__(self, history: History, cells: Cells) -> None:
        self.history, self.species, self.cells = history, history.species, cells
        self.edges, self.densities = self.cells.edges, self.cells.densities

    @cached_property
    def cell_masses(self) -> Floats:
        return integrals.cell_masses(self.edges, self.densities)

    @cached_property
    def jumps(self) -> Floats:
        return integrals.jumps(self.densities)

    @cached_property
    def inner_variation(self) -> Floats:
        return np.asarray(np.abs(self.jumps[:, 1:-1]).sum(axis=1))

    @cached_property
    def mass(self) -> Floats:
        return np.asarray(self.cell_masses.sum(axis=1))

    @cached_property
    def center(self) -> Floats:
        masses, left, right = self.cell_masses, self.edges[:, :-1], self.edges[:, 1:]
        twice: Floats = np.vecdot(masses, left) + np.vecdot(masses, right)
        return twice / (2 * self.mass)

    @cached_property
    def block_length(self) -> Floats:
        return self.mass / self.species.mobility.max_density

    @cached_property
    def energy(self) -> Floats:
        """½∬K ρρ, with the species' own kernel."""
        species, energy = self.species, self.history.interaction_energy
        if species.is_congested and species.diffusion is None and species.is_alone:
            return energy.by_jumps(self.edges, self.jumps)  # it concentrates only up to the block
        return energy(self.edges, self.densities, self.jumps, self.mass / self.peak_density)

    @cached_property
    def free_energy(self) -> Floats:
        """∫H(ρ) + ½∬K ρρ − ∫ρΦ."""
        total = self.energy
        if self.species.other_terms:
            if (potential := self.history.potential) is None:
                return np.full(len(self.edges), np.nan)
            total = total - potential.integral(self.edges, self.densities)
        if (H := self.history.internal_energy) is not None:
            total = total + np.vecdot(H(self.densities), np.diff(self.edges))
        return total

    @cached_property
    def peak_density(self) -> Floats:
        return np.asarray(self.densities.max(axis=1))

    @cached_property
    def total_variation(self) -> Floats:
        """There is no vacuum beyond a wall, so the density does not jump there."""
        rho, (on_left, on_right) = self.densities, self.species.domain.touches(self.edges)
        variation: Floats = self.inner_variation + ~on_left * rho[:, 0] + ~on_right * rho[:, -1]
        return variation

    @cached_property
    def support_length(self) -> Floats:
        return self.cells.support_length(self.species.domain)

    @cached_property
    def clusters(self) -> Floats:
        rho = self.densities
        return count_clusters(rho, self.species.domain.is_ring, new_table(rho.shape[1]))

    @cached_property
    def steady_distance(self) -> Floats:
        """The 1-Wasserstein distance ∫|F − F_block| dx to the block with the same centre."""
        if not self.species.attracts:
            return np.full(len(self.edges), np.nan)
        starts, M = self.center - self.block_length / 2, float(self.species.mobility.max_density)
        return integrals.distances_to_block(self.edges, self.densities, starts, M)
