"""Going on from t = 100 to 10⁹, against solving afresh."""

from collections.abc import Iterator

import numpy as np
from figure import Figure
from workload import EXAMPLES, TIMES, example

from aggsolver import solve
from aggsolver.continuation import at_other_times

N = 10_000
ALL_TIMES = np.append(TIMES, np.geomspace(1e3, 1e9, 7))


def figures() -> Iterator[Figure]:
    counts, difference = [], 0.0
    for name in EXAMPLES:
        earlier, fresh = (solve(example(name), N, times) for times in (TIMES, ALL_TIMES))
        later = at_other_times(earlier, ALL_TIMES)
        counts.append((later.steps - earlier.steps, fresh.steps))
        difference = np.maximum(difference, np.abs(later.positions - fresh.positions).max())
    yield Figure(
        f"steps of going on from t = 100 to 10⁹ at N = {N:,}, against solving afresh",
        f"at most {max(more / whole for more, whole in counts):.1%} "
        f"({', '.join(f'{more} of {whole:,}' for more, whole in counts)}), with positions "
        f"within {difference:.0e}",
    )
