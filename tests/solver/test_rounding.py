"""Models that rounding makes awkward, and mobilities with singular ends."""

import math
import pickle

import numpy as np
import pytest

from aggsolver import ModelError, initial, kernels, mobilities, solve
from aggsolver.diagnostics import measure
from aggsolver.methods import METHODS


@pytest.mark.parametrize(
    ("density", "support", "mass"),
    [
        ("sqrt(0.01 - x^2)", (-0.1, 0.1), math.pi * 0.01 / 2),
        ("sqrt(0.09 - (x - 0.7)^2)", (0.4, 1), math.pi * 0.09 / 2),
        (lambda x: math.sqrt(0.01 - x * x), (-0.1, 0.1), math.pi * 0.01 / 2),
        (lambda x: float(0.01 - x * x) ** 0.5, (-0.1, 0.1), math.pi * 0.01 / 2),
        ("0.01 - (x - 1e5)^2", (1e5 - 0.1, 1e5 + 0.1), 0.004 / 3),
        ("1 - exp(-x^2)", (0, 1e-4), 1e-12 / 3),
        ("-x*log(x)", (0, 1), 0.25),
    ],
)
def test_a_density_is_not_refused_through_rounding(density, support, mass):
    made = (initial.Formula if isinstance(density, str) else initial.Function)(density, support)
    assert made.mass == pytest.approx(mass, rel=1e-7, abs=0)
    assert pickle.loads(pickle.dumps(made)).mass == made.mass


def test_a_peak_that_is_rounded_above_the_maximal_density_is_accepted(example):
    ramp = initial.Formula("1.1 - (x - 1e6)", (1e6 + 0.1, 1e6 + 1.1))
    assert ramp.peak > 1 + 1e-11
    assert example(ramp).initial.mass == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: initial.Formula("sqrt(0.01 - x^2)", (-0.1000001, 0.1)), "not finite at x = -0.1"),
        (lambda: initial.Formula("1/sqrt(0.01 - x^2)", (-0.1, 0.1)), "not finite at x = -0.1"),
        (lambda: initial.Formula("1 - x^2 - 1e-9", (-1, 1)), "negative"),
        (lambda: initial.Formula("1 + 1e-4*sin(1e9*x)", (0, 1)), "too rough"),
        (lambda: mobilities.Formula("1 + 1e-9 - rho"), "does not vanish"),
    ],
)
def test_what_is_more_than_rounding_is_still_refused(build, message):
    with pytest.raises(ModelError, match=message):
        build()


@pytest.mark.parametrize("K", ["x^2 + 1e-6*(abs(x) > 1)", "x^2 + where(abs(x) > 0.7, 1e-5, 0)"])
def test_a_small_jump_of_a_kernel_is_no_rounding(example, K):
    with pytest.raises(ModelError, match="does not follow its slope"):
        example("step", kernels.Formula(K))


def test_a_fine_ripple_of_a_kernel_is_no_rounding():
    K, x = kernels.Function(lambda x: x * x + 1e-8 * np.cos(1e4 * x)), np.linspace(0.1, 2, 50)
    np.testing.assert_allclose(K.slope(x), 2 * x - 1e-4 * np.sin(1e4 * x), rtol=0, atol=1e-6)


@pytest.mark.parametrize("scheme", METHODS)
@pytest.mark.parametrize(
    ("kernel", "level"),
    [
        (kernels.Formula("1 - exp(-x^2)"), 0),
        (kernels.Function(lambda x: 1 - np.exp(-x * x)), 0),
        (kernels.Formula("-exp(-x^2)"), -1),
        (kernels.Gaussian(1e4, 2e12 * math.sqrt(2 * math.pi)), -2e8),
    ],
)
def test_a_kernel_far_wider_than_the_support_acts_as_its_parabola(example, scheme, kernel, level):
    """Each kernel is its `level` plus x², to a part in 10⁸."""
    density = initial.Steps([(0, 1e-4, 0.5)])
    found, exact = (
        solve(example(density, K), 30, [1e4], scheme, 1e-9) for K in (kernel, kernels.Quadratic(2))
    )
    np.testing.assert_allclose(found.edges, exact.edges, rtol=0, atol=1e-10)
    np.testing.assert_allclose(found.densities, exact.densities, rtol=0, atol=1e-5)
    expected = measure(exact)
    energy = expected["energy"] + level * expected["mass"] ** 2 / 2
    np.testing.assert_allclose(measure(found)["energy"], energy, rtol=1e-5)


