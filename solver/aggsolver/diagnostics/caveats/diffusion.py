"""Diffusion through places that hold less mass than one cell can."""

import math

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.diagnostics.groups import Group
from aggsolver.diagnostics.history import History
from aggsolver.diffusions import Law
from aggsolver.errors import ModelError
from aggsolver.terms import Interaction

_STEEP = 2  # a valley is not resolved if a cell beside its lowest is so many times denser
_NOTABLE = 0.1  # as a share of a valley's width, or of a cluster's mass
_FEWEST_CELLS = 6  # the outermost cells may stand for a smaller loss of mass
_THIN = 1e-6  # as a share of the peak, the density at which a vapour's diffusivity is taken


def finding(history: History, group: Group) -> str:
    if (A := history.species.diffusion) is None or not history.cells.least_mass:
        return ""
    counts = history.series["clusters"]
    last_apart = np.flatnonzero(counts > counts[-1])[-1:]
    if any(_has_empty_valley(history, A, row) for row in (-1, *last_apart)):
        return (
            "Unresolved diffusion: a single cell spans the valley between two clusters, so they "
            "trade no mass through it, and its pressure moves them. Use the scheme 'implicit'."
        )
    if _holds_back_vapour(history, group, A):
        return (
            "Unresolved diffusion: the mass would evaporate through tails that hold less than one "
            "cell. Use the scheme 'implicit', between walls."
        )
    return ""


def _has_empty_valley(history: History, A: Law, row: int) -> bool:
    """Whether there is one at that output, and its error could have mattered by then."""
    if (clusters := history.series["clusters"][row]) < 2:
        return False
    then, t = history.frame(row), history.times[row]
    valleys, rho = then.humps.valleys, then.rho
    beside = np.maximum(rho.take(valleys - 1, mode="wrap"), rho.take(valleys + 1, mode="wrap"))
    valleys = valleys[beside > _STEEP * rho[valleys]]
    gaps, mass = then.widths[valleys], then.mass / clusters
    traded = A(rho[valleys]) / gaps * t
    # The pressure at a cluster's edge is wrong by about the share of its mass that one cell holds.
    drift = A(np.array([then.peak])) / mass * (history.cells.least_mass / mass) * t
    return bool(((traded > _NOTABLE * mass) | (drift > _NOTABLE * gaps)).any())


def _holds_back_vapour(history: History, group: Group, A: Law) -> bool:
    """Whether much mass should by now lie in the outermost cells, or beyond them.

    A vapour of diffusivity D has spread over √(Dt), with a density like exp(−v(0)·K∗ρ/D).
    """
    species, last, sources = history.species, history.last, group.acting_on(history)
    only_attracted = sources and all(K.only_attracts for _, K in sources)
    if species.other_terms or species.domain.is_ring or not only_attracted:
        return False
    if not (D := A.slope(np.array([_THIN * last.peak])).item()):
        return False
    spread, ends = math.sqrt(D * history.times[-1]), last.edges[[1, -2]]
    far = (ends + np.array([-spread, spread])).clip(*species.domain.ends)
    try:
        with np.errstate(all="ignore"):
            outer, beyond = (_potential(sources, x) for x in (last.centres[[1, -2]], far))
            vapour = last.rho[[1, -2]] * np.exp(species.mobility.in_vacuum * (outer - beyond) / D)
            lost = vapour @ np.abs(far - ends)
    except ModelError:  # a user's function is kept only as far as the cells reach
        return False
    return bool(lost > max(_NOTABLE * last.mass, _FEWEST_CELLS * history.cells.least_mass))


def _potential(sources: list[tuple[History, Interaction]], x: Floats) -> Floats:
    parts = (K.kernel(x[:, None] - b.last.centres) @ b.last.masses for b, K in sources)
    return np.asarray(sum(parts))
