"""`outcome` against what the same run does in a hundred times as long, over random models.

`python tests/solver/random_verdicts.py 2000` prints the table of docs/verdicts.md.
"""

import sys
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aggsolver import Problem, SolverError, diffusions, domains, initial, kernels, mobilities
from aggsolver.diagnostics import cell_averages, measure
from aggsolver.methods import METHODS, Run

UNCHANGED = 0.05  # the share of the mass that may lie elsewhere at the later time
MOST_STEPS = 3000  # a model that needs more, as a travelling wave does, is left out


class Trial(NamedTuple):
    outcome: str
    from_cells_alone: str | None  # as for a record of the first release, if it could be one
    later_outcome: str
    is_unchanged: bool  # as many clusters, and nearly the same density
    has_caveat: bool


def random_run(seed):
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def one_of(*options):
        return options[rng.integers(len(options))]

    steps, x = [], -1.0
    for _ in range(rng.integers(1, 5)):
        left = x + one_of(0, between(0.1, 1.5))
        x = left + between(0.2, 2)
        steps.append((left, x, one_of(1, between(0.1, 1), between(0.1, 1))))
    width, strength = between(0.08, 1.5), between(0.3, 3)
    kernel = one_of(kernels.Gaussian, kernels.Exponential, kernels.Bump)(width, strength)
    mobility = one_of(mobilities.Linear(), mobilities.Quadratic(), mobilities.Concave())
    problem = Problem(kernel, mobility, initial.Steps(steps))
    if rng.random() < 0.6:
        ends = steps[0][0] - between(0.05, 1), x + between(0.05, 1)
        domain = one_of(domains.Line(), domains.Walls(*ends), domains.Ring(*ends))
        D, slope = between(0.01, 1), between(0.03, 1)
        problem = replace(
            problem,
            kernel=one_of(kernel, kernel, replace(kernel, strength=-strength), kernels.Zero()),
            field=None if domain.is_ring else one_of(None, lambda t, x: -slope * x),
            diffusion=one_of(None, diffusions.Linear(D), diffusions.Power(D)),
            domain=domain,
        )
    schemes = ["particles", "sampled", "integrated", "integrated", "implicit"]
    scheme = one_of(*(name for name in schemes if METHODS[name].can_solve(problem)))
    return problem, int(between(60, 240)), between(0.1, 1e4), scheme


def trial(seed, quick=False):
    problem, N, end, scheme = random_run(seed)
    if quick and scheme == "implicit":  # it takes most of the time
        scheme = "sampled"

    with suppress(SolverError):
        now, later = (solved(problem, N, time, scheme, 1e-5) for time in (end, 100 * end))
        found, then = measure(now), measure(later)
        if np.isfinite(later.reliable_until):
            return None
        is_unchanged = found["clusters"] == then["clusters"] and moved(now, later) < UNCHANGED
        alone = None
        if scheme != "implicit" and problem.diffusion is None and problem.domain == domains.Line():
            alone = measure(replace(now, final_speed=np.nan, mergers=None))["outcome"]
        outcomes = found["outcome"], alone, then["outcome"]
        return Trial(*outcomes, bool(is_unchanged), bool(found["caveat"]))
    return None


def solved(model, N, time, scheme, rtol):
    method = METHODS[scheme](Run(model, N, np.array([time]), rtol))
    while (solution := method.advance(100)) is None:
        if method.state.steps > MOST_STEPS:
            raise SolverError("too many steps")
    return solution


def moved(now, later):
    """The share of the mass that lies elsewhere: half of the L¹ distance."""
    domain, edges = now.problem.domain, np.append(now.edges, later.edges)
    x = np.linspace(*(domain.ends if domain.is_ring else (edges.min(), edges.max())), 4001)
    one, other = (cell_averages(s.edges, s.densities, x, domain=domain) for s in (now, later))
    return np.abs(one - other).sum() / (2 * one.sum())


if __name__ == "__main__":
    trials = [each for seed in range(int(sys.argv[1])) if (each := trial(seed))]
    for outcome, runs in Counter(each.outcome for each in trials).items():
        those = [each for each in trials if each.outcome == outcome]
        same = sum(each.later_outcome == outcome for each in those)
        unchanged = sum(each.is_unchanged for each in those)
        print(f"{outcome}: {runs} runs, {same} with that outcome later, {unchanged} unchanged")
    old = [each.from_cells_alone == each.outcome for each in trials if each.from_cells_alone]
    print(f"From the cells alone: the same outcome in {sum(old)} of {len(old)} runs")
    print(f"With a caveat: {sum(each.has_caveat for each in trials)} of {len(trials)} runs")
