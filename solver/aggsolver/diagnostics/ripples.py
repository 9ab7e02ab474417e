"""Whether small ripples grow on densities that are flat round a ring.

On the constants ρ, ripples δ·exp(ikx) follow δ′ = −k²·B·δ, with the matrix

    B_ab = A′ₐ·[a = b] + ρₐ·vₐ·K̂_ab(k) + i·Vₐ·∂(ρₐvₐ)/∂ρ_b / k.

So one grows if an eigenvalue has a negative real part. For one species that is A′ + ρ·v·K̂.
"""

import math

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.diagnostics.groups import Group
from aggsolver.diagnostics.history import History
from aggsolver.species import CheckedSpecies

_FLAT = 0.01  # a density that varies by less than this share is a ripple on the uniform one
_ROUNDING = 1e-9  # as a share of the largest entry
_NUDGE = 1e-6  # the share of a density over which the slope of a mobility is taken


def is_flat(history: History) -> bool:
    return bool(history.last.rho.min() > (1 - _FLAT) * history.last.peak)


def can_grow(history: History, group: Group) -> bool:
    """On that species, together with the others that are flat. The rest are held as they are."""
    if not (group.domain.is_ring and is_flat(history)):
        return False
    flat = [each for each in group.members if is_flat(each)]
    L, samples, waves = history.last.span, 8 * history.N, history.N // 2
    means = group.among_all([np.array([each.last.mass / L]) for each in group.members])
    B = np.zeros((waves, len(flat), len(flat)), dtype=complex)
    for a, each in enumerate(flat):
        carried = (means[each.index] * each.mobility(means)).item()
        for source, interaction in group.acting_on(each):
            if source in flat:
                K = interaction.kernel(np.arange(samples) * (L / samples))
                transform = np.fft.rfft(K).real[1 : waves + 1] * (L / samples)
                B[:, a, flat.index(source)] = carried * transform
        if len(flat) > 1 and each.species.other_terms:
            k = 2 * math.pi / L * np.arange(1, waves + 1)
            B[:, a] += 1j * _wave_speeds(each, means)[[b.index for b in flat]] / k[:, None]
    rounding = _ROUNDING * np.abs(B).max(initial=0)
    B += np.diag([rounding + _spreading(each.species, means[each.index]) for each in flat])
    eigenvalues = np.linalg.eigvals(B) if len(flat) > 1 else B
    return bool((eigenvalues.real < 0).any())


def _spreading(species: CheckedSpecies, rho: Floats) -> float:
    return 0.0 if species.diffusion is None else float(species.diffusion.slope(rho).item())


def _wave_speeds(history: History, means: Floats) -> Floats:
    """V·∂(ρv)/∂ρ_b for each species b, with V the mean of the field."""
    species, rho = history.species, means[history.index]
    if species.crowding is None:
        slopes, step = np.zeros(len(means)), _NUDGE * rho
        rise = species.mobility(rho + step) - species.mobility(rho - step)
        slopes[history.index] = (rise / (2 * step)).item()
    else:
        slopes = species.crowding.slopes(means)[:, 0]
    slopes = rho * slopes + (np.arange(len(means)) == history.index) * history.mobility(means)
    return np.asarray(history.field(history.times[-1])[:-1].mean() * slopes)
