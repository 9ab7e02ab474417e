"""Every method against exact solutions, and against each other."""

import numpy as np
import pytest

from aggsolver import initial, kernels, mobilities, solve
from aggsolver.diagnostics import cell_averages, measure
from aggsolver.methods import METHODS
from aggsolver.methods.particles.stages import ORDER

PAPER = ["step", "parabola", "two_steps", "saturated_steps"]


def error(solution, exact):
    """The L¹ error at the last time, by a fine midpoint rule."""
    edges = np.linspace(-4, 4, 200_001)
    found = cell_averages(solution.edges[-1:], solution.densities[-1:], edges)[0]
    return np.abs(found - exact((edges[1:] + edges[:-1]) / 2)).sum() * (edges[1] - edges[0])


def distance(one, other):
    edges = np.union1d(one.edges[-1], other.edges[-1])
    a, b = (cell_averages(s.edges[-1:], s.densities[-1:], edges)[0] for s in (one, other))
    return np.abs(a - b) @ np.diff(edges)


def entropy_solution(x, t=0.5):
    fan = (1 - np.sqrt(np.exp(-t) / (2 * np.abs(x)))) / (1 - np.exp(-t))
    return np.clip(fan, 0, 1) * (np.abs(x) <= 1)


@pytest.mark.parametrize(("name", "half"), [("step", 0.3), ("parabola", 0.5)])
@pytest.mark.parametrize("M", [1, 2.5])
def test_the_steady_state_is_one_block(example, name, half, M):
    solution = solve(example(name, mobility=mobilities.Linear(max_density=M)), 101, [200])
    np.testing.assert_allclose(solution.positions[0], np.linspace(-half, half, 102) / M, atol=1e-8)


@pytest.mark.parametrize("N", [2, 7, 300])
def test_newtonian_uniform_data_stay_uniform(example, N):
    rho = np.array([0.3, 0.5, 0.9, 0.999])
    g = (np.log(rho / (1 - rho)) - 1 / rho) / 2
    solution = solve(example("step", kernels.Newtonian()), N, g - g[0], rtol=1e-9)
    np.testing.assert_allclose(solution.densities, np.tile(rho[:, None], N), atol=1e-7)


@pytest.mark.parametrize("N", [2, 7, 300])
def test_quadratic_uniform_data_are_logistic(example, N):
    t = np.arange(10)[:, None]
    rho = 1 / (1 + (1 / 0.3 - 1) * np.exp(-0.6 * (N + 1) / N * t))
    solution = solve(example("step", kernels.Quadratic()), N, t[:, 0], rtol=1e-9)
    np.testing.assert_allclose(solution.densities, np.tile(rho, N), atol=1e-7)


