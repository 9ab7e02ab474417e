"""Diffusions as models, and the particles against the exact results of the wider equation."""

import math
from dataclasses import replace

import numpy as np
import pytest

from aggsolver import ModelError, Problem, diffusions, domains, initial, kernels, mobilities, solve
from aggsolver.diagnostics import cell_averages, measure
from aggsolver.methods import METHODS

FREE, CROWDED, STEP = mobilities.Constant(), mobilities.Linear(), initial.BUILT_IN["step"]
FILLING = diffusions.Formula("eps*(rho^2/2 - rho^3/3)", {"eps": 0.2})

# The L¹ order between N = 100 and 400. Where the density falls to 0, it nears 1 only slowly.
ORDERS = {
    "heat": 1.0,
    "barenblatt": 0.84,
    "cosine_bump": 0.86,
    "soliton": 0.84,
    "fermi_dirac": 0.83,
    "kuramoto": 1.03,
    "ripple": 1.0,
    "ring_road": 0.97,
    "plateau": 1.0,
}
# These errors of `integrated` at N = 200 come from separate dense solvers under SciPy's BDF.
KNOWN = {
    "heat": 4.7e-4,
    "barenblatt": 8.0e-3,
    "cosine_bump": 8.7e-3,
    "soliton": 1.6e-2,
    "fermi_dirac": 1.4e-2,
    "ring_road": 2.6e-3,
}


def error(exact, N, scheme):
    return exact.error(solve(exact.problem, N, [exact.time], scheme))


@pytest.mark.parametrize("name", ORDERS)
def test_every_particle_scheme_converges_to_the_exact_result(exact_results, name):
    exact = exact_results[name]()
    schemes = [s for s in ("particles", "sampled") if METHODS[s].can_solve(exact.problem)]
    for scheme in schemes if name == "plateau" else [*schemes, "integrated"]:
        coarse, fine = (error(exact, N, scheme) for N in (100, 400))
        assert math.log(coarse / fine, 4) == pytest.approx(ORDERS[name], abs=0.05)


def test_integrated_has_the_plateau_exactly(exact_results):
    assert error(exact_results["plateau"](), 20, "integrated") < 1e-5


@pytest.mark.parametrize("name", KNOWN)
def test_known_errors(exact_results, name):
    assert error(exact_results[name](), 200, "integrated") == pytest.approx(KNOWN[name], rel=0.05)


@pytest.mark.parametrize("amplitude", [1e-4, 1e-7])
def test_a_ripple_below_the_tolerance_grows_at_its_true_rate(exact_results, amplitude):
    solution = solve(exact_results["ripple"](amplitude).problem, 200, [0, 3], "integrated")
    before, after = np.ptp(solution.densities, axis=1)
    assert math.log(after / before) / 3 == pytest.approx(1.02576, abs=2e-3)


@pytest.mark.parametrize("scheme", ["particles", "sampled", "integrated"])
def test_the_papers_solution_is_the_limit_of_no_diffusion(scheme):
    def density(diffusion):
        parts = kernels.Gaussian(), CROWDED, initial.BUILT_IN["two_steps"]
        solution = solve(Problem(*parts, diffusion=diffusion), 400, [5], scheme)
        return cell_averages(solution.edges, solution.densities, np.linspace(-2, 2, 4001))[0]

    paper = density(None)
    np.testing.assert_array_equal(density(diffusions.Linear(0)), paper)
    distances = [
        np.abs(density(diffusions.Linear(10.0**-k)) - paper).sum() / 1000 for k in (3, 5, 7)
    ]
    assert distances[0] > 10 * distances[1] > 100 * distances[2] > 0
    assert distances[2] < 1e-4


