"""The three particle schemes, each with the plain twin of its compiled velocity.

Every cell holds the mass w = m/N, and has the density Rᵢ = w/(xᵢ₊₁ − xᵢ). Beyond the ends there is
vacuum, R₋₁ = R_N = 0, unless they are joined in a ring.
"""

from collections.abc import Sequence

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import ParticleCells
from aggsolver.methods.particles import plain
from aggsolver.methods.particles.method import ParticleMethod
from aggsolver.methods.particles.velocity import Scheme
from aggsolver.model import Model

_OF_A_NET_FIELD = ParticleMethod.abilities | {"field", "repulsion", "ring", "species"}


class OneSided(ParticleMethod, name="particles"):
    """The paper's scheme: ẋᵢ = w [ v(Rᵢ) Σ_{j>i} K′(xⱼ − xᵢ) − v(Rᵢ₋₁) Σ_{j<i} K′(xᵢ − xⱼ) ]."""

    order = 1
    scheme = Scheme(has_net_field=False, weighs_jumps=False)

    @staticmethod
    def plain_transport(
        model: Model, index: int, t: float, cells: Sequence[ParticleCells]
    ) -> Floats:
        species, own = model.species[index], cells[index]
        v_left, v_right = plain.mobilities_beside(species, own)
        slopes = np.tril(species.interaction.kernel.slope(own.edges[:, None] - own.edges))
        ahead, behind = slopes.sum(axis=0), slopes.sum(axis=1)
        return np.asarray(own.cell_mass * (v_right * ahead - v_left * behind))


class Sampled(ParticleMethod, name="sampled"):
    """The net field Uᵢ = V − w Σ_{j≠i} K′(xᵢ − xⱼ), times the mobility of the cell it points at."""

    order = 1
    abilities = _OF_A_NET_FIELD
    scheme = Scheme(has_net_field=True, weighs_jumps=False)

    @staticmethod
    def plain_transport(
        model: Model, index: int, t: float, cells: Sequence[ParticleCells]
    ) -> Floats:
        species, own, is_ring = model.species[index], cells[index], model.domain.is_ring
        U = species.other_velocity(t, own) + plain.sampled(species.interaction, own, own, is_ring)
        for source, acting in species.partners.items():
            if acting.has_kink:
                U += plain.integrated(acting, own, cells[source])
            else:
                U += plain.sampled(acting, own, cells[source], is_ring)
        return plain.upwind(model, index, cells, U)


class Integrated(ParticleMethod, name="integrated"):
    """Like `Sampled`, with the exact net field of the cells: Uᵢ = V − Σⱼ K(xᵢ − xⱼ) (Rⱼ − Rⱼ₋₁)."""

    order = 1
    abilities = _OF_A_NET_FIELD
    scheme = Scheme(has_net_field=True, weighs_jumps=True)

    @staticmethod
    def plain_transport(
        model: Model, index: int, t: float, cells: Sequence[ParticleCells]
    ) -> Floats:
        species, own = model.species[index], cells[index]
        U = species.other_velocity(t, own) + species.interaction.velocity(t, own)
        for source, acting in species.partners.items():
            U += plain.integrated(acting, own, cells[source])
        return plain.upwind(model, index, cells, U)
