"""The two schemes on a grid."""

import numpy as np
from numpy import fft

from aggsolver.arrays import Floats
from aggsolver.cells import GridCells
from aggsolver.methods.grids.method import GridMethod


class Godunov(GridMethod, name="godunov"):
    """The paper's split form, with f = ρv(ρ), which does not conserve mass:

    dρⱼ/dt = K⁺ⱼ (F⁺ⱼ₊½ − F⁺ⱼ₋½)/Δx + K⁻ⱼ (F⁻ⱼ₊½ − F⁻ⱼ₋½)/Δx + f(ρⱼ) (K″∗ρ)ⱼ.
    """

    order = 1

    def weights(self, K: Floats, slope: Floats) -> Floats:
        centre = K.size // 2
        behind = np.diff(np.where(np.arange(K.size) > centre, K, K[centre])[::2])
        return np.array([behind, behind[::-1], np.diff(slope[::2])])

    def rate(self, rho: Floats, convolutions: Floats) -> tuple[Floats, float]:
        # These are sums of positive terms, but the transform's rounding could make them negative.
        to_left, to_right = np.maximum(convolutions[:2, :-1], 0)
        curvature = convolutions[2, :-1]
        f, rightward, leftward = self.flux(rho)
        transport = to_left * np.diff(leftward) - to_right * np.diff(rightward)
        pace = self.flux.steepest * ((to_left + to_right) / self.dx + np.abs(curvature)).max()
        return transport / self.dx + f * curvature, pace


class FiniteVolume(GridMethod, name="finite_volume"):
    """Conservative: each edge's flux is Godunov's, times the velocity U = V − K′∗ρ there."""

    order = 1
    abilities = frozenset({"field", "repulsion"})

    def weights(self, K: Floats, slope: Floats) -> Floats:
        at_cells = K[1::2]
        # Repulsion damps ripples as diffusion does, and an Euler step must not overshoot that.
        curvature = np.diff(at_cells, 2) / self.dx
        self._damping = max(float(-fft.rfft(fft.ifftshift(curvature)).real.min()), 0.0)
        return -np.diff(at_cells, prepend=at_cells[0])[None]

    def rate(self, rho: Floats, convolutions: Floats) -> tuple[Floats, float]:
        cells = GridCells(self.state.edges, rho)
        U = convolutions[0] + self.species.other_velocity(self.state.time, cells)
        U[0] = U[-1] = 0
        f, rightward, leftward = self.flux(rho)
        flow = U * np.where(U > 0, rightward, leftward)
        right, left = np.maximum(U, 0), np.maximum(-U, 0)
        # A cell may neither lose more than it has nor fill beyond the maximal density.
        speed = max((right[1:] + left[:-1]).max(), (right[:-1] + left[1:]).max())
        pace = self.flux.steepest * speed / self.dx + f.max() * self._damping
        return -np.diff(flow) / self.dx, pace
