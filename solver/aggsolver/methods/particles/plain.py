"""The parts of the velocity that all schemes share, in plain NumPy."""

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import ParticleCells
from aggsolver.species import CheckedSpecies


def mobilities_beside(species: CheckedSpecies, cells: ParticleCells) -> tuple[Floats, Floats]:
    """v(Rᵢ₋₁) and v(Rᵢ)."""
    v = species.mobility(_padded(species, cells.densities))
    return v[:-1], v[1:]


def upwind(species: CheckedSpecies, cells: ParticleCells, U: Floats) -> Floats:
    v_left, v_right = mobilities_beside(species, cells)
    return U * np.where(U >= 0, v_right, v_left)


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
