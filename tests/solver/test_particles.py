import numpy as np
import pytest

from aggsolver import ModelError, SolverError, initial, kernels, mobilities, solve

PAPER = ["step", "parabola", "two_steps", "saturated_steps"]


@pytest.mark.parametrize(("tolerance", "allowed"), [(1e-6, 1e-5), (1e-9, 1e-7)])
@pytest.mark.parametrize("name", PAPER)
def test_reference_positions(example, reference, name, tolerance, allowed):
    solution = solve(example(name), 300, np.arange(101), rtol=tolerance)
    rows = [row for row in reference("positions") if row["initial"] == name]
    found = [solution.positions[int(row["time"]), int(row["particle"])] for row in rows]
    assert len(rows) == 20
    assert found == pytest.approx([float(row["position"]) for row in rows], abs=allowed)
    assert 0 < solution.densities.min() <= solution.densities.max() <= 1 + 1e-6


@pytest.mark.parametrize(
    ("method", "kernel", "mobility", "field"),
    [
        ("particles", kernels.Bump(0.8), mobilities.Concave(2, 1.5), None),
        ("particles", kernels.Exponential(0.5), mobilities.Formula("(1 - rho)^1.5"), None),
        ("particles", kernels.Function(lambda x: -1 / (1 + 9 * x * x)), None, None),
        (
            "sampled",
            kernels.Newtonian(-0.5),
            mobilities.Quadratic(),
            lambda t, x: np.sin(3 * t) - x,
        ),
        ("integrated", kernels.Formula("x^2 - abs(x)"), None, lambda t, x: 0.3 * t),
        ("integrated", kernels.Gaussian(0.3, -1), None, None),
    ],
)
def test_against_the_plain_velocity_under_another_integrator(
    example, plain_positions, method, kernel, mobility, field
):
    problem, times = example("two_steps", kernel, mobility, field), [0, 0.3, 1, 3]
    expected = plain_positions(problem, 21, times, method, 2e-7)
    found = solve(problem, 21, times, method, 1e-9).positions
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-7)


def test_output_times_do_not_change_the_solution(example):
    few, many = (solve(example("two_steps"), 100, t) for t in ([7, 50], np.arange(51)))
    np.testing.assert_array_equal(few.positions, many.positions[[7, 50]])
    assert few.aggregation_time == many.aggregation_time


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4])
@pytest.mark.parametrize("name", ["two_steps", "saturated_steps"])
def test_particles_do_not_cross_at_a_shock_under_a_loose_tolerance(example, name, tolerance):
    loose, tight = (solve(example(name), 3000, [8, 40], rtol=t) for t in (tolerance, 1e-6))
    assert np.abs(loose.positions - tight.positions).mean() < 5 * tolerance


def test_a_field_that_wakes_late_is_not_stepped_over(example):
    def pulse(t, x):
        return np.exp(-((t - 70) ** 2))

    solution = solve(example("step", kernels.Zero(), field=pulse), 10, [100], "sampled")
    assert solution.positions[0, -1] == pytest.approx(1 + np.sqrt(np.pi), abs=1e-5)


def test_errors_in_a_field_reach_the_caller(example):
    def fails(t, x):
        return 1 / int(t < 1)

    with pytest.raises(ZeroDivisionError):
        solve(example("step", field=fails), 10, [2], "sampled")
    with pytest.raises(ModelError, match=r"At t = 1.*not finite"):
        solve(example("step", field=lambda t, x: np.sqrt(1 - t)), 10, [2], "sampled")


@pytest.mark.parametrize("method", ["sampled", "finite_volume"])
def test_a_blow_up_fails_with_the_time_reached(example, method):
    with pytest.raises(SolverError, match=r"stopped at t = [01]\.\d+.*[Ee]nd earlier"):
        solve(example("step", kernels.Zero(), field=lambda t, x: x**3), 20, [10], method)


def test_positions_too_far_out_to_resolve_are_refused(example):
    with pytest.raises(SolverError, match="Shift the data"):
        solve(example(initial.Steps([(1e8, 1e8 + 1, 0.5)])), 1000, [1])


def test_few_steps_are_rejected_at_a_shock(example, start):
    solver, attempts = start("particles", example("two_steps"), 10_000, [100]), 1
    while (solution := solver.advance(1)) is None:
        attempts += 1
    assert attempts < 1.25 * solution.steps
