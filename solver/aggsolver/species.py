"""One density, and all that moves it."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.crowding import Crowding
from aggsolver.demands import Demand
from aggsolver.diffusions import Diffusion
from aggsolver.domains import Domain
from aggsolver.errors import ModelError
from aggsolver.initial import Density
from aggsolver.mobilities import Mobility
from aggsolver.terms import Interaction, Term
from aggsolver.terms.potential import Potential

_PLACES = np.linspace(0, 1, 41)[1:] - 0.0137  # these shares of a row of edges avoid round numbers


class Company(NamedTuple):
    """How the other species of a mixture act on one of them."""

    partners: Mapping[int, Interaction]  # by the index of each that has a kernel for it
    crowding: Crowding | None  # if its mobility depends on any
    initials: Sequence[Density]  # of all species


_NO_COMPANY = Company({}, None, ())


class CheckedSpecies:
    """∂t ρ + ∂x(ρ v(ρ) U) = ∂xx A(ρ) on a domain, with U the `interaction` and the `other_terms`.

    In a mixture its `partners` add to U, and `crowding` takes the place of the `mobility`.
    Its facts are those of the moment at which it was made.
    """

    def __init__(
        self,
        initial: Density,
        mobility: Mobility,
        interaction: Interaction,
        other_terms: Sequence[Term],
        diffusion: Diffusion | None,
        domain: Domain,
        company: Company = _NO_COMPANY,
    ) -> None:
        _require_fit(initial, mobility.max_density, domain)
        law = None if diffusion is None else diffusion.law(initial.peak, mobility.max_density)
        self.initial, self.mobility = initial, mobility
        self.diffusion, self.domain = law, domain
        self.interaction, self.other_terms = interaction, tuple(other_terms)
        self.terms = (*other_terms, interaction)
        self.partners, self.crowding = company.partners, company.crowding
        self.is_alone = not (self.partners or self.crowding)
        self.is_congested = math.isfinite(mobility.max_density)
        self.typical_density = mobility.max_density if self.is_congested else initial.peak
        self.block_length = initial.mass / self.typical_density
        # The fastest that anything could move at t = 0. A term raises here if it is not finite.
        speeds = [term.top_speed(initial) for term in self.terms]
        speeds += [each.top_speed(company.initials[k]) for k, each in self.partners.items()]
        self.top_speed = sum(speeds) * mobility.in_vacuum
        if law is not None:  # this is the speed of the bulk, as the tails have no limit
            self.top_speed += law(np.array([initial.peak])).item() / initial.mass
        # Mass that only gathers moves towards other mass, which may be that of other species.
        all_terms = *self.terms, *self.partners.values()
        self.only_gathers = law is None and all(term.keeps_support for term in all_terms)
        self.keeps_support = self.only_gathers and self.is_alone
        self.attracts = self.keeps_support and self.is_congested and not interaction.is_zero
        self.can_collapse = not self.is_congested and (law is None or law.levels_off)
        self.is_steady = all(term.is_steady for term in self.other_terms)
        self._is_frozen = False
        self._frozen_potential: Potential | None = None

    @property
    def kernel_width(self) -> float:
        """The shortest length over which any of its kernels changes."""
        return min(each.width for each in (self.interaction, *self.partners.values()))

    def demands(self) -> list[Demand]:
        parts = self.domain, *self.terms, *self.partners.values(), self.mobility, self.diffusion
        return [demand for part in parts if part is not None for demand in part.demands()]

    def other_velocity(self, t: float, cells: Cells) -> Floats | float:
        """The sum of the other terms at the edges of the cells."""
        velocities = [term.velocity(t, cells) for term in self.other_terms]
        return reduce(add, velocities) if velocities else 0.0

    def potential(self, times: Floats, cells: Cells) -> Potential | None:
        """That of the other terms, wherever those cells go, or None if one of them has none."""
        if self._is_frozen:
            return self._frozen_potential
        places = _sample_places(cells, self.initial.support)
        velocities = []
        for term in self.other_terms:
            if (velocity := term.steady_velocity(times, places)) is None:
                return None
            velocities.append(velocity)

        def V(x: Floats) -> Floats:
            return sum((velocity(x) for velocity in velocities), np.zeros_like(x))

        return Potential(V, self.domain, self.initial.support, cells)

    def freeze(self, times: Floats, cells: Cells) -> None:
        """Keep what measuring these cells needs of users' functions, which may change later."""
        if not self.interaction.kernel.is_immutable:
            spans = cells.edges[:, -1] - cells.edges[:, 0]
            self.interaction.freeze(float(np.fmax.reduce(spans, initial=0)))
        if not all(term.is_immutable for term in self.other_terms):
            self._is_frozen = False
            self._frozen_potential, self._is_frozen = self.potential(times, cells), True


def _require_fit(initial: Density, M: float, domain: Domain) -> None:
    if initial.peak > M * (1 + 1e-12) + initial.rounding:
        raise ModelError(
            f"The initial density is {initial.peak:.12g} at x = {initial.peak_place:.6g}, "
            f"above max_density = {M:g}. Lower it, or raise max_density."
        )
    (left, right), (a, b) = domain.ends, initial.support
    if max(left - a, b - right) > 4 * math.ulp(max(abs(a), abs(b))):
        raise ModelError(
            f"The initial density lies on [{a!r}, {b!r}], beyond the domain "
            f"[{left!r}, {right!r}]. Move it, or widen the domain."
        )


def _sample_places(cells: Cells, support: tuple[float, float]) -> Floats:
    """Places across the initial support, across all that the mass reaches, and where it ends up."""
    (a, b), (lefts, rights) = support, cells.occupied_ends()
    left, right = np.fmin.reduce(lefts, initial=a), np.fmax.reduce(rights, initial=b)
    last = cells.edges[-1:, (_PLACES * cells.edges.shape[1]).astype(int)].ravel()
    places = np.concatenate([a + (b - a) * _PLACES, left + (right - left) * _PLACES, last])
    return np.asarray(places[(places >= left) & (places <= right)])
