"""How far the potential K∗ρ − ∫V drops from each cell to the next. That is about U·Δx.

The potential is averaged over each cell, so the scheme's free energy is that of the step density.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from aggsolver.arrays import Floats, require_finite
from aggsolver.cells import GridCells
from aggsolver.kernels import Kernel
from aggsolver.methods.grids.convolution import Convolution
from aggsolver.species import CheckedSpecies
from aggsolver.terms.interaction import check_kernel

_NODES, _WEIGHTS = legendre.leggauss(8)
_NUDGE = 1e-6  # as a share of the peak density


class Pull:
    """The drops that one kernel causes."""

    def __init__(self, kernel: Kernel, species: CheckedSpecies, N: int, dx: float) -> None:
        K = _between_cells(kernel, species, N, dx)
        weights = -dx * np.diff(np.concatenate([K[:0:-1], K]))
        self.convolution = Convolution(np.append(0, weights)[None])
        self.acts, self.repels_nearby = bool(weights.any()), bool(K[1] < K[0])
        self.norm = float(np.linalg.norm(weights))  # times that of ρ, it bounds the drops
        # A change of 1 in the density changes no difference of two drops by more than this.
        self.curvature = float(np.abs(np.diff(weights)).sum())


class Drops:
    """Those of the species `index`, at the edges of one grid."""

    def __init__(self, species: CheckedSpecies, index: int, edges: Floats) -> None:
        self._species, self._index, self._N = species, index, edges.size - 1
        self._dx = float(edges[-1] - edges[0]) / self._N
        self._halved = np.linspace(edges[0], edges[-1], 2 * self._N + 1)
        self._steady: Floats | None = None
        pulls = {
            source: Pull(interaction.kernel, species, self._N, self._dx)
            for source, interaction in {index: species.interaction, **species.partners}.items()
        }
        self.pulls = {source: pull for source, pull in pulls.items() if pull.acts}
        self.is_local, self.repels_nearby = not self.pulls, pulls[index].repels_nearby
        self._may_follow_density = any(term.as_field() is None for term in species.other_terms)
        self._norm_of_other_terms = 0.0

    def gauge(self, t: float, rho: Floats, move: Floats, peaks: Sequence[float]) -> float:
        """The `curvature` of all terms together, with each density in units of its peak.

        Nothing bounds a term that depends on the density, but it can feed a ripple as a kernel can.
        So it counts by how it answers this move of ρ.
        """
        index, curvature, self._norm_of_other_terms = self._index, 0.0, 0.0
        for source, pull in self.pulls.items():
            curvature += pull.curvature * (peaks[source] / peaks[index])
        if self._may_follow_density and 0 < (largest := np.abs(move[index]).max()) < np.inf:
            size = _NUDGE * peaks[index]
            nudge = move[index] / largest * size
            answer = self.of_other_terms(t, rho[index] + nudge) - self.of_other_terms(t, rho[index])
            self._norm_of_other_terms = float(np.abs(answer).max() / np.linalg.norm(nudge))
            curvature += float(np.abs(np.diff(answer)).max() / size)
        return curvature

    def largest(self, rho: Floats) -> float:
        """A bound on the drops that these densities cause."""
        bound = self._norm_of_other_terms and self._norm_of_other_terms * _norm(rho[self._index])
        for source, pull in self.pulls.items():
            bound += pull.norm * _norm(rho[source])
        return bound

    def of_kernels(self, rho: Floats) -> Floats:
        drops = None
        for source, pull in self.pulls.items():
            added = pull.convolution(rho[source])[0]
            drops = added if drops is None else drops + added
        return np.zeros(self._N + 1) if drops is None else drops

    def of_other_terms(self, t: float, rho: Floats) -> Floats:
        if self._steady is not None:
            return self._steady
        cells = GridCells(self._halved, rho.clip(0, self._species.mobility.max_density).repeat(2))
        V = self._species.other_velocity(t, cells) + np.zeros_like(self._halved)
        if self._species.domain.is_ring:
            V[-1] = V[0]  # the seam has the field of the left end
        middles = np.pad(V[1::2], 1, "wrap" if self._species.domain.is_ring else "edge")
        drops = self._dx * (middles[:-1] + V[::2] + middles[1:]) / 3  # exact for a cubic V
        if self._species.is_steady:
            self._steady = drops
        return drops


def _norm(rho: Floats) -> float:
    return math.sqrt(rho.dot(rho))


def _between_cells(kernel: Kernel, species: CheckedSpecies, N: int, dx: float) -> Floats:
    """The mean of K, up to a constant, between two cells that are 0 … N apart."""
    if (length := N * dx) > species.initial.length:
        check_kernel(kernel, length)
    _, K = kernel.split_within(length)
    # K is smooth between the breaks of its table, however narrow it is beside a cell.
    places = np.union1d(np.arange(N + 1), np.minimum(kernel.slope_table(length).breaks / dx, N))
    starts, widths = places[:-1, None], np.diff(places)[:, None]
    cell, nodes = places[:-1].astype(int), starts + widths * (_NODES + 1) / 2
    terms = require_finite(K(nodes * dx), nodes * dx, "The kernel") * widths * _WEIGHTS / 2
    to_next = (terms * (nodes - cell[:, None])).sum(axis=1)
    means = np.zeros(N + 1)
    np.add.at(means, cell, terms.sum(axis=1) - to_next)
    np.add.at(means, cell + 1, to_next)
    means[[0, N]] *= 2  # K is even, and on a ring N cells are a whole turn
    return np.asarray((means + means[::-1]) / 2) if species.domain.is_ring else means
