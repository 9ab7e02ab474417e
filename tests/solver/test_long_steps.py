"""Particles that rest in a balance, or drift steadily, at a cost like log t."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from aggsolver import Problem, SolverError, diffusions, domains, initial, kernels, mobilities, solve
from aggsolver.cells import ParticleCells
from aggsolver.limits import MAX_STEPS
from aggsolver.methods import METHODS

FREE, CROWDED = mobilities.Constant(), mobilities.Linear()
STEP, UNEVEN = initial.BUILT_IN["step"], initial.BUILT_IN["two_steps"]
MORSE, NONE = kernels.Formula("exp(-4*abs(x)) - exp(-abs(x))"), kernels.Zero()
RING, POROUS = domains.Ring(-2, 2), diffusions.Power(0.05)


def late_run(problem, N, scheme, rtol=1e-6):
    """The run to t = 10⁹, with an output at 10³. It takes at most three times the steps to that."""
    early, late = (solve(problem, N, times, scheme, rtol) for times in ([1e3], [1e3, 1e9]))
    assert late.steps <= 3 * early.steps
    assert late.reliable_until == math.inf
    return late


@pytest.mark.parametrize("name", ["cosine_bump", "soliton", "fermi_dirac", "plateau"])
def test_exact_steady_states_last(exact_results, name):
    exact = exact_results[name]()
    for scheme in ("particles", "sampled", "integrated"):
        if METHODS[scheme].can_solve(exact.problem):
            assert exact.error(late_run(exact.problem, 200, scheme)) < 0.03


BALANCES = {
    "a swarm": Problem(MORSE, CROWDED, STEP),
    "a swarm with no congestion": Problem(MORSE, FREE, UNEVEN),
    "repulsion in a well": Problem(kernels.Exponential(0.3, -1), CROWDED, UNEVEN, lambda t, x: -x),
    "repulsion round a ring": Problem(kernels.Exponential(1, -1), CROWDED, UNEVEN, domain=RING),
    "a block in a well": Problem(NONE, CROWDED, UNEVEN, lambda t, x: -x),
    "diffusion": Problem(kernels.Gaussian(0.5), CROWDED, UNEVEN, diffusion=POROUS),
}


@pytest.mark.parametrize("scheme", ["sampled", "integrated"])
@pytest.mark.parametrize("name", BALANCES)
def test_a_balance_rests_where_the_plain_velocity_vanishes(name, scheme):
    problem = BALANCES[name]
    early, late = late_run(problem, 60, scheme).positions
    cells = ParticleCells(late, problem.initial.mass / 60)
    assert np.abs(METHODS[scheme].plain_velocity(problem, 0, [cells])[0]).max() < 1e-9
    np.testing.assert_allclose(late, early, rtol=0, atol=1e-5)


def test_a_kernel_with_no_given_derivative_stays_reliable():
    kernel = kernels.Function(lambda x: np.exp(-4 * abs(x)) - np.exp(-abs(x)))
    found, expected = (late_run(Problem(K, CROWDED, STEP), 30, "sampled") for K in (kernel, MORSE))
    np.testing.assert_allclose(found.positions, expected.positions, rtol=0, atol=1e-5)


@pytest.mark.parametrize("scheme", ["particles", "integrated"])
def test_a_slow_drift_against_the_plain_velocity_under_another_integrator(scheme):
    start = initial.Steps([(-1.2, -0.6, 0.9), (0.6, 1.5, 0.9)])
    problem = Problem(kernels.Gaussian(0.25), CROWDED, start, diffusion=POROUS)
    N, times = 10, [0, 10, 300, 1e4]
    found = solve(problem, N, times, scheme)

    def velocity(t, x):
        cells = ParticleCells(x, start.mass / N)
        return METHODS[scheme].plain_velocity(problem, t, [cells])[0]

    plain = solve_ivp(
        velocity, (0, 1e4), found.positions[0], "LSODA", times, rtol=1e-10, atol=1e-10
    )
    np.testing.assert_allclose(found.positions, plain.y.T, rtol=1e-4, atol=1e-4)
    assert found.steps < 500


@pytest.mark.parametrize(
    ("a", "steps", "walls", "N", "scheme"),
    [
        (0.39, [(-1, -0.66, 0.52), (0.4, 1, 0.73)], (-1.2, 2.2), 26, "integrated"),
        (0.95, [(-1, -0.5, 0.56), (0.38, 1, 0.31)], (-1.1, 1.3), 64, "sampled"),
    ],
    ids=["each end has a faster side", "the swarm just touches a wall"],
)
def test_long_steps_do_not_hop_across_a_kink(a, steps, walls, N, scheme):
    kernel = kernels.Formula("x^2/2 - a*abs(x)", {"a": a})
    parts = kernel, mobilities.Formula("(1 - rho)^1.5"), initial.Steps(steps)
    late = late_run(Problem(*parts, domain=domains.Walls(*walls)), N, scheme)
    assert np.ptp(late.positions[-1]) == pytest.approx(2 * a, rel=0.03)


def test_a_swarm_rolls_off_a_hill_from_far_within_the_tolerance():
    """With v ≡ 1 the particles' mean follows V, so it grows by the factor e in each 1,000."""
    problem = Problem(MORSE, FREE, STEP, lambda t, x: (x + 1e-9) / 1000)
    mean = solve(problem, 20, [2e4], "sampled").positions.mean()
    assert math.log(mean / 1e-9) == pytest.approx(20, abs=0.5)


