"""`finite_volume` with diffusion, walls, rings and mobilities that never vanish."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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

FREE, CROWDED, NONE = mobilities.Constant(), mobilities.Linear(), kernels.Zero()
FADING = mobilities.Formula("exp(-rho)")
TWO_TURNS = mobilities.Formula("0.05 + exp(-3*rho)")  # ρv(ρ) rises, falls and rises again
FILLING = diffusions.Formula("0.3*(rho^2/2 - rho^3/3)")  # A′ is 0 at both 0 and 1
BLOCK = initial.Steps([(-1, 1, 0.5)])
BOX, RING = domains.Walls(-1, 2), domains.Ring(-1, 2)


def on_grid(problem, N, *times, **options):
    return solve(problem, N, times, "finite_volume", **options)


def on_cells(heights, left=-1, right=2):
    edges = np.linspace(left, right, len(heights) + 1)
    return initial.Steps(zip(edges[:-1], edges[1:], heights, strict=True))


def wind(t, x):
    return 1.0


def orders(errors, factor=2):
    return -np.diff(np.log(errors)) / np.log(factor)


@pytest.mark.parametrize(
    ("name", "N", "changes", "error", "order"),
    [
        ("heat", 10, {}, 4.7e-3, 1.0),
        ("barenblatt", 40, {}, 1.2e-2, 1.0),
        ("cosine_bump", 20, {"time": 40}, 1.0e-1, 1.1),
        ("soliton", 40, {}, 1.5e-1, 1.05),
        ("fermi_dirac", 40, {"time": 6}, 3.8e-2, 1.0),
        ("kuramoto", 16, {"time": 25}, 1.6e-1, 0.9),
        ("ripple", 80, {}, 1.3e-2, 1.0),
        ("ring_road", 80, {}, 2.2e-3, 1.0),
    ],
)
def test_exact_results_at_first_order(exact_results, name, N, changes, error, order):
    exact = dataclasses.replace(exact_results[name](), **changes)
    errors = [exact.error(on_grid(exact.problem, n, exact.time)) for n in (N, 2 * N)]
    assert errors[1] < 1.3 * error
    assert orders(errors) == pytest.approx(order, abs=0.2)


def test_the_plateau_at_first_order(exact_results):
    """Its error is that of the cells in which its two ends fall, so it is no smooth power of N."""
    exact = exact_results["plateau"]()
    problem = dataclasses.replace(exact.problem, initial=initial.Steps([(-1.7, 1.7, 1 / 3.4)]))
    for N in (40, 160, 640):
        solution = on_grid(problem, N, exact.time)
        assert exact.error(solution) < 0.7 * np.diff(solution.edges[-1]).max() < 4 / N


def test_the_grid_follows_the_heat_kernel():
    problem = Problem(NONE, FREE, BLOCK, diffusion=diffusions.Linear())
    errors, t = [], 1e9
    for N in (30, 60):
        solution = on_grid(problem, N, t)
        exact = np.diff([math.erf(x / (2 * math.sqrt(t))) / 2 for x in solution.edges[-1]])
        errors.append(np.abs(solution.densities[-1] * np.diff(solution.edges[-1]) - exact).sum())
    assert errors[1] < min(errors[0] / 2, 0.01)


def test_a_small_ripple_on_a_ring_grows_at_its_rate_without_diffusion():
    start = initial.Formula("0.4 + 1e-6*cos(pi*x)", (0, 4))
    problem = Problem(kernels.Gaussian(0.3), CROWDED, start, domain=domains.Ring(0, 4))
    rate, errors = np.pi**2 * 0.24 * np.exp(-((0.3 * np.pi) ** 2) / 2), []
    for N in (100, 200):
        before, after = np.ptp(on_grid(problem, N, 0, 2).densities, axis=1)
        errors.append(abs(np.log(after / before) / 2 - rate))
    assert errors[1] < 0.06 * rate
    assert orders(errors) == pytest.approx(1, abs=0.2)


def test_less_diffusion_nears_the_solution_without():
    start = initial.BUILT_IN["two_steps"]

    def density(D):
        parts = {"diffusion": diffusions.Linear(D), "domain": domains.Walls(*start.support)}
        return on_grid(Problem(kernels.Gaussian(0.5), CROWDED, start, **parts), 90, 1).densities

    distances = [np.abs(density(D) - density(0)).mean() for D in (1e-2, 1e-3, 1e-4, 1e-5)]
    assert (orders(distances, 10) > 0.5).all()
    assert distances[-1] < distances[0] / 50


def plain_rate(problem, rho):
    """Edge by edge, from the parts as the user gave them."""
    N, (left, right) = rho.size, problem.domain.ends
    x, dx = np.linspace(left, right, N + 1, retstep=True)
    is_ring, flow = isinstance(problem.domain, domains.Ring), np.zeros(N + 1)
    for j in range(not is_ring, N):
        distance = np.abs(x[j] - x)
        K = problem.kernel(np.minimum(distance, right - left - distance) if is_ring else distance)
        U = problem.field(0, x[j]) + np.diff(K) @ rho
        a, b = (rho[j - 1], rho[j]) if U > 0 else (rho[j], rho[j - 1])
        between = np.linspace(a, b, 2001)
        f = between * problem.mobility(between)
        A = problem.diffusion(np.array([rho[j - 1], rho[j]]))
        flow[j] = U * (f.min() if a <= b else f.max()) - (A[1] - A[0]) / dx
    flow[N] = flow[0]
    return -np.diff(flow) / dx


@pytest.mark.parametrize("domain", [BOX, RING])
@pytest.mark.parametrize(
    ("N", "kernel", "mobility", "diffusion", "peak"),
    [
        (12, kernels.Newtonian(), CROWDED, FILLING, 1),
        (13, kernels.Exponential(2, -1), FREE, diffusions.Power(0.1, 3), 2),
        (15, kernels.Quadratic(), TWO_TURNS, diffusions.Linear(0.01), 3),
    ],
)
def test_the_rate_matches_its_plain_twin(domain, N, kernel, mobility, diffusion, peak):
    rho = peak * np.random.default_rng(N).uniform(-0.2, 1.2, N).clip(0, 1)
    parts = {"field": lambda t, x: 0.3 - x, "diffusion": diffusion, "domain": domain}
    problem = Problem(kernel, mobility, on_cells(rho), **parts)
    before, after = on_grid(problem, N, 0, 1e-5, 1e-2).densities[:2]  # both lie on the first step
    np.testing.assert_allclose((after - before) / 1e-5, plain_rate(problem, rho), atol=2e-5)


heights = st.lists(st.sampled_from([0, 1]) | st.floats(0.01, 1), min_size=20, max_size=30).filter(
    any
)
models = st.fixed_dictionaries(
    {
        "kernel": st.sampled_from(
            [NONE, kernels.Gaussian(0.2), kernels.Newtonian(), kernels.Exponential(0.3, -2)]
        ),
        "mobility": st.sampled_from([CROWDED, mobilities.Concave(), FREE, FADING]),
        "diffusion": st.sampled_from(
            [None, diffusions.Linear(0.2), diffusions.Power(0.3, 3), diffusions.Formula("rho^1.5")]
        ),
    }
)


@settings(max_examples=40)
@given(
    models,
    heights,
    st.sampled_from([BOX, RING, domains.Line()]),
    st.sampled_from([None, lambda t, x: np.cos(3 * t) - x]),
)
def test_mass_and_bounds(start, model, heights, domain, field):
    problem = Problem(**model, initial=on_cells(heights), field=field, domain=domain)
    solver = start("finite_volume", problem, len(heights), [1e3])
    for _ in range(30):
        if solver.state.squeezed > 1 or solver.advance(1):
            break
        edges, rho = solver.state.edges, solver.state.rho
        assert rho @ np.diff(edges) == pytest.approx(problem.initial.mass, rel=1e-12)
        assert 0 <= rho.min() <= rho.max() <= problem.mobility.max_density


@settings(max_examples=20)
@given(models, heights, st.integers(1, 19))
def test_translation_round_the_ring_by_whole_cells(model, heights, shift):
    def density(shift):
        problem = Problem(**model, initial=on_cells(np.roll(heights, shift)), domain=RING)
        return on_grid(problem, len(heights), 0.1).densities[-1]

    np.testing.assert_allclose(density(shift), np.roll(density(0), shift), rtol=0, atol=1e-11)


def test_the_final_speed_counts_the_flow_round_the_ring():
    problem = Problem(NONE, CROWDED, on_cells([0.25]), wind, domain=RING)
    assert on_grid(problem, 10, 1).final_speed == pytest.approx(0.75)


@pytest.mark.parametrize(
    "A", [FILLING, diffusions.Linear(), diffusions.Formula("min(max(rho - 0.1234, 0), 1e-5)")]
)
def test_diffusion_keeps_order_and_makes_no_new_humps(A):
    """The second step has all the densities of the first, and more."""
    low, high = (
        on_grid(
            Problem(NONE, CROWDED, on_cells(rho), diffusion=A, domain=BOX), 15, *np.arange(9) / 16
        )
        for rho in (np.arange(15) == 7) * np.array([[0.9], [1]])
    )
    assert low.densities[-1, 6] > 0
    assert (low.densities <= high.densities + 1e-12).all()
    assert np.diff(high.densities[:, :8]).min() >= 0


def test_rounding_in_the_diffusion_does_not_shorten_the_steps():
    rounded, linear = (
        on_grid(Problem(NONE, CROWDED, BLOCK, diffusion=A, domain=BOX), 20, 0.2).steps
        for A in (diffusions.Formula("1 - exp(-rho)"), diffusions.Linear())
    )
    assert rounded <= linear + 1


@pytest.mark.parametrize(
    ("kernel", "domain", "N", "end"),
    [
        (NONE, BOX, 20_000, 1),
        (NONE, domains.Line(), 100_000, 1),
        (kernels.Newtonian(), domains.Line(), 100, 1e9),
    ],
)
def test_a_hopeless_number_of_steps_is_refused_early(start, replace, kernel, domain, N, end):
    replace("_PATIENCE", 100_000)
    problem = Problem(kernel, FREE, BLOCK, diffusion=diffusions.Linear(0.3), domain=domain)
    with pytest.raises(SolverError, match=r"steps\. Use the scheme 'implicit'.* grows like N²"):
        start("finite_volume", problem, N, [end]).advance(max(100_000 // N, 3))


PARTLY_DENSE = initial.Steps([(-1, 0.6, 0.5), (0.6, 0.9, 2), (0.9, 1, 0.5)])


@pytest.mark.parametrize(
    ("problem", "exact"),
    [
        (Problem(kernels.Newtonian(2), FREE, BLOCK), 0.5),
        (Problem(kernels.Newtonian(), FREE, PARTLY_DENSE), 0.25),
        (Problem(kernels.Newtonian(), FREE, BLOCK, lambda t, x: 2.0, domain=RING), 1),
        (Problem(NONE, FREE, BLOCK, wind, domain=domains.Walls(-1, 1)), 0),
    ],
    ids=["whole", "partial", "across the seam", "against a wall"],
)
def test_the_time_of_collapse_converges(problem, exact):
    coarse, fine = (on_grid(problem, N, 2).reliable_until - exact for N in (100, 400))
    assert 0 < fine < min(0.1, coarse / 1.7)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(kernels.Quadratic(), FREE, BLOCK),
        Problem(NONE, FREE, BLOCK, lambda t, x: 1 + t - x),
    ],
    ids=["at rest", "travelling"],
)
def test_mass_that_narrows_for_ever_collapses_at_the_width_of_a_cell(problem):
    """The width is 2·exp(−t)."""
    for N in (30, 60):
        assert 0.1 < N * np.exp(-on_grid(problem, N, 1e9).reliable_until) < 3


def test_rows_after_a_collapse_are_blank():
    solution = on_grid(Problem(kernels.Newtonian(), FREE, BLOCK), 200, 0, 0.5, 2, 1e9)
    assert solution.collapsed
    assert solution.densities[1, 100] == pytest.approx(1, rel=0.02)
    assert np.isnan(solution.edges[2:]).all() and np.isnan(solution.densities[2:]).all()


def test_spikes_that_attraction_holds_in_one_cell_each_have_collapsed():
    """On the grid nothing flows, but in truth the two move towards each other."""
    pair = initial.Steps([(-1, -0.99, 50), (0.99, 1, 50)])
    assert on_grid(Problem(kernels.Newtonian(), FREE, pair), 50, 1).reliable_until < 0.2


NEEDLE = initial.Steps([(0, 0.001, 1000)])


@pytest.mark.parametrize(
    "problem",
    [
        Problem(NONE, FREE, NEEDLE, wind, domain=RING),
        Problem(kernels.Exponential(1, -1), FREE, NEEDLE, domain=RING),
        Problem(kernels.Newtonian(), FREE, NEEDLE, diffusion=diffusions.Linear(0.1), domain=BOX),
        Problem(kernels.Gaussian(3), FREE, on_cells(np.random.default_rng(0).random(60) ** 8)),
        Problem(NONE, FADING, on_cells([0.2, 5]), wind, domain=RING),
        Problem(NONE, FADING, on_cells([0.2]), wind, domain=BOX),
        Problem(NONE, FREE, BLOCK, lambda t, x: np.where(x < 1.2, 1, 0.01), domain=BOX),
        Problem(kernels.Formula("x^2/2 - abs(x)"), FREE, initial.Steps([(-5, 5, 0.1)]), wind),
    ],
    ids=["narrow", "repelled", "diffusing", "rough", "shock", "queue", "slow lane", "swarm"],
)
def test_a_bounded_density_does_not_collapse(problem):
    assert not on_grid(problem, 60, 4).collapsed


def test_a_spike_with_diffusion_is_the_fault_of_the_grid():
    problem = Problem(kernels.Newtonian(), FREE, BLOCK, diffusion=diffusions.Linear(0.003))
    with pytest.raises(SolverError, match=r"cannot resolve\. Use a larger N, or particles"):
        on_grid(problem, 50, 2)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(kernels.Newtonian(), FREE, BLOCK, domain=RING),
        Problem(kernels.Gaussian(), FADING, BLOCK, diffusion=diffusions.Linear(0.2)),
    ],
)
def test_a_checkpoint_resumes_to_the_same_bits(start, problem):
    times, saved = np.linspace(0, 2, 9), []
    solver = start("finite_volume", problem, 30, times)
    while (whole := solver.advance(1)) is None:
        saved.append(solver.checkpoint())
    for checkpoint in (saved[len(saved) // 2], *saved[-3:]):
        resumed = on_grid(problem, 30, *times, resume=checkpoint)
        np.testing.assert_array_equal(resumed.edges, whole.edges)
        np.testing.assert_array_equal(resumed.densities, whole.densities)
        assert (resumed.steps, resumed.reliable_until) == (whole.steps, whole.reliable_until)


@pytest.mark.parametrize(
    "change",
    [{"domain": BOX}, {"domain": RING}, {"mobility": FREE}, {"diffusion": diffusions.Linear()}],
)
def test_godunov_names_the_scheme_that_can(change):
    problem = dataclasses.replace(Problem(kernels.Gaussian(), CROWDED, BLOCK), **change)
    with pytest.raises(ModelError, match=r"Use one of .*'finite_volume'"):
        solve(problem, 20, [1], "godunov")


def test_fast_diffusion_is_refused():
    with pytest.raises(ModelError, match=r"could take no step\. Use one of .*'implicit'"):
        on_grid(Problem(NONE, FREE, BLOCK, diffusion=diffusions.Power(1, 0.5)), 20, 1)
