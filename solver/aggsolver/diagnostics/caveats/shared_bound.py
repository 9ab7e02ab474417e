"""Densities above a bound that species share, such as ρ₁ + ρ₂ ≤ 1."""

import numpy as np

from aggsolver.diagnostics.groups import Group
from aggsolver.diagnostics.overlay import overlaid
from aggsolver.mixture import Mixture

_NOTABLE = 1e-3  # as a share of the bound
_SLIVER = 1e-7  # where two species only touch, less than this share of the mass may overlap


def finding(group: Group) -> str:
    if all(each.species.crowding is None for each in group.members):
        return ""
    peak, mass = _worst(group)
    if peak <= _NOTABLE:
        return ""
    seen = (
        f"Shared bound: the densities exceed it by up to {_percent(peak)} at the outputs, and up "
        f"to {_percent(mass)} of their mass lies above it."
    )
    diffuses = any(each.species.diffusion is not None for each in group.members)
    if group.members[0].cells.positions is not None:
        proviso = ", unless unequal diffusions break it" * diffuses
        return f"{seen} Particles do not keep it. Use the scheme 'implicit', which does{proviso}."
    if diffuses:
        return (
            f"{seen} The equation itself does that, by its unequal diffusions. Give these species "
            "the same linear diffusion, if the bound must hold."
        )
    return f"{seen} Compare with a smaller rtol, and a larger N."


def _worst(group: Group) -> tuple[float, float]:
    """The greatest excess, as a share of the bound, and the greatest share of mass above it."""
    assert isinstance(group.problem, Mixture)
    peak = mass = 0.0
    for cells in zip(*(each.cells.pieces() for each in group.members), strict=True):
        edges, densities = overlaid(cells, group.domain)
        everyone = group.among_all(np.maximum(densities, 0).reshape(len(cells), -1))
        excess = group.problem.excess(everyone).reshape(len(edges), -1)
        masses = densities.sum(axis=0) * np.diff(edges)
        above = masses / masses.sum(axis=1, keepdims=True) * excess / (1 + excess)
        peak = max(peak, excess.max(initial=0, where=above > _SLIVER / above.shape[1]))
        mass = max(mass, above.sum(axis=1).max())
    return peak, mass


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"
