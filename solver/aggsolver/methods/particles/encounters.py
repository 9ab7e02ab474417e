"""Keep one species from leaping over another within a step.

While both only travel, the steps grow, and their stages could all miss the time in which they meet.
So two species move against each other by no more than half the length of an encounter in one step,
and half of any distance at which they cannot yet feel each other.
"""

import math
from collections.abc import Mapping

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import inner, keep_small
from aggsolver.jit.shelves import Shelf
from aggsolver.kernels import Kernel
from aggsolver.methods.particles.chains import CLUSTERS, Chain
from aggsolver.methods.particles.planning import Summation
from aggsolver.methods.particles.stages import ORDER, range_of_moves
from aggsolver.methods.particles.velocity import peak_density
from aggsolver.model import Model

_FAINT = 1e-3  # a kernel ends where K″ stays below this share of its largest size


def encounters_of(model: Model, summations: Mapping[tuple[int, int], Summation]) -> Floats:
    """A row for each way in which a species acts: the target, the source, a width and an extent."""
    rows: list[tuple[float, ...]] = []
    for a, species in enumerate(model.species):
        for b, acting in species.partners.items():
            rows.append((a, b, *_width_and_extent(acting.kernel, summations[a, b].reach)))
        if species.crowding is not None:
            rows += [(a, b, 0, 0) for b in species.crowding.sources]
    return np.array(rows, dtype=float).reshape(-1, 4)


def _width_and_extent(kernel: Kernel, reach: float) -> tuple[float, float]:
    """The shortest length over which K′ changes, and the distance beyond which it hardly does."""
    x = kernel.probes(reach)
    slopes = kernel.slope_within(reach)(x)
    bends = np.abs(np.diff(slopes) / np.diff(x))
    if not bends.any():
        return math.inf, 0.0
    return np.abs(slopes).max() / bends.max(), x[1:][bends > _FAINT * bends.max()][-1]


@inner
def leap_error(chains: Shelf[Chain], encounters: Floats) -> float:
    """The longest move of two species against each other in the step, as an error."""
    keep_small()
    largest = 0.0
    for row in range(encounters.shape[0]):
        target, source = chains[int(encounters[row, 0])], chains[int(encounters[row, 1])]
        N, x, y = target.system.N, target.step.x, source.step.x
        gap = 0.0 if target.system.ends.is_ring else max(x[0] - y[N], y[0] - x[N])
        filled = N * source.system.w / peak_density(source.system, source.step.s)
        length = filled / source.notes.census[CLUSTERS] + encounters[row, 2]
        allowed = (length + max(gap - encounters[row, 3], 0.0)) / 2
        (least, most), (other_least, other_most) = (
            range_of_moves(N, target.step),
            range_of_moves(N, source.step),
        )
        largest = max(largest, max(most - other_least, other_most - least) / allowed)
    return float(largest**ORDER)
