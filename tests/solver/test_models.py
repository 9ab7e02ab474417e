import math

import numpy as np
import pytest
from scipy.integrate import quad

from aggsolver import ModelError, initial, kernels, mobilities, solve
from aggsolver.formulas import Expression
from aggsolver.terms import Field


@pytest.mark.parametrize("name", kernels.BUILT_IN)
def test_slopes_are_derivatives(name):
    kind = kernels.BUILT_IN[name]
    K = kind(*[0.7, 1.3][: len(kind.__dataclass_fields__.keys() & {"width", "strength"})])
    x, h = np.array([-1.1, -0.3, 0.2, 0.9]), 1e-6
    np.testing.assert_allclose(K.slope(x), (K(x + h) - K(x - h)) / (2 * h), atol=1e-8)


@pytest.mark.parametrize("kind", [kernels.Gaussian, kernels.Exponential, kernels.Bump])
def test_wells_integrate_to_their_strength(kind):
    assert 2 * quad(kind(0.5, 3), 0, 20, points=[0.5])[0] == pytest.approx(-3)


@pytest.mark.parametrize(
    ("mobility", "value"),
    [
        (mobilities.Linear(3, 2), 3 * 0.75),
        (mobilities.Quadratic(3, 2), 3 * 0.75**2),
        (mobilities.Concave(3, 2), 3 * (1 - 0.25**2)),
        (mobilities.Formula("(1 - rho/max_density)^p", {"p": 1.5}, 2), 0.75**1.5),
        (mobilities.Function(lambda rho: math.cos(math.pi * rho / 4), 2), math.cos(math.pi / 8)),
    ],
)
def test_mobilities(mobility, value):
    np.testing.assert_allclose(mobility([0.5, 2, 3]), [value, 0, 0], rtol=1e-12)


@pytest.mark.parametrize("N", [2, 7, 300, 301])
def test_parabola_quantiles_solve_the_cubic(N):
    exact = 2 * np.sin(np.arcsin(2 * np.arange(N + 1) / N - 1) / 3)
    np.testing.assert_allclose(initial.BUILT_IN["parabola"].quantiles(N), exact, atol=1e-12)


@pytest.mark.parametrize("N", [4, 7, 12, 300, 301, 10_000])
@pytest.mark.parametrize(
    "density",
    [
        initial.BUILT_IN["two_steps"],
        initial.Formula("where(x <= 0, 0.2, 0.6*(x >= 0.5))*(-0.5 < x < 1)", (-3, 2)),
        initial.Function(lambda x: 0.2 if x < 0 else 0.6 if x > 0.5 else 0, (-0.5, 1)),
        initial.Samples([-1, -0.5, -0.5, 0, 0, 0.5, 0.5, 1], [0, 0, 0.2, 0.2, 0, 0, 0.6, 0.6]),
    ],
)
def test_a_level_at_the_end_of_a_bump_stays_there(density, N):
    i = np.arange(N + 1)
    exact = np.where(4 * i <= N, -0.5 + 2 * i / N, 0.5 + (i / N - 0.25) / 1.5)
    np.testing.assert_allclose(density.quantiles(N), exact, atol=1e-12)


@pytest.mark.parametrize(
    ("formula", "support", "middle"),
    [
        ("max(0, sin(x))^3", (0, 3 * math.pi), math.pi),
        ("max(0, 0.09 - (abs(x) - 0.7)^2)", (-1.5, 1.5), -0.4),
        ("1 + cos(x)", (0, 2 * math.pi), math.pi),
        ("(x - 0.1)^4", (-0.9, 1.1), 0.1),
        ("abs(x - 0.1)", (-0.9, 1.1), 0.1),
    ],
)
def test_a_level_where_the_density_fades_to_zero(formula, support, middle):
    assert initial.Formula(formula, support).quantiles(6)[3] == pytest.approx(middle, abs=1e-10)


def test_a_tail_that_underflows_belongs_to_the_support():
    assert initial.Formula("exp(-1000*x^2)", (-1, 1)).support == (-1, 1)