def test_a_function_with_too_few_digits_needs_its_derivative(example):
    with pytest.raises(ModelError, match="Give its derivative"):
        example(initial.Steps([(0, 1e-7, 0.5)]), kernels.Function(lambda x: -np.exp(-x * x)))


@pytest.mark.parametrize(
    ("v", "M", "halfway"),
    [
        ("(0.01 - rho^2)^1.5", 0.1, 0.0075**1.5),
        ("(1 - rho/0.3)^1.5", 0.1 + 0.2, 0.5**1.5),
        ("cos(rho) - cos(max_density)", 1e-4, 3.75e-9),
        ("sin(pi*rho)/(pi*rho)", 1, 2 / math.pi),
    ],
)
def test_a_mobility_is_not_refused_through_rounding(v, M, halfway):
    assert mobilities.Formula(v, max_density=M)(M / 2) == pytest.approx(halfway, rel=1e-6, abs=0)


@pytest.mark.parametrize("scheme", ["sampled", "integrated"])
@pytest.mark.parametrize("M", [1, 1e14])
@pytest.mark.parametrize("p", [0.1, 0.01])
def test_traffic_under_a_mobility_that_is_steep_in_vacuum(example, scheme, M, p):
    """The front moves at v(0), and the rear at v(0.3) until the front's fan reaches it."""
    v = mobilities.Formula("1 - (rho/max_density)^p", {"p": p}, M)
    solution = solve(example("step", kernels.Zero(), v, lambda t, x: 1), 100, [10], scheme, 1e-8)
    rear = -1 + 10 * (1 - (0.3 / M) ** p)
    assert solution.positions[0, [0, -1]] == pytest.approx([rear, 11], abs=1e-6)


def test_a_grid_moves_dilute_traffic_at_its_own_speed(example):
    v = mobilities.Formula("1 - (rho/max_density)^0.01", max_density=1e20)
    problem = example("step", kernels.Zero(), v, lambda t, x: 1)
    solution = solve(problem, 400, [1], "finite_volume")
    assert measure(solution)["center"][0] == pytest.approx(1 - 0.3e-20**0.01, abs=5e-3)
    assert solution.densities.min() >= 0


def test_a_mobility_keeps_its_digits_at_every_density():
    rho = np.append(0, np.geomspace(1e-200, 1, 500))
    found = mobilities.Formula("1 - rho^0.01")(rho)
    np.testing.assert_allclose(found, 1 - rho**0.01, rtol=0, atol=1e-11)


@pytest.mark.parametrize("p", [1.01, 1.1, 1.5, 2.5])
def test_no_rate_is_predicted_if_the_mobility_is_flat_at_saturation(example, p):
    problem = example("step", mobility=mobilities.Formula("(1 - rho)^p", {"p": p}))
    assert math.isnan(measure(solve(problem, 10, [1]))["predicted_decay_rate"])


@pytest.mark.parametrize(("v", "slope"), [("1 - rho^0.1", 0.1), ("1 - rho + (1 - rho)^2.5", 1)])
def test_the_rate_of_a_mobility_with_a_singular_end(example, v, slope):
    found = measure(solve(example("step", mobility=mobilities.Formula(v)), 10, [1]))
    exact = 2 * slope * 0.3 * math.exp(-0.045) / math.sqrt(2 * math.pi)
    assert found["predicted_decay_rate"] == pytest.approx(exact, rel=1e-6)
