"""The interaction energy of step densities.

The sum over the jumps of the density is exact, but it cancels to a small part of its terms if the
mass is concentrated. A sum over Gauss points then takes its place.
"""

import math
from functools import cached_property

import numpy as np

from aggsolver.approximation.fitting import approximate
from aggsolver.approximation.quadrature import GAUSS
from aggsolver.arrays import Curve, Floats
from aggsolver.diagnostics import integrals
from aggsolver.kernels import Kernel
from aggsolver.sums import LOOSEST, Summand, Sums
from aggsolver.terms import Interaction

_FEWEST_PARTS, _MOST_PARTS = 1 << 10, 1 << 16
_PARTS_PER_WIDTH = 64
_NEARER = 16
# Mass is concentrated if, at its peak density, it would fill less than this share of the reach.
_CONCENTRATED = 2e-3


class InteractionEnergy:
    """½∬K ρρ, for N cells that span no more than `reach`."""

    def __init__(self, interaction: Interaction, reach: float, N: int) -> None:
        self._interaction, self.reach, self._N = interaction, reach, N
        self._G = Summand(interaction.kernel, _second_integral, reach)
        self._K = Summand(interaction.kernel, _whole_kernel, reach)

    def __call__(self, edges: Floats, rho: Floats, jumps: Floats, filled: Floats) -> Floats:
        """At each time, by the sum that suits mass which would fill that length at its peak."""
        energy, longest_reach = self.by_jumps(edges, jumps), filled / _CONCENTRATED
        for row in np.flatnonzero(longest_reach < self.reach):
            nearer = self.within(edges[row, -1] - edges[row, 0])
            if longest_reach[row] < nearer.reach:
                energy[row] = nearer.by_points(edges[row], rho[row])
            else:
                energy[row] = nearer.by_jumps(edges[[row]], jumps[[row]])[0]
        return energy

    @cached_property
    def _jump_sums(self) -> Sums:
        return self._G.plan(self._N + 1, LOOSEST).sums()

    @cached_property
    def _point_sums(self) -> Sums:
        return self._K.plan(2 * (self._N + _FEWEST_PARTS), LOOSEST).sums()

    @cached_property
    def _nearer(self) -> "InteractionEnergy":
        return InteractionEnergy(self._interaction, self.reach / _NEARER, self._N)

    def within(self, span: float) -> "InteractionEnergy":
        """The same for cells of a far shorter span, as they are before the mass has spread."""
        is_far = _NEARER * max(span, self._interaction.width) < self.reach
        return self._nearer.within(span) if is_far else self

    def by_jumps(self, edges: Floats, jumps: Floats) -> Floats:
        """−Σ_{i<j} qᵢ qⱼ G(xⱼ − xᵢ), where qᵢ is the jump of ρ at xᵢ and G″ = K."""
        return -integrals.pair_sums(self._jump_sums, edges, jumps)

    def by_points(self, edges: Floats, rho: Floats) -> float:
        """At one time. Wide cells are cut into parts, and each part's own energy is exact."""
        holds_mass = (rho != 0) & (edges[1:] > edges[:-1])
        starts, sizes = edges[:-1][holds_mass] - edges[0], np.diff(edges)[holds_mass]
        rho, span = rho[holds_mass], sizes.sum()
        if not span:
            return 0.0
        widest = min(span / _FEWEST_PARTS, self._interaction.width / _PARTS_PER_WIDTH)
        parts = np.ceil(sizes / max(widest, span / _MOST_PARTS)).astype(int)
        widths = sizes / parts
        index = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
        offsets = np.repeat(widths, parts)[:, None] * (index[:, None] + GAUSS)
        x = np.repeat(starts, parts)[:, None] + offsets
        masses = np.repeat(rho * widths / 2, 2 * parts)
        pairs = integrals.pair_sums(self._point_sums, x.reshape(1, -1), masses[None])
        own = self._G.f(widths) - widths**2 / 4 * self._K.f(widths / math.sqrt(3))
        return float(pairs[0] + (parts * rho**2) @ own)


def _whole_kernel(kernel: Kernel, reach: float) -> Curve:
    level, rest = kernel.split_within(reach)
    return lambda x: level + rest(x)


def _second_integral(kernel: Kernel, reach: float) -> Curve:
    """The function G with G″ = K and G(0) = G′(0) = 0."""
    K = approximate(_whole_kernel(kernel, reach), 0, reach, kernel.probes(reach), "The kernel")
    return K.antiderivative().antiderivative()
