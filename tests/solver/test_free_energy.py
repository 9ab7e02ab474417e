import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import xlogy

from aggsolver import Problem, diffusions, domains, initial, kernels, mobilities, solve
from aggsolver.cells import GridCells, ParticleCells
from aggsolver.diagnostics import measure
from aggsolver.formulas import Expression
from aggsolver.internal_energy import tables
from aggsolver.terms import Term

FREE, CROWDED, NONE = mobilities.Constant(), mobilities.Linear(), kernels.Zero()
STEP = initial.Steps([(0, 1, 0.3)])
DENSITIES = np.array([0, 1e-25, 1e-9, 1e-3, 0.3, 0.5, 0.77, 1 - 1e-5, 1 - 1e-9, 1])
FILLING = diffusions.Formula("rho^2/2 - rho^3/3")


def mixing(rho):
    return xlogy(rho, rho) + xlogy(1 - rho, 1 - rho)


@pytest.fixture
def H(by_hand):
    """H, as the free energy of a unit cell beside a cell whose own is taken off."""

    def at(diffusion, mobility, densities, start=STEP):
        rows = np.array([[0.25, 0.25], *([0.25, rho] for rho in densities)])
        cells = GridCells(np.tile([0.0, 1, 2], (len(rows), 1)), rows)
        problem = Problem(NONE, mobility, start, diffusion=diffusion)
        F = measure(by_hand(problem, cells))["free_energy"]
        return F[1:] - F[0] / 2

    return at


@pytest.mark.parametrize(
    ("diffusion", "mobility", "exact"),
    [
        (diffusions.Linear(0.3), FREE, lambda r: 0.3 * xlogy(r, r)),
        (diffusions.Formula("0.3*rho"), mobilities.Constant(2), lambda r: 0.15 * xlogy(r, r)),
        (diffusions.Power(0.3, 3), FREE, lambda r: 0.15 * r**3),
        (diffusions.Power(0.3, 0.5), FREE, lambda r: -0.6 * r**0.5),
        (diffusions.Formula("rho^1.01"), FREE, lambda r: 100 * r**1.01),
        (diffusions.Formula("rho^0.1"), FREE, lambda r: -(r**0.1) / 0.9),
        (diffusions.Formula("rho - log(1 + rho)"), FREE, lambda r: xlogy(1 + r, 1 + r) - r),
        (diffusions.Formula("rho + rho^1.5"), FREE, lambda r: xlogy(r, r) + 2 * (r**1.5 - r)),
        (diffusions.Linear(0.3), CROWDED, lambda r: 0.3 * mixing(r)),
        (diffusions.Linear(), mobilities.Linear(2, 3), lambda r: 1.5 * mixing(r / 3)),
        (diffusions.Function(lambda r: 1 + r), mobilities.Formula("1 - rho"), mixing),
        (FILLING, CROWDED, lambda r: r**2 / 2),
        (FILLING, mobilities.Quadratic(), lambda r: r + xlogy(1 - r, 1 - r)),
        (
            diffusions.Power(0.5),
            mobilities.Formula("(1 - rho)^1.5"),
            lambda r: 4 - 4 * np.sqrt(1 - r) - 2 * r,
        ),
        (diffusions.Power(0.5), mobilities.Formula("exp(-rho)"), lambda r: np.expm1(r) - r),
    ],
)
def test_the_internal_energy_has_its_closed_form_whatever_the_data(H, diffusion, mobility, exact):
    for start in STEP, initial.Steps([(0, 1, 0.9)]):
        found = H(diffusion, mobility, DENSITIES, start)
        np.testing.assert_allclose(found, exact(DENSITIES), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("A", "slope", "v", "flat_at"),
    [
        ("max(rho - 0.3, 0)", lambda s: s > 0.3, "1 - rho", 0),
        ("min(rho, 0.6)", lambda s: s < 0.6, "(1 - rho)^2", 1 - 0.5**0.5),
        ("sqrt(rho)", lambda s: 0.5 / s**0.5, "1 - rho^2", 0.5**0.5),
        ("1 - exp(-rho)", lambda s: np.exp(-s), "min(1, 2.5*(1 - rho))", 0.8),
        ("rho", lambda s: 1, "exp(-rho)", math.log(2)),
    ],
)
def test_the_internal_energy_matches_a_quadrature(H, A, slope, v, flat_at):
    speed, densities = Expression(v, ("rho",)), [0.1, 0.45, 0.9, 1]

    def integral(f, a, b):  # of f(s)·H″(s), in the root of s, which takes the pole out of √ρ
        def integrand(z):
            return 2 * f(z * z) * slope(z * z) / (z * speed(z * z))

        options = {"points": np.sqrt([0.3, 0.6]), "epsabs": 1e-12, "epsrel": 1e-12}
        return quad(integrand, a**0.5, b**0.5, **options)[0]

    at_flat = -integral(lambda s: s, 0, flat_at) if flat_at else 0
    expected = [at_flat + integral(lambda s, r=r: r - s, flat_at, r) for r in densities]
    found = H(diffusions.Formula(A), mobilities.Formula(v), densities)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("mobility", "finite", "infinite"),
    [
        (mobilities.Quadratic(), [1 - 1e-9], [1 - 1e-15, 1, 1 + 1e-15]),
        (mobilities.Formula("(1 - rho)^2.5"), [1 - 1e-9], [1]),
        (mobilities.Formula("max(1 - 2*rho, 0)"), [0.49], [0.51, 1]),
        (mobilities.Formula("1 - tanh(rho)"), [5], [15, 1e3]),
        (CROWDED, [-1e-17, 1 + 1e-13], [-0.01, 1.01]),
    ],
)
def test_what_is_infinite_or_unknown_is_nan(H, mobility, finite, infinite):
    assert np.isfinite(H(diffusions.Linear(), mobility, finite)).all()
    assert np.isnan(H(diffusions.Linear(), mobility, infinite)).all()


