import numpy as np
import pytest

from aggsolver import Problem, initial, kernels, mobilities
from aggsweep.analysis import entropy_residual
from aggsweep.errors import InputError

TIMES = [0, 0.25, 0.5]


def problem(kernel, field=None):
    return Problem(kernel, mobilities.Linear(), initial.BUILT_IN["symmetric_steps"], field)


def test_frozen_steps_are_a_weak_solution_that_violates_the_condition():
    frozen = entropy_residual(problem(kernels.Quadratic()), TIMES, [-1, -0.5, 0.5, 1], [1, 0, 1])
    assert abs(frozen.residual.sel(level=0)).max() < 1e-12
    # With U = −x, the jump at x = ±½ gives −2 f(c) |U| t, and the one at ±1 gives +2 f(c) |U| t.
    at_jumps = frozen.residual.sel(level=0.5, time=0.5, center=[-1, -0.5, 0.5, 1])
    np.testing.assert_allclose(at_jumps, [0.25, -0.125, -0.125, 0.25], atol=1e-6)
    np.testing.assert_allclose(frozen.violation, [0, 0.0625, 0.125], atol=1e-6)


def test_the_block_is_an_entropy_solution():
    block = entropy_residual(problem(kernels.Gaussian()), TIMES, [-0.5, 0.5], [1])
    assert block.violation[-1] < 1e-12 < 1e-2 < block.residual.max()


@pytest.mark.parametrize(("width", "admissible"), [(0.452, True), (0.454, False)])
def test_two_blocks_are_admissible_below_the_critical_width(width, admissible):
    pair = problem(kernels.Gaussian(width=width))
    violation = entropy_residual(pair, TIMES, [-0.5, 0, 0.5, 1], [1, 0, 1]).violation[-1]
    assert violation < 1e-12 if admissible else violation > 1e-4


@pytest.mark.parametrize(
    ("left", "right", "speed", "weak", "admissible"),
    [(0.2, 0.6, 0.2, True, True), (0.6, 0.2, 0.2, True, False), (0.2, 0.6, 0.5, False, False)],
)
def test_traffic_shocks(left, right, speed, weak, admissible):
    traffic, t = problem(kernels.Zero(), lambda t, x: 1 + 0 * x), np.linspace(0, 1, 41)
    edges = np.column_stack([np.full(41, -2), speed * t, np.full(41, 2)])
    result = entropy_residual(traffic, t, edges, [left, right], centers=[-0.2, 0.1, 0.4], radius=1)
    assert (abs(result.residual.sel(level=0)).max() < 1e-5) == weak
    assert (result.violation[-1] < 1e-5) == admissible


def test_against_the_definition_with_its_second_derivative():
    edges, heights = [-1, -0.25, 0.5, 1], np.array([0.3, 0.9, 0.1])
    c, center, radius, h = 0.4, 0.2, 1.2, 1 / 400
    x = np.arange(-1.5, 1.5, h) + h / 2
    rho = np.pad(heights, 1)[np.digitize(x, edges)]
    z = x[:, None] - x
    bell = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    first, second = z * bell @ rho * h, (1 - z**2) * bell @ rho * h
    phi = np.cos(np.pi / 2 * np.clip((x - center) / radius, -1, 1)) ** 2
    f_rho, f_c = rho * (1 - rho), c * (1 - c)
    bracket = (f_rho - f_c) * first * np.gradient(phi, h) - f_c * second * phi
    expected = -(np.sign(rho - c) * bracket).sum() * h

    result = entropy_residual(
        problem(kernels.Gaussian()), [0, 1], edges, heights, levels=c, centers=center, radius=radius
    )
    assert result.residual[-1].item() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("times", "edges", "densities", "message"),
    [
        ([0], [0, 1], [1], "two or more"),
        ([1, 0], [0, 1], [1], "ascending"),
        ([0, 1], [0, 1], [1, 1], "shape"),
        ([0, 1], [1, 0], [1], "ascend"),
        ([0, 1], [0, 1], [np.nan], "finite"),
    ],
)
def test_bad_profiles(times, edges, densities, message):
    with pytest.raises(InputError, match=message):
        entropy_residual(problem(kernels.Gaussian()), times, edges, densities)
