"""The scheme `implicit`, against exact solutions and plain solvers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erf, exprel

from aggsolver import Problem, SolverError, diffusions, domains, initial, kernels, mobilities, solve
from aggsolver.diagnostics import measure
from aggsolver.methods import krylov
from aggsolver.methods.grids.implicit.bounds import Bounds
from aggsolver.methods.grids.implicit.equations import Equations
from aggsolver.terms import Term

FREE, CROWDED, NONE = mobilities.Constant(), mobilities.Linear(), kernels.Zero()
BLOCK, STEPS = initial.Steps([(-1, 1, 0.5)]), initial.BUILT_IN["two_steps"]


def error_of_averages(solution, density):
    edges, nodes = solution.edges[-1], (np.arange(64) + 0.5) / 64
    widths = np.diff(edges)
    exact = density(edges[:-1, None] + widths[:, None] * nodes).mean(axis=1)
    return np.abs(exact - solution.densities[-1]) @ widths


@pytest.mark.parametrize(
    ("name", "N", "largest"),
    [
        ("heat", 20, 1e-4),
        ("barenblatt", 100, 1e-4),
        ("cosine_bump", 100, 3e-4),
        ("soliton", 100, 2e-6),
        ("fermi_dirac", 100, 5e-4),
        ("kuramoto", 50, 2e-4),
        ("ripple", 50, 3e-3),
    ],
)
def test_the_order_is_two_with_diffusion(exact_results, name, N, largest):
    exact = exact_results[name]()
    solutions = (solve(exact.problem, n, [exact.time], "implicit") for n in (N, 2 * N))
    coarse, fine = (error_of_averages(each, exact.density) / exact.size for each in solutions)
    assert fine < largest
    assert np.log2(coarse / fine) > 1.8


@pytest.mark.parametrize("domain", [domains.Walls(-1, 1.5), domains.Ring(-1, 1.5)])
def test_the_steps_follow_a_plain_solver_of_the_same_scheme(domain):
    """The data have a vacuum. Under K = −cos kx the mean of K between two cells is known."""
    N, D, k, times = 30, 0.05, 2 * np.pi / 2.5, [0, 0.1, 1, 5]
    kernel, diffusion = kernels.Formula("-cos(k*x)", {"k": k}), diffusions.Linear(D)
    problem = Problem(
        kernel, CROWDED, STEPS, lambda t, x: np.sin(t) / 3, diffusion=diffusion, domain=domain
    )
    solution = solve(problem, N, times, "implicit", 1e-9)
    x, dx = solution.edges[0, 1:], 2.5 / N
    K = -np.cos(k * (x[:, None] - x)) * np.sinc(k * dx / 2 / np.pi) ** 2 * dx

    def rate(t, rho):
        z, right = (K @ rho - np.roll(K @ rho, -1) + np.sin(t) / 3 * dx) / D, np.roll(rho, -1)
        J = D / dx * (rho * (1 - right) / exprel(-z) - right * (1 - rho) / exprel(z))
        J[-1] *= domain.is_ring
        return (np.roll(J, 1) - J) / dx

    options = {"t_eval": times, "rtol": 1e-11, "atol": 1e-12}
    plain = solve_ivp(rate, (0, 5), solution.densities[0], "LSODA", **options).y.T
    np.testing.assert_allclose(solution.densities, plain, rtol=0, atol=5e-7)


@pytest.mark.parametrize("domain", [domains.Walls(-1, 1.5), domains.Ring(-1, 1.5)])
@pytest.mark.parametrize(
    "mobility", [CROWDED, mobilities.Quadratic(), FREE, mobilities.Formula("exp(-rho)")]
)
@pytest.mark.parametrize(
    "diffusion",
    [None, diffusions.Linear(0.1), diffusions.Power(0.1, 1.5), diffusions.Formula("rho + rho^3")],
)
def test_a_newton_step_solves_with_the_whole_jacobian(domain, mobility, diffusion):
    problem = Problem(kernels.Gaussian(0.3), mobility, STEPS, diffusion=diffusion, domain=domain)
    equations, sigma = Equations(Bounds(problem.species), np.linspace(-1, 1.5, 13)), 3.0
    rho, g = np.random.default_rng(1).uniform(0.05, 0.95, (2, 1, 12))
    equations.gauge(0.0, rho, g)

    def outflow(rho):
        equations.linearise(0.0, rho, mobility.max_density - rho, sigma)
        return np.diff(equations.flows[0])

    jacobian = np.array([outflow(rho + e) - outflow(rho - e) for e in 1e-6 * np.eye(12)]).T / 2e-6
    expected = np.linalg.solve(sigma * np.eye(12) + jacobian, g[0] - outflow(rho))
    local = equations.local_change(g, equations.flows)
    found = equations.whole_change(local, np.full((1, 12), 1e-12))[0]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5 * np.abs(expected).max())


class Kuramoto(Term):
    """The velocity of the kernel −cos x, as a user might write it."""

    def velocity(self, t, cells):
        waves = np.exp(1j * cells.edges)
        return -(cells.densities @ np.diff(waves) / waves).real


@pytest.mark.parametrize(("D", "time"), [(0.1, 30), (0.49, 1000)])
def test_a_faint_ripple_that_a_users_term_feeds_grows_at_its_rate(D, time):
    start = initial.Formula("(1 + 1e-9*cos(x))/(2*pi)", (0, 2 * np.pi))
    parts = {"diffusion": diffusions.Linear(D), "domain": domains.Ring(0, 2 * np.pi)}
    by_kernel = Problem(kernels.Formula("-cos(x)"), FREE, start, **parts)
    by_term = Problem(NONE, FREE, start, terms=(Kuramoto(),), **parts)
    found, expected = (solve(each, 64, [time], "implicit") for each in (by_term, by_kernel))
    assert np.ptp(found.densities) == pytest.approx(np.ptp(expected.densities), rel=0.02)


def test_gmres_gives_the_least_squares_solution_over_its_vectors():
    generator = np.random.default_rng(0)
    B, f = np.eye(9) + generator.normal(size=(9, 9)) / 4, generator.normal(size=9)
    space, u = krylov.new_krylov(9), np.empty(9)
    space.basis[0] = f
    assert krylov.begin(space) == pytest.approx(np.linalg.norm(f))
    for k in range(4):
        space.basis[k + 1] = B @ space.basis[k]
        residual = krylov.extend(space, k)
    krylov.combine(space, 4, u)
    vectors = np.array([np.linalg.matrix_power(B, k) @ f for k in range(4)]).T
    np.testing.assert_allclose(u, vectors @ np.linalg.lstsq(B @ vectors, f)[0], atol=1e-9)
    assert residual == pytest.approx(np.linalg.norm(B @ u - f))


@pytest.mark.parametrize(
    "diffusion", [diffusions.Linear(0.02), diffusions.Formula("0.02*rho")], ids=["power", "table"]
)
def test_steady_tails_keep_their_digits(diffusion):
    parts = {"diffusion": diffusion, "domain": domains.Walls(-2, 2)}
    solution = solve(Problem(NONE, FREE, BLOCK, lambda t, x: -x, **parts), 100, [1e9], "implicit")
    x, rho = solution.edges[0, 1:] - 0.02, solution.densities[0]
    assert rho[0] < 1e-40
    np.testing.assert_allclose(rho, np.exp(-(x**2) / 0.04) / np.sqrt(0.04 * np.pi), rtol=1e-6)


def test_the_grid_follows_heat_along_the_line_at_a_cost_like_log_t():
    problem = Problem(NONE, FREE, BLOCK, diffusion=diffusions.Linear())
    early, late = (solve(problem, 100, [t], "implicit", 1e-5) for t in (1e3, 1e9))
    assert late.steps < 3 * early.steps
    width = 2 * np.sqrt(1e9)
    exact = lambda x: (erf((x + 1) / width) - erf((x - 1) / width)) / 4  # noqa: E731
    assert error_of_averages(late, exact) < 3e-3
    assert measure(late)["mass"] == pytest.approx(1, abs=1e-12)


def test_the_grid_follows_a_hump_that_travels(exact_results):
    problem = replace(exact_results["soliton"]().problem, field=lambda t, x: 1.0)
    solution = solve(problem, 200, [20], "implicit", 1e-4)
    assert error_of_averages(solution, lambda x: 1 / (1.2 * np.cosh((x - 20) / 0.6) ** 2)) < 0.1


def test_fast_diffusion_fills_a_vacuum_as_particles_do():
    parts = {"diffusion": diffusions.Power(1, 0.5), "domain": domains.Walls(-1, 2)}
    problem = Problem(kernels.Gaussian(), FREE, STEPS, **parts)
    found = [
        measure(solve(problem, N, [0.05], scheme, 1e-5))["energy"][0]
        for scheme, N in [("implicit", 120), ("integrated", 2000)]
    ]
    assert found[0] == pytest.approx(found[1], rel=1e-3)


def test_a_field_may_switch_on_after_a_long_rest():
    parts = {"diffusion": diffusions.Linear(), "domain": domains.Walls(-1, 1)}
    problem = Problem(NONE, FREE, BLOCK, lambda t, x: 1.0 * (t > 30), **parts)
    solution = solve(problem, 40, [29, 60], "implicit", 1e-5)
    np.testing.assert_allclose(solution.densities[0], 0.5, rtol=1e-12)
    assert error_of_averages(solution, lambda x: np.exp(x) / (2 * np.sinh(1))) < 1e-6


def test_it_finds_a_collapse_and_an_aggregation_time(example):
    problem = example("parabola", kernels.Newtonian(), FREE)
    coarse, fine = (solve(problem, N, [5], "implicit", 1e-4) for N in (100, 400))
    assert fine.collapsed
    assert 0 < fine.reliable_until - 2 / 3 < (coarse.reliable_until - 2 / 3) / 2
    times = [
        solve(example("step"), N, [100], scheme, 1e-4).aggregation_time
        for scheme, N in [("implicit", 600), ("integrated", 2000)]
    ]
    assert times[0] == pytest.approx(times[1], rel=0.1)


def test_a_cluster_that_evaporates_into_the_line_fails_and_walls_mend_it():
    full = initial.Steps([(-0.5, 0.5, 1)])
    problem = Problem(kernels.Gaussian(0.15), CROWDED, full, diffusion=diffusions.Linear(0.05))
    with pytest.raises(SolverError, match=r"could not resolve its peak.*between walls"):
        solve(problem, 100, [1e9], "implicit", 1e-3)
    walled = solve(replace(problem, domain=domains.Walls(-2, 2)), 100, [1e9], "implicit", 1e-3)
    assert walled.reliable_until == np.inf


def test_mass_that_spreads_without_bound_fails_with_a_remedy(example):
    with pytest.raises(SolverError, match=r"double precision cannot resolve.*End earlier"):
        solve(example("step", kernels.Quadratic(-1)), 40, [1e9], "implicit", 1e-2)
