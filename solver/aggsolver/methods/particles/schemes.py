"""The three particle schemes, each with the plain twin of its compiled velocity.

Every cell holds the mass w = m/N, and has the density Rᵢ = w/(xᵢ₊₁ − xᵢ). Beyond the ends there is
vacuum, R₋₁ = R_N = 0, unless they are joined in a ring.
"""

import numpy as np

from aggsolver.arrays import Curve, Floats
from aggsolver.cells import ParticleCells
from aggsolver.kernels import Kernel
from aggsolver.methods.particles import plain
from aggsolver.methods.particles.method import ParticleMethod
from aggsolver.methods.particles.velocity import Scheme
from aggsolver.species import CheckedSpecies


class OneSided(ParticleMethod, name="particles"):
    """The paper's scheme: ẋᵢ = w [ v(Rᵢ) Σ_{j>i} K′(xⱼ − xᵢ) − v(Rᵢ₋₁) Σ_{j<i} K′(xᵢ − xⱼ) ]."""

    order = 1
    scheme = Scheme(has_net_field=False, weighs_jumps=False)

    @staticmethod
    def summand(kernel: Kernel, reach: float) -> Curve:
        return kernel.slope_within(reach)

    @staticmethod
    def plain_transport(species: CheckedSpecies, t: float, cells: ParticleCells) -> Floats:
        x, (v_left, v_right) = cells.edges, plain.mobilities_beside(species, cells)
        slopes = np.tril(species.interaction.kernel.slope(x[:, None] - x))
        ahead, behind = slopes.sum(axis=0), slopes.sum(axis=1)
        return np.asarray(cells.cell_mass * (v_right * ahead - v_left * behind))


class Sampled(ParticleMethod, name="sampled"):
    """The net field Uᵢ = V − w Σ_{j≠i} K′(xᵢ − xⱼ), times the mobility of the cell it points at."""

    order = 1
    abilities = ParticleMethod.abilities | {"field", "repulsion", "ring"}
    scheme = Scheme(has_net_field=True, weighs_jumps=False)
    summand = staticmethod(OneSided.summand)

    @staticmethod
    def plain_transport(species: CheckedSpecies, t: float, cells: ParticleCells) -> Floats:
        x = cells.edges
        kernel = species.interaction.kernel.sampled_by(x.size - 1)
        if species.domain.is_ring:  # the last particle is the first again
            slopes = kernel.slope(x[:-1, None] - x[:-1]).take(np.arange(x.size), 0, mode="wrap")
        else:
            slopes = kernel.slope(x[:, None] - x)
        U = species.other_velocity(t, cells) - cells.cell_mass * slopes.sum(axis=1)
        return plain.upwind(species, cells, U)


class Integrated(ParticleMethod, name="integrated"):
    """Like `Sampled`, with the exact net field of the cells: Uᵢ = V − Σⱼ K(xᵢ − xⱼ) (Rⱼ − Rⱼ₋₁)."""

    order = 1
    abilities = ParticleMethod.abilities | {"field", "repulsion", "ring"}
    scheme = Scheme(has_net_field=True, weighs_jumps=True)

    @staticmethod
    def summand(kernel: Kernel, reach: float) -> Curve:
        # The jumps add up to 0, so K(0) may be taken off. A particle's own term then vanishes.
        _, K = kernel.split_within(reach)
        return lambda x: K(x) - K(np.zeros(1))

    @staticmethod
    def plain_transport(species: CheckedSpecies, t: float, cells: ParticleCells) -> Floats:
        U = species.other_velocity(t, cells) + species.interaction.velocity(t, cells)
        return plain.upwind(species, cells, U)
