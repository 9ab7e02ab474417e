"""Keep the particles from leaping over a narrow feature of a steady field.

Such a field does not limit the step, and the stages see it only at a few places. So it is inspected
beforehand, around the particles, and they move no further in one step than it is smooth. A
feature that is narrower than about 1/256 of the distance travelled can still be missed.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import ParticleCells
from aggsolver.species import CheckedSpecies

_SAMPLES = 4096
_SHORTEST_MOVE = 1 / 256  # as a share of the horizon: the limit where the field has a kink
_ROUGHNESS, _MOST_ROUGHNESS = 100, 1e-3  # a multiple of rtol, and a share of the field


class Lookout(NamedTuple):
    longest_move: float = math.inf
    lowest: float = -math.inf  # once a particle is beyond these, the horizon must widen
    highest: float = math.inf


def look_out(species: CheckedSpecies, horizon: float, rtol: float, origin: float) -> Lookout:
    """Inspect the field round a ring, or else as far as the `horizon` from the initial support."""
    if not (species.other_terms and species.is_steady):
        return Lookout()
    (a, b), (left, right) = species.initial.support, species.domain.ends
    if species.domain.is_ring:
        period = species.domain.period
        smooth = _smooth_length(species, left - period / 2, right + period / 2, rtol)
        return Lookout(max(smooth, _SHORTEST_MOVE * period))
    smooth = _smooth_length(species, max(left, a - horizon), min(right, b + horizon), rtol)
    move = min(max(smooth, _SHORTEST_MOVE * horizon), horizon / 2)
    return Lookout(move, a - origin - horizon / 2, b - origin + horizon / 2)


def _smooth_length(species: CheckedSpecies, left: float, right: float, rtol: float) -> float:
    """The length over which a cubic follows the field, anywhere between those two places."""
    V, spacing = _sampled(species, left, right), (right - left) / _SAMPLES
    allowed = min(_ROUGHNESS * rtol, _MOST_ROUGHNESS) * (np.abs(V) + np.median(np.abs(V)))
    stride = 1
    while 4 * stride <= _SAMPLES:
        differences = V
        for _ in range(4):
            differences = differences[stride:] - differences[:-stride]
        if not (np.abs(differences) <= allowed[2 * stride : -2 * stride]).all():
            return 2 * stride * spacing
        stride *= 2
    return right - left if np.ptp(V) else math.inf


def _sampled(species: CheckedSpecies, left: float, right: float) -> Floats:
    x = np.linspace(left, right, _SAMPLES + 1)
    with suppress(Exception):  # it need not be defined where the mass never goes
        cells = ParticleCells(x, species.initial.mass / _SAMPLES)
        return species.other_velocity(0.0, cells) + np.zeros_like(x)
    return np.full_like(x, np.nan)
