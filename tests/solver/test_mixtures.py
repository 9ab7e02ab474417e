"""Several species under the particle schemes."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from aggsolver import (
    Mixture,
    ModelError,
    Problem,
    Species,
    diffusions,
    domains,
    initial,
    kernels,
    mobilities,
    solve,
)
from aggsolver.cells import ParticleCells
from aggsolver.continuation import at_other_times
from aggsolver.diagnostics import measure
from aggsolver.methods import METHODS, Run

SCHEMES = ["sampled", "integrated"]
DOMAINS = [domains.Line(), domains.Walls(-2, 2), domains.Ring(-2, 2)]
FREE, CROWDED, SHARED = mobilities.Constant(), mobilities.Linear(), mobilities.Coupled("1 - a - b")
LEFT, RIGHT = initial.Steps([(-1, 0.2, 0.4)]), initial.Steps([(-0.3, 1.4, 0.5)])
SWARM = kernels.Formula("x^2/2 - abs(x)")


def positions(solution):
    return np.stack([each.positions for each in solution.members], axis=1)


def random_mixture(seed):
    """Every third shares a bound."""
    random = np.random.default_rng(seed)
    names, species = "abc"[: 2 + seed % 2], {}
    for name in names:
        acting = {}
        for source in (each for each in names if random.random() < 0.8):
            kind = [kernels.Gaussian, kernels.Exponential, kernels.Bump][random.integers(3)]
            acting[source] = kind(random.uniform(0.4, 1.5), random.uniform(-1, 1.5))
        left, length, height = random.uniform([-1.8, 0.4, 0.1], [0.5, 1.2, 0.33])
        shared = mobilities.Coupled(f"max(1 - {' - '.join(names)}, 0)^2")
        species[name] = Species(
            initial.Steps([(left, left + length, height)]),
            shared if seed % 3 == 0 else [CROWDED, mobilities.Concave()][random.integers(2)],
            acting,
            field=[None, lambda t, x: np.sin(np.pi * x / 2 + t)][random.integers(2)],
            diffusion=[None, diffusions.Power(0.1)][random.integers(2)],
        )
    return Mixture(species, domain=DOMAINS[seed // 3 % 3])


def test_the_chase():
    hunter = Species(initial.Steps([(-1, 0, 1)]), FREE, {"a": SWARM, "b": kernels.Quadratic(0.5)})
    prey = Species(initial.Steps([(1, 2, 1)]), FREE, {"b": SWARM, "a": kernels.Quadratic(-0.5)})
    x = positions(solve(Mixture({"a": hunter, "b": prey}), 50, [10, 30], "integrated"))
    blocks = [np.linspace(29.5 - 2 / 3, 29.5 + 2 / 3, 51), np.linspace(29.5, 33.5, 51)]
    np.testing.assert_allclose(x[1], blocks, rtol=0, atol=5e-6)
    np.testing.assert_allclose(x[0].mean(axis=1), [9.5, 11.5], rtol=0, atol=5e-6)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("domain", DOMAINS)
def test_species_that_do_not_interact_equal_separate_runs(scheme, domain):
    apart = [
        Problem(kernels.Gaussian(1, 20), CROWDED, initial.BUILT_IN["two_steps"], domain=domain),
        Problem(
            SWARM,
            FREE,
            RIGHT,
            lambda t, x: np.cos(t),
            diffusion=diffusions.Power(0.1),
            domain=domain,
        ),
    ]
    species = {
        name: Species(p.initial, p.mobility, {name: p.kernel}, field=p.field, diffusion=p.diffusion)
        for name, p in zip("ab", apart, strict=True)
    }
    together = solve(Mixture(species, domain=domain), 20, [0, 1, 4], scheme, 1e-8)
    for found, problem in zip(together.members, apart, strict=True):
        expected = solve(problem, 20, [0, 1, 4], scheme, 1e-8)
        np.testing.assert_allclose(found.positions, expected.positions, rtol=0, atol=1e-5)
        np.testing.assert_allclose(found.aggregation_time, expected.aggregation_time, rtol=1e-3)
        np.testing.assert_allclose(found.mergers[:, 0], expected.mergers[:, 0], rtol=0.01)
    assert len(together["a"].mergers) == 1


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("is_congested", [False, True])
def test_two_identical_halves_give_the_whole(scheme, domain, is_congested):
    K = kernels.Gaussian(0.7) if scheme == "sampled" else kernels.Exponential(0.7)
    parts = {"field": lambda t, x: np.sin(np.pi * x / 2) / 4, "diffusion": diffusions.Linear(0.02)}
    half = Species(RIGHT, SHARED if is_congested else FREE, {"a": K, "b": K}, **parts)
    found = solve(Mixture({"a": half, "b": half}, domain=domain), 12, [0.3], scheme, 1e-7)
    whole = initial.Steps([(-0.3, 1.4, 1.0)])
    problem = Problem(K, CROWDED if is_congested else FREE, whole, domain=domain, **parts)
    expected = solve(problem, 12, [0.3], scheme, 1e-9).positions
    np.testing.assert_allclose(positions(found)[0], [expected[0]] * 2, rtol=0, atol=2e-5)


@pytest.mark.parametrize("seed", range(18))
def test_the_velocity_matches_its_plain_twin_and_the_state_keeps_its_bounds(start, seed):
    mixture, N = random_mixture(seed), 5 + 2 * seed
    solver = start(SCHEMES[seed // 9], mixture, N, [50], 1e-4)
    for _ in range(3):
        x, masses = solver.state.x + mixture.support[0], [e.initial.mass for e in mixture.species]
        cells = [ParticleCells(each, m / N) for each, m in zip(x, masses, strict=True)]
        expected = solver.plain_velocity(mixture, solver.state.time, cells)
        np.testing.assert_allclose(solver.velocity(), expected, rtol=0, atol=1e-7)
        assert np.diff(x).min() > 0 and solver.state.s.min() > -1e-3
        solver.advance(20)
    assert solver.state.time > 0.01


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("seed", [0, 2, 7])
def test_against_the_plain_velocity_under_another_integrator(scheme, seed):
    mixture, N, times = random_mixture(seed), 6, [0, 1]
    found = positions(solve(mixture, N, times, scheme, 1e-7))

    def velocity(t, x):
        rows = zip(x.reshape(-1, N + 1), mixture.species, strict=True)
        cells = [ParticleCells(row, each.initial.mass / N) for row, each in rows]
        return METHODS[scheme].plain_velocity(mixture, t, cells).ravel()

    expected = solve_ivp(velocity, times, found[0].ravel(), rtol=1e-8, atol=1e-8).y[:, -1]
    assert np.abs(found[1] - found[0]).max() > 0.05
    np.testing.assert_allclose(found[1].ravel(), expected, rtol=0, atol=3e-5)


def balanced(domain, across):
    own, parts = kernels.Gaussian(0.6), {"diffusion": diffusions.Power(0.1)}
    inner, outer = initial.Steps([(-0.5, 0.5, 0.8)]), initial.Steps([(-1.5, 1.5, 0.4)])
    a = Species(
        inner,
        CROWDED,
        {"a": own, "b": across},
        field=lambda t, x: -np.sin(np.pi * x / 2) / 9,
        **parts,
    )
    return Mixture({"a": a, "b": Species(outer, FREE, {"a": across}, **parts)}, domain=domain)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("across", [kernels.Gaussian(0.8, 2), kernels.Exponential(0.8, 2)])
def test_species_at_rest_take_few_more_steps_to_a_late_time(scheme, domain, across):
    mixture, N = balanced(domain, across), 20
    early, late = (solve(mixture, N, [t], scheme) for t in (1e3, 1e9))
    assert late.reliable_until == np.inf and late.steps < 2 * early.steps
    cells = [ParticleCells(each.positions[0], each.cells.cell_mass) for each in late.members]
    assert np.abs(METHODS[scheme].plain_velocity(mixture, 0, cells)).max() < 1e-8


@pytest.mark.parametrize("seed", [1, 6])
def test_a_run_goes_on_from_a_checkpoint_to_the_same_bits_and_from_its_end(seed):
    mixture, times = random_mixture(seed), np.array([0.5, 1, 2])
    whole = solve(mixture, 10, times, "integrated", 1e-5)
    solver = METHODS["integrated"](Run(mixture, 10, times, 1e-5))
    solver.advance(whole.steps // 2)
    resumed = solve(mixture, 10, times, "integrated", 1e-5, resume=solver.checkpoint())
    np.testing.assert_array_equal(positions(resumed), positions(whole))
    later = at_other_times(solve(mixture, 10, times[:2], "integrated", 1e-5), times)
    np.testing.assert_allclose(positions(later), positions(whole), rtol=0, atol=1e-3)
    with pytest.raises(ModelError, match=r"Cannot resume .*problem"):
        solve(random_mixture(seed + 2), 10, times, "integrated", 1e-5, resume=solver.checkpoint())


def test_a_collapse_of_one_species_stops_them_all():
    """Under K = |x| the particle with the mass u before it moves at 1 − 2u, so ρ = ½ lasts to 1."""
    point = Species(initial.Steps([(-1, 1, 0.5)]), FREE, {"a": kernels.Newtonian()})
    follower = Species(RIGHT, CROWDED, {"a": kernels.Gaussian()})
    solution = solve(Mixture({"b": follower, "a": point}), 10, [0.5, 2], "sampled")
    assert solution.collapsed and solution.reliable_until == pytest.approx(1, abs=1e-5)
    assert np.isfinite(positions(solution)[0]).all() and np.isnan(positions(solution)[1]).all()


def test_a_function_of_the_densities_is_as_its_formula_and_is_read_at_each_solve():
    share = [0.5]

    def moved(v):
        acting = {"b": kernels.Gaussian()}
        return Mixture({"a": Species(LEFT, v, acting), "b": Species(RIGHT, CROWDED, acting)})

    by_function = moved(mobilities.Coupled(lambda rho, b: max(1 - rho - share[0] * b, 0)))
    for share[0] in (0.5, 1.0):
        by_formula = pickle.loads(
            pickle.dumps(moved(mobilities.Coupled("1 - a - c*b", {"c": share[0]})))
        )
        found, expected = (
            solve(each, 8, [1], "sampled", 1e-4) for each in (by_function, by_formula)
        )
        np.testing.assert_allclose(positions(found), positions(expected), rtol=0, atol=1e-8)


def test_a_failure_in_a_coupled_mobility_is_raised():
    calls = []

    def v(a, b):
        if calls and np.size(a) == 2 * 9:
            raise ZeroDivisionError("of the user")
        return 1 - a - b

    acting = {"b": kernels.Gaussian()}
    mixture = Mixture(
        {"a": Species(LEFT, CROWDED), "b": Species(RIGHT, mobilities.Coupled(v), acting)}
    )
    calls.append(True)
    with pytest.raises(ZeroDivisionError, match="of the user"):
        solve(mixture, 8, [1], "sampled")


@pytest.mark.parametrize(
    ("formulas", "M", "densities", "excess"),
    [
        (["1 - a - b"] * 2, [1, 1], [0.7, 0.6], 0.3),
        (["1 - a - b"] * 2, [1, 1], [0.4, 0.6], 0),
        (["max(1 - a - b/2, 0)^2"] * 2, [1, 2], [0.5, 1.4], 0.2),
        (["1 - a - b", "1 - rho"], [1, 1], [0.9, 0.9], 0),  # b can stop a, but walks in freely
        (["exp(-a - b)"] * 2, [np.inf] * 2, [5, 5], 0),
        (["(1 - a - b)/(1 + c)"] * 2 + ["1"], [1, 1, np.inf], [0.7, 0.6, 2], 0.3),
    ],
)
def test_maximal_densities_and_shared_bounds(formulas, M, densities, excess):
    named = zip("abc", formulas, strict=False)
    mixture = Mixture({name: Species(LEFT, mobilities.Coupled(v)) for name, v in named})
    assert [each.mobility.max_density for each in mixture.species] == M
    assert mixture.excess(np.array(densities, float)[:, None]) == pytest.approx([excess], abs=1e-9)


def test_full_blocks_may_touch():
    left, right = initial.Steps([(-1, 0.1 + 0.2, 1)]), initial.Steps([(0.3, 1, 1)])
    assert Mixture({"a": Species(left, SHARED), "b": Species(right, SHARED)}).names == ("a", "b")


def pair(v, acting=None, data=RIGHT):
    return Mixture({"a": Species(LEFT, v, acting or {}), "b": Species(data, v)})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pair(FREE, {"B": SWARM}), "species 'a': Its kernels name 'B'.*Did you mean 'b'"),
        (lambda: pair(FREE, {"b": kernels.Formula("x")}), "as 'b' acts on it: .* not even"),
        (lambda: pair(FREE, {"b": "gaussian"}), "kernel is 'gaussian'"),
        (lambda: pair(FREE, [SWARM]), "kernels is .*for each species"),
        (lambda: pair(mobilities.Coupled("1 - a - c")), "names 'c', which is no species"),
        (lambda: pair(mobilities.Coupled("1 - a - b", {"b": 1})), "both a density and a parameter"),
        (lambda: pair(mobilities.Coupled("(1 - a - b)^2")), "increases with its own.*cut its base"),
        (lambda: pair(mobilities.Coupled("(1 - a - b)^1.5")), "not finite"),
        (lambda: pair(mobilities.Coupled("1 - rho + b/2")), "vanishes at rho = 1 without"),
        (lambda: pair(mobilities.Coupled("a*b")), "is 0 where all densities are 0"),
        (lambda: pair(mobilities.Coupled(lambda *rho: 1)), "by name"),
        (lambda: pair(SHARED, data=initial.Steps([(0.19, 1, 0.7)])), "b = 0.7. That is 10 % above"),
        (lambda: Mixture({}), "There are 0 species"),
        (lambda: Mixture(dict.fromkeys("abcdefghi", Species(LEFT, FREE))), "Give 1 to 8"),
        (lambda: Mixture({"rho": Species(LEFT, FREE)}), "Rename that species"),
        (lambda: Mixture({"e": Species(LEFT, FREE)}), "is a constant or a function. Rename"),
        (lambda: Mixture({"a": LEFT}), "Give a Species"),
        (lambda: Mixture({"a": Species(LEFT, FREE)}, domain=domains.Walls(0, 1)), "'a'.*beyond"),
        (lambda: Problem(SWARM, SHARED, LEFT), "only in a Mixture"),
        (lambda: solve(pair(FREE), 10, [1]), "'particles' takes no mixture.*'integrated'"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(ModelError, match=message):
        make()


def wind(speed):
    return lambda t, x: speed + 0 * x


def block(left, height=0.5):
    return initial.Steps([(left, left + 1, height)])


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("distance", [8, 10, 30, 1000])
def test_no_step_leaps_over_another_species(scheme, distance):
    walker = Species(block(0), mobilities.Coupled("1 - b"), field=wind(1))
    crossing = Mixture({"a": walker, "b": Species(block(distance), FREE)})
    x = solve(crossing, 20, [distance + 20], scheme, 1e-4)["a"].positions
    assert x.mean() == pytest.approx(distance + 19.5, abs=0.02)  # half its speed, for a length of 1

    def shift(distance):
        bystander = Species(block(distance), FREE, {"a": kernels.Bump(0.5, 0.2)})
        passing = Mixture({"a": Species(block(0), FREE, field=wind(1)), "b": bystander})
        return solve(passing, 20, [distance + 20], scheme)["b"].positions.mean() - distance - 0.5

    assert shift(distance) == pytest.approx(shift(1.6), rel=0.01) and shift(1.6) > 0.03


def test_every_lap_of_a_ring_counts():
    bystander = Species(block(5), FREE, {"a": kernels.Bump(0.5, 0.2)})
    species = {"a": Species(block(0), FREE, field=wind(1)), "b": bystander}
    laps = solve(Mixture(species, domain=domains.Ring(0, 10)), 30, 10 * np.arange(8), "integrated")
    shifts = np.diff(np.median(laps["b"].positions, axis=1))
    assert shifts.min() > 0.02 and np.ptp(shifts) < 0.2 * shifts.mean()


def counterflow(on_a, on_b, a, b, domain=None, diffusion=None):
    walkers = zip("ab", (a, b), (on_a, on_b), (1, -1), strict=True)
    species = {
        name: Species(data, mobilities.Coupled(v), field=wind(speed), diffusion=diffusion)
        for name, data, v, speed in walkers
    }
    return Mixture(species, domain=domain)


def test_particles_that_pile_up_say_so_and_claim_no_collapse():
    """Rankine and Hugoniot give the plateaus 0.353 and 0.4 while the two blocks cross."""
    apart = block(0, 0.3), block(2, 0.3)
    found = measure(solve(counterflow("1/(1 + b)", "1/(1 + a)", *apart), 60, [2], "sampled", 1e-4))
    assert found["peak_density"].max() > 0.45 and "Piled particles: for a and b" in found["caveat"]
    found = measure(solve(counterflow("1 - b", "1 - a", *apart), 25, [3], "sampled", 1e-4))
    assert found["outcome"] == "unreliable" and "Piled particles" in found["caveat"]
    early = solve(counterflow("1 - b", "1 - a", *apart), 25, [0, 0.3], "sampled", 1e-4)
    assert measure(early)["caveat"] == ""


@pytest.mark.parametrize("scheme", ["integrated", "implicit"])
@pytest.mark.parametrize(
    ("density", "D", "remedy"),
    [(0.2, 0, ""), (0.3, 0, "no limit in N"), (0.3, 1e-3, "N = 2"), (0.3, 0.05, "")],
)
def test_crowds_whose_shortest_ripples_grow_say_so(scheme, density, D, remedy):
    """Equal densities ρ give λ² = (1 − 2ρ)(1 − 4ρ), so Im λ is 0.283 at 0.3, and N is 0.27/D."""
    a = initial.Formula(f"{density} + sin(2*pi*x)/1000", (0, 1))
    parts = block(0, density), domains.Ring(0, 1), diffusions.Linear(D) if D else None
    solution = solve(counterflow("1 - a - b", "1 - a - b", a, *parts), 30, [0.05], scheme, 1e-3)
    caveat = measure(solution)["caveat"]
    assert caveat.startswith("Growing ripples") and remedy in caveat if remedy else not caveat


def test_a_run_that_stops_before_its_first_output_keeps_its_caveat():
    narrow = Species(initial.Steps([(0.1, 0.6, 0.5)]), FREE, {"a": kernels.Gaussian(0.2)})
    mixture = Mixture({"a": Species(initial.Steps([(-50, 50, 0.5)]), FREE), "b": narrow})
    found = measure(solve(mixture, 50, [1], "sampled"))
    assert found["outcome"] == "collapsed" and found["caveat"].startswith("Narrow kernel: for b")


def test_another_coupled_mobility_is_taken_neither_for_a_checkpoint_nor_for_measuring(start):
    share, acting = [1.0], {"b": kernels.Gaussian()}
    mixture = pair(mobilities.Coupled(lambda rho, a, b: 1 - rho - share[0] * a * b), acting)
    solution, solver = solve(mixture, 8, [1], "sampled"), start("sampled", mixture, 8, [1])
    share[0] = 0.5
    with pytest.raises(ModelError, match="differs from this run in its problem"):
        solve(mixture, 8, [1], "sampled", resume=solver.checkpoint())
    with pytest.raises(ModelError, match="other values than it did in the run"):
        measure(solution)
