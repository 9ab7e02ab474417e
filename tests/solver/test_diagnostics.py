import dataclasses
import math

import numpy as np
import pytest
from scipy.stats import wasserstein_distance

from aggsolver import initial, kernels, mobilities, solve
from aggsolver.diagnostics import cell_averages, measure
from aggsolver.diagnostics.quantities import QUANTITIES, series
from aggsolver.methods import METHODS


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kernel", [kernels.Gaussian(0.3), kernels.Newtonian(), kernels.Bump(0.6)])
def test_integrals_match_a_fine_quadrature(example, method, kernel):
    solution = solve(example("two_steps", kernel), 30, [0.7], method)
    edges, rho = solution.edges[0], solution.densities[0]
    x = (edges[:-1, None] + np.diff(edges)[:, None] * np.arange(0.01, 1, 0.02)).ravel()
    masses = np.repeat(rho * np.diff(edges) / 50, 50)
    m, center = masses.sum(), np.average(x, weights=masses)
    block = center + m * np.arange(-0.4995, 0.5, 0.001)
    expected = {
        "mass": m,
        "center": center,
        "energy": masses @ kernel(x - x[:, None]) @ masses / 2,
        "peak_density": rho.max(),
        "total_variation": np.abs(np.diff(np.pad(rho, 1))).sum(),
        "steady_distance": m * wasserstein_distance(x, block, masses),
    }
    found = measure(solution)
    assert {name: found[name][0] for name in expected} == pytest.approx(expected, rel=2e-4)


def test_cell_averages_are_exact_and_keep_nan():
    edges, rho = np.array([[0, 1, 3, 3.5], [math.nan] * 4]), np.array([[2, 1, 4], [math.nan] * 3])
    found = cell_averages(edges, rho, np.array([-2, -1, 0.5, 0.75, 3.25, 5, 6]))
    np.testing.assert_allclose(found[0], [0, 1 / 1.5, 2, 3.5 / 2.5, 1 / 1.75, 0])
    assert np.isnan(found[1]).all()


@pytest.mark.parametrize(
    ("name", "clusters"), [("step", 1), ("parabola", 1), ("two_steps", 2), ("symmetric_steps", 2)]
)
@pytest.mark.parametrize("method", ["particles", "finite_volume"])
def test_clusters(example, name, clusters, method):
    assert measure(solve(example(name), 101, [0, 100], method))["clusters"].tolist() == [
        clusters,
        1,
    ]


def test_a_grid_measures_a_block_to_a_fraction_of_a_cell(example):
    grid, particles = (
        solve(example("step"), 203, [100], m) for m in ("finite_volume", "particles")
    )
    assert measure(grid)["support_length"][0] == pytest.approx(0.6, abs=1e-6)
    assert grid.aggregation_time == pytest.approx(particles.aggregation_time, rel=0.02)


def test_aggregation_time_is_when_the_support_reaches_its_threshold(example):
    when = solve(example("parabola"), 50, [100]).aggregation_time
    assert measure(solve(example("parabola"), 50, [when]))["support_length"] == pytest.approx(1.01)
    assert math.isnan(solve(example("parabola"), 50, [0.99 * when]).aggregation_time)
    assert solve(example(initial.Steps([(0, 1, 1)])), 50, [0]).aggregation_time == 0


@pytest.mark.parametrize(
    ("mobility", "predicted"),
    [
        (mobilities.Linear(), 0.2288),
        (mobilities.Concave(), 0.4577),
        (mobilities.Formula("1 - rho/2", max_density=2), 0.2367),
    ],
)
def test_decay_rate(example, mobility, predicted):
    found = measure(solve(example("step", mobility=mobility), 300, np.arange(101)))
    assert found["predicted_decay_rate"] == pytest.approx(predicted, abs=1e-4)
    assert found["decay_rate"] == pytest.approx(predicted, rel=0.02)


@pytest.mark.parametrize(
    ("mobility", "times"),
    [
        (mobilities.Quadratic(), np.arange(101)),
        (mobilities.Quadratic(), np.linspace(0, 1e4, 101)),
        (mobilities.Quadratic(), np.geomspace(1, 1e9, 19)),
        (mobilities.Formula("(1 - rho)^1.5"), np.geomspace(1, 1e9, 200)),
        (mobilities.Linear(), [0, 25, 50, 100]),
    ],
)
def test_no_rate_is_made_up(example, mobility, times):
    assert math.isnan(measure(solve(example("step", mobility=mobility), 50, times))["decay_rate"])


@pytest.mark.parametrize(
    ("width", "end", "outcome"),
    [(1, 100, "aggregated"), (1, 2, "evolving"), (0.3, 100, "clustered")],
)
def test_outcome(example, width, end, outcome):
    problem = example("saturated_steps", kernels.Gaussian(width))
    assert measure(solve(problem, 200, np.linspace(0, end, 11)))["outcome"] == outcome


@pytest.mark.parametrize("method", ["sampled", "finite_volume"])
@pytest.mark.parametrize("parts", [{"field": lambda t, x: -x}, {"kernel": kernels.Gaussian(1, -1)}])
def test_nothing_assumes_the_block_where_it_is_not_steady(example, method, parts):
    found = measure(solve(example("step", **parts), 40, np.arange(21), method))
    for name in ("steady_distance", "aggregation_time", "decay_rate", "predicted_decay_rate"):
        assert np.isnan(found[name]).all()
    assert found["outcome"] != "aggregated"


@pytest.mark.parametrize(
    ("method", "kernel", "times"),
    [
        ("particles", kernels.Gaussian(), np.arange(50)),
        ("particles", kernels.Gaussian(0.05), np.geomspace(1, 1e25, 50)),
        ("finite_volume", kernels.Gaussian(0.5, -1), np.linspace(0, 3, 50)),
    ],
)
def test_measuring_in_pieces_changes_no_value(example, replace, monkeypatch, method, kernel, times):
    solution, rows = solve(example("saturated_steps", kernel), 30, times, method), []
    whole, (left, right) = measure(solution), solution.cells.occupied_ends()
    replace("_PIECE", 100)
    spy = series("rows", lambda profiles: rows.append(len(profiles.edges)) or 0)
    monkeypatch.setitem(QUANTITIES, "spy", spy)
    found = measure(solution)
    np.testing.assert_equal({name: found[name] for name in whole}, whole)
    assert max(rows) == 3 and sum(rows) == np.isfinite(whole["mass"]).sum()
    lefts, rights = solution.cells.occupied_ends()
    assert (np.nanmin(lefts), np.nanmax(rights)) == (np.nanmin(left), np.nanmax(right))


@pytest.mark.parametrize("method", ["particles", "finite_volume"])
def test_a_solution_that_reached_no_time_has_only_nan(example, method):
    solution = dataclasses.replace(solve(example("step"), 20, [1, 2], method), reliable_until=0.5)
    found = measure(solution)
    assert np.isnan(found["energy"]).all() and found["outcome"] == "unreliable"
