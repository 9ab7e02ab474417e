import numpy as np
import pytest
from scipy.optimize import linprog

from aggsolver.domains import Ring
from aggsweep.analysis.distances import StepDensity, distances, resolve

RING = Ring(-1, 2)


def on_ring(a, b):
    return distances(a.laid_out(RING), b.laid_out(RING), is_ring=True)


def moved(cells, shift):
    return StepDensity(cells.edges + shift, cells.heights)


def random_cells(rng, points):
    """Cells of mass 1 that start many turns away, and their density on equal parts of the ring."""
    cuts = np.sort(rng.choice(np.arange(0, points, 5), 4, replace=False))
    cuts = np.append(cuts, cuts[0] + points)
    heights = rng.random(4) * [1, 0, 1, 1]
    heights /= heights @ np.diff(cuts) * 3 / points
    parts = np.roll(np.repeat(heights, np.diff(cuts)), cuts[0])
    return StepDensity(-1 + 3 * (cuts / points + rng.integers(-50, 50)), heights), parts


@pytest.mark.parametrize("seed", range(4))
def test_against_a_linear_programme(seed):
    rng, n = np.random.default_rng(seed), 60
    (a, rho), (b, sigma) = random_cells(rng, n), random_cells(rng, n)
    apart = abs(np.arange(n) - np.arange(n)[:, None])
    cost = np.minimum(apart, n - apart) * 3 / n
    marginals = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    plan = linprog(cost.ravel(), A_eq=marginals, b_eq=np.append(rho, sigma) * 3 / n)
    l1, wasserstein = on_ring(a, b)
    assert l1 == pytest.approx(abs(rho - sigma).sum() * 3 / n, abs=1e-10)
    assert wasserstein == pytest.approx(plan.fun, abs=2e-3)  # the programme moves point masses
    for shift in rng.uniform(-30, 30, 5):
        assert on_ring(moved(a, shift), moved(b, shift)) == pytest.approx((l1, wasserstein))


def test_mass_takes_the_short_way_across_the_seam():
    block = StepDensity(np.array([1.7, 1.9, 4.7]), np.array([5.0, 0]))
    assert on_ring(block, moved(block, 0.4)) == pytest.approx((2, 0.4))
    assert on_ring(block, moved(block, 21)) == pytest.approx((0, 0), abs=1e-12)


def test_tails_are_followed_up_to_their_limits():
    def cauchy(x):
        return 1 / (np.pi * (1 + x**2))

    near = StepDensity(np.array([-1.0, 1]), np.array([0.5]))
    assert resolve(cauchy, near, (-3, 3), (-np.inf, np.inf)).masses.sum() == pytest.approx(1)
    walled = resolve(cauchy, near, (-3, 3), (-3, 100))
    assert walled.masses.sum() == pytest.approx((np.arctan(3) + np.arctan(100)) / np.pi)
