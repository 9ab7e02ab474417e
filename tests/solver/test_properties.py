"""Invariants, over random models."""

import dataclasses

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from aggsolver import Problem, diffusions, domains, initial, kernels, mobilities, solve
from aggsolver.cells import ParticleCells
from aggsolver.diagnostics import cell_averages, measure
from aggsolver.methods import METHODS

PARTICLE_METHODS = [name for name, method in METHODS.items() if method.cells_type is ParticleCells]
NET_FIELD_METHODS, LINE = ["sampled", "integrated"], domains.Line()
# In blocks' lengths. The tolerance bounds a mean over the particles, and the worst of 6,000 random
# models missed a bound by 20 tolerances.
TOLERANCE, ALLOWED = 1e-8, 3e-6
TIMES = np.append(0, np.geomspace(0.01, 1000, 30))

CONGESTED = mobilities.Linear, mobilities.Quadratic, mobilities.Concave
widths, strengths = st.floats(0.05, 3), st.floats(0.2, 3)
attractive = st.one_of(
    st.builds(kernels.Gaussian, widths, strengths),
    st.builds(kernels.Exponential, widths, strengths),
    st.builds(kernels.Bump, widths, strengths),
    st.builds(kernels.Quadratic, strengths),
    st.builds(kernels.Newtonian, strengths),
    widths.map(lambda w: kernels.Formula("-1/(1 + (x/w)^2)", {"w": w})),
)
any_sign = attractive | st.builds(kernels.Exponential, widths, st.floats(-2, -0.2))
NO_FIELD = st.none()
fields = st.sampled_from([None, lambda t, x: 1.0, lambda t, x: np.cos(3 * t) - x])


@st.composite
def problems(draw, kernel=attractive, field=NO_FIELD):
    M = draw(st.floats(0.5, 3))
    mobility = draw(
        st.sampled_from(CONGESTED).map(lambda kind: kind(1.5, M))
        | st.floats(1, 4).map(
            lambda p: mobilities.Formula("(1 - rho/max_density)^p", {"p": p}, max_density=M)
        )
    )
    steps, x = [], draw(st.floats(-3, 3))
    for _ in range(draw(st.integers(1, 4))):
        left = x + draw(st.just(0) | st.floats(0.01, 1))
        x = left + draw(st.floats(0.1, 1))
        steps.append((left, x, M * draw(st.just(1) | st.floats(0.05, 1))))
    return Problem(draw(kernel), mobility, initial.Steps(steps), draw(field))


diffusivities = st.floats(1e-3, 1)
any_diffusion = st.one_of(
    st.none(),
    st.builds(diffusions.Linear, diffusivities),
    st.builds(diffusions.Power, diffusivities, st.just(2) | st.floats(0.7, 4)),
    st.sampled_from([diffusions.Formula(A) for A in ("max(rho - 0.4, 0)/5", "tanh(rho)^2/9")]),
)
uncongested = st.sampled_from([mobilities.Constant(0.7), mobilities.Formula("exp(-rho)")])


@st.composite
def wider_problems(draw, kinds=(domains.Line, domains.Walls, domains.Ring), field=fields):
    """With diffusion, a domain whose ends the data may touch, and perhaps no congestion."""
    problem, kind = draw(problems(any_sign, field)), draw(st.sampled_from(kinds))
    (left, right), margins = problem.initial.support, st.just(0) | st.floats(0.01, 2)
    return dataclasses.replace(
        problem,
        mobility=draw(st.just(problem.mobility) | uncongested),
        diffusion=draw(any_diffusion),
        domain=kind()
        if kind is domains.Line
        else kind(left - draw(margins), right + draw(margins)),
    )


def states(solver):
    """The integrator's own state after each attempt. Unlike an output, it is never projected."""
    while solver.advance(1) is None:
        yield solver.state
    yield solver.state


def assert_ordered_and_below_the_maximal_density(solver, state):
    """A slack is negative where the density is above M."""
    gaps, delta = np.diff(state.x), solver.chains[0].system.delta
    block = solver.tracks[0].species.block_length
    assert gaps.min() > 0
    assert state.s.min() >= -ALLOWED * block
    np.testing.assert_allclose(gaps, state.s + delta, rtol=0, atol=1e-10 * block)


@given(problems(), st.integers(2, 200), st.sampled_from(PARTICLE_METHODS))
def test_order_the_density_bound_and_a_support_that_never_grows(start, problem, N, method):
    solver, (left, right) = (
        start(method, problem, N, [1000], TOLERANCE),
        (0, problem.initial.length),
    )
    allowed = ALLOWED * solver.tracks[0].species.block_length
    for state in states(solver):
        assert_ordered_and_below_the_maximal_density(solver, state)
        assert left - allowed <= state.x[0, 0] and state.x[0, -1] <= right + allowed
        left, right = max(left, state.x[0, 0]), min(right, state.x[0, -1])


@given(problems(any_sign, fields), st.integers(2, 100), st.sampled_from(NET_FIELD_METHODS))
def test_order_and_the_density_bound_under_any_field(start, problem, N, method):
    solver = start(method, problem, N, [3], TOLERANCE)
    for state in states(solver):
        assert_ordered_and_below_the_maximal_density(solver, state)


