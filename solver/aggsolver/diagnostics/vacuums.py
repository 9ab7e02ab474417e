"""The vacuums that the equation keeps open for ever, if attraction acts alone under congestion.

A cluster's edge stays or retreats while the cluster's own pull on it beats that of the mass beyond
the vacuum. Each pull is a difference of K, since the density is constant on cells.
"""

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.diagnostics.frame import Frame
from aggsolver.species import CheckedSpecies

_DENSE = 0.1  # as a share of the maximal density; no cluster that is so dense can go uncounted
_STRAYS = 2.5  # a vacuum may hold so many times m/N
_MARGIN = 1.005  # the own pull must win by this factor, which allows for the error of the cells


def can_last(species: CheckedSpecies) -> bool:
    has_only_kernel = species.is_alone and species.diffusion is None and not species.other_terms
    return has_only_kernel and species.is_congested and species.interaction.only_attracts


def lasting_clusters(species: CheckedSpecies, density: Frame, N: int) -> int:
    """Into how many parts such vacuums divide the mass. The run has N cells."""
    M, state = species.mobility.max_density, density.opened()
    starts, ends = state.stretches_above(_DENSE * M)
    if starts.size < 2:
        return 1
    x, levels = state.edges, state.levels
    farthest = density.span / 2 if species.domain.is_ring else density.span

    def rise(near: Floats, far: Floats) -> Floats:
        K = species.interaction.kernel.value(np.minimum(np.abs([near, far]), farthest))
        return np.asarray(np.abs(K[1] - K[0]))

    # A cluster pulls on its edge as it lies now, and later as a full block. The weaker counts.
    cells = np.arange(state.rho.size)
    owner = (starts.searchsorted(cells, side="right") - 1).clip(0)
    rho = state.rho * ((cells >= starts[owner]) & (cells < ends[owner]))
    lengths = (levels[ends] - levels[starts]) / M
    as_block = M * rise(0 * lengths, lengths)
    on_start, on_end = (
        np.minimum(as_block, np.bincount(owner, rho * rise(x[:-1] - edge, x[1:] - edge)))
        for edge in (x[starts][owner], x[ends][owner])
    )
    # The other side pulls hardest if all of its mass gathers at the vacuum.
    left, right = ends[:-1], starts[1:]
    gaps = x[right] - x[left]
    from_left, from_right = (
        M * rise(gaps, gaps + (density.mass if species.domain.is_ring else mass) / M)
        for mass in (levels[left], state.mass - levels[right])
    )
    is_held = (on_end[:-1] > _MARGIN * from_right) & (on_start[1:] > _MARGIN * from_left)
    is_empty = levels[right] - levels[left] <= _STRAYS * density.mass / min(N, density.rho.size)
    count = int((is_held & is_empty & (x[left] - x[0] < density.span)).sum())
    return max(count, 1) if species.domain.is_ring else count + 1
