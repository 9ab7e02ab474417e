"""The two schemes on a grid."""

import numpy as np
from numpy import fft

from aggsolver.arrays import Floats
from aggsolver.cells import GridCells
from aggsolver.methods.grids import spikes
from aggsolver.methods.grids.explicit import Change, ExplicitMethod


def _rises(values: Floats) -> Floats:
    """`np.diff`, whose checks would make a step on a small grid a twentieth longer."""
    return values[1:] - values[:-1]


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
        # These are sums of positive terms, but the transform's rounding could make them negative.
        to_left, to_right = np.maximum(convolutions[:2, :-1], 0)
        curvature = convolutions[2, :-1]
        f, rightward, leftward = self.flux(np.concatenate([[0], rho, [0]]))
        transport = to_left * _rises(leftward) - to_right * _rises(rightward)
        pace = self.flux.steepest * ((to_left + to_right) / self.dx + np.abs(curvature)).max()
        return Change(transport / self.dx + f * curvature, pace)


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
        self._damping = max(float(-spectrum.min()), 0.0)
        # Small ripples on a ring grow or fade at a finite rate, although they hardly move. To
        # follow that, its steps are as short as if the kernel moved a jump down to vacuum.
        self._jump_speed = float(np.ptp(at_cells)) if self.is_ring else 0.0
        self._repels_nearby = bool(at_cells[N + 1] < at_cells[N])
        return -np.diff(at_cells, prepend=at_cells[0])[None]

    def rate(self, rho: Floats, convolutions: Floats) -> Change:
        species, dx, extended = self.species, self.dx, self.extended(rho)
        W = convolutions[0]
        U = W + species.other_velocity(self.state.time, GridCells(self.state.edges, rho))
        if self.is_ring:
            U[-1] = U[0]  # these are one edge, which has the field of the left end
        else:
            U[0], U[-1] = max(U[0], 0), min(U[-1], 0)  # a wall stops mass, but does not hold it
        squeezing = 0.0
        if not species.is_congested:
            squeezing = spikes.squeezing(species, rho, U, W, dx, self._repels_nearby)
        if not self.is_ring:
            U[0] = U[-1] = 0
        f, rightward, leftward = self.flux(extended)
        flow = U * np.where(U > 0, rightward, leftward)
        right, left = np.maximum(U, 0), np.maximum(-U, 0)
        # A cell may neither lose more than it has nor fill beyond the maximal density.
        speed = max((right[1:] + left[:-1]).max(), (right[:-1] + left[1:]).max())
        most = f.max()
        pace = max(self.flux.steepest * speed, most * self._jump_speed) / dx + most * self._damping
        if self.diffusion:
            spreading, its_pace = self.diffusion(extended, dx)
            flow += spreading
            pace += its_pace
        return Change(-_rises(flow) / dx, pace, flow[0], squeezing)
