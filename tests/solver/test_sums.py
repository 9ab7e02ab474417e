import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aggsolver import kernels
from aggsolver.approximation.fitting import ACCURACY
from aggsolver.jit.lanes import padded_rows
from aggsolver.sums import LOOSEST, Summand, Weights, equal_weights, one_sided_sums

SMOOTH = {
    "gaussian": kernels.Gaussian,
    "kinked": kernels.Exponential,
    "heavy tail": lambda width: kernels.Formula("-1/(1 + (x/w)^2)", {"w": width}),
    "function": lambda width: kernels.Function(lambda x: -np.exp(-((x / width) ** 2))),
    "ring": lambda width: kernels.Formula("-exp(-((abs(x) - 0.7)/w)^2)", {"w": width}),
}
ROUGH = {
    "bump": kernels.Bump,
    "tent": lambda width: kernels.Formula("-max(0, 1 - abs(x)/w)", {"w": width}),
    "many kinks": lambda width: kernels.Formula("abs(sin(x/w))", {"w": max(width, 0.05)}),
    "two rings": lambda width: kernels.Formula(
        "max(0, w - abs(abs(x) - 0.5))^2 + min(abs(x), 1.3)", {"w": width}
    ),
    "cusp": lambda width: kernels.Formula("abs(x)^1.5"),
}


def plan(kernel, particles):
    slope = Summand(kernel, lambda kernel, reach: kernel.slope_within(reach), 2)
    return slope.plan(particles, max(kernel.slope_accuracy(slope.reach), LOOSEST))


@numba.njit
def compiled_sums(sums, n, x, q, ahead, behind):
    one_sided_sums(sums, n, x, q, ahead, behind)


def summed(sums, x, q):
    """`q` is a weight for each particle, or one for all."""
    n = len(x)
    padded_x, padded_q, ahead, behind = padded_rows(4, n)
    padded_x[:n], padded_q[:n] = x, q
    compiled_sums(
        sums, n, padded_x, Weights(padded_q) if np.ndim(q) else equal_weights(q), ahead, behind
    )
    return ahead[:n], behind[:n]


@given(
    st.sampled_from([*SMOOTH.values(), *ROUGH.values()]),
    st.floats(-2, 0.5),
    st.integers(2, 400),
    st.integers(1, 6),
)
def test_fast_sums_match_direct_ones(kind, log_width, n, crowding):
    kernel, rng = kind(10**log_width), np.random.default_rng(n)
    x, q = np.sort(2 * rng.random(n) ** crowding) + 5, rng.normal(size=n)
    planned = plan(kernel, n)
    pairs = np.triu(kernel.slope_within(2)(np.abs(x - x[:, None])), 1)
    scale = np.abs(kernel.slope(kernel.probes(2))).max()
    expected = pairs @ q, q @ pairs
    np.testing.assert_allclose(
        summed(planned.sums(), x, q), expected, rtol=0, atol=2e-10 * scale * np.abs(q).sum()
    )
    assert planned.error <= 2e-10 * scale


@pytest.mark.parametrize("name", SMOOTH)
def test_smooth_kernels_need_no_direct_sums_over_200_widths(name):
    tree = plan(SMOOTH[name](0.01), 300).sums().tree
    assert tree.direct.size == 0
    assert len(tree.links) < 400


def test_a_rough_kernel_is_noticed():
    tree = plan(kernels.Bump(0.3), 300).sums().tree
    distances = tree.direct[:, :2] * tree.leaf_width
    assert tree.direct.size
    assert np.abs(distances - 0.3).max() <= tree.leaf_width


@pytest.mark.parametrize("name", ["bump", "tent"])
def test_direct_sums_take_few_pieces_at_a_kink(name):
    assert len(plan(ROUGH[name](0.3), 300).sums().tree.direct) <= 3


def test_the_error_tree_counts_every_pair_that_is_summed_directly():
    ahead, behind = summed(plan(ROUGH["tent"](0.3), 300).error_sums(), [0, 0.299], 1.0)
    assert [ahead[0], behind[1]] == pytest.approx([ACCURACY / 0.3] * 2, rel=0.05, abs=0)


def test_a_narrow_feature_between_the_nodes_is_noticed():
    kernel = kernels.Formula("x^2 + 1e-4*tanh((abs(x) - 0.61)/1e-3)")
    ahead, _ = summed(plan(kernel, 3).sums(), [0, 0.61, 2], [0, 1, 0])
    assert ahead[0] == pytest.approx(1.22 + 0.1, abs=1e-9)
