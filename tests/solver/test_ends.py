"""Particles between walls and round a ring."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from aggsolver import ModelError, Problem, diffusions, domains, initial, kernels, mobilities, solve
from aggsolver.cells import ParticleCells
from aggsolver.methods import METHODS

CROWDED, STEP = mobilities.Linear(), initial.BUILT_IN["step"]
UNEVEN = initial.Steps([(-0.9, -0.1, 0.3), (0.2, 0.7, 0.8)])


def test_traffic_jams_at_a_wall_and_leaves_it_when_the_field_turns():
    parts = kernels.Zero(), CROWDED, STEP, lambda t, x: np.cos(np.pi * t / 40)
    solution = solve(Problem(*parts, domain=domains.Walls(-1, 2)), 50, [20, 22, 60], "sampled")
    jam, leaving, other_jam = solution.positions
    np.testing.assert_allclose(jam, np.linspace(1.4, 2, 51), atol=1e-5)
    assert leaving[0] == pytest.approx(1.4 + 40 / np.pi * (np.sin(0.55 * np.pi) - 1), abs=1e-5)
    np.testing.assert_allclose(other_jam, np.linspace(-1, -0.4, 51), atol=1e-5)


@pytest.mark.parametrize("scheme", ["particles", "sampled", "integrated"])
@pytest.mark.parametrize("diffusion", [diffusions.Linear(), diffusions.Power()])
def test_diffusion_fills_the_box_and_then_takes_long_steps(scheme, diffusion):
    parts = {"diffusion": diffusion, "domain": domains.Walls(-2, 3)}
    solution = solve(Problem(kernels.Zero(), CROWDED, UNEVEN, **parts), 200, [1e9], scheme)
    np.testing.assert_allclose(solution.positions[0], np.linspace(-2, 3, 201), atol=1e-9)
    assert solution.steps < 2000


def test_far_walls_change_nothing():
    parts, diffusion = (kernels.Gaussian(0.2), CROWDED, UNEVEN), diffusions.Power(0.1)
    on_the_line, between_walls = (
        solve(Problem(*parts, diffusion=diffusion, domain=domain), 50, [5]).positions
        for domain in (domains.Line(), domains.Walls(-1e6, 1e6))
    )
    np.testing.assert_array_equal(between_walls, on_the_line)


@pytest.mark.parametrize(
    ("scheme", "kernel", "mobility", "domain"),
    [
        ("particles", kernels.Gaussian(0.4, 0.3), CROWDED, domains.Walls(-1, 0.7)),
        ("sampled", kernels.Newtonian(0.2), mobilities.Constant(), domains.Walls(-0.9, 0.8)),
        ("sampled", kernels.Exponential(), mobilities.Formula("exp(-rho)"), domains.Ring(-1, 1)),
        ("integrated", kernels.Quadratic(-1), CROWDED, domains.Ring(-1, 2)),
    ],
)
def test_against_the_plain_velocity_under_another_integrator(scheme, kernel, mobility, domain):
    field = None if scheme == "particles" else lambda t, x: np.sin(4 * t + 2 * np.pi * x)
    diffusion, N, times = diffusions.Power(0.05), 9, [0, 0.5, 2]
    problem = Problem(kernel, mobility, UNEVEN, field, diffusion=diffusion, domain=domain)
    solution = solve(problem, N, times, scheme, 1e-9)

    def velocity(t, x):
        cells = ParticleCells(x, UNEVEN.mass / N)
        free = METHODS[scheme].plain_velocity(problem, t, [cells])[0]
        is_held = ((x <= domain.left) & (free < 0)) | ((x >= domain.right) & (free > 0))
        return free if isinstance(domain, domains.Ring) else np.where(is_held, 0, free)

    x0 = solution.positions[0]
    plain = solve_ivp(velocity, (0, 2), x0, "RK45", times, rtol=1e-9, atol=1e-10, max_step=0.02)
    np.testing.assert_allclose(solution.positions, plain.y.T, rtol=0, atol=5e-6)


@pytest.mark.parametrize("scheme", ["sampled", "integrated"])
@pytest.mark.parametrize("N", [2, 31, 40])
def test_the_even_state_of_a_ring_is_steady_though_the_kernel_has_a_kink_opposite(scheme, N):
    problem = Problem(kernels.Newtonian(-1), CROWDED, STEP, domain=domains.Ring(-1, 1))
    solution = solve(problem, N, [0, 100], scheme)
    np.testing.assert_allclose(solution.densities, 0.3, rtol=1e-7)
    assert solution.steps < 2000


def test_a_block_across_the_seam_starts_as_one_block():
    across = initial.Steps([(0, 0.4, 0.5), (3.4, 4, 0.5)])
    x = across.particles(10, period=4)
    np.testing.assert_allclose(np.sort((x[:-1] + 1) % 4 - 1), np.linspace(-0.55, 0.35, 10))


@pytest.mark.parametrize("kind", [domains.Walls, domains.Ring])
def test_data_may_touch_the_ends_but_not_pass_them(kind):
    touching = initial.Steps([(-1, 0.1 + 0.2, 0.5)])
    problem = Problem(kernels.Gaussian(), CROWDED, touching, domain=kind(-1, 0.3))
    assert np.ptp(solve(problem, 10, [0], "sampled").positions) == pytest.approx(1.3)
    with pytest.raises(
        ModelError, match=r"lies on \[-1\.0, 1\.0\], beyond the domain \[-1\.0, 0\.9"
    ):
        Problem(kernels.Gaussian(), CROWDED, STEP, domain=kind(-1, 0.99))
    with pytest.raises(ModelError, match="left end first"):
        kind(1, -1)


def test_sampled_converges_on_a_ring_though_the_slope_jumps_opposite():
    """Under K = |x| the peak a of 1 + ½cos 2πx follows a′ = 2(a² − ¾), as its opposite is ¾/a."""
    start = initial.Formula("1 + cos(2*pi*x)/2", (0, 1))
    problem = Problem(kernels.Newtonian(), mobilities.Constant(), start, domain=domains.Ring(0, 1))
    exact = solve_ivp(lambda t, a: 2 * (a**2 - 0.75), (0, 0.25), [1.5], rtol=1e-9).y[0, -1]
    coarse, fine = (
        abs(solve(problem, N, [0.25], "sampled").densities.max() - exact) for N in (100, 800)
    )
    assert fine < min(coarse / 4, 0.01 * exact)


@pytest.mark.parametrize("diffusion", [None, diffusions.Linear(0.1)])
@pytest.mark.parametrize(
    ("V", "shift"),
    [
        (lambda t, x: np.cos(t), np.sin(2)),
        (lambda t, x: np.sin(t), 1 - np.cos(2)),
        (lambda t, x: t > 1, 1),
    ],
)
def test_a_field_may_turn_the_even_state_and_switch_on_at_any_time(V, shift, diffusion):
    parts = {"diffusion": diffusion, "domain": domains.Ring(-1, 1)}
    solution = solve(Problem(kernels.Gaussian(), CROWDED, STEP, V, **parts), 64, [2], "integrated")
    np.testing.assert_allclose(
        solution.positions[0], np.linspace(-1, 1, 65) + 0.7 * shift, atol=1e-4
    )
    assert solution.steps < 1000
