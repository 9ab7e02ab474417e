"""Invariants, over random models."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from aggsolver import Problem, initial, kernels, mobilities, solve
from aggsolver.cells import ParticleCells
from aggsolver.diagnostics import measure
from aggsolver.methods import METHODS

PARTICLE_METHODS = [name for name, method in METHODS.items() if method.cells_type is ParticleCells]
# In blocks' lengths. The tolerance bounds a mean over the particles, and the worst of 6,000 random
# models missed a bound by 20 tolerances.
TOLERANCE, ALLOWED = 1e-8, 3e-6
TIMES = np.append(0, np.geomspace(0.01, 1000, 30))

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
        st.sampled_from(list(mobilities.BUILT_IN.values())).map(lambda kind: kind(1.5, M))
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


def states(solver):
    """The integrator's own state after each attempt. Unlike an output, it is never projected."""
    while solver.advance(1) is None:
        yield solver.state
    yield solver.state


def assert_ordered_and_below_the_maximal_density(solver, state):
    """A slack is negative where the density is above M."""
    gaps, delta = np.diff(state.x), solver.system.delta
    block = solver.species.block_length
    assert gaps.min() > 0
    assert state.s.min() >= -ALLOWED * block
    np.testing.assert_allclose(gaps, state.s + delta, rtol=0, atol=1e-10 * block)


@given(problems(), st.integers(2, 200), st.sampled_from(PARTICLE_METHODS))
def test_order_the_density_bound_and_a_support_that_never_grows(start, problem, N, method):
    solver, (left, right) = (
        start(method, problem, N, [1000], TOLERANCE),
        (0, problem.initial.length),
    )
    allowed = ALLOWED * solver.species.block_length
    for state in states(solver):
        assert_ordered_and_below_the_maximal_density(solver, state)
        assert left - allowed <= state.x[0] and state.x[-1] <= right + allowed
        left, right = max(left, state.x[0]), min(right, state.x[-1])


@given(problems(any_sign, fields), st.integers(2, 100), st.sampled_from(["sampled", "integrated"]))
def test_order_and_the_density_bound_under_any_field(start, problem, N, method):
    solver = start(method, problem, N, [3], TOLERANCE)
    for state in states(solver):
        assert_ordered_and_below_the_maximal_density(solver, state)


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
    expected = solver.plain_velocity(species, 0, cells)
    scale = 1 + species.interaction.top_speed(problem.initial)
    np.testing.assert_allclose(solver.velocity(), expected, rtol=0, atol=1e-9 * scale)