@pytest.mark.parametrize(
    ("method", "N", "known"),
    [
        ("particles", 100, 0.0627),
        ("particles", 200, 0.0363),
        ("particles", 400, 0.0207),
        ("particles", 800, 0.0116),
        ("integrated", 100, 0.0488),
        ("integrated", 400, 0.0156),
    ],
)
def test_known_errors_on_the_entropy_solution(example, method, N, known):
    solution = solve(example("symmetric_steps", kernels.Quadratic()), N, [0.5], method)
    assert error(solution, entropy_solution) == pytest.approx(known, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_converges_to_the_entropy_solution(example, method):
    """A rarefaction from a jump costs a logarithm, so eight times the N gains less than eight."""
    problem = example("symmetric_steps", kernels.Quadratic())
    coarse, fine = (error(solve(problem, N, [0.5], method), entropy_solution) for N in (400, 3200))
    assert fine < min(coarse / 4, 0.01)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_the_order_that_it_declares(example, method):
    """Under K = x²/2, ρ is logistic along the characteristics, and xρ(1 − ρ) is constant."""
    density, t = initial.Formula("0.4 - 0.2*x^2", (-1, 1)), 0.5
    feet = np.linspace(-0.5, 0.5, 400_001)  # the ends of the support do not reach these
    start = density(feet)
    rho = 1 / (1 + (1 / start - 1) * np.exp(-density.mass * t))
    x = feet * start * (1 - start) / (rho * (1 - rho))
    errors = []
    for N in (400, 1600):
        solution = solve(example(density, kernels.Quadratic()), N, [t], method, 1e-9)
        found = cell_averages(solution.edges, solution.densities, x)[0]
        errors.append(np.abs(found - (rho[1:] + rho[:-1]) / 2) @ np.diff(x))
    assert np.log(errors[0] / errors[1]) / np.log(4) == pytest.approx(
        METHODS[method].order, abs=0.05
    )


def test_the_integrator_has_the_order_that_it_declares(example):
    exact = solve(example("parabola"), 20, [5], rtol=1e-12).positions
    runs = [solve(example("parabola"), 20, [5], rtol=t) for t in (1e-6, 1e-9)]
    errors = [np.abs(run.positions - exact).max() for run in runs]
    assert np.log(errors[0] / errors[1]) / np.log(runs[1].steps / runs[0].steps) > ORDER - 0.2


@pytest.mark.parametrize("method", ["godunov", "finite_volume"])
@pytest.mark.parametrize("name", PAPER)
def test_particles_and_grids_converge_to_each_other(example, name, method):
    coarse, fine = (
        distance(*(solve(example(name), N, [5], m) for m in ("particles", method)))
        for N in (200, 800)
    )
    assert fine < min(coarse / 2, 0.025)


@pytest.mark.parametrize("name", PAPER)
def test_only_the_conservative_grid_keeps_its_mass(example, name):
    problem = example(name)
    kept, split = (solve(problem, 150, [0, 5, 100], m) for m in ("finite_volume", "godunov"))
    assert measure(kept)["mass"] == pytest.approx(problem.initial.mass, abs=1e-12)
    assert 0.005 < measure(split)["mass"][-1] / problem.initial.mass - 1 < 0.1


def traffic(left, right, t=1):
    """The Riemann problem at 0, cut off at ±2: a shock at the rear and a fan at the front."""

    def exact(x):
        inner = (
            np.where(x < (1 - left - right) * t, left, right)
            if left < right
            else np.clip((1 - x / t) / 2, right, left)
        )
        front = np.clip((1 - (x - 2) / t) / 2, 0, right)
        return np.where(x > 1, front, inner) * (x > -2 + (1 - left) * t)

    return initial.Steps([(-2, 0, left), (0, 2, right)]), exact


@pytest.mark.parametrize("method", ["sampled", "integrated", "finite_volume"])
@pytest.mark.parametrize("states", [(0.2, 0.6), (0.9, 0.2)], ids=["shock", "rarefaction"])
def test_the_traffic_riemann_problem(example, method, states):
    density, exact = traffic(*states)
    problem = example(density, kernels.Zero(), field=lambda t, x: 1)
    coarse, fine = (error(solve(problem, N, [1], method), exact) for N in (400, 1600))
    assert fine < min(coarse / 2.5, 0.012)


@pytest.mark.parametrize("method", ["sampled", "integrated"])
def test_repulsion_and_a_field_agree_with_finite_volumes(example, method):
    kernel = kernels.Formula("2*(exp(abs(x)/4) + exp(-2*abs(x))) - 4")
    problem = example("two_steps", kernel, field=lambda t, x: 1)
    coarse, fine = (
        distance(*(solve(problem, N, [3], m) for m in (method, "finite_volume")))
        for N in (200, 800)
    )
    assert fine < min(coarse / 2, 0.01)


@pytest.mark.parametrize(("width", "N", "end"), [(0.02, 400, 10), (0.1, 100, 10), (1, 100, 1e4)])
def test_repulsion_raises_no_ripples_on_a_grid(example, width, N, end):
    problem = example("step", kernels.Gaussian(width, -1))
    grid = solve(problem, N, [end], "finite_volume")
    particles = solve(problem, 800, [end], "integrated")
    middle = grid.edges[0, N // 4 : -N // 4]
    found, expected = (cell_averages(s.edges, s.densities, middle) for s in (grid, particles))
    np.testing.assert_allclose(found, expected, atol=0.03 * expected.max())
    assert measure(grid)["outcome"] == measure(particles)["outcome"] == "evolving"


@pytest.mark.parametrize("method", ["sampled", "finite_volume"])
@pytest.mark.parametrize("end", [300, 1e9])
@pytest.mark.parametrize(
    ("field", "integral"),
    [
        (lambda t, x: 0.5 * t * np.exp(-t), 0.5),
        (lambda t, x: 0.05 * np.exp(-((t - 200) ** 2) / 25), 0.25 * np.sqrt(np.pi)),
    ],
    ids=["ramp", "late pulse"],
)
def test_a_changing_field_is_followed_however_long_the_run(example, field, integral, end, method):
    """A uniform field only reparametrises the time of the traffic problem."""
    density, exact = traffic(0.2, 0.6, integral)
    solution = solve(example(density, kernels.Zero(), field=field), 400, [end], method)
    assert error(solution, exact) < 0.04


def test_a_grid_follows_an_oscillating_field(example):
    problem = example("parabola", kernels.Zero(), field=lambda t, x: 0.1 * np.sin(t))
    coarse, fine = (
        distance(*(solve(problem, N, [100], m) for m in ("finite_volume", "sampled")))
        for N in (200, 800)
    )
    assert fine < min(coarse / 2, 0.03)
