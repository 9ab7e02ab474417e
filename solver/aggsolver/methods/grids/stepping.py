"""Compiled Euler steps."""

import math
from typing import NamedTuple

import numpy as np

from aggsolver.approximation.lookup import last_at_most
from aggsolver.arrays import Floats, Integers
from aggsolver.clusters import census
from aggsolver.jit import compiled, inner
from aggsolver.methods.grids.base import excess_cells
from aggsolver.methods.grids.convolution import DirectWeights, direct_sums
from aggsolver.methods.grids.flux import Flux, fluxes
from aggsolver.methods.grids.moving import is_near_an_end
from aggsolver.methods.grids.rates import GridScheme, close_ends, conservative_rate, split_rate

COURANT = 0.9
# Emptying cells decay to subnormal numbers, which would make a step a fifth longer. They become 0.
_SMALLEST_NORMAL = 2.3e-308


class Outputs(NamedTuple):
    times: Floats
    edges: Floats
    densities: Floats
    speeds: Floats


class Watch(NamedTuple):
    """What `plain_steps` must look out for."""

    last_step: int
    max_steps: int
    unjudged_steps: int  # up to so many, a run goes on even if its pace seems hopeless
    moves: bool
    may_aggregate: bool
    humps: Integers  # scratch space for `census`


@compiled
def euler_step(
    edges: Floats, rho: Floats, rate: Floats, seam: float, t: float, end: float, outputs: Outputs
) -> Floats:
    """ρ at the time `end`. Outputs lie on the line of the step, so they do not change the steps."""
    times = outputs.times
    row = last_at_most(times, t, -1, times.size) + 1
    while row < times.size and times[row] <= end:
        for j in range(edges.size):
            outputs.edges[row, j] = edges[j]
        _move_on(rho, rate, times[row] - t, outputs.densities[row])
        outputs.speeds[row] = _mean_speed(rho, rate, seam, (edges[rho.size] - edges[0]) / rho.size)
        row += 1
    new_rho = np.empty(rho.size)
    _move_on(rho, rate, end - t, new_rho)
    return new_rho


@inner
def _mean_speed(rho: Floats, rate: Floats, seam: float, dx: float) -> float:
    """That of the mass, given the flow through the `seam`."""
    flow, flows, total = seam, 0.0, 0.0
    for i in range(rho.size):
        flow -= rate[i] * dx
        flows, total = flows + abs(flow), total + rho[i]
    return flows / total


@inner
def _move_on(rho: Floats, rate: Floats, time: float, new_rho: Floats) -> None:
    for i in range(rho.size):
        value = rho[i] + time * rate[i]
        new_rho[i] = 0.0 if abs(value) < _SMALLEST_NORMAL else value


@compiled
def plain_steps(
    scheme: GridScheme,
    flux: Flux,
    weights: DirectWeights,
    outputs: Outputs,
    watch: Watch,
    edges: Floats,
    rho: Floats,
    t: float,
    steps: int,
) -> tuple[Floats, float, int, float]:
    """Step until something happens that needs Python. Give ρ, t, the steps and the last size.

    Returning to Python after every step would make a run at N = 300 two or three times as long.
    """
    N, final_time, step_size = rho.size, outputs.times[outputs.times.size - 1], math.nan
    dx = (edges[N] - edges[0]) / N
    clusters = census(rho, flux.is_ring, watch.humps)
    while steps < watch.last_step:
        sums, F, flow = direct_sums(weights, rho), fluxes(flux, rho), np.zeros(N + 1)
        if scheme.is_split:
            rate, pace = split_rate(F, sums[0], sums[1], sums[2], dx, flux.steepest)
        else:
            close_ends(sums[0], N, flux.is_ring)
            rate, pace = conservative_rate(scheme, F, sums[0], flow, dx, flux.steepest)
        is_hopeless = (final_time - t) * pace > (watch.max_steps - steps) * COURANT
        if not 0 < pace < math.inf or (is_hopeless and steps > watch.unjudged_steps):
            break
        end = t + COURANT / pace
        if end >= final_time:
            break
        new_rho = euler_step(edges, rho, rate, flow[0], t, end, outputs)
        if census(new_rho, flux.is_ring, watch.humps) != clusters:
            break
        if watch.may_aggregate and excess_cells(new_rho, flux.mobility.max_density) <= 0:
            break
        rho, t, steps, step_size = new_rho, end, steps + 1, COURANT / pace
        if watch.moves and is_near_an_end(rho):
            break
    return rho, t, steps, step_size
