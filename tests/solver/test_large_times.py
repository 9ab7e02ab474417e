import math

import numpy as np
import pytest

from aggsolver import SolverError, initial, kernels, mobilities, solve
from aggsolver.diagnostics import measure


@pytest.fixture
def two_blocks(example):
    def run(width, N, end, method="particles", tolerance=1e-6):
        problem = example("saturated_steps", kernels.Gaussian(width))
        return solve(problem, N, np.geomspace(1, end, 31), method, tolerance)

    return run


def test_reference_aggregation_times(two_blocks, reference):
    rows = reference("aggregation_times")
    found = [two_blocks(float(row["width"]), int(row["N"]), 1e9).aggregation_time for row in rows]
    assert found == pytest.approx([float(row["aggregation_time"]) for row in rows], rel=2e-3)


def test_merging_times_follow_one_exponential_law_up_to_1e13(two_blocks):
    times = [two_blocks(0.35, N, 1e14).aggregation_time for N in (160, 200, 240, 280, 320)]
    assert times[-1] > 1e13
    np.testing.assert_allclose(np.diff(np.log(times)), math.log(59), rtol=0.005)


def test_merging_time_is_bounded_in_N_above_the_critical_width(two_blocks):
    times = [two_blocks(0.48, N, 1e9).aggregation_time for N in (320, 1280, 5120)]
    assert max(times) < 20


def test_cost_grows_like_log_t(two_blocks):
    early, late = (two_blocks(0.3, 300, end) for end in (1e3, 1e9))
    assert late.steps - early.steps < 15
    assert measure(late)["outcome"] == "clustered"
    assert late.reliable_until == math.inf


@pytest.mark.parametrize("method", ["sampled", "integrated"])
@pytest.mark.parametrize("N", [160, 400])
def test_net_field_schemes_switch_at_the_critical_width(two_blocks, method, N):
    assert measure(two_blocks(0.44, N, 1e9, method))["clusters"][-1] == 2
    assert two_blocks(0.46, N, 1e9, method).aggregation_time < 60


@pytest.mark.parametrize(
    ("width", "N", "earliest", "latest"),
    [
        (0.35, 360, 1e15, 2e15),  # the merger is quicker than the rounding of t
        (0.35, 2000, 1e17, 1e20),  # the drift is slower than the rounding of the slacks
        (0.3, 320, 1e17, 1e20),
        (0.05, 4, 1e7, 1e10),  # a lone particle feels less than the error of the sums
    ],
)
def test_a_run_that_rounding_would_decide_says_so(two_blocks, width, N, earliest, latest):
    solution = two_blocks(width, N, 1e30)
    found, later = measure(solution), solution.times > solution.reliable_until
    assert earliest < solution.reliable_until < latest
    assert found["outcome"] == "unreliable"
    assert math.isnan(found["aggregation_time"])
    assert (np.isnan(solution.positions).all(axis=1) == later).all()
    assert (np.isnan(found["clusters"]) == later).all()


def test_a_lone_particle_arrives_on_time_or_the_run_is_unreliable(example):
    """A tight pair and a far particle, against the quadrature of dt = dz/ż."""
    outcomes = set()
    for distance in np.arange(5, 10, 0.5):
        density = initial.Steps([(-0.005, 0, 100), (distance - 0.005, distance, 100)])
        problem = example(density, mobility=mobilities.Linear(max_density=100))
        solution = solve(problem, 2, [1e21])
        # With w = ½, the far particle moves at K′ and the pair at a quarter of that.
        z = np.linspace(1, distance, 20001)
        slopes = problem.kernel.slope(z), problem.kernel.slope(z + 0.005)
        expected = np.trapezoid(1 / (0.625 * (slopes[0] + slopes[1])), z)
        outcomes.add(solution.reliable_until == math.inf)
        if solution.reliable_until == math.inf:
            assert solution.aggregation_time == pytest.approx(expected, rel=0.01)
    assert outcomes == {True, False}


def test_one_block_stays_reliable_far_longer(example):
    solution = solve(example("step"), 100, [1e30])
    assert solution.reliable_until == math.inf
    np.testing.assert_allclose(solution.positions[0], np.linspace(-0.3, 0.3, 101), atol=1e-9)


def test_a_run_that_would_take_for_ever_fails_with_a_remedy(example):
    with pytest.raises(SolverError, match=r"stopped at t = .*End earlier"):
        solve(example("step", mobility=mobilities.Linear(max_density=10)), 8, [1e9], "godunov")


def test_a_loose_tolerance_does_not_trap_a_block_in_a_cycle(example):
    """An end particle that overshoots its neighbour must come back in one step."""
    dense = mobilities.Concave(max_density=15)
    for N in range(300, 420, 8):
        density = initial.Steps([(0, 0.6, 15), (1.2, 1.9, 0.3)])
        problem = example(density, kernels.Exponential(0.34, 0.044), dense)
        assert solve(problem, N, [1e9], rtol=1e-4).steps < 2000


def test_clusters_out_of_each_others_reach_stay_reliable(example):
    problem = example("saturated_steps", kernels.Bump(0.2), mobilities.Quadratic())
    found = measure(solve(problem, 100, [1e9]))
    assert (found["outcome"], found["clusters"][0]) == ("clustered", 2)
