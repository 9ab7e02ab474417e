import random
import re
from contextlib import suppress

import numpy as np
import pytest

from aggsolver import ModelError, kernels
from aggsolver.formulas import Expression
from aggsolver.formulas.operations import FUNCTIONS

X = np.array([-1.7, -0.4, 0.3, 0.8, 2.5])
MICRO, MU = "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"
LUNATE, EPSILON = "\N{GREEK LUNATE EPSILON SYMBOL}", "\N{GREEK SMALL LETTER EPSILON}"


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
        ("1j", "'j' is unknown"),
        ("9^9^9^9", "inf"),
        ("x + 1e999", "inf"),
        ("x + " + "9" * 400, "not arithmetic"),
        ("", "not arithmetic"),
        ("x # + 1", "comments"),
        ("widht*x", "Did you mean 'width'"),
        ("epx(x)", "Did you mean 'exp'"),
        ("min(x)", "takes 2"),
        ("-" * 200 + "x", "nests"),
        ("(" * 300 + "x" + ")" * 300, "nests"),
        ("x^" * 900 + "x", "nests"),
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


def results(text):
    f = Expression(text, ["x"], {"a": 3, "b": 0.7, "a0": 1.1, "lambda": 5})
    return np.array([f(X), f.derivative(X)]).tobytes()


SPELLINGS = {
    "x.^2 .* a ./ b": "x^2*a/b",
    "exp.(-x.^2) .+ (x .>= 0)": "exp(-x^2) + (x >= 0)",
    "x ~= 0.3": "x != 0.3",
    "|x|": "abs(x)",
    "exp(-2|x|)": "exp(-2*abs(x))",
    "|x - 1|^a - |x|²": "abs(x - 1)^a - abs(x)^2",
    "|1 - exp(-|x|)|": "abs(1 - exp(-abs(x)))",
    "-x² + x⁻¹ + 2×10⁻³ + x¹⁰": "-(x^2) + x^(-1) + 2*10^(-3) + x^10",
    "e^-x²": "e^(-(x^2))",
    "1 – x — 1e–3": "1 - x - 0.001",
    "½x²a": "0.5*x^2*a",
    "a⋅√(x) + log₁₀(a₀)": "a*sqrt(x) + log10(a0)",
    "0 ≤ x ∧ x ≠ 0.8": "0 <= x and x != 0.8",
    "2(x+1)^2": "2*(x + 1)^2",
    "(1 - x)(1 + x)x": "(1 - x)*(1 + x)*x",
    "2x^2/3 + 0.5lambda": "2*x^2/3 + 0.5*lambda",
    "(1/2)x + a/b*2x": "0.5*x + a/b*2*x",
    "1/a - 2x": "1/a - 2*x",
    "2 pi x sin(x)cos(x)": "2*pi*x*sin(x)*cos(x)",
    "where(x < 2a, 2 x, 0)": "where(x < 2*a, 2*x, 0)",
    "2e^(-2x) + 2e^x + 2exp(x)": "2*e^(-2*x) + 2*e^x + 2*exp(x)",
    "e^{-x^2/2}": "e^(-x^2/2)",
    "If[x > 0, ArcTan[x], Exp[x]^2]": "where(x > 0, atan(x), exp(x)^2)",
    "ln(x)": "log(x)",
    "sgn(x) + fabs(x)*ceiling(x)": "sign(x) + abs(x)*ceil(x)",
    "arcsin(x) - 2arccos(x)": "asin(x) - 2*acos(x)",
    "ifelse(x > 0, mod(x, b), pow(x, 2))": "where(x > 0, x % b, x^2)",
    "np.maximum(x, 0) - np.minimum(np.power(x, 3), math.pi)": "max(x, 0) - min(x^3, pi)",
    "(x > 0) & (x < 1)": "0 < x < 1",
    "x < -1 | x > 0 & x < 1": "x < -1 or (0 < x < 1)",
    "x < -1 || x > 0 && x < 1": "x < -1 or (0 < x < 1)",
    "(x < -1) | (x > 2) | (x == 0.3)": "x < -1 or x > 2 or x == 0.3",
    "|x| > 2 | |x| < 0.5": "abs(x) > 2 or abs(x) < 0.5",
    # These look like products, but Python's reading of them comes first.
    "2e-3 + 0x1e + 1_0 + (exp)(x)": "0.002 + 30 + 10 + exp(x)",
}


@pytest.mark.parametrize(("text", "meaning"), SPELLINGS.items())
def test_notation_with_one_reading_is_understood(text, meaning):
    assert results(text) == results(meaning)


