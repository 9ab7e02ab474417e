"""Plan the sums of one kernel, as accurately as a run needs them."""

import math
from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Curve
from aggsolver.kernels import Kernel
from aggsolver.methods.base import Run
from aggsolver.species import CheckedSpecies
from aggsolver.sums import LOOSEST, TIGHTEST, Summand, Sums

_MAX_UNCERTAINTY = 1e-3  # as a share of the kernel's width


class Summation(NamedTuple):
    """How a kernel is summed over the particles of a source, for those of a target."""

    sums: Sums
    slope_sums: Sums  # those of the derivative, if there are long steps
    error_sums: Sums  # those of a bound on the error, if it `has_errors`
    has_errors: bool  # whether they can matter before the run ends
    reach: float  # the sums hold for particles that span no more than this
    widest: float  # once they span more than this, the kernel must be approximated further
    uncertain_from: float  # before this time, the error of the sums cannot matter
    slope_at_0: float  # K′(0)
    rate: float  # a bound on the kernel's share of the Jacobian
    rate_by_density: float  # another, as a multiple of the source's peak density


def max_uncertainty(species: CheckedSpecies) -> float:
    """How far the error of the sums may move a particle, before the run is unreliable."""
    return _MAX_UNCERTAINTY * species.kernel_width


def sampled_summand(kernel: Kernel, reach: float) -> Curve:
    return kernel.slope_within(reach)


def integrated_summand(kernel: Kernel, reach: float) -> Curve:
    """The jumps add up to 0, so K(0) may be taken off. A particle's own term then vanishes."""
    _, K = kernel.split_within(reach)
    return lambda x: K(x) - K(np.zeros(1))


def longest_reach(run: Run, target: CheckedSpecies, source: CheckedSpecies) -> float:
    """How far apart two of their particles can ever be, with their errors."""
    is_own = target is source and target.keeps_support
    left, right = target.initial.support if is_own else run.problem.bounds
    return min((right - left) * (1 + 1e-4 + 30 * run.tolerance), target.domain.period)


def has_long_steps(run: Run) -> bool:
    """Attraction alone has no balance to rest in. A coupled mobility is not in the Jacobian."""
    species = run.problem.species
    is_crowded = any(each.crowding for each in species)
    return not (is_crowded or all(each.keeps_support for each in species))


def plan_summation(
    run: Run,
    kernel: Kernel,
    target: CheckedSpecies,
    source: CheckedSpecies,
    weighs_jumps: bool,
    reach: float,
) -> Summation:
    """Approximate the kernel over the `reach`, and see how long that can be trusted."""
    v0, mass, is_own = float(target.mobility.in_vacuum), source.initial.mass, target is source
    summed = kernel if weighs_jumps else kernel.sampled_by(run.N)
    summand = Summand(summed, integrated_summand if weighs_jumps else sampled_summand, reach)
    sensitivity = mass * v0  # an error of 1 in every term could change a velocity by this much
    if weighs_jumps:
        sensitivity *= 2 / source.block_length  # the jumps of a block weigh 2M, and not m
    # A relative error ε in the terms could move a particle by ε times this, over the whole run.
    furthest = sensitivity * summand.scale * run.final_time
    tolerance = run.tolerance * target.block_length
    needed = tolerance / max(furthest, tolerance / LOOSEST)
    if not all(each.is_congested or each.diffusion for each in (target, source)):
        needed = TIGHTEST  # gaps may become tiny
    plan = summand.plan(
        (run.N + 1) * (1 if is_own else 2),
        max(needed, TIGHTEST, summed.slope_accuracy(reach)),
        harmless=max_uncertainty(target) / furthest if furthest else 0.0,
        closest=min(target.block_length, source.block_length) / run.N / (1 if is_own else 2),
    )
    drift = sensitivity * plan.error
    uncertain_from = 0.01 * max_uncertainty(target) / drift if drift else math.inf
    sums, is_long = plan.sums(), has_long_steps(run)
    at_0, curvature, variation = _slopes(kernel, reach) if is_long else (0.0, 0.0, 0.0)
    return Summation(
        sums=sums,
        slope_sums=plan.slope_sums() if is_long else sums,
        error_sums=plan.error_sums() if uncertain_from < run.final_time else sums,
        has_errors=bool(uncertain_from < run.final_time),
        reach=reach,
        widest=math.inf if reach == longest_reach(run, target, source) else 0.75 * reach,
        uncertain_from=float(uncertain_from),
        slope_at_0=at_0,
        rate=v0 * mass * curvature,
        rate_by_density=2 * v0 * variation,
    )


def _slopes(kernel: Kernel, reach: float) -> tuple[float, float, float]:
    """K′ at 0, the largest size of K″, and the integral of that size."""
    x = kernel.probes(reach)
    slopes = kernel.slope_within(reach)(x)
    changes = np.abs(np.diff(slopes))
    return float(slopes[0]), float((changes / np.diff(x)).max()), float(changes.sum())