def test_a_sweep_over_the_diffusivity_builds_one_table(H):
    built = tables._integrated.cache_info().misses
    for D in 0.1, 0.2, 0.3:
        H(diffusions.Power(D, 1.75), mobilities.Concave(1.25), [0.5])
    assert tables._integrated.cache_info().misses == built + 1


def integral_over(edges, densities, Psi):
    return np.vecdot(densities, np.diff(Psi(edges)))


@pytest.mark.parametrize("scheme", ["integrated", "finite_volume"])
@pytest.mark.parametrize(
    ("field", "Psi"),
    [
        (lambda t, x: np.cos(3 * x), lambda x: -np.cos(3 * x) / 9),
        (lambda t, x: 0.5 if x < 0.4 else 0.25, lambda x: x**2 / 4 - (x - 0.4).clip(0) ** 2 / 8),
        (Expression("-x", ("t", "x")), lambda x: -(x**3) / 6),
    ],
)
def test_a_steady_field_takes_off_its_potential(example, scheme, field, Psi):
    start = initial.Steps([(0.2, 0.6, 0.8), (1, 1.5, 0.4)])
    solution = solve(example(start, field=field), 20, [0, 0.3], scheme, 1e-3)
    found = measure(solution)
    expected = found["energy"] - integral_over(solution.edges, solution.densities, Psi)
    np.testing.assert_allclose(found["free_energy"], expected, rtol=0, atol=1e-11)


def test_the_potential_keeps_its_digits_however_far_the_mass_spreads_or_shrinks(by_hand):
    edges = 0.5 + np.outer([1, 1e3, 1e8, 1e-10], np.linspace(-1, 1, 9))
    problem = Problem(NONE, FREE, STEP, lambda t, x: x)
    a, b = edges[:, :-1], edges[:, 1:]
    found = measure(by_hand(problem, ParticleCells(edges, 1 / 8)))["free_energy"]
    np.testing.assert_allclose(found, -(a * a + a * b + b * b).mean(axis=1) / 6, rtol=1e-11)


def test_the_potential_is_zero_at_the_wall_nearest_to_the_origin(by_hand):
    start, walls = initial.Steps([(2, 3, 1)]), domains.Walls(1, 4)
    problem = Problem(NONE, FREE, start, lambda t, x: 1 / x, domain=walls)
    found = measure(by_hand(problem, ParticleCells(np.array([[2, 2.5, 3]]), 0.5)))
    assert found["free_energy"] == pytest.approx([1 - 3 * math.log(3) + 2 * math.log(2)], abs=1e-12)