@given(wider_problems(field=st.none()), st.integers(2, 60), st.sampled_from(NET_FIELD_METHODS))
def test_order_mass_and_bounds_with_diffusion_and_in_any_domain(start, problem, N, method):
    solver, domain = start(method, problem, N, [0.1, 1], TOLERANCE), problem.domain
    for state in states(solver):
        assert_ordered_and_below_the_maximal_density(solver, state)
        x = state.x[0] + problem.initial.support[0]
        if isinstance(domain, domains.Ring):
            assert x[-1] - x[0] == pytest.approx(domain.period, rel=1e-13)
        else:
            assert domain.ends[0] - 1e-14 <= x[0] and x[-1] <= domain.ends[1] + 1e-14
    solution = solve(problem, N, [0, 0.1, 1], method, 1e-4)
    reached = solution.times <= solution.reliable_until
    assert reached.all() or solution.collapsed
    assert solution.densities[reached].max() <= problem.mobility.max_density * (1 + 1e-7)
    cover = np.linspace(*((-1e4, 1e4) if domain == LINE else domain.ends), 9)
    averages = cell_averages(solution.edges, solution.densities, cover, domain=domain)[reached]
    np.testing.assert_allclose(averages @ np.diff(cover), problem.initial.mass, rtol=1e-11)


@given(
    wider_problems([domains.Ring], st.none()),
    st.integers(2, 60),
    st.floats(0, 1),
    st.sampled_from(NET_FIELD_METHODS),
)
def test_translation_round_the_ring(problem, N, turns, method):
    """The widest vacuum places the particles, so the ring is made long enough to have one."""
    left, right = problem.initial.support
    ring, table = domains.Ring(left, right + 1.5), problem.initial._table
    shift = round(turns * ring.period, 2) + 0.0031
    steps = [
        (max(a + shift - back, ring.left), min(b + shift - back, ring.right), height)
        for a, b, (height,) in zip(table.breaks, table.breaks[1:], table.powers, strict=False)
        for back in (0, ring.period, 2 * ring.period)
    ]
    turned = initial.Steps([step for step in steps if step[0] < step[1]])

    def mean_phase(start):
        here = dataclasses.replace(problem, initial=start, domain=ring)
        x = solve(here, N, [0, 1e-3], method, 1e-9).positions[:, :-1]
        return np.exp(2j * np.pi / ring.period * x[..., None] * [1, 2, 5]).mean(axis=1)

    turn = np.exp(2j * np.pi / ring.period * shift * np.array([1, 2, 5]))
    np.testing.assert_allclose(mean_phase(turned), mean_phase(problem.initial) * turn, atol=1e-6)


@given(problems(), st.integers(2, 200), st.sampled_from(PARTICLE_METHODS))
def test_outputs_keep_the_bounds_far_more_closely_than_the_tolerance(problem, N, method):
    solution, (left, right) = solve(problem, N, TIMES, method, 1e-4), problem.initial.support
    assert (
        0
        < solution.densities.min()
        <= solution.densities.max()
        <= problem.mobility.max_density * (1 + 1e-7)
    )
    assert left - 1e-12 <= solution.positions.min() < solution.positions.max() <= right + 1e-12


@given(problems(any_sign, fields), st.integers(20, 60))
def test_finite_volumes_keep_mass_and_bounds(problem, N):
    solution = solve(problem, N, [0, 0.1, 0.5], "finite_volume")
    np.testing.assert_allclose(measure(solution)["mass"], problem.initial.mass, rtol=1e-12)
    assert 0 <= solution.densities.min() <= solution.densities.max() <= problem.mobility.max_density


@given(problems(), st.integers(2, 60), st.floats(-100, 100), st.sampled_from(PARTICLE_METHODS))
def test_translation(problem, N, shift, method):
    table = problem.initial._table
    steps = np.column_stack([table.breaks[:-1] + shift, table.breaks[1:] + shift, table.powers])
    moved = Problem(problem.kernel, problem.mobility, initial.Steps(steps))
    here, there = (solve(p, N, [0, 0.02], method, 1e-9).positions for p in (problem, moved))
    np.testing.assert_allclose(there - shift, here, rtol=0, atol=1e-7)


@given(problems(any_sign, fields), st.integers(2, 300), st.sampled_from(PARTICLE_METHODS))
def test_the_compiled_velocity_matches_its_plain_twin(start, problem, N, method):
    (species,), solver = problem.species, start(method, problem, N, TIMES)
    cells = ParticleCells(problem.initial.quantiles(N), problem.initial.mass / N)
    expected = solver.plain_velocity(problem, 0, [cells])
    scale = 1 + species.interaction.top_speed(problem.initial)
    np.testing.assert_allclose(solver.velocity(), expected, rtol=0, atol=1e-9 * scale)


@given(wider_problems(), st.integers(2, 300), st.sampled_from(PARTICLE_METHODS))
@settings(max_examples=100)
def test_so_does_that_of_the_wider_equation(start, problem, N, method):
    assume(METHODS[method].can_solve(problem))
    (species,), solver = problem.species, start(method, problem, N, TIMES)
    x = solver.state.x[0] + problem.initial.support[0]
    expected = solver.plain_velocity(problem, 0, [ParticleCells(x, problem.initial.mass / N)])
    scale = 1 + species.interaction.top_speed(problem.initial) + np.abs(expected).max()
    np.testing.assert_allclose(solver.velocity(), expected, rtol=0, atol=1e-8 * scale)


@settings(max_examples=15)
@given(wider_problems((domains.Walls, domains.Ring), NO_FIELD), st.integers(2, 50))
def test_implicit_keeps_the_mass_and_the_bounds_and_lowers_the_free_energy(problem, N):
    assume(problem.species[0].is_congested)  # or else so few cells may not resolve a spike
    solution = solve(problem, N, TIMES, "implicit", 1e-5)
    found, reached = measure(solution), solution.times <= solution.reliable_until
    np.testing.assert_allclose(found["mass"][reached], problem.initial.mass, rtol=1e-12)
    assert solution.densities[reached].min() >= 0
    assert solution.densities[reached].max() <= problem.mobility.max_density
    energy = found["free_energy"][reached]
    assert not np.diff(energy).max() > 1e-5 * (np.abs(energy).max() + np.ptp(energy))
