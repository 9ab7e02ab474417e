"""The parts of the velocity that all schemes share, in plain NumPy."""

from collections.abc import Sequence

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import ParticleCells
from aggsolver.domains import Domain
from aggsolver.model import Model
from aggsolver.species import CheckedSpecies
from aggsolver.terms import Interaction


def mobilities_beside(species: CheckedSpecies, cells: ParticleCells) -> tuple[Floats, Floats]:
    """v(Rᵢ₋₁) and v(Rᵢ)."""
    v = species.mobility(_padded(species, cells.densities))
    return v[:-1], v[1:]


def sampled(acting: Interaction, at: ParticleCells, source: ParticleCells, is_ring: bool) -> Floats:
    """−w Σⱼ K′(xᵢ − yⱼ). On a ring, the last particle is the first again."""
    x, y = at.edges, source.edges[:-1] if is_ring else source.edges
    slopes = acting.kernel.sampled_by(x.size - 1).slope(x[:, None] - y).sum(axis=1)
    return np.asarray(
        -source.cell_mass * (np.append(slopes[:-1], slopes[0]) if is_ring else slopes)
    )


def integrated(acting: Interaction, at: ParticleCells, source: ParticleCells) -> Floats:
    """−Σⱼ K(xᵢ − yⱼ) (Rⱼ − Rⱼ₋₁)."""
    jumps = np.diff(np.pad(source.densities, 1))
    return np.asarray(-acting.kernel(at.edges[:, None] - source.edges) @ jumps)


def upwind(model: Model, index: int, cells: Sequence[ParticleCells], U: Floats) -> Floats:
    """U times the mobility on the side to which it points."""
    species, own = model.species[index], cells[index]
    if species.crowding is None:
        v_left, v_right = mobilities_beside(species, own)
        return U * np.where(U >= 0, v_right, v_left)
    R = _padded(species, own.densities)
    window = own.cell_mass / np.maximum(R[:-1], R[1:])
    starts = own.edges - window * (U < 0)
    densities = np.array([_means(model.domain, each, starts, window) for each in cells])
    densities[index] = np.where(U >= 0, R[1:], R[:-1])
    return U * species.crowding(densities)


def _means(domain: Domain, cells: ParticleCells, starts: Floats, lengths: Floats) -> Floats:
    """The mean density over each of some intervals."""
    edges, R = cells.edges - starts[:, None], cells.densities
    if domain.is_ring:  # two turns from before its start cover any interval
        edges = edges - domain.period * np.floor(edges[:, :1] / domain.period + 1)
        edges, R = np.hstack([edges[:, :-1], edges + domain.period]), np.tile(R, 2)
    return np.asarray(np.diff(edges.clip(0, lengths[:, None])) @ R / lengths)


def diffusion(species: CheckedSpecies, cells: ParticleCells) -> Floats | float:
    """−(A(Rᵢ) − A(Rᵢ₋₁))/wᵢ, where particle i carries half of each cell beside it."""
    if species.diffusion is None:
        return 0.0
    R = cells.densities
    masses = _padded(species, np.full_like(R, cells.cell_mass))
    return -np.diff(species.diffusion(_padded(species, R))) * 2 / (masses[:-1] + masses[1:])


def _padded(species: CheckedSpecies, values: Floats) -> Floats:
    """With the cells beyond the ends, which are empty except on a ring."""
    return np.pad(values, 1, "wrap") if species.domain.is_ring else np.pad(values, 1)
