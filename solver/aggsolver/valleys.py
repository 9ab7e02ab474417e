"""Which valleys are lost or gained from one density to the next.

Valleys are told apart by the share of the mass before them, which hardly changes. This is compiled
because NumPy's calls would cost a run at N = 300 a tenth of its time.
"""

from typing import NamedTuple

import numpy as np

from aggsolver.approximation.lookup import last_at_most
from aggsolver.arrays import Floats, Integers
from aggsolver.clusters import census, parts_any_clusters
from aggsolver.jit import inner, uncounted

ROWS = 6  # of scratch space over the valleys, for each of the two densities


class ValleyTable(NamedTuple):
    """Those of one density, from left to right. Flags are kept as 0 and 1."""

    clusters: int
    masses: Floats
    lower: Floats  # the cell of the lower of the two peaks beside each
    positions: Floats  # where its loss would be a merger
    is_clear: Floats
    is_faint: Floats
    strangeness: Floats  # how far it is from all the valleys of the other density


@uncounted
def compare(
    before: tuple[Floats, Floats],
    after: tuple[Floats, Floats],
    faint: Floats,
    is_ring: bool,
    table: Integers,
    scratch: Floats,
) -> tuple[int, int]:
    """Given the edges and the densities, count the mergers and the valleys that are faint after.

    Their positions and their masses are left in the first two rows of the `scratch` space.
    """
    old = _valleys(before[0], before[1], is_ring, table, scratch[2 : 2 + ROWS])
    new = _valleys(after[0], after[1], is_ring, table, scratch[2 + ROWS :])
    for mass in faint:
        _mark_as_faint(old, _nearest(old, mass, is_ring)[0])
    mergers = still_faint = 0
    for _ in range(_surplus(old, new, is_ring)):
        lost = _take_strangest(old)
        if not _unmark_beside(old, lost):
            scratch[0, mergers], mergers = old.positions[lost], mergers + 1
    for _ in range(_surplus(new, old, is_ring)):
        new.is_faint[_take_strangest(new)] = 1
    for k in range(old.masses.size):
        if old.is_faint[k] and new.masses.size:
            new.is_faint[_nearest(new, old.masses[k], is_ring)[0]] = 1
    for k in range(new.masses.size):
        if new.is_faint[k] and not new.is_clear[k]:
            scratch[1, still_faint], still_faint = new.masses[k], still_faint + 1
    return mergers, still_faint


@inner
def _valleys(
    edges: Floats, rho: Floats, is_ring: bool, table: Integers, rows: Floats
) -> ValleyTable:
    clusters = census(rho, is_ring, table)[0]
    n = clusters - (table[1, clusters - 1] < 0)
    found = ValleyTable(
        clusters, rows[0, :n], rows[1, :n], rows[2, :n], rows[3, :n], rows[4, :n], rows[5, :n]
    )
    k = 0  # on a ring, the table starts at the highest peak
    for j in range(n):
        k = j if table[1, j] < table[1, k] else k
    slot, mass, highest = 0, 0.0, 0.0
    for i in range(rho.size):
        mass, highest = mass + rho[i] * (edges[i + 1] - edges[i]), max(highest, rho[i])
        if slot < n and i == table[1, (k + slot) % n]:
            found.masses[slot], slot = mass, slot + 1
    for slot in range(n):
        j = (k + slot) % n
        cell, one, other = table[1, j], table[0, j], table[0, j + 1]
        found.lower[slot] = lower = one if rho[one] < rho[other] else other
        if parts_any_clusters(rho[cell], highest):  # so it can only go as its lower hump fades
            cell = lower
        found.positions[slot] = (edges[cell] + edges[cell + 1]) / 2
        found.masses[slot] /= mass
        found.is_clear[slot], found.is_faint[slot] = table[2, j], 0
    return found


@inner
def _nearest(valleys: ValleyTable, mass: float, is_ring: bool) -> tuple[int, float]:
    """The valley that is nearest to a place, and its distance: infinite if there is none."""
    masses, nearest, least = valleys.masses, 0, np.inf
    below = last_at_most(masses, mass, -1, masses.size)
    for k in range(below, below + min(masses.size, 2)):
        distance = abs(masses[k % masses.size] - mass)
        distance = min(distance, 1 - distance) if is_ring else distance
        if distance < least:
            nearest, least = k % masses.size, distance
    return nearest, least


@inner
def _surplus(these: ValleyTable, others: ValleyTable, is_ring: bool) -> int:
    """Fill in the `strangeness`, and return how many more clusters these have."""
    for k in range(these.masses.size):
        these.strangeness[k] = _nearest(others, these.masses[k], is_ring)[1]
    return these.clusters - others.clusters


@inner
def _take_strangest(valleys: ValleyTable) -> int:
    strangest = 0
    for k in range(valleys.masses.size):
        strangest = k if valleys.strangeness[k] > valleys.strangeness[strangest] else strangest
    valleys.strangeness[strangest] = -1
    return strangest


@inner
def _mark_as_faint(valleys: ValleyTable, k: int) -> None:
    """The valleys may have moved, so mark the one nearest to the k-th that can be meant."""
    n = valleys.masses.size
    for tried in range(n):
        j = (k + (tried + 1) // 2 * (1 if tried % 2 else -1)) % n
        if not (valleys.is_clear[j] or valleys.is_faint[j]):
            valleys.is_faint[j] = 1
            break


@inner
def _unmark_beside(valleys: ValleyTable, k: int) -> bool:
    """Whether the lower hump beside the k-th valley had a faint one, on either of its sides."""
    for offset in (0, -1, 1):
        j = (k + offset) % valleys.masses.size
        if valleys.is_faint[j] and valleys.lower[j] == valleys.lower[k]:
            valleys.is_faint[j] = 0
            return True
    return False
