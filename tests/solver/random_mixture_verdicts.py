"""The `outcome` of random pairs of species, against what they do in a hundred times as long.

`python tests/solver/random_mixture_verdicts.py 300` prints the figures of docs/verdicts.md.
"""

import sys
from collections import Counter
from contextlib import suppress

import numpy as np
from random_verdicts import UNCHANGED, moved, solved

from aggsolver import (
    Mixture,
    SolverError,
    Species,
    diffusions,
    domains,
    initial,
    kernels,
    mobilities,
)
from aggsolver.diagnostics import measure


def random_run(seed):
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def one_of(*options):
        return options[rng.integers(len(options))]

    def kernel():
        strength = one_of(1, 1, 1, -1, 0) * between(0.1, 3)
        return one_of(kernels.Gaussian, kernels.Exponential)(between(0.2, 1.5), strength)

    def species(kernels_on_it):
        left, D = rng.uniform(-1.9, 0.4), between(0.02, 1)
        data = initial.Steps([(left, left + between(0.5, 1.5), between(0.15, 0.5))])
        A = one_of(None, diffusions.Linear(D), diffusions.Power(D))
        return Species(data, mobility, kernels_on_it, diffusion=A)

    mobility = one_of(mobilities.Linear(), mobilities.Linear(), mobilities.Coupled("1 - a - b"))
    on_a = kernel()
    on_b = one_of(on_a, kernel())
    both = {"a": species({"a": kernel(), "b": on_a}), "b": species({"b": kernel(), "a": on_b})}
    domain = one_of(domains.Line(), domains.Walls(-2, 2), domains.Ring(-2, 2))
    scheme = one_of("sampled", "integrated", "implicit")
    return Mixture(both, domain=domain), int(between(40, 100)), between(1, 1e4), scheme


def trial(seed):
    """What is measured at the end, and whether the run is unchanged later. None if it fails."""
    mixture, N, end, scheme = random_run(seed)

    with suppress(SolverError):
        now, later = (solved(mixture, N, time, scheme, 1e-4) for time in (end, 100 * end))
        if np.isinf(later.reliable_until):
            found = measure(now)
            is_near = max(map(moved, now.members, later.members)) < UNCHANGED
            return found, bool(is_near and (found["clusters"] == measure(later)["clusters"]).all())
    return None


if __name__ == "__main__":
    trials = [each for seed in range(int(sys.argv[1])) if (each := trial(seed))]
    for outcome, runs in Counter(found["outcome"] for found, _ in trials).items():
        unchanged = sum(is_so for found, is_so in trials if found["outcome"] == outcome)
        print(f"{outcome}: {runs} runs, {unchanged} unchanged")
