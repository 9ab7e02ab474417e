"""Slow motions under `implicit`, and where rounding decides them."""

import math
from dataclasses import replace

import numpy as np
import pytest

from aggsolver import Problem, diffusions, domains, initial, kernels, mobilities, solve
from aggsolver.diagnostics import cell_averages, measure

UNEQUAL = [(-2.5, -1.5, 0.001), (-1.5, -0.5, 0.98), (-0.5, 0.9, 0.001), (0.9, 1.5, 0.98)]


def ripening(D, N, times, steps=(*UNEQUAL, (1.5, 2.5, 0.001)), rtol=1e-6):
    parts = {"diffusion": diffusions.Linear(D), "domain": domains.Walls(-2.5, 2.5)}
    problem = Problem(kernels.Gaussian(0.15), mobilities.Linear(), initial.Steps(steps), **parts)
    return solve(problem, N, times, "implicit", rtol)


def half_time(solution):
    """When the mass in x > 0.2 has fallen to 0.3."""
    masses = 2.3 * cell_averages(solution.edges, solution.densities, [0.2, 2.5])[:, 0]
    return solution.times[masses < 0.3][0]


@pytest.mark.parametrize(("D", "time"), [(0.1, 5802), (0.07, 179_500)])
def test_the_smaller_block_evaporates_on_time(D, time):
    """The times are those of another scheme, with logit ρ as the unknown, under SciPy's BDF."""
    solution = ripening(D, 400, time * np.linspace(0.9, 1.1, 201))
    assert half_time(solution) == pytest.approx(time, rel=0.02)


def test_of_two_nearly_equal_blocks_the_smaller_goes_unless_rounding_would_choose():
    def run(difference):
        steps = [(-1.5, -0.9, 0.98), (0.9, 1.5, 0.98 - difference)]
        return ripening(0.1, 100, np.linspace(0, 2e5, 401), steps, 1e-5)

    early, middle, late = (half_time(run(each)) for each in (1e-2, 1e-4, 1e-6))
    assert late - middle == pytest.approx(middle - early, rel=0.15)  # it grows exponentially
    equal = run(0)
    assert 0 < equal.reliable_until < 2e5
    assert measure(equal)["outcome"] == "unreliable"
    reached = equal.densities[equal.times <= equal.reliable_until]
    np.testing.assert_allclose(reached, reached[:, ::-1], atol=1e-3)


@pytest.mark.parametrize("name", ["cosine_bump", "soliton", "fermi_dirac", "kuramoto", "plateau"])
def test_a_steady_state_stays_at_little_cost(exact_results, name):
    problem = exact_results[name]().problem
    early, late = (solve(problem, 100, [1e3, end], "implicit") for end in (2e3, 1e9))
    assert late.reliable_until == math.inf
    assert late.steps - early.steps < 120
    np.testing.assert_allclose(late.densities[1], late.densities[0], rtol=0, atol=1e-5)


def test_the_ends_of_the_grid_do_not_push_a_hump_along_the_line(exact_results):
    """Its centre is conserved, and lies far from the middle of the data."""
    data = initial.Steps([(-2, -1, 0.1), (0, 1, 0.9)])
    solution = solve(
        replace(exact_results["soliton"]().problem, initial=data), 200, [1e9], "implicit"
    )
    assert measure(solution)["center"][0] == pytest.approx(0.3, abs=np.diff(solution.edges).max())


@pytest.mark.parametrize("N", [75, 101])
def test_rounding_never_picks_one_of_two_equal_blocks_on_a_coarse_grid(N):
    solution = ripening(0.1, N, [1e9], [(-1.5, -0.7, 0.98), (0.7, 1.5, 0.98)], 1e-4)
    assert solution.reliable_until < 1e9


def test_mass_crosses_a_barrier_beyond_the_end_of_the_grid():
    well, diffusion = initial.Steps([(-1.2, -0.8, 2.5)]), diffusions.Linear(0.015)
    parts = kernels.Zero(), mobilities.Constant(), well, lambda t, x: x - x**3
    found = solve(Problem(*parts, diffusion=diffusion), 200, [1e9], "implicit", 1e-4)
    assert measure(found)["center"][0] == pytest.approx(0, abs=0.01)


def test_the_ends_of_the_grid_do_not_hold_a_hump_against_a_weak_field(exact_results):
    problem = replace(exact_results["soliton"]().problem, field=lambda t, x: 1e-9)
    solution = solve(problem, 200, [1e9], "implicit", 1e-4)
    assert measure(solution)["center"][0] == pytest.approx(1, abs=0.05)


def test_a_free_hump_is_unreliable_once_rounding_could_move_it(exact_results):
    """Rounding itself decides when, so the test is that the hump has kept its place until then."""
    times = np.geomspace(1e9, 1e30, 43)
    solution = solve(exact_results["kuramoto"]().problem, 100, times, "implicit")
    assert 1e10 < solution.reliable_until < 1e20
    assert (np.isnan(solution.densities).all(axis=1) == (times > solution.reliable_until)).all()
    centers = measure(solution)["center"]
    assert np.nanmax(np.abs(centers - centers[0])) < 2 * (2 * np.pi / 100)


def test_a_ripple_far_below_the_tolerance_grows_at_its_rate(exact_results):
    solution = solve(exact_results["ripple"](1e-9).problem, 200, [8], "implicit")
    assert np.log(np.ptp(solution.densities) / 2e-9) / 8 == pytest.approx(1.02576, rel=2e-3)


def test_the_slow_decay_at_kuramotos_threshold_is_not_frozen(exact_results):
    """There r′ = −r³/4 for small r."""
    problem = replace(exact_results["kuramoto"]().problem, diffusion=diffusions.Linear(0.5))
    solution = solve(problem, 1600, [1e3], "implicit")
    r = 2 * np.pi * abs(np.mean(solution.densities[0] * np.exp(1j * solution.edges[0, 1:])))
    assert r == pytest.approx((16 + 1e3 / 2) ** -0.5, rel=0.01)