def test_a_steady_wind_carries_a_cluster_round_a_ring_in_long_steps():
    still = Problem(kernels.Gaussian(0.5), FREE, STEP, diffusion=POROUS, domain=domains.Ring(-3, 3))
    blown = replace(still, field=lambda t, x: 0.01)
    one, other = (solve(each, 41, [1e6], "integrated") for each in (still, blown))
    np.testing.assert_allclose(other.positions - 1e4, one.positions, rtol=0, atol=1e-4)
    assert other.steps < 2 * one.steps


@pytest.mark.parametrize(("place", "width"), [(3.3, 0.01), (47, 0.2), (610, 3)])
def test_a_narrow_feature_of_a_steady_field_is_not_leapt_over(place, width):
    def V(t, x):
        return 1 - np.exp(-(((x - place) / width) ** 2)) / 2

    delay, _ = quad(lambda x: 1 / V(0, x) - 1, place - 9 * width, place + 9 * width)
    solution = solve(Problem(NONE, FREE, STEP, V), 2, [0, 1000], "sampled")
    np.testing.assert_allclose(1000 - np.diff(solution.positions, axis=0), delay, rtol=0.01)


def test_a_steady_field_need_not_be_defined_where_the_mass_never_goes():
    problem = Problem(NONE, FREE, initial.Steps([(0, 1, 1)]), lambda t, x: 1 + np.sqrt(x))
    root = math.sqrt(solve(problem, 4, [3], "sampled").positions[0, 0])
    assert 2 * (root - math.log(1 + root)) == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize("p", [1.1, 1.5, 2, 2.2, 3.5])
def test_a_block_rests_though_its_mobility_is_flat_at_saturation(p):
    problem = Problem(kernels.Gaussian(), mobilities.Formula("(1 - rho)^p", {"p": p}), STEP)
    for rtol in (1e-2, 1e-3, 1e-4, 1e-6):
        solution = solve(problem, 100, [1e12], rtol=rtol)
        np.testing.assert_allclose(solution.positions[0], np.linspace(-0.3, 0.3, 101), atol=2e-3)
        assert solution.steps < 300


def test_long_steps_go_on_from_a_checkpoint_to_the_same_bits(start):
    problem = Problem(MORSE, CROWDED, UNEVEN, lambda t, x: np.tanh(3 - x))
    solver = start("integrated", problem, 12, [5, 1e9], 1e-4)
    while (solution := solver.advance(9)) is None:
        solver = type(solver)(solver.run, solver.checkpoint())
    expected = solve(problem, 12, [5, 1e9], "integrated", 1e-4)
    np.testing.assert_array_equal(solution.positions, expected.positions)


def test_each_remedy_for_short_steps_helps():
    """A particle is trapped at a jump of K′, where it hops to and fro."""
    problem = Problem(kernels.Formula("abs(abs(x) - 0.5)"), FREE, UNEVEN, diffusion=POROUS)
    with pytest.raises(SolverError, match="kink away from 0, use the scheme 'integrated'") as far:
        solve(problem, 4, [1e9], "sampled")
    assert "rtol" not in str(far.value)
    assert solve(problem, 4, [1e9], "integrated").reliable_until == math.inf
    latest = float(re.search(r"End earlier, by t = (\S+)\.", str(far.value))[1])
    with pytest.raises(SolverError, match="raise rtol") as near:
        solve(problem, 4, [3 * latest], "sampled")
    rtol = float(re.search(r"raise rtol to (\S+)\.", str(near.value))[1])
    assert solve(problem, 4, [3 * latest / 1000], "sampled", rtol).steps < MAX_STEPS / 1000


def test_the_noise_of_the_sums_does_not_hold_up_blocks_that_are_out_of_reach():
    start = initial.Steps([(-1, -0.44, 0.48), (-0.03, 1, 0.23)])
    late_run(Problem(kernels.Bump(0.68), mobilities.Quadratic(), start), 230, "particles")
