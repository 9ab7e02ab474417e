import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aggsolver import initial, kernels, solve
from aggsolver.sums import Weights
from aggsolver.sums.exponentials.fitting import fit_exponentials
from aggsolver.sums.exponentials.recurrences import exponential_scratch, exponential_sums

PROBES = kernels.Gaussian().probes(2)
SHAPES = {
    "the Gaussian's slope": lambda x: 1.65 * x * np.exp(-x * x / 2),
    "a Gaussian less its peak": lambda x: 1 - np.exp(-x * x / 2),
    "one exponential": lambda x: np.exp(-3 * x),
    "two of them": lambda x: 2 * np.exp(-6 * x) - np.exp(-3 * x),
    "a damped wave": lambda x: np.exp(-3 * x) * np.cos(5 * x),
}


@numba.njit
def compiled_sums(fit, scratch, x, q):
    ahead, behind = np.empty_like(x), np.empty_like(x)
    exponential_sums(fit, scratch, x.size, x, q, ahead, behind)
    return ahead, behind


def sums(fit, x, q):
    return compiled_sums(fit, exponential_scratch(x.size), x, Weights(q))


@given(st.sampled_from(list(SHAPES)), st.floats(-4, -1.2), st.integers(9, 400), st.floats(1e-3, 1))
def test_each_term_is_within_the_allowed_error(shape, log_width, n, gap):
    width, rng = 10**log_width, np.random.default_rng(n)

    def f(d):
        return SHAPES[shape](d / width)

    closest = width * max(gap, 0.02)
    gaps = closest * rng.choice([1, 1.5, 100], n, p=[0.7, 0.28, 0.02])
    x, q = np.cumsum(gaps), rng.normal(size=n)
    fit = fit_exponentials(f, PROBES, closest, allowed=4e-12)
    pairs = np.triu(f(np.abs(x - x[:, None])), 1)
    one = np.eye(n)[n // 2]
    np.testing.assert_allclose(sums(fit, x, one), (pairs @ one, one @ pairs), rtol=0, atol=4e-12)
    np.testing.assert_allclose(sums(fit, x, q), (pairs @ q, q @ pairs), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "f",
    [
        kernels.Bump(0.01).right_slope,
        lambda d: d / (1e-4 + d * d) ** 2,
        lambda d: np.exp(-d / 0.01) + 1e-9 * np.exp(-(((d - 1) / 0.02) ** 2)),
        np.ones_like,
        np.zeros_like,
    ],
    ids=["rough", "heavy tail", "a faint ring far out", "constant", "zero"],
)
def test_what_does_not_fit_is_refused(f):
    assert fit_exponentials(f, PROBES, 1e-3, 1e-11 * np.abs(f(PROBES)).max()) is None


def test_rounding_along_a_dense_cluster_counts_as_error():
    f = kernels.Gaussian(0.01, 1 / 2420).right_slope
    assert fit_exponentials(f, PROBES, 1e-3, 4e-12)
    assert fit_exponentials(f, PROBES, 1e-6, 4e-12) is None


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf, -1e300, 1e300])
def test_a_failed_stage_stays_inside_the_table(wild):
    fit = fit_exponentials(kernels.Exponential(0.01).right_slope, PROBES, 1e-3, 1e-8)
    x = np.linspace(0, 0.1, 20)
    sound = sums(fit, x, np.ones(20))
    x[10] = wild
    ahead, behind = sums(fit, x, np.ones(20))
    assert not np.isfinite([*ahead, *behind]).all()
    np.testing.assert_array_equal(behind[:10], sound[1][:10])


@pytest.mark.parametrize(
    ("method", "kernel"),
    [
        ("particles", kernels.Gaussian(0.05)),
        ("particles", kernels.Exponential(0.02)),
        ("sampled", kernels.Gaussian(0.05, -0.1)),
        ("integrated", kernels.Formula("-8*exp(-200*x^2)")),
    ],
)
def test_narrow_kernels_against_the_plain_velocity(example, start, plain_positions, method, kernel):
    problem, times = example("parabola", kernel), [0, 0.002, 0.02]
    assert start(method, problem, 60, times, 1e-9).chains[0].own.sums.uses_exponentials
    expected = plain_positions(problem, 60, times, method, 2e-7)
    assert np.abs(expected[-1] - expected[0]).max() > 1e-3
    found = solve(problem, 60, times, method, 1e-9).positions
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-7)


@pytest.mark.parametrize(
    ("width", "N", "end", "tolerance", "used"),
    [
        (0.01, 1000, 100, 1e-6, True),
        (1, 1000, 100, 1e-6, False),
        (0.01, 100_000, 100, 1e-6, False),
        (0.01, 1000, 100, 1e-9, False),
        (0.01, 1000, 1e9, 1e-2, False),
    ],
)
def test_they_serve_only_where_they_are_faster_and_harmless(
    example, start, width, N, end, tolerance, used
):
    problem = example("step", kernels.Gaussian(width))
    assert (
        start("particles", problem, N, [end], tolerance).chains[0].own.sums.uses_exponentials
        == used
    )


def test_a_support_that_outgrows_its_plan_is_fitted_again(example, start, plain_positions):
    problem = example(initial.Steps([(0, 1, 0.3)]), kernels.Gaussian(0.02, -1e-3), None, spread)
    assert start("sampled", problem, 30, [2], 1e-9).chains[0].own.sums.uses_exponentials
    expected = plain_positions(problem, 30, [2], "sampled", 1e-6)[0]
    assert np.ptp(expected) > 4
    found = solve(problem, 30, [2], "sampled", 1e-9).positions[0]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)


def spread(t, x):
    return x
