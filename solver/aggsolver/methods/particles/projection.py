"""Keep outputs within the bounds that the exact solution obeys."""

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import inner


@inner
def project(x: Floats, delta: float, lowest: float, highest: float, scratch: Floats) -> float:
    """Move x to the nearest positions in [lowest, highest] with no gap below δ.

    The exact solution is among those and they form a convex set, so this can only reduce the
    error. The move's root mean square is returned, for the caller to count as error. The method
    is isotonic regression of xᵢ − iδ, by pooling adjacent violators.
    """
    N, closest, crowded = x.size - 1, delta * (1 - 1e-8), 0
    for i in range(N):
        crowded += x[i + 1] - x[i] < closest
    if not crowded and lowest <= x[0] and x[N] <= highest:
        return 0.0
    pools, means, sizes = 0, scratch[0], scratch[1]
    for i in range(N + 1):
        mean, size = x[i] - i * delta, 1.0
        while pools > 0 and means[pools - 1] > mean:
            pools -= 1
            size += sizes[pools]
            mean += (means[pools] - mean) * (sizes[pools] / size)
        means[pools], sizes[pools] = mean, size
        pools += 1
    start, squares = 0, 0.0
    for pool in range(pools):
        mean = min(max(means[pool], lowest), highest - N * delta)
        for i in range(start, start + int(sizes[pool])):
            moved = mean + i * delta
            squares += (moved - x[i]) * (moved - x[i])
            x[i] = moved
        start += int(sizes[pool])
    return float(np.sqrt(squares / (N + 1)))
