"""Mobilities that never vanish, and particles that concentrate."""

import math

import numpy as np
import pytest
from scipy.special import expi

from aggsolver import (
    ModelError,
    Problem,
    SolverError,
    diffusions,
    domains,
    initial,
    kernels,
    mobilities,
    solve,
)
from aggsolver.diagnostics import measure

FREE, PARABOLA = mobilities.Constant(), initial.BUILT_IN["parabola"]
SCHEMES = ["particles", "sampled", "integrated"]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_kink_collapses_the_mass_at_the_exact_time(scheme):
    """Under K = |x| each cell shrinks at a constant speed, so 1/ρ = 1/ρ₀ − 2t."""
    solution = solve(Problem(kernels.Newtonian(), FREE, PARABOLA), 200, [0, 0.6, 0.7], scheme)
    start, later, after = solution.densities
    assert solution.reliable_until == pytest.approx(1 / (2 * 0.75), rel=1e-3)
    assert measure(solution)["outcome"] == "collapsed"
    np.testing.assert_allclose(1 / later, 1 / start - 1.2, rtol=1e-5)
    assert np.isnan(after).all()


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("shift", [0, 30])
def test_densities_are_right_all_the_way_to_a_collapse(scheme, shift):
    """Under K = x²/2 the density grows like exp(m·t), where sampled sums count a particle more."""
    start = initial.Samples([shift, shift + 2], [0.25, 0.75])
    solution = solve(Problem(kernels.Quadratic(), FREE, start), 100, np.arange(100) / 4, scheme)
    t = solution.times[solution.times <= solution.reliable_until]
    growth = np.exp(t * (1 if scheme == "integrated" else 1.01))
    assert solution.collapsed and growth[-1] > 1e4
    expected = np.outer(growth, solution.densities[0])
    np.testing.assert_allclose(solution.densities[: t.size], expected, rtol=5e-3)


def test_mass_that_is_driven_into_a_wall_collapses_on_arrival():
    parts = kernels.Zero(), FREE, initial.BUILT_IN["step"], lambda t, x: 2.0
    solution = solve(Problem(*parts, domain=domains.Walls(-1, 3)), 100, [5], "sampled")
    assert (solution.collapsed, solution.reliable_until) == (True, pytest.approx(1.01, abs=1e-4))


def test_the_least_diffusion_holds_the_mass_at_its_exact_peak():
    problem = Problem(kernels.Newtonian(), FREE, PARABOLA, diffusion=diffusions.Linear(1e-5))
    solution = solve(problem, 100, [10], "integrated")
    assert solution.densities.max() == pytest.approx(1 / 4e-5, rel=1e-3)


def test_a_spike_that_diffusion_holds_is_never_called_collapsed():
    def run(D, middle):
        start = initial.Steps([(middle - 1, middle + 1, 0.5)])
        problem = Problem(kernels.Newtonian(), FREE, start, diffusion=diffusions.Linear(D))
        return solve(problem, 2000, [1.5], "integrated")

    assert run(1e-3, 1000).densities.max() == pytest.approx(250, rel=1e-3)
    with pytest.raises(SolverError, match="diffusion holds the mass in a spike"):
        run(1e-15, 0)


@pytest.mark.parametrize("scheme", ["integrated", "finite_volume"])
def test_a_diffusion_that_levels_off_does_not_stop_a_collapse(scheme):
    weak = diffusions.Formula("0.01*rho/(1 + rho)")
    assert solve(
        Problem(kernels.Newtonian(), FREE, PARABOLA, diffusion=weak), 50, [2], scheme
    ).collapsed


def test_where_a_run_collapses_does_not_depend_on_its_pauses(replace):
    arguments, saved = (Problem(kernels.Gaussian(0.3), FREE, PARABOLA), 30, [0, 0.1, 99]), []
    whole = solve(*arguments)
    replace("_PAUSE_SECONDS", 0)
    replace("_FIRST_WORK", 0)
    solve(*arguments, monitor=lambda progress: saved.append(progress.checkpoint()))
    for checkpoint in saved[len(saved) // 2], saved[-1]:
        resumed = solve(*arguments, resume=checkpoint)
        assert (resumed.collapsed, resumed.reliable_until) == (True, whole.reliable_until)


def test_a_fading_mobility_keeps_its_digits_as_the_density_grows():
    """Two equal cells under K = |x| have ρ′ = 2ρ²·v(ρ), which a quadrature inverts."""

    def time_of(rho):
        return (expi(rho) - math.exp(rho) / rho) / 2

    problem = Problem(kernels.Newtonian(), mobilities.Formula("exp(-rho)"), PARABOLA)
    times = np.array([time_of(rho) - time_of(0.5) for rho in (2, 10, 30)])
    solution = solve(problem, 2, times, "integrated", rtol=1e-8)
    np.testing.assert_allclose(solution.densities[:, 0], [2, 10, 30], rtol=1e-4)


@pytest.mark.parametrize(
    "v",
    [
        lambda rho: np.exp(-rho),
        lambda rho: 1 / (1 + math.exp(rho)),
        lambda rho: 1 - np.tanh(rho),
        lambda rho: 1 / (1 + rho**0.1),
        lambda rho: np.maximum(1 - rho, 0.01),
        lambda rho: 2,
        lambda rho: 1 - rho / 2 if rho < 1e-5 else (1 - math.exp(-rho)) / rho,
    ],
)
@pytest.mark.parametrize("max_density", [1, 3, math.inf])
def test_a_mobility_that_never_vanishes_has_no_maximal_density(v, max_density):
    mobility, rho = mobilities.Function(v, max_density), np.append(0, np.geomspace(1e-30, 500, 99))
    assert mobility.max_density == math.inf
    np.testing.assert_allclose(mobility(rho), [v(each) for each in rho], rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize(
    ("v", "message"),
    [
        ("1 - rho/2", "does not vanish at max_density"),
        ("max(1 - rho/2, 0)^3", "does not vanish at max_density"),
        ("(1 - exp(-rho))/rho", "lost its digits near rho = 0"),
        ("rho/(exp(rho) - 1)", "lost its digits near rho = 0"),
        ("1 + (rho - 2.5)^2", r"increases at rho = 2\.5"),
    ],
)
def test_one_that_vanishes_elsewhere_or_rises_later_is_refused(v, message):
    with pytest.raises(ModelError, match=message):
        mobilities.Formula(v)


def test_a_mobility_may_have_only_a_limit_in_vacuum():
    mobility = mobilities.Function(lambda rho: np.tanh(rho) / rho)
    np.testing.assert_allclose(mobility([0, 1e-20, 50]), [1, 1, 0.02])
    solve(Problem(kernels.Gaussian(), mobility, PARABOLA), 5, [1])  # a warning would be an error
