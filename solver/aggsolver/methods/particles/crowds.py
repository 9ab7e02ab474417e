"""What other species do to a mobility that depends on them.

A particle takes its own density from the cell to which U points. It takes the others as their mean
over a window on that side, which is as long as the shorter of its two cells. Their values at the
particle itself would make its velocity jump whenever it passed one of their particles.
"""

from collections.abc import Sequence

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.crowding import Crowding
from aggsolver.methods.particles.velocity import System


@np.errstate(all="ignore")  # a stage in which particles have crossed gives NaN, and fails
def add_crowding(crowding: Crowding, system: System, systems: Sequence[System]) -> None:
    """Correct the velocities of one of the `systems`, which are those without other species."""
    N, at = system.N, system.at
    x, U, gaps = at.x[: N + 1], at.F[: N + 1] - at.B[: N + 1], np.empty(N + 2)
    gaps[1:-1] = np.maximum(at.s[:N], 0) + system.delta
    gaps[0], gaps[-1] = (gaps[-2], gaps[1]) if system.ends.is_ring else (np.inf, np.inf)
    window = np.copysign(np.minimum(gaps[:-1], gaps[1:]), U)
    densities = np.zeros((len(systems), 2, N + 1))  # without the others, and with them
    densities[crowding.index] = system.w / np.where(U >= 0, gaps[1:], gaps[:-1])
    for k in crowding.sources:
        near, far = _mass_before(systems[k], np.array([x, x + window]))
        densities[k, 1] = np.maximum((far - near) / window, 0)
    alone, together = crowding(densities) if np.isfinite(densities).all() else (0.0, np.nan)
    at.velocity[: N + 1] += U * (together - alone)


def _mass_before(system: System, places: Floats) -> Floats:
    """On a ring, each turn adds the whole mass."""
    x, turns = system.at.x[: system.N + 1], np.zeros(1)
    if system.ends.is_ring:
        turns, beyond = np.divmod(places - x[0], system.ends.period)
        places = x[0] + beyond
    return np.asarray(system.w * (np.interp(places, x, np.arange(x.size)) + system.N * turns))
