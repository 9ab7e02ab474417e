"""What counts as a cluster: a hump that is high enough, with deep valleys between it and others."""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats, Integers
from aggsolver.jit import compiled, inlined, uncounted

_VALLEY = 0.5  # a valley parts two humps if it falls below this share of both
_LOWEST_CLUSTER = 0.1  # a hump is a cluster if it rises above this share of the peak density
_MARGIN = 0.9  # a valley is clear if it and its humps pass those tests by this factor


class Humps(NamedTuple):
    """Valley k lies between the peaks k and k + 1. On a ring the last leads back to the first.

    On a ring the highest peak comes first, so the cells ascend from there and then wrap round.
    """

    peaks: Integers
    valleys: Integers


def humps(rho: Floats, is_ring: bool) -> Humps:
    """The cells of the peaks of one density, and of the valleys between them."""
    table = new_table(rho.size)
    count, _ = census(np.ascontiguousarray(rho, dtype=float), is_ring, table)
    return Humps(table[0, :count], table[1, : count - int(table[1, count - 1] < 0)])


@inlined
def parts_any_clusters(valley: float, peak: float) -> bool:
    """Whether a valley of this density would part even the lowest cluster from its neighbour."""
    return valley < _VALLEY * _LOWEST_CLUSTER * peak


def new_table(N: int) -> Integers:
    """Three rows for `census`: each peak, the valley after it, and whether that is clear."""
    return np.empty((3, N // 2 + 2), dtype=np.int64)


@uncounted
def census(rho: Floats, is_ring: bool, table: Integers) -> tuple[int, int]:
    """Fill the table. Return the number of clusters, and that of the clear valleys.

    The last peak has −1 for its valley, if there is none. So a uniform ring is one cluster.
    """
    N, highest, first = rho.size, _highest(rho), 0
    while is_ring and rho[first] < highest:
        first += 1
    floor, end = _LOWEST_CLUSTER * highest, first + N + is_ring
    count, extreme, place, valley = 0, 0.0, 0, 0
    j = first
    while j < end:
        # Go down into a valley until the density rises out of it, and then up the next hump.
        while j < end and not (_at(rho, j) > floor and _VALLEY * _at(rho, j) > extreme):
            if _at(rho, j) < extreme:
                extreme, valley = _at(rho, j), j
            j += 1
        if j == end:
            break
        extreme, place = _at(rho, j), j
        while j < end and not _at(rho, j) < _VALLEY * extreme:
            if _at(rho, j) > extreme:
                extreme, place = _at(rho, j), j
            j += 1
        table[0, count], table[1, count] = place % N, -1
        if count:
            table[1, count - 1] = valley % N
        count += 1
    clear = 0
    for k in range(count - 1):
        lower = _MARGIN * min(rho[table[0, k]], rho[table[0, k + 1]])
        table[2, k] = lower > floor and rho[table[1, k]] < _VALLEY * lower
        clear += table[2, k]
    return (max(count - 1, 1) if is_ring else count), clear


@inlined
def _highest(rho: Floats) -> float:
    """Positive numbers are ordered like their bits, whose maximum takes a ninth of the time."""
    bits, largest = rho.view(np.int64), 0
    for i in range(bits.size):
        largest = max(largest, bits[i])
    return float(np.int64(largest).view(np.float64))


@inlined
def _at(rho: Floats, j: int) -> float:
    """An index without a sign needs no check, which takes a third off the time of a census."""
    return float(rho[np.uint64(j if j < rho.size else j - rho.size)])


@compiled
def count_clusters(densities: Floats, is_ring: bool, table: Integers) -> Floats:
    """The number of clusters in each row."""
    counts = np.zeros(densities.shape[0])
    for row in range(densities.shape[0]):
        counts[row] = census(densities[row], is_ring, table)[0]
    return counts
