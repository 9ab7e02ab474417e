import math

import numpy as np
import pytest

from aggsolver.diagnostics.formula_integral import integral_over_cells
from aggsolver.formulas import Expression

EDGES, RHO = np.array([-1, 0, 0, 1, 300.0]), np.array([0.5, 7, 2, 0])


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("x^2 * rho", 2.5 / 3),
        ("rho^2", 4.25),
        ("rho * log(rho)", 1.5 * math.log(2)),
        ("x * rho * log(rho)", 1.25 * math.log(2)),
        ("where(x > 0.2345, rho, 0)", 2 * (1 - 0.2345)),
        ("where(rho > 0, 1, 0)", 2),
        ("abs(x - 0.3) * rho", 0.5 * 0.8 + 0.58),
        ("sqrt(abs(x)) * rho", 5 / 3),
        ("rho * log(abs(x))", -2.5),
        ("cos(200*x) * rho", 2.5 * math.sin(200) / 200),
        ("exp(-(x - 123.4)^2 / 0.02)", math.sqrt(0.02 * math.pi)),
        ("0 * x", 0),
        ("rho / abs(x)", math.nan),
        ("rho / (x - 0.3)", math.nan),
        ("rho * sqrt(x)", math.nan),
    ],
)
def test_an_integral_is_right_or_nan(formula, exact):
    f = Expression(formula, ("x", "rho"))
    found = integral_over_cells(f, EDGES, RHO, M=math.inf, uses_x="x" in f.names(formula))
    assert found == pytest.approx(exact, rel=1e-8, nan_ok=True)


def test_a_row_that_the_run_never_reached_is_nan():
    assert np.isnan(integral_over_cells(np.add, EDGES * np.nan, RHO * np.nan, M=1, uses_x=True))


def test_rounding_does_not_part_a_full_cell_from_its_bound():
    edges = np.linspace(3, 4, 301)
    rho = 1 / 300 / np.diff(edges)
    assert rho.min() < 1 < rho.max()
    for formula, exact in [("rho * (rho >= 1)", 1), ("x*(1 - rho) * log(1 - rho)", 0)]:
        found = integral_over_cells(Expression(formula, ("x", "rho")), edges, rho, M=1, uses_x=True)
        assert found == pytest.approx(exact, abs=1e-12)