def test_a_field_on_a_ring_has_a_potential_only_if_it_adds_up_to_nothing(by_hand):
    edges = np.array([[0.3, 0.5, 1.7, 2.3]]) + np.array([[0], [-2000]])
    cells, ring = ParticleCells(edges, 0.1), domains.Ring(-1, 1)

    def free_energy(field):
        return measure(by_hand(Problem(NONE, FREE, STEP, field, domain=ring), cells))["free_energy"]

    expected = integral_over(edges[0], cells.densities[0], lambda x: np.cos(np.pi * x) / np.pi**2)
    assert free_energy(lambda t, x: np.cos(np.pi * x)) == pytest.approx([expected] * 2, abs=1e-11)
    assert np.isnan(free_energy(lambda t, x: np.cos(np.pi * x) + 1e-6)).all()


class Drift(Term):
    def velocity(self, t, cells):
        return 1.0


@pytest.mark.parametrize(
    "parts",
    [
        {"field": Expression("1 + 1e-20*t", ("t", "x"))},
        {"field": lambda t, x: np.sin(2 * np.pi * t) ** 2},  # the same at all output times
        {"field": lambda t, x: 1.0 + (t == 1)},
        {"field": lambda t, x: 1 + t * (x > 2.5)},  # only where the mass arrives
        {"terms": (Drift(),)},
    ],
)
def test_there_is_no_free_energy_without_a_potential(parts):
    found = measure(solve(Problem(NONE, CROWDED, STEP, **parts), 4, [0, 1, 2], "sampled", 1e-2))
    assert np.isnan(found["free_energy"]).all() and np.isfinite(found["energy"]).all()


@pytest.mark.parametrize(
    "field",
    [
        lambda t, x: 1 / (x - 0.3),
        lambda t, x: np.sqrt(x - 1),
        lambda t, x: math.log(x - 1),
        lambda t, x: np.interp(x, [2, 3], [1, 1]) if np.min(x) > 1 else {}["no data"],
    ],
)
def test_a_field_that_fails_between_the_mass_and_the_origin_fails_no_run(example, field):
    problem = example(initial.Steps([(2, 3, 0.5)]), field=field)
    assert np.isnan(measure(solve(problem, 4, [0, 0.1], "sampled", 1e-2))["free_energy"]).all()


def test_an_earlier_solution_keeps_its_free_energy(example):
    def field(t, x):
        return -strength * x + wobble * t

    strength, wobble, D = 1, 0, 0.1
    problem = replace(example("step", field=field), diffusion=diffusions.Function(lambda r: D * r))
    solution = solve(problem, 8, [0, 0.1], "sampled", 1e-2)
    before = measure(solution)["free_energy"]
    strength, wobble, D = 2, 1, 0.2
    assert np.isnan(measure(solve(problem, 8, [0, 0.1], "sampled", 1e-2))["free_energy"]).all()
    assert np.isfinite(before).all()
    np.testing.assert_array_equal(measure(solution)["free_energy"], before)


def test_a_solution_with_a_potential_can_be_pickled(example):
    solution = solve(example("step", field=np.maximum), 4, [0], "sampled")
    found = measure(pickle.loads(pickle.dumps(solution)))["free_energy"]
    assert np.isfinite(found).all() and found == measure(solution)["free_energy"]


def test_without_diffusion_or_a_field_it_is_the_energy(example):
    found = measure(solve(example("step"), 10, [0, 1]))
    np.testing.assert_array_equal(found["free_energy"], found["energy"])


@pytest.mark.parametrize("name", ["heat", "cosine_bump", "soliton", "fermi_dirac", "kuramoto"])
def test_it_falls_along_solutions(exact_results, name):
    exact = exact_results[name]()
    times = np.linspace(0, min(exact.time, 1), 11)
    F = measure(solve(exact.problem, 60, times, "integrated", 1e-5))["free_energy"]
    assert (np.diff(F) < 0).all()


@pytest.mark.parametrize("name", ["cosine_bump", "soliton", "fermi_dirac", "kuramoto"])
def test_it_is_least_at_the_exact_steady_states(exact_results, by_hand, name):
    exact = exact_results[name]()
    edges = np.linspace(*np.clip(exact.problem.domain.ends, -8, 8), 2001)
    x = (edges[:-1] + edges[1:]) / 2
    steady = exact.density(x)
    weight = steady * (1 - steady / exact.problem.mobility.max_density)
    change = weight * (np.cos(2 * x) - np.average(np.cos(2 * x), weights=weight))
    rows = steady + np.outer([-0.01, 0, 0.01], change)
    solution = by_hand(exact.problem, GridCells(np.tile(edges, (3, 1)), rows))
    less, least, more = measure(solution)["free_energy"]
    assert least < min(less, more)
    assert abs(more - less) < 0.1 * (more + less - 2 * least)  # so the first variation is 0
