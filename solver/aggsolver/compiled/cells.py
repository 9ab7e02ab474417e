"""Exact integrals of step densities. Arrays are (time, edge) and (time, cell)."""

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.compiled.jit import compiled
from aggsolver.compiled.lanes import WIDTH
from aggsolver.compiled.reductions import largest
from aggsolver.compiled.sums import Tree, one_sided_sums

FAINT = 1e-3  # on a grid, the share of the peak below which a cell counts as empty


def cell_averages(edges: Floats, densities: Floats, x_edges: Floats) -> Floats:
    """The mean density between the `x_edges` at each time. Rows of NaN stay NaN."""
    # One layout, so that no caller's choice of array causes another compilation.
    return _cell_averages(*(np.require(a, float, ["C", "W"]) for a in (edges, densities, x_edges)))


@compiled
def _cell_averages(edges: Floats, densities: Floats, x_edges: Floats) -> Floats:
    cells, n = x_edges.size - 1, densities.shape[1]
    averages = np.zeros((edges.shape[0], cells))
    for row in range(edges.shape[0]):
        x, rho, out = edges[row], densities[row], averages[row]
        i = 0
        for k in range(cells):
            low, high = x_edges[k], x_edges[k + 1]
            if np.isnan(x[0]):
                out[k] = np.nan
            elif high > x[0] and low < x[n]:
                while x[i + 1] <= low:
                    i += 1
                start, mass = max(low, x[i]), 0.0
                while x[i + 1] < high and i < n - 1:
                    mass += rho[i] * (x[i + 1] - start)
                    i += 1
                    start = x[i]
                out[k] = (mass + rho[i] * (min(high, x[i + 1]) - start)) / (high - low)
    return averages


@compiled
def support_on_grid(rho: Floats) -> float:
    """The support's length in cells. An end cell counts as far as it would fill at its inner
    neighbour's density, so that a block is measured exactly wherever its edges fall."""
    faint = FAINT * largest(rho, rho.size)
    first, last = 0, rho.size - 1
    while first < last and not rho[first] > faint:
        first += 1
    while first < last and not rho[last] > faint:
        last -= 1
    if first == last:
        return 1.0
    left = rho[first] / max(rho[first], rho[first + 1])
    right = rho[last] / max(rho[last], rho[last - 1])
    return float(last - first - 1 + left + right)


@compiled
def pair_sums(tree: Tree, edges: Floats, densities: Floats) -> Floats:
    """Σ_{i<j} qᵢ qⱼ f(xⱼ − xᵢ) at each time, where qᵢ is the jump of the density at xᵢ."""
    n = densities.shape[1]
    totals = np.zeros(edges.shape[0])
    work = np.zeros((4, n + 1 + WIDTH))
    x, q, ahead, behind = work[0], work[1], work[2], work[3]
    for row in range(edges.shape[0]):
        rho = densities[row]
        for i in range(n + 1):
            x[i] = edges[row, i]
        q[0], q[n] = rho[0], -rho[n - 1]
        for i in range(n - 1):
            q[i + 1] = rho[i + 1] - rho[i]
        one_sided_sums(tree, n + 1, x, q, ahead, behind)
        total = 0.0
        for i in range(n + 1):
            total += q[i] * behind[i]
        totals[row] = total
    return totals


@compiled
def distances_to_block(edges: Floats, densities: Floats, starts: Floats, M: float) -> Floats:
    """∫ |X(m) − start − m/M| dm at each time, where X(m) is the point with mass m before it."""
    distances = np.zeros(edges.shape[0])
    for row in range(edges.shape[0]):
        x, rho = edges[row], densities[row]
        block, total = starts[row], 0.0
        for i in range(rho.size):
            mass = rho[i] * (x[i + 1] - x[i])
            a = x[i] - block
            block += mass * (1 / M)
            b = x[i + 1] - block
            total += mass * (abs(a + b) if a * b >= 0 else (a * a + b * b) / abs(a - b))
        distances[row] = total / 2
    return distances


@compiled
def count_clusters(densities: Floats, dip: float, floor: float) -> Floats:
    """At each time, the humps above `floor` times the peak, parted by valleys.

    A valley falls below `dip` times the height of the humps on both of its sides.
    """
    counts = np.zeros(densities.shape[0])
    for row in range(densities.shape[0]):
        rho = densities[row]
        least = floor * largest(rho, rho.size)
        inside, extreme = False, 0.0
        for i in range(rho.size):
            if inside:
                extreme = max(extreme, rho[i])
                if rho[i] < dip * extreme:
                    inside, extreme = False, rho[i]
            else:
                extreme = min(extreme, rho[i])
                if rho[i] > least and dip * rho[i] > extreme:
                    inside, extreme = True, rho[i]
                    counts[row] += 1
    return counts
