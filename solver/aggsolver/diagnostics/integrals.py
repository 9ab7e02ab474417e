"""Compiled loops over step densities. Arrays are (time, edge) and (time, cell)."""

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import compiled
from aggsolver.jit.lanes import WIDTH
from aggsolver.sums import Sums, Weights, one_sided_sums


@compiled
def cell_masses(edges: Floats, densities: Floats) -> Floats:
    """This and `jumps` take one pass in place of NumPy's two, which spares a tenth."""
    masses = np.empty_like(densities)
    for row in range(densities.shape[0]):
        x, rho, out = edges[row], densities[row], masses[row]
        for i in range(rho.size):
            out[i] = rho[i] * (x[i + 1] - x[i])
    return masses


@compiled
def jumps(densities: Floats) -> Floats:
    """The jump of the density at each edge, with vacuum beyond the first and the last."""
    n = densities.shape[1]
    rises = np.empty((densities.shape[0], n + 1))
    for row in range(densities.shape[0]):
        rho, q = densities[row], rises[row]
        q[0], q[n] = rho[0], -rho[n - 1]
        for i in range(n - 1):
            q[i + 1] = rho[i + 1] - rho[i]
    return rises


@compiled
def pair_sums(sums: Sums, edges: Floats, weights: Floats) -> Floats:
    """Σ_{i<j} qᵢ qⱼ f(xⱼ − xᵢ) at each time, where qᵢ is the weight at xᵢ."""
    n = edges.shape[1] - 1
    totals = np.zeros(edges.shape[0])
    scratch = np.zeros((4, n + 1 + WIDTH))
    x, q, ahead, behind = scratch[0], scratch[1], scratch[2], scratch[3]
    for row in range(edges.shape[0]):
        for i in range(n + 1):
            x[i], q[i] = edges[row, i], weights[row, i]
        one_sided_sums(sums, n + 1, x, Weights(q, 1), ahead, behind)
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
