import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import wasserstein_distance

from aggsweep.analysis.distances import StepDensity, distances, resolve
from aggsweep.errors import InputError

LATTICE = np.arange(-40, 41) / 8


def cells(edges, heights):
    return StepDensity(np.array(edges, dtype=float), np.array(heights, dtype=float))


@st.composite
def step_densities(draw):
    edges = sorted(draw(st.sets(st.sampled_from(LATTICE), min_size=2, max_size=12)))
    rest = [draw(st.sampled_from([0, 0.1, 0.35, 1])) for _ in edges[2:]]
    return cells(edges, [draw(st.floats(0.1, 1)), *rest])


def sampled(density, x):
    steps = zip(density.edges[:-1], density.edges[1:], density.heights, strict=True)
    return sum(height * ((a < x) & (x < b)) for a, b, height in steps)


@settings(max_examples=40)
@given(step_densities(), step_densities())
def test_distances_agree_with_sampling_and_scipy(a, b):
    h = 1 / 800
    x = np.arange(-5, 5, h) + h / 2
    rho, sigma = sampled(a, x), sampled(b, x)
    l1, wasserstein = distances(a, b)
    assert l1 == pytest.approx(np.abs(rho - sigma).sum() * h, abs=1e-9)
    expected = wasserstein_distance(x, x, rho, sigma) * sigma.sum() * h
    assert wasserstein == pytest.approx(expected, abs=1e-5)


def test_integrals_that_cross_inside_a_cell():
    assert distances(cells([-1, 1], [0.5]), cells([-0.5, 0.5], [1])) == pytest.approx((1, 0.25))


def test_a_shift_costs_mass_times_distance():
    block = cells([0, 2], [0.3])
    assert distances(block, cells([0.25, 2.25], [0.3])) == pytest.approx((0.15, 0.6 * 0.25))


def test_a_profile_that_was_not_reached_gives_nan():
    assert np.isnan(distances(cells([np.nan] * 2, [np.nan]), cells([0, 1], [1]))).all()


def test_a_function_is_compared_inside_cells_too():
    flat = cells([0, 1], [1])
    ramp = resolve(lambda x: np.where((x > 0) & (x < 1), 2 * x, 0), flat, (-1, 2))
    assert distances(flat, ramp) == pytest.approx((1 / 2, 1 / 6), abs=1e-7)


def test_the_jumps_of_a_function_are_located():
    block, shift = cells([0, 1], [1]), np.pi / 100
    shifted = resolve(lambda x: (x > shift) & (x < 1 + shift), block, (-1, 2))
    assert distances(block, shifted) == pytest.approx((2 * shift, shift), abs=1e-8)


def test_noise_is_refused_before_memory_runs_out():
    noise = np.random.default_rng(0).random
    with pytest.raises(InputError, match="wildly"):
        resolve(lambda x: noise(x.shape), cells([0, 1], [1]), (0, 1))