@pytest.mark.parametrize("mobility", [FREE, CROWDED])
@pytest.mark.parametrize("p", [0.5, 1, 2, 3.5])
def test_a_formula_gives_the_run_of_the_power_that_it_is(mobility, p):
    formula = diffusions.Formula("7 + D*rho^p", {"D": 0.2, "p": p})
    by_power, by_formula = (
        solve(Problem(kernels.Gaussian(), mobility, STEP, diffusion=each), 50, [3], rtol=1e-8)
        for each in (diffusions.Power(0.2, p), formula)
    )
    np.testing.assert_allclose(by_formula.positions, by_power.positions, rtol=0, atol=1e-6)


def test_a_formula_keeps_its_digits_as_the_mass_spreads_for_ever(exact_results):
    exact = exact_results["barenblatt"]()
    problem = Problem(
        kernels.Zero(), FREE, exact.problem.initial, diffusion=diffusions.Formula("rho^2")
    )
    solution = solve(problem, 50, [1e18], rtol=1e-2)
    assert solution.densities.max() == pytest.approx(exact.density(0, 1e18), rel=0.01)


def test_filling_diffusion_rests_where_the_chemical_potential_is_level():
    """With A′ = ε·ρ·v, the steady state has ε·ρ + K∗ρ constant wherever 0 < ρ < M."""
    problem = Problem(kernels.Quadratic(), CROWDED, STEP, diffusion=FILLING)
    solution = solve(problem, 400, [200], "integrated")
    x, rho = solution.edges[0], solution.densities[0]
    middles = (x[1:] + x[:-1]) / 2
    potential = (0.2 * rho + 0.6 * middles**2 / 2)[20:-20]
    assert np.ptp(potential) < 0.01 * 0.2 * np.ptp(rho)


@pytest.mark.parametrize(
    ("A", "mobility", "message"),
    [
        ("rho - rho^2", CROWDED, r"decreases from rho = 0\.5 on.*max_density = 1"),
        ("rho^2/2 - rho^3/3", FREE, "decreases from rho = 1 on.*no maximal density"),
        ("rho*log(rho)", FREE, "decreases from rho = 0 on"),
        ("rho^2 - 0.001*rho", CROWDED, "decreases from rho = 0 on"),
        ("-log(1 - rho)", CROWDED, "not finite at rho = 1 "),
        ("where(rho > 0.5, 1, 0)", CROWDED, r"jumps at rho = 0\.5"),
    ],
)
def test_an_unsound_diffusion_is_refused_with_the_place(A, mobility, message):
    with pytest.raises(ModelError, match=message):
        Problem(kernels.Gaussian(), mobility, STEP, diffusion=diffusions.Formula(A))


@pytest.mark.parametrize("height", [1e-4, 0.007, 0.9, 40])
@pytest.mark.parametrize(
    "A", ["rho - log(1 + rho)", "exp(rho)", "max(rho - 5, 0)", "min(rho, 0.5)", "tanh(rho)"]
)
def test_rounding_overflow_and_kinks_get_no_diffusion_refused(A, height):
    diffusion, start = diffusions.Formula(A), initial.Steps([(0, 1, height)])
    (species,) = Problem(kernels.Zero(), FREE, start, diffusion=diffusion).species
    rho = np.append(0, np.geomspace(1e-9, 50, 200))
    expected = diffusion(rho) - diffusion(0)
    size = float(diffusion(height) - diffusion(0))
    np.testing.assert_allclose(
        species.diffusion(rho), expected, rtol=1e-9, atol=1e-14 + 1e-12 * size
    )


def test_a_negative_diffusivity_is_refused():
    for kind in (diffusions.Linear, diffusions.Power):
        with pytest.raises(ModelError, match=r"diffusivity is -0\.1, so A decreases"):
            kind(-0.1)


def test_a_function_is_read_at_every_solve():
    D = 0.1
    problem = Problem(kernels.Zero(), FREE, STEP, diffusion=diffusions.Function(lambda r: D * r))
    first = solve(problem, 20, [2], rtol=1e-8).positions
    D = 0.2
    np.testing.assert_allclose(solve(problem, 20, [1], rtol=1e-8).positions, first, atol=1e-6)


