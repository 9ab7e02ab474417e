"""Quantities of the density at each time, exact for the run's own cells and O(N)."""

from functools import cached_property

import numpy as np

from aggsolver.approximation.fitting import approximate
from aggsolver.arrays import Curve, Floats
from aggsolver.diagnostics import integrals
from aggsolver.kernels import Kernel
from aggsolver.solution import Solution
from aggsolver.sums import LOOSEST, Summand

_VALLEY = 0.5  # a valley parts two humps if it falls below this share of both
_LOWEST_CLUSTER = 0.1  # a hump is a cluster if it rises above this share of the peak density


class Profiles:
    """A solution at the output times that it reached."""

    def __init__(self, solution: Solution) -> None:
        reached = int(np.searchsorted(solution.times, solution.reliable_until, side="right"))
        self.solution, self.problem = solution, solution.problem
        (self.species,) = solution.problem.species
        self.times, self.cells = solution.times[:reached], solution.cells.first(reached)
        self.edges, self.densities = self.cells.edges, self.cells.densities

    @cached_property
    def _cell_masses(self) -> Floats:
        return self.densities * np.diff(self.edges)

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
        reach = (self.edges[:, -1] - self.edges[:, 0]).max(initial=self.species.initial.length)
        G = Summand(self.species.interaction.kernel, _second_integral, float(reach))
        sums = G.plan(self.edges.shape[1], LOOSEST).sums()
        return -integrals.pair_sums(sums, self.edges, self.densities)

    @cached_property
    def peak_density(self) -> Floats:
        return np.asarray(self.densities.max(axis=1))

    @cached_property
    def total_variation(self) -> Floats:
        rho = self.densities
        variation: Floats = np.abs(np.diff(rho)).sum(axis=1) + rho[:, 0] + rho[:, -1]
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
        if not self.problem.attracts:
            return np.full(self.times.size, np.nan)
        starts, M = self.center - self.block_length / 2, float(self.species.mobility.max_density)
        return integrals.distances_to_block(self.edges, self.densities, starts, M)


def _second_integral(kernel: Kernel, reach: float) -> Curve:
    """The function G with G″ = K and G(0) = G′(0) = 0."""
    K = approximate(kernel, 0, reach, kernel.probes(reach), "The kernel")
    return K.antiderivative().antiderivative()