REMEDIES = {
    "(1/2)*x or 1/(2*x)": ["1/2x", "1/-2 x", "a/2(x + 1)", "1/x²a", "1/(a)(x)", "1/2|x|"],
    "(1%2)*x or 1%(2*x)": ["x % 2a"],
    "(e^2)*x or e^(2*x)": ["e^2x", "e^-a x", "x^2(1 - x)"],
    "(a^b)^c or a^(b^c)": ["x.^2.^3", "e.^-x.^2", "x²^3"],
    "a * after 2e-3": ["2e-3x", "2e-3(x + 1)"],
    "a power of ten": ["2e - 3", "2 e-3", "2e-x", "1e^-3*x", "1e^(-3)", "1e⁻³", "1d-3", "1*^-3"],
    "an operator such as": ["1 000", "(x + 1)2", "1½", "1 .5"],
    "`and` or `or` between tests": ["x > 1 a < 2", "(x > 1) a < 2"],
    "abs(...)": ["||x| - 1|", "|2|x| - 1|", "|a|-x|+b|", "|x||a|", "2||x|| - 1", "|x", "|(x|)"],
    "`and` or `or` between whole comparisons": [
        "a < b & x",
        "x∧2",
        "x == 20 | 40",
        "not x > 0 & x < 1",
        "(x > 0) & (x < 1) == 0",
        "x > 2 | x < 1 and x < 0",
    ],
    "sin(x)^2": ["sin^2 x", "sin²(x)", "sin x", "sin|x|"],
    "asin(x)": ["sin^-1(x)", "sin⁻¹(x)"],
    "ln(x)": ["ln x", "lnx"],
    "x*(...)": ["x(1 - x)"],
    "a*x": ["ax"],
    "x^2": ["x2", "@(x) x.^2", "2 ³√(x)"],
    "Write pi": ["2π", "πx"],
    "raised letter": ["2ⁿ", "2ᵃ", "eˣ", "e⁻ˣ"],
    "* in place of ·": ["a·x", "a · x"],
    "Write == to compare": ["x = 2", "K(x) = x^2"],
    "(a)/(b)": [r"\frac{1}{2}", "\frac{1}{2}", r"2\x"],
    "round brackets": ["[x]", "{x}", "a[1]"],
    "where(condition, a, b)": ["x > 0 ? 1 : 0", "1 if x > 0 else 0"],
    "`not`": ["~(x > 0)", "!(x > 0)"],
    "max(x, 0)": ["(1 - x)_+", "(1 - x)₊"],
    "1/cosh(x)": ["sech(x)"],
    "log(x)/log(b)": ["Log[2, x]"],
    "takes 2": ["mod(x, 2, 3)"],
    "`math.tau` is not allowed": ["math.tau"],
    "floor(a/b)": ["x // 2", "x ÷ 2"],
    "decimals with a point": ["0,5*x", "exp(0,5)"],
    "zero width space": ["x\u200b + 1"],
}


@pytest.mark.parametrize(("text", "remedy"), [(t, r) for r, ts in REMEDIES.items() for t in ts])
def test_other_notation_is_refused_with_what_to_write(text, remedy):
    with pytest.raises(ModelError) as refusal:
        results(text)
    assert remedy in str(refusal.value).partition(f"{text!r}: ")[2]


def test_a_long_flat_formula_is_not_nested():
    total = Expression("+".join(["x"] * 1000))
    assert (total(2.0), total.derivative(2.0)) == (2000, 1000)
    assert Expression(" or ".join(f"x == {n}" for n in range(150)))([149, 150]).tolist() == [1, 0]


@pytest.mark.parametrize("name", ["ln", "arctan", "power", "π", "gamma", "np", "a·b"])
def test_other_names_are_free_for_parameters(name):
    assert Expression(f"{name}*x + ln(1)", ["x"], {name: 3})(2.0) == 6


@pytest.mark.parametrize("pair", [(MICRO, MU), (LUNATE, EPSILON)])
def test_twin_letters_are_one_name(pair):
    for written in pair:
        for key in pair:
            assert kernels.Formula(f"{written}*x^2", parameters={key: 3})(2.0) == 12
            assert Expression(f"2*{written}", [key]).derivative(1.0) == 2
    with pytest.raises(ModelError, match="are one name"):
        Expression(pair[0], (), dict(zip(pair, (1, 2), strict=True)))


def test_a_parameter_cannot_be_named_like_a_power():
    with pytest.raises(ModelError, match="Rename the parameter"):
        Expression("σ²", (), {"σ": 2, "σ²": 9})


def test_spaces_that_a_runs_id_ignores_never_change_a_value():
    pieces = ["x", "a", "x̂", "2", "2.", ".5", "2e", "e3", "-", "-3", "^", ".^", "|", "²", "⁻¹"]
    pieces += ["(x)", "/", "<1", " or ", "2e-3", "1.e3", "x̂a"]
    names = dict(zip(["a", "e3", "x̂", "x̂a", "x̂x"], np.arange(5) + 1.3, strict=True))
    rng, compared = random.Random(0), 0
    for _ in range(4000):
        words = re.findall(r"\w+|\S", "".join(rng.choices(pieces, k=rng.randint(2, 4))))
        values = []
        for text in {"".join(w + rng.choice(["", " "]) for w in words).strip() for _ in range(4)}:
            if re.findall(r"\w+|\S", text) == words:
                with suppress(ModelError):
                    values.append(Expression(text, ["x"], names)(X).tobytes())
        assert len(set(values)) <= 1, words
        compared += len(values) > 1
    assert compared > 100