@pytest.mark.parametrize(
    ("scheme", "parts", "others"),
    [
        (
            "godunov",
            {"diffusion": FILLING},
            "'particles', 'sampled', 'integrated', 'finite_volume'",
        ),
        ("godunov", {"domain": domains.Walls(-1, 1)}, "'particles', 'sampled', 'integrated', 'fi"),
        ("godunov", {"mobility": FREE}, "'particles', 'sampled', 'integrated', 'finite_volume'"),
        ("particles", {"domain": domains.Ring(-1, 1)}, "'sampled', 'integrated', 'finite_volume'"),
        (
            "finite_volume",
            {"diffusion": diffusions.Power(1, 0.5)},
            "'particles', .* 'integrated', 'implicit'\\.",
        ),
        ("finite_volume", {"diffusion": diffusions.Formula("rho^0.9")}, "'particles'"),
    ],
)
def test_a_scheme_that_cannot_solve_a_problem_says_which_can(scheme, parts, others):
    problem = Problem(
        **{"kernel": kernels.Gaussian(), "mobility": CROWDED, "initial": STEP} | parts
    )
    with pytest.raises(ModelError, match=f"'{scheme}'.* Use one of {others}"):
        solve(problem, 20, [1], scheme)


@pytest.mark.parametrize("rtol", [1e-2, 1e-3])
def test_a_loose_tolerance_lets_no_particles_cross_under_faint_diffusion(start, rtol):
    parts = {"diffusion": diffusions.Power(1e-5), "domain": domains.Ring(-1, 1)}
    problem = Problem(kernels.Quadratic(0.82), CROWDED, initial.BUILT_IN["parabola"], **parts)
    solver = start("sampled", problem, 200, [30], rtol)
    while solver.advance(1) is None:
        assert np.diff(solver.state.x).min() > 0


@pytest.mark.parametrize(("rtol", "allowed"), [(1e-6, 0.01), (1e-4, 0.05)])
def test_long_steps_do_not_freeze_the_slow_decay_at_a_threshold(exact_results, rtol, allowed):
    """At D = ½ Kuramoto's order parameter r follows r′ = −r³/4, and the energy is −r²/2."""
    problem = replace(exact_results["kuramoto"]().problem, diffusion=diffusions.Linear(0.5))
    energy = measure(solve(problem, 60, [1e4], "integrated", rtol))["energy"].item()
    assert math.sqrt(-2 * energy) == pytest.approx(math.sqrt(2 / 1e4), rel=allowed)


def test_a_diffusion_with_only_a_limit_in_vacuum_is_known_at_all_densities():
    diffusion, rho = diffusions.Formula("rho*log(1 + 1/rho) + rho"), np.array([1e-20, 0.2, 40])
    (species,) = Problem(kernels.Zero(), FREE, STEP, diffusion=diffusion).species
    np.testing.assert_allclose(species.diffusion(rho), rho * np.log1p(1 / rho) + rho, rtol=1e-9)


def test_a_field_may_switch_under_diffusion():
    """With v ≡ 1 and V = −x − 1 from t = 1 on, the centre follows V."""
    problem = Problem(
        kernels.Zero(), FREE, STEP, lambda t, x: -x - (t > 1), diffusion=diffusions.Linear(0.1)
    )
    center = measure(solve(problem, 50, [2], "integrated"))["center"]
    assert center == pytest.approx(math.exp(-1) - 1, abs=1e-4)


def test_one_sided_particles_refuse_a_repulsion_that_diffusion_brings_within_reach():
    start, kernel = initial.Steps([(-0.45, 0.45, 0.5)]), kernels.Formula("x^2/2 - x^4/4")
    with pytest.raises(ModelError, match=r"repels at .* one of 'sampled', 'integrated', 'fin"):
        solve(Problem(kernel, CROWDED, start, diffusion=diffusions.Linear()), 20, [1])