STEP = initial.BUILT_IN["step"]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: initial.Formula("x", (-1, 2)), "negative at x = -1"),
        (lambda: initial.Formula("1/x^2", (-1, 1)), "not finite at x = 0"),
        (lambda: initial.Formula("0*x", (0, 1)), "zero mass"),
        (lambda: initial.Formula("1", (1, 0)), "empty"),
        (lambda: initial.Steps([(0, 1, 0)]), "zero mass"),
        (lambda: initial.Steps([(0, 1, 1), (0.5, 2, 1)]), r"overlap on \[0.5, 1\]"),
        (lambda: initial.Steps([(0, 1, math.nan)]), "height of the step"),
        (lambda: initial.Steps([(0, 1)]), "not of the form"),
        (lambda: initial.Samples([0, 2, 1], [1, 1, 1]), "does not ascend at x = 2"),
        (lambda: initial.Samples([0, 1], [1, math.inf]), "not finite at x = 1"),
        (lambda: mobilities.Formula("rho*(1 - rho)"), "increases at rho = 0"),
        (lambda: mobilities.Formula("1 - rho", max_density=0.5), r"not vanish.*v\(0.5\) = 0.5"),
        (lambda: mobilities.Formula("sqrt(1 - rho)"), "unbounded"),
        (lambda: mobilities.Formula("-log(rho)"), "not finite at rho = 0"),
        (lambda: mobilities.Linear(v_max=0), "v_max is 0"),
        (lambda: kernels.Gaussian(width=-1), "width is -1"),
        (lambda: kernels.Gaussian(width=5e-324), "overflow"),
    ],
)
def test_bad_models_name_the_cause_and_place(build, message):
    with pytest.raises(ModelError, match=message):
        build()


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"name": initial.Formula("1.2 - (x - 0.25)^2", (0, 1))}, "1.2 at x = 0.25, above"),
        ({"kernel": kernels.Formula("-exp(-(x - 0.1)^2)")}, "not even"),
        ({"kernel": kernels.Formula("log(abs(x))")}, "not finite at x = 0"),
        ({"kernel": kernels.Formula("sqrt(abs(x))")}, "unbounded at x = 0"),
        ({"kernel": kernels.Formula("where(abs(x) < 0.7, -1, 0)")}, r"near x = 0\.69"),
        ({"kernel": kernels.Function(np.square, lambda x: x)}, "does not follow its slope"),
        ({"kernel": np.square}, "kernels.Function"),
        ({"field": 1}, "Give a function of t and x"),
        ({"field": lambda t, x: np.sqrt(x)}, "field is not finite at x = -1"),
    ],
)
def test_bad_problems_name_the_cause_and_place(example, parts, message):
    with pytest.raises(ModelError, match=message):
        example(**{"name": "step"} | parts)


@pytest.mark.parametrize("method", ["particles", "godunov"])
def test_the_papers_methods_need_attraction(example, method):
    as_printed = kernels.Formula("exp(-x^2/2)/sqrt(2*pi)")
    with pytest.raises(ModelError, match=r"repels at x = 1.*negative constant.*'integrated'"):
        solve(example("step", as_printed), 10, [1], method)
    with pytest.raises(ModelError, match=r"takes no field.*'sampled', 'integrated', 'finite_vol"):
        solve(example("step", field=lambda t, x: 1), 10, [1], method)


def test_a_function_that_repels_most_at_0_is_refused_for_that(example):
    morse = kernels.Function(lambda x: np.exp(-4 * abs(x)) - np.exp(-abs(x)))
    with pytest.raises(ModelError, match="where K′ = -3, and the scheme 'particles' needs"):
        solve(example("step", morse), 10, [1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"N": 1}, "N is 1"),
        ({"N": 2.5}, "whole number"),
        ({"times": [1, 1]}, "index 1"),
        ({"times": [-1]}, "from 0 on"),
        ({"times": []}, "List 1 to"),
        ({"rtol": 0}, "rtol is 0"),
        ({"scheme": "particle"}, "scheme 'particle' is unknown. Did you mean 'particles'"),
        ({"scheme": "particles", "method": "particles"}, "Give only scheme"),
        ({"rtol": 1e-6, "tolerance": 1e-6}, "Give only rtol"),
    ],
)
def test_bad_arguments(example, change, message):
    with pytest.raises(ModelError, match=message):
        solve(example("step"), **{"N": 10, "times": [1]} | change)


def test_scheme_and_rtol_go_by_position_and_by_either_name(example):
    run = example("step"), 10, [1]
    for solution in (
        solve(*run, "sampled", 1e-3),
        solve(*run, scheme="sampled", rtol=1e-3),
        solve(*run, method="sampled", tolerance=1e-3),
    ):
        assert (solution.method, solution.tolerance) == ("sampled", 1e-3)
    assert (solve(*run).method, solve(*run).tolerance) == ("particles", 1e-6)


@pytest.mark.parametrize("method", ["sampled", "finite_volume"])
def test_a_kernel_is_checked_as_far_as_the_support_grows(example, method):
    problem = example("step", kernels.Formula("-abs(x) + (abs(x) > 9)"))
    with pytest.raises(ModelError, match=r"near x = (8\.99|9)"):
        solve(problem, 50, [100], method)


def _through_a_closure(t, x):
    return (lambda: t)() * x


@pytest.mark.parametrize(
    ("V", "is_steady"),
    [
        (lambda t, x: -x, True),
        (lambda time, x: np.tanh(x) * len("time"), True),
        (Expression("tanh(x)", ("t", "x")), True),
        (Expression("where(abs(t - 5) < 1e-9, 1, 0)", ("t", "x")), False),
        (lambda t, x: x if abs(x) < 99 else t, False),
        (lambda *arguments: arguments[0], False),
        (lambda t, x: locals()["t"], False),
        (_through_a_closure, False),
        (np.add, False),
    ],
)
def test_a_field_is_steady_only_if_it_cannot_read_t(V, is_steady):
    assert Field(V).is_steady == is_steady
