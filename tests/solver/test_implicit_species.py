"""Mixtures under the scheme `implicit`."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import exprel

from aggsolver import (
    Mixture,
    Problem,
    Species,
    diffusions,
    domains,
    initial,
    kernels,
    mobilities,
    solve,
)
from aggsolver.continuation import at_other_times
from aggsolver.diagnostics import cell_averages
from aggsolver.methods import METHODS, Run
from aggsolver.methods.grids.implicit.bounds import Bounds
from aggsolver.methods.grids.implicit.equations import Equations

FREE, OWN, SHARED = mobilities.Constant(), mobilities.Linear(), mobilities.Coupled("1 - a - b")
WALLS, RING, LINE = domains.Walls(-1.5, 1.5), domains.Ring(-1.5, 1.5), domains.Line()
LEFT, RIGHT = initial.Steps([(-1.2, 0.1, 0.45)]), initial.Steps([(-0.3, 0.9, 0.5)])
PULL, PUSH = kernels.Gaussian(0.5, 1.5), kernels.Gaussian(0.4, -0.3)


def pair(mobility, domain, diffusion=(None, None), cross=(PULL, PULL)):
    a = Species(LEFT, mobility, {"a": PULL, "b": cross[0]}, diffusion=diffusion[0])
    b = Species(RIGHT, mobility, {"a": cross[1], "b": PULL}, diffusion=diffusion[1])
    return Mixture({"a": a, "b": b}, domain=domain)


def densities(solution):
    """As (species, time, cell)."""
    return np.array([each.densities for each in solution.members])


def test_species_that_do_not_interact_equal_separate_runs():
    """One is a trillion times fainter than the others, and it moves fastest."""
    apart = initial.Steps([(-1.5, -0.5, 0.5), (0.7, 1.5, 0.6)])
    faint = initial.Steps([(-1, 0, 1e-12)])
    parts = {
        "merging": (kernels.Gaussian(), OWN, apart, None, None),
        "spreading": (PUSH, OWN, RIGHT, None, diffusions.Power(0.01)),
        "faint": (kernels.Zero(), FREE, faint, lambda t, x: 3 - 9 * x, diffusions.Linear(0.5)),
    }
    species = {
        name: Species(data, v, {name: K}, field=V, diffusion=A)
        for name, (K, v, data, V, A) in parts.items()
    }
    times = [0.03, 0.2, 3, 90]
    together = solve(Mixture(species, domain=WALLS), 60, times, "implicit", 1e-6)
    for name, (*first, A) in parts.items():
        alone = solve(Problem(*first, diffusion=A, domain=WALLS), 60, times, "implicit", 1e-6)
        found, peak = together[name], alone.densities.max()
        np.testing.assert_allclose(found.densities, alone.densities, rtol=0, atol=2e-4 * peak)
        np.testing.assert_allclose(found.speeds[:2], alone.speeds[:2], rtol=0.1)
        np.testing.assert_allclose(found.mergers, alone.mergers, rtol=0.02, atol=0.01)
        assert found.aggregation_time == pytest.approx(alone.aggregation_time, 1e-3, nan_ok=True)
    assert [len(each.mergers) for each in together.members] == [1, 0, 0]
    assert together["merging"].aggregation_time > 0


@pytest.mark.parametrize(
    ("whole", "half", "diffusion", "domain"),
    [
        (FREE, FREE, diffusions.Linear(0.2), WALLS),
        (OWN, mobilities.Coupled(lambda a, b: 1 - a - b), None, LINE),
        (OWN, SHARED, diffusions.Linear(0.03), RING),
    ],
)
def test_two_halves_of_a_species_add_up_to_it_and_rest_at_little_cost(
    whole, half, diffusion, domain
):
    steps, K, times = [(-1, -0.2, 0.3), (0.1, 1, 0.7)], kernels.Gaussian(0.5, 2), [1, 10, 1e9]
    problem = Problem(K, whole, initial.Steps(steps), diffusion=diffusion, domain=domain)
    data = initial.Steps([(left, right, height / 2) for left, right, height in steps])
    each = Species(data, half, {"a": K, "b": K}, diffusion=diffusion)
    one = solve(problem, 40, times, "implicit", 1e-4)
    two = solve(Mixture({"a": each, "b": each}, domain=domain), 40, times, "implicit", 1e-4)
    np.testing.assert_array_equal(two["a"].edges, one.edges)
    np.testing.assert_allclose(densities(two).sum(axis=0), one.densities, rtol=0, atol=3e-3)
    assert two.reliable_until == math.inf
    assert two.steps < 3 * one.steps


def test_the_chase_converges():
    """The blocks tend to [−7/6, 1/6] and [−1/2, 7/2], and travel at speed 1."""
    own = kernels.Formula("x^2/2 - abs(x)")
    a = Species(initial.Steps([(-1, 0, 1)]), FREE, {"a": own, "b": kernels.Formula("x^2/4")})
    b = Species(initial.Steps([(1, 2, 1)]), FREE, {"a": kernels.Formula("-x^2/4"), "b": own})
    x, errors = np.linspace(0, 20, 2001), []
    for N in (100, 200):
        solution = solve(Mixture({"a": a, "b": b}), N, [8], "implicit", 1e-3)
        errors.append([])
        for each, ends in zip(solution.members, [(-7 / 6, 1 / 6), (-0.5, 3.5)], strict=True):
            masses = cell_averages(each.edges, each.densities, x)[0].cumsum() / 100
            errors[-1].append(np.abs(masses - np.interp(x[1:] - 8, ends, [0, 1])).sum() / 100)
    assert max(errors[1]) < 0.2
    assert np.divide(*errors).min() > 1.6


@pytest.mark.parametrize(
    ("v", "strengths", "field"),
    [
        ("1 - rho", [[0.5, -2], [-2, 0.3]], 0),  # they sort
        ("1 - rho", [[1.5, 2], [-2, 1]], 0),  # they chase, in a wave that grows
        ("1 - rho", [[0, 3], [-3, 0]], 0),  # and in one that fades
        ("1 - a - b", [[3, 2], [-2, 2]], 0),
        ("1 - a - b", [[0, 0], [0, 0]], 2),  # two crowds meet, and no kernel acts
    ],
)
def test_a_faint_ripple_follows_the_linear_theory(v, strengths, field):
    k, width, D, means, size = np.pi, 0.3, np.array([0.05, 0.08]), np.array([0.4, 0.3]), 1e-9
    species = {
        name: Species(
            initial.Formula(f"{means[s]} + {size * (1 - s)}*cos(pi*x)", (0, 2)),
            mobilities.Coupled(v),
            {b: kernels.Gaussian(width, c) for b, c in zip("ab", strengths[s], strict=True)},
            field=(lambda t, x, V=field * (-1) ** s: V) if field else None,
            diffusion=diffusions.Linear(D[s]),
        )
        for s, name in enumerate("ab")
    }
    solution = solve(Mixture(species, domain=domains.Ring(0, 2)), 128, [0, 2], "implicit", 1e-5)
    start, end = np.fft.rfft(densities(solution))[..., 1].T
    slopes = -np.ones((2, 2)) if "a" in v else -np.eye(2)
    mobility, K = 1 + slopes @ means, -np.array(strengths) * np.exp(-((k * width) ** 2) / 2)
    rates = -(k**2) * (np.diag(D) + (means * mobility)[:, None] * K) + 0j
    rates -= 1j * k * field * np.array([[1], [-1]]) * (np.diag(mobility) + means[:, None] * slopes)
    expected = expm(2 * rates) @ start
    assert np.abs(end - expected).max() < 0.03 * np.abs(expected).max()


@pytest.mark.parametrize(("domain", "is_shared"), [(WALLS, True), (RING, True), (RING, False)])
def test_the_steps_follow_a_plain_solver_of_the_same_scheme(domain, is_shared):
    """Under K = −c·cos kx the mean of K between two cells is known."""
    N, k, times = 20, 2 * np.pi / 3, [0, 0.1, 2]
    c, D = np.array([[1, 0.7], [-0.4, 0.5]]), np.array([[0.05], [0.02]])
    species = {
        name: Species(
            data,
            SHARED if is_shared else OWN,
            {b: kernels.Formula(f"-{c[s, j]}*cos({k}*x)") for j, b in enumerate("ab")},
            diffusion=diffusions.Linear(D[s, 0]),
        )
        for s, (name, data) in enumerate([("a", LEFT), ("b", RIGHT)])
    }
    solution = solve(Mixture(species, domain=domain), N, times, "implicit", 1e-7)
    x, dx = solution["a"].edges[0, 1:], 3 / N
    K = -np.cos(k * (x[:, None] - x)) * np.sinc(k * dx / 2 / np.pi) ** 2 * dx

    def rate(t, rho):
        rho = rho.reshape(2, N)
        potential, v = c @ rho @ K, np.maximum(1 - (rho.sum(axis=0) if is_shared else rho), 0)
        z, right = (potential - np.roll(potential, -1, axis=1)) / D, np.roll(rho, -1, axis=1)
        F, G = rho * np.roll(v, -1, axis=-1), right * v
        J = D / dx * (F / exprel(-z) - G / exprel(z) + (rho - right) - (F - G))
        J[:, -1] *= domain.is_ring
        return ((np.roll(J, 1, axis=1) - J) / dx).ravel()

    found, options = densities(solution), {"t_eval": times, "rtol": 1e-10, "atol": 1e-11}
    plain = solve_ivp(rate, (0, 2), found[:, 0].ravel(), "LSODA", **options).y.reshape(2, N, -1)
    np.testing.assert_allclose(found, plain.swapaxes(1, 2), rtol=0, atol=1e-5)


def test_particles_converge_to_it_under_a_coupled_mobility():
    """If each mobility followed its own density alone, the averages would differ by 0.13."""
    a, b = (initial.Formula(f"0.3 + 0.15*{wave}(2*x)", (-1.5, 1.5)) for wave in ("sin", "cos"))
    A = diffusions.Linear(0.05)
    species = {
        "a": Species(a, SHARED, {"a": PULL, "b": PUSH}, diffusion=A),
        "b": Species(b, SHARED, {"a": PULL}, diffusion=A),
    }

    def averages(scheme, N):
        members = solve(Mixture(species, domain=WALLS), N, [1], scheme, 1e-4).members
        x = np.linspace(-1.5, 1.5, 11)
        return np.array([cell_averages(each.edges, each.densities, x) for each in members])

    grid = averages("implicit", 200)
    coarse, fine = (np.abs(averages("integrated", N) - grid).max() for N in (50, 200))
    assert fine < min(5e-3, coarse / 3)


def test_the_order_is_two_with_a_coupled_mobility():
    v = mobilities.Coupled("1 - (a + b/2)^2")
    a, b = (initial.Formula(f"0.3 + 0.2*{wave}(2*pi*x/3)", (-1.5, 1.5)) for wave in ("sin", "cos"))
    species = {
        "a": Species(a, v, {"a": PULL, "b": PUSH}, diffusion=diffusions.Power(0.2, 1.5)),
        "b": Species(b, v, {"a": PULL}, diffusion=diffusions.Linear(0.1)),
    }
    mixture = Mixture(species, domain=RING)
    runs = (densities(solve(mixture, N, [0.5], "implicit")) for N in (30, 60, 120))
    coarse, middle, fine = (each.reshape(2, 30, -1).mean(axis=2) for each in runs)
    assert np.abs(coarse - middle).sum() / np.abs(middle - fine).sum() > 3.6


@pytest.mark.parametrize("domain", [WALLS, RING])
@pytest.mark.parametrize(
    "v", ["1 - rho", "1 - a - b", "max(1 - a - b/2, 0)^2", "(1 - rho)*(1 + 9*b)"]
)
@pytest.mark.parametrize("diffusion", [None, diffusions.Linear(0.1), diffusions.Power(0.1, 1.5)])
def test_a_newton_step_solves_with_the_whole_jacobian(domain, v, diffusion):
    a = Species(LEFT, mobilities.Coupled(v), {"a": PULL, "b": PUSH}, diffusion=diffusion)
    b = Species(RIGHT, SHARED if v == "1 - a - b" else OWN, {"a": PULL})
    bounds, sigma = Bounds(Mixture({"a": a, "b": b}, domain=domain).species), 3.0
    equations = Equations(bounds, np.linspace(-1.5, 1.5, 7))
    rho, g = np.random.default_rng(1).uniform(0.05, 0.45, (2, 2, 6))
    equations.gauge(0.0, rho, g)

    def outflow(rho):
        equations.linearise(0.0, rho, 1 - rho, sigma)
        return np.diff(equations.flows).ravel()

    nudges = 1e-6 * np.eye(12).reshape(12, 2, 6)
    jacobian = np.array([outflow(rho + e) - outflow(rho - e) for e in nudges]).T / 2e-6
    expected = np.linalg.solve(sigma * np.eye(12) + jacobian, g.ravel() - outflow(rho))
    local = equations.local_change(g, equations.flows)
    found = equations.whole_change(local, np.full((2, 6), 1e-12)).ravel()
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("seed", range(4))
def test_random_mixtures_keep_their_masses_signs_and_shared_bound(seed):
    generator, names = np.random.default_rng(seed), "abc"[: 2 + seed % 2]
    weights = generator.uniform(0.5, 1, len(names))
    total = " + ".join(f"{weight}*{name}" for weight, name in zip(weights, names, strict=True))
    v = mobilities.Coupled(["1 - ({})", "1 - ({})^2"][seed in (1, 2)].format(total))
    diffusion = diffusions.Linear(0.003) if seed > 1 else None
    species = {}
    for name, weight in zip(names, weights, strict=True):
        left, strengths = generator.uniform(-1.4, 0), generator.uniform(1, 5, len(names))
        data = initial.Steps([(left, left + 1.3, 1 / len(names) / weight)])
        pulls = {b: kernels.Gaussian(0.6, c) for b, c in zip(names, strengths, strict=True)}
        species[name] = Species(data, v, pulls, diffusion=diffusion)
    mixture = Mixture(species, domain=[WALLS, RING, LINE][seed % 3])
    solution = solve(mixture, 30, np.linspace(0, 5, 41), "implicit", 1e-3)
    rho = densities(solution)
    masses = (rho * np.diff(solution["a"].edges)).sum(axis=2).T
    np.testing.assert_allclose(masses / [each.initial.mass for each in species.values()], 1, 1e-12)
    assert rho.min() >= 0
    assert solution.steps < 1000  # flows that overfilled a cell would need a repair in every step
    assert np.tensordot(weights, rho, 1)[10:].max() == pytest.approx(1, abs=1e-13)
    assert np.tensordot(weights, rho, 1).max() < 1 + 1e-13


def test_a_full_block_whose_edges_diffusion_hardly_blurs_rests_at_little_cost():
    mixture = pair(SHARED, WALLS, [diffusions.Linear(1e-3)] * 2)
    solution = solve(mixture, 30, [1e9], "implicit", 1e-3)
    assert solution.reliable_until == math.inf
    assert solution.steps < 500
    assert densities(solution).sum(axis=0).max() == pytest.approx(1, abs=1e-13)


def test_a_bound_that_the_equations_break_is_not_forced():
    """In a full block only diffusion acts, so each species follows the heat equation."""
    data = [initial.Formula(f"0.5 {sign} 0.4*cos(pi*x)", (0, 1)) for sign in "+-"]
    species = {
        name: Species(each, SHARED, diffusion=diffusions.Linear(D))
        for name, each, D in zip("ab", data, (0.01, 0.1), strict=True)
    }
    solution = solve(Mixture(species, domain=domains.Walls(0, 1)), 40, [2], "implicit", 1e-4)
    excess = 0.4 * (np.exp(-0.02 * np.pi**2) - np.exp(-0.2 * np.pi**2))
    assert densities(solution).sum(axis=0).max() == pytest.approx(1 + excess, abs=2e-3)


def test_a_species_that_cannot_stop_another_shares_no_bound_with_it():
    still = Species(initial.Steps([(-0.5, 0.5, 0.8)]), SHARED)
    walker = Species(initial.Steps([(-1.5, -0.5, 0.5)]), OWN, field=lambda t, x: -x)
    solution = solve(Mixture({"a": still, "b": walker}, domain=WALLS), 30, [30], "implicit", 1e-3)
    assert densities(solution).sum(axis=0).max() == pytest.approx(1.8, abs=1e-3)


def test_a_chase_that_fades_comes_to_rest_at_a_cost_like_log_t():
    """Its waves are so weakly damped that steps of the orders 3 and 4 would feed them."""
    A, K = diffusions.Linear(0.005), kernels.Gaussian
    a = Species(LEFT, OWN, {"b": K(0.5, 0.5)}, diffusion=A)
    b = Species(RIGHT, OWN, {"a": K(0.5, -0.5)}, diffusion=A)
    solution = solve(Mixture({"a": a, "b": b}, domain=RING), 30, [1e9], "implicit", 1e-2)
    assert solution.reliable_until == math.inf
    assert solution.steps < 2000
    assert np.ptp(densities(solution), axis=2).max() < 1e-9


def test_the_grid_follows_a_faint_species_along_the_line():
    heavy = Species(LEFT, OWN, {"heavy": PULL})
    faint = Species(initial.Steps([(-1, 0, 1e-12)]), FREE, diffusion=diffusions.Linear(0.1))
    found = solve(Mixture({"heavy": heavy, "faint": faint}), 200, [2], "implicit", 1e-4)["faint"]
    x, rho = (found.edges[0, 1:] + found.edges[0, :-1]) / 2, found.densities[0]
    assert np.average((x + 0.5) ** 2, weights=rho) == pytest.approx(1 / 12 + 0.4, rel=0.01)


@pytest.mark.parametrize("is_split", [False, True])
def test_rounding_never_picks_one_of_two_equal_blocks(is_split):
    """Neither a species that moves on by itself may hide that, nor a split into two halves."""
    blocks = initial.Steps([(-1.5, -0.7, 0.98 / (1 + is_split)), (0.7, 1.5, 0.98 / (1 + is_split))])
    K, A = kernels.Gaussian(0.15), diffusions.Linear(0.1)
    a = Species(blocks, OWN, {"a": K}, diffusion=A)
    b = Species(RIGHT, FREE, diffusion=diffusions.Linear(1e-6))
    if is_split:
        a = b = Species(blocks, SHARED, {"a": K, "b": K}, diffusion=A)
    mixture = Mixture({"b": b, "a": a}, domain=domains.Walls(-2.5, 2.5))
    solution = solve(mixture, 75, np.geomspace(1, 1e9, 50), "implicit", 1e-4)
    reached = solution["a"].densities[solution.times <= solution.reliable_until]
    assert 1e3 < solution.reliable_until < 1e9
    np.testing.assert_allclose(reached, reached[:, ::-1], atol=1e-3)


def test_the_collapse_of_any_species_ends_the_run():
    gathering = Species(LEFT, FREE, {"b": kernels.Newtonian()})
    mixture = Mixture({"a": Species(RIGHT, OWN), "b": gathering})
    solution = solve(mixture, 100, [0.5, 9], "implicit", 1e-3)
    assert solution.collapsed
    assert solution.reliable_until == pytest.approx(1 / 0.9, rel=0.4)
    assert np.isnan(densities(solution)).all(axis=2).tolist() == [[False, True]] * 2


def test_a_mixture_resumes_to_the_same_bits_and_goes_on_to_later_times():
    mixture = pair(SHARED, LINE, [diffusions.Linear(0.05)] * 2, cross=(PULL, PUSH))
    times = np.array([0, 0.1, 1.0])
    whole = solve(mixture, 60, times, "implicit", 1e-3)
    assert np.ptp(whole["a"].edges[:, 0]) > 0
    method = METHODS["implicit"](Run(mixture, 60, times, 1e-3))
    assert method.advance(whole.steps * 3 // 4) is None
    resumed = solve(mixture, 60, times, "implicit", 1e-3, resume=method.checkpoint())
    np.testing.assert_array_equal(densities(resumed), densities(whole))
    later = at_other_times(solve(mixture, 60, times[:2], "implicit", 1e-3), times)
    np.testing.assert_allclose(densities(later), densities(whole), rtol=0, atol=5e-3)
