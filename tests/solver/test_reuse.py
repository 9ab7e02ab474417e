"""Users' code that changes between runs, and users' subclasses."""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

from aggsolver import ModelError, initial, kernels, mobilities, solve
from aggsolver.diagnostics import measure
from aggsolver.methods import METHODS


def assert_same_run(found, expected, allowed=1e-8):
    np.testing.assert_allclose(found.edges, expected.edges, rtol=0, atol=allowed)
    found, expected = measure(found), measure(expected)
    for text in ("outcome", "caveat"):
        assert found.pop(text) == expected.pop(text)
    for name, value in expected.items():
        np.testing.assert_allclose(found[name], value, rtol=0, atol=100 * allowed, err_msg=name)


@pytest.mark.parametrize("scheme", ["sampled", "integrated", "finite_volume"])
def test_each_run_has_the_kernel_of_its_own_time(example, scheme):
    strength = 1.0
    problem = example("two_steps", kernels.Function(lambda x: strength * x * x / 2))
    solutions = {}
    for strength in (1.0, -0.5, 0.0, 3.0):
        solutions[strength] = solve(problem, 30, [0, 1], scheme)
        assert problem.attracts == (strength > 0)
    strength = -1.0
    for then, solution in solutions.items():
        assert solution.problem == problem
        expected = solve(example("two_steps", kernels.Quadratic(then)), 30, [0, 1], scheme)
        assert_same_run(solution, expected)
    with pytest.raises(ModelError, match="repels"):
        solve(problem, 30, [1])


def test_each_run_has_the_field_of_its_own_time(example):
    def run(problem):
        return solve(problem, 30, [0, 1], "sampled")

    speed = 1e-9
    problem = example("two_steps", kernels.Zero(), field=lambda t, x: speed)
    slow = run(problem)
    speed = 1.0
    assert_same_run(run(problem), run(example("two_steps", kernels.Zero(), field=lambda t, x: 1)))
    speed = 1e9  # against this, the earlier run would seem to be at rest
    assert measure(slow)["outcome"] == "evolving"


def test_a_tabulated_function_keeps_its_values_and_warns_of_a_change(example):
    height = 0.3
    density = initial.Function(lambda x: height, (-1, 1))
    mobility = mobilities.Function(lambda rho: height / 0.3 * (1 - rho))
    problem, expected = example(density, mobility=mobility), solve(example("step"), 20, [1])
    assert_same_run(solve(problem, 20, [1]), expected)
    height = 0.6
    with pytest.warns(UserWarning, match="make the Function again") as caught:
        assert_same_run(solve(problem, 20, [1]), expected)
    assert [warning.filename for warning in caught] == [__file__] * 2


@pytest.mark.parametrize("scheme", METHODS)
def test_a_subclass_of_a_kernel_shares_no_plan(example, scheme):
    class Scaled(kernels.Gaussian):
        def value(self, x):
            return factor * super().value(x)

    factor = 1
    problem = example("two_steps", Scaled(0.5))
    for factor in (2, 3):
        expected = solve(example("two_steps", kernels.Gaussian(0.5, factor)), 30, [1], scheme)
        assert_same_run(solve(problem, 30, [1], scheme), expected)
    assert Scaled not in kernels.BUILT_IN.values()


@pytest.mark.parametrize(
    ("parent", "member", "message"),
    [
        (kernels.Quadratic, {"value": lambda self, x: x**4}, "inherits `right_slope`"),
        (kernels.Gaussian, {"value": lambda self, x: x**3}, "not even"),
        (kernels.Gaussian, {"slope": lambda self, x: x}, "overrides `slope`"),
        (kernels.Gaussian, {"__call__": lambda self, x: x * x}, "overrides `__call__`"),
    ],
)
def test_a_subclass_of_a_kernel_is_checked(example, parent, member, message):
    with pytest.raises(ModelError, match=message):
        example("step", type("Mine", (parent,), member)())


def test_a_subclass_may_have_fields_that_are_no_numbers():
    @dataclass(frozen=True)
    class Labelled(kernels.Gaussian):
        label: str = "mine"

    assert Labelled(0.5)(0.2) == kernels.Gaussian(0.5)(0.2)


def test_a_subclass_of_a_formula_may_change(example):
    class Scaled(kernels.Formula):
        def value(self, x):
            return factor * super().value(x)

    factor = 1
    problem = example("step", Scaled("x^2"))
    factor = 2
    with pytest.raises(ModelError, match="does not follow its slope"):
        solve(problem, 10, [1])


@pytest.mark.parametrize("scheme", ["particles", "finite_volume"])
@pytest.mark.parametrize(
    "member", [{"powers": (0, 0, 1)}, {"__call__": lambda self, rho: (1 - rho) ** 2}]
)
def test_a_subclass_of_a_mobility_is_what_calling_it_gives(example, scheme, member):
    found, expected = (
        solve(example("two_steps", mobility=kind()), 30, [3], scheme)
        for kind in (type("Mine", (mobilities.Linear,), member), mobilities.Quadratic)
    )
    assert_same_run(found, expected)


def test_a_subclass_of_a_mobility_is_checked(example):
    class Backward(mobilities.Linear):
        powers = (-0.5, 1)

    with pytest.raises(ModelError, match="does not vanish"):
        example("step", mobility=Backward())


@pytest.mark.parametrize(
    ("table", "name"),
    [(kernels.BUILT_IN, "gaussian"), (mobilities.BUILT_IN, "linear"), (METHODS, "sampled")],
)
def test_a_name_cannot_be_taken_twice(table, name):
    owner = table[name]
    with pytest.raises(ModelError, match=f"{name!r} already belongs"):

        class Second(owner, name=name):
            pass

    assert table[name] is owner


def test_the_diagnostics_come_with_the_package():
    program = "import aggsolver; aggsolver.diagnostics.measure"
    subprocess.run([sys.executable, "-c", program], check=True)
