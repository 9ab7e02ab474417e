"""The entropy residual with diffusion, walls, rings and no maximal density, on exact solutions."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import i0, i1

from aggsolver import Problem, diffusions, domains, initial, kernels, mobilities
from aggsweep import InputError
from aggsweep.analysis import entropy_residual

FREE, CROWDED, NONE = mobilities.Constant(), mobilities.Linear(), kernels.Zero()
DATA = initial.Steps([(0, 1, 0.5)])


def heat(factor):
    def density(t, x):
        return 1 + np.exp(-(np.pi**2) * t) * np.cos(np.pi * x) / 2

    parts = {"diffusion": diffusions.Linear(factor), "domain": domains.Walls(0, 1)}
    return Problem(NONE, FREE, DATA, **parts), density, (0, 1), np.linspace(0, 0.1, 11)


def barenblatt(factor):
    def density(t, x):
        return t ** (-1 / 3) * np.maximum(3 ** (1 / 3) / 4 - x**2 / (12 * t ** (2 / 3)), 0)

    problem = Problem(NONE, FREE, DATA, diffusion=diffusions.Power(factor))
    return problem, density, (-3, 3), np.linspace(1, 1.5, 11)


def kuramoto(factor):
    """Its hump lies across the seam. The kernel is −cos x only at the shortest distance."""
    r = brentq(lambda r: i1(r / 0.3) / i0(r / 0.3) - r, 0.01, 1)

    def density(t, x):
        return np.exp(r * np.cos(x - 3) / 0.3) / (2 * np.pi * i0(r / 0.3))

    parts = {"diffusion": diffusions.Linear(0.3 * factor), "domain": domains.Ring(-np.pi, np.pi)}
    problem = Problem(kernels.Formula("-cos(min(abs(x), pi))"), FREE, DATA, **parts)
    return problem, density, (20, 20 + 2 * np.pi), [0, 1]


def violation(case, N):
    problem, density, span, times = case
    edges = np.linspace(*span, N + 1)
    nodes = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(8) + 0.5) / 8
    averages = [density(t, nodes).mean(axis=1) for t in times]
    return entropy_residual(problem, times, edges, averages).violation[-1].item()


@pytest.mark.parametrize("case", [heat, barenblatt, kuramoto])
def test_it_vanishes_with_n_only_for_the_right_diffusivity(case):
    coarse, fine = violation(case(1), 25), violation(case(1), 400)
    assert fine < coarse / 16
    assert min(violation(case(0.8), 400), violation(case(1.2), 400)) > 30 * fine


def test_a_jump_is_admissible_only_where_the_diffusion_is_flat():
    def standing_shock(A):
        problem = Problem(NONE, CROWDED, DATA, lambda t, x: 1.0, diffusion=diffusions.Formula(A))
        result = entropy_residual(problem, [0, 1], [-2, 0, 2], [0.3, 0.7], centers=0.3, radius=1)
        return result.violation[-1]

    assert standing_shock("max(rho - 0.8, 0)^2") < 1e-6
    assert standing_shock("max(rho - 0.5, 0)^2") > 1e-2


@pytest.mark.parametrize("turns", [0, -7])
def test_a_jump_on_the_seam_counts_like_any_other(turns):
    """On the road, the jump up at ½ is a shock. That down at 0 should have opened into a fan."""
    road = Problem(NONE, CROWDED, DATA, lambda t, x: 1.0, domain=domains.Ring(0, 1))
    edges = np.array([0, 0.5, 1]) + turns
    result = entropy_residual(road, [0, 1], edges, [0.3, 0.7], levels=0.5, centers=[0, 0.5, 1])
    np.testing.assert_allclose(result.residual[-1, 0], [-0.08, 0.08, -0.08], atol=1e-6)


def test_a_field_may_jump_at_the_seam():
    """V falls from 1.5625 to 1 there, and the flux V ρ(1 − ρ) is 0.25 all round."""
    x = np.linspace(0, 1, 401)
    middles = (x[:-1] + x[1:]) / 2
    ring = domains.Ring(0, 1)
    problem = Problem(NONE, CROWDED, DATA, lambda t, x: 0.25 / (0.25 - (0.3 * x) ** 2), domain=ring)
    queue = entropy_residual(problem, [0, 1], x, 0.5 + 0.3 * middles)
    assert queue.violation[-1] < 1e-3
    rising = Problem(NONE, CROWDED, DATA, lambda t, x: problem.field(t, 1 - x), domain=ring)
    discharge = entropy_residual(rising, [0, 1], x, 0.2 + 0.3 * middles)
    assert discharge.violation[-1] < 1e-3


def test_a_block_on_its_way_to_collapse():
    t, newtonian = np.linspace(0, 0.9, 31), Problem(kernels.Newtonian(), FREE, DATA)

    def shrinking(speed):
        half = 1 - speed * t[:, None]
        return entropy_residual(newtonian, t, half * [-1, 1], 0.5 / half)

    right, slow = shrinking(1), shrinking(0.5)
    assert right.violation[-1] < right.quadrature_error[-1] < slow.violation[-1] / 3


@pytest.mark.parametrize(
    ("domain", "arguments", "message"),
    [
        (domains.Walls(0, 1), {"centers": 0.05}, "0.05 reaches through a wall"),
        (domains.Walls(0, 1), {"edges": [0, 1.5]}, "does not fit between walls at 0 and 1"),
        (domains.Ring(0, 1), {"edges": [3, 4.5]}, r"does not fit on the ring \[0, 1\]"),
        (domains.Ring(0, 1), {"radius": 0.6}, "0.5 at most"),
    ],
)
def test_what_leaves_the_domain_is_refused(domain, arguments, message):
    problem = Problem(NONE, CROWDED, DATA, domain=domain)
    with pytest.raises(InputError, match=message):
        entropy_residual(problem, [0, 1], **{"edges": [0, 1], "densities": [0.5]} | arguments)
