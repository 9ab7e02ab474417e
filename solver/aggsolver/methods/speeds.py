"""How fast a solution's own scheme moves its last cells, for records that did not keep that."""

import math
from dataclasses import replace

import numpy as np

from aggsolver.methods.base import METHODS, Run
from aggsolver.methods.grids.explicit import ExplicitMethod
from aggsolver.methods.particles.method import ParticleMethod
from aggsolver.methods.state import flattened
from aggsolver.solution import Solution

_ROUNDING = 1e-13  # a speed below this share of the top speed is the error of the sums


def mean_speed(solution: Solution) -> float:
    """That of the mass at the last time. It is NaN for a scheme whose records all have it."""
    kind, (species,) = METHODS.get(solution.method), solution.problem.species
    cells, t = solution.cells.at(slice(-1, None)), float(solution.times[-1])
    edges, rho = cells.edges[0], cells.densities[0]
    run = Run(solution.problem, rho.size, np.array([t + math.ulp(t or 1)]), solution.tolerance)
    if kind is not None and issubclass(kind, ParticleMethod):
        slacks = np.diff(edges) - species.initial.mass / species.mobility.max_density / run.N
        slacks[slacks < 8 * np.spacing(np.abs(edges).max())] = 0
        first, x = kind(run).state, edges - species.initial.support[0]
        state = first._replace(x=x, s=slacks, time=t, reach=first.reach.clip(min=x[-1] - x[0]))
        speeds = np.abs(kind(replace(run, start=flattened(state))).velocity()[0])
        speeds[[0, -1]] *= ~np.concatenate(species.domain.touches(cells.edges))
        speed = float(speeds.mean())
    elif kind is not None and issubclass(kind, ExplicitMethod):
        start = flattened(kind(run).state._replace(edges=edges, rho=rho, time=t))
        an_instant_later = kind(replace(run, start=start)).advance(2)
        speed = math.nan if an_instant_later is None else an_instant_later.members[0].final_speed
    else:
        return math.nan
    return max(speed - _ROUNDING * species.top_speed, 0.0)
