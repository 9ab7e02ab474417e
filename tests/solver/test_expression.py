import numpy as np
import pytest

from aggsolver import ModelError
from aggsolver.formulas import Expression
from aggsolver.formulas.operations import FUNCTIONS


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -4),
        ("2^x^3", 256),
        ("x**-1 + 3*x^2", 12.5),
        ("a*x % 4", 2),
        ("1 < x <= 2", 1),
        ("1 < x < 2", 0),
        ("(x > 1) + (x > 0)", 2),
        ("not x > 1 or a == 3 and x != 0", 1),
        ("where(x > 3, sqrt(-x), MAX(1, x, a))", 3),
        ("lambda*cos(pi) + log(e)", -4),
        (" x\n − 1 ", 1),
    ],
)
def test_values(text, value):
    assert Expression(text, ["x"], {"a": 3, "lambda": 5})(2.0) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [f"{name}(0.3*x + 0.1)" for name, f in FUNCTIONS.items() if len(f.partials) == 1]
    + ["x^x", "-1/x", "min(x, 1/x)*max(x^2, 1)", "where(x < 1, x^2, sqrt(x - 1))", "3*x % 0.7"]
    + ["sqrt(max(0, x - 1))", "(-x)^2"],
)
def test_derivatives_match_differences(text):
    f, x, h = Expression(text), np.array([0.4, 0.8, 1.7]), 1e-6
    np.testing.assert_allclose(f.derivative(x), (f(x + h) - f(x - h)) / (2 * h), atol=1e-7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x.__class__", "not allowed"),
        ("__import__('os')", "not allowed"),
        ("open(x)", "function 'open' is unknown"),
        ("[x for x in (1, 2)]", "not allowed"),
        ("x[0]", "not allowed"),
        ("exp(x=1)", "not allowed"),
        ("1j", "not allowed"),
        ("9^9^9^9", "inf"),
        ("x + 1e999", "inf"),
        ("x + " + "9" * 400, "not arithmetic"),
        ("2x", "2\\*x"),
        ("", "not arithmetic"),
        ("x # + 1", "comments"),
        ("widht*x", "Did you mean 'width'"),
        ("epx(x)", "Did you mean 'exp'"),
        ("min(x)", "takes 2"),
        ("-" * 200 + "x", "nests"),
        ("x+" * 2000 + "x", "characters"),
        ("0 < (0 < x < 1) < 2", "Join them"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(ModelError, match=cause):
        Expression(text, ["x"], {"width": 1})


def test_a_number_must_be_finite_with_its_parameters():
    with pytest.raises(ModelError, match="finite"):
        Expression("1/gap", (), {"gap": 0})
