"""The two explicit schemes."""

import numpy as np
from numpy import fft

from aggsolver.arrays import Floats
from aggsolver.cells import GridCells
from aggsolver.methods.grids import spikes
from aggsolver.methods.grids.explicit import Change, ExplicitMethod
from aggsolver.methods.grids.flux import fluxes
from aggsolver.methods.grids.rates import GridScheme, close_ends, conservative_rate, split_rate


class Godunov(ExplicitMethod, name="godunov"):
    """The paper's split form, with f = ρv(ρ), which does not conserve mass:

    dρⱼ/dt = K⁺ⱼ (F⁺ⱼ₊½ − F⁺ⱼ₋½)/Δx + K⁻ⱼ (F⁻ⱼ₊½ − F⁻ⱼ₋½)/Δx + f(ρⱼ) (K″∗ρ)ⱼ.
    """

    order = 1

    def weights(self, K: Floats, slope: Floats) -> Floats:
        centre = K.size // 2
        behind = np.diff(np.where(np.arange(K.size) > centre, K, K[centre])[::2])
        return np.array([behind, behind[::-1], np.diff(slope[::2])])

    def rate(self, rho: Floats, convolutions: Floats) -> Change:
        to_left, to_right, curvature = convolutions[0], convolutions[1], convolutions[2]
        F, steepest = fluxes(self.flux, rho), self.flux.steepest
        return Change(*split_rate(F, to_left, to_right, curvature, self.dx, steepest))

    def plain_scheme(self) -> GridScheme | None:
        return GridScheme(is_split=True) if type(self).rate is Godunov.rate else None


class FiniteVolume(ExplicitMethod, name="finite_volume"):
    """Conservative, with Godunov's flux F for f = ρv(ρ), and the velocity U = V − K′∗ρ.

    The flow through an edge is Uⱼ₊½ Fⱼ₊½ − (A(ρⱼ₊₁) − A(ρⱼ))/Δx.
    """

    order = 1
    abilities = frozenset({"field", "repulsion", "walls", "ring", "diffusion", "no congestion"})

    def weights(self, K: Floats, slope: Floats) -> Floats:
        N, at_cells = self.run.N, K[1::2]
        # Repulsion damps ripples as diffusion does, and an Euler step must not overshoot that.
        curvature = fft.ifftshift(np.diff(at_cells, 2) / self.dx)
        spectrum = fft.rfft(curvature[:N] if self.is_ring else curvature).real
        damping = max(float(-spectrum.min()), 0.0)
        # Small ripples on a ring grow or fade at a finite rate, although they hardly move. To
        # follow that, its steps are as short as if the kernel moved a jump down to vacuum.
        jump_speed = float(np.ptp(at_cells)) if self.is_ring else 0.0
        self._scheme = GridScheme(False, damping, jump_speed)
        self._repels_nearby = bool(at_cells[N + 1] < at_cells[N])
        return -np.diff(at_cells, prepend=at_cells[0])[None]

    def rate(self, rho: Floats, convolutions: Floats) -> Change:
        species, dx, W = self.species, self.dx, convolutions[0]
        U = W.copy()
        if species.other_terms:
            U += species.other_velocity(self.state.time, GridCells(self.state.edges, rho))
        squeezing = 0.0
        if not species.is_congested:
            squeezing = spikes.squeezing(species, rho, U, W, dx, self._repels_nearby)
        close_ends(U, rho.size, self.is_ring)
        flow, its_pace = self.diffusion(rho, dx) if self.diffusion else (np.zeros(U.size), 0.0)
        F, steepest = fluxes(self.flux, rho), self.flux.steepest
        rate, pace = conservative_rate(self._scheme, F, U, flow, dx, steepest)
        return Change(rate, pace + its_pace, flow[0], squeezing)

    def plain_scheme(self) -> GridScheme | None:
        species = self.species
        is_plain = species.is_congested and not species.other_terms and not self.diffusion
        return self._scheme if is_plain and type(self).rate is FiniteVolume.rate else None
