"""The analysis of a search, and what its pages under docs/ say."""

import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

import aggsweep
from aggsweep.analysis.extrapolation import _of_brackets

ROOT = Path(__file__).parents[3]
exact_width = runpy.run_path(ROOT / "scripts/pictures/boundary.py")["exact_width"]


@pytest.fixture(scope="module")
def boundary(solved, study):
    """The widest gap needs a wider kernel than the search tries."""
    return solved(study("boundary", gap=[0.3, 1.1, 4], N=[50, 100, 200]), "boundary")


def test_the_critical_widths_and_their_limit(solved):
    page = (ROOT / "docs" / "search.md").read_text("utf-8")
    ds = solved(aggsweep.Sweep(**tomllib.loads(page.split("```toml")[1].split("```")[0])))
    np.testing.assert_allclose(ds.critical_width, [0.44630, 0.44957, 0.45123, 0.45207], atol=1e-4)
    limit = ds.agg.extrapolate("critical_width").compute()
    assert not limit.dims and limit.order == 1
    assert abs(limit.limit - 0.45291) < min(1e-4, limit.error)


@pytest.mark.parametrize("order", [1, 1.5, 2])
def test_the_error_of_a_limit_covers_the_length_of_the_brackets(order):
    N = np.array([100.0, 200, 400, 800])
    for limit in np.random.default_rng(0).uniform(0, 1, 50):
        middles = (np.floor((limit - 0.1 * (100 / N) ** order) / 1e-4) + 0.5) * 1e-4
        found = _of_brackets(None, 1e-4, False, N, middles)
        assert abs(found.value - limit) <= found.error < 2e-3
        assert found.order == pytest.approx(order, abs=0.05)


def test_values_that_waver_between_two_brackets_have_converged():
    found = _of_brackets(None, 0.1, False, np.array([10.0, 20, 40]), np.array([0.25, 0.36, 0.25]))
    assert found[:2] == pytest.approx((0.25, 0.15))


@pytest.mark.parametrize("gap", [0.1, 0.5, 1.5])
def test_at_the_exact_width_an_inner_edge_feels_no_pull(gap):
    def pull(y):
        return y * np.exp(-((y / exact_width(gap)) ** 2) / 2)

    assert quad(pull, gap, gap + 0.5)[0] == pytest.approx(-quad(pull, -0.5, 0)[0], rel=1e-9)


def test_the_boundary_tends_to_the_exact_one(boundary):
    limit = boundary.agg.extrapolate("critical_width").limit
    np.testing.assert_allclose(limit, [exact_width(0.3), exact_width(1.1), np.nan], atol=1e-3)


@pytest.mark.parametrize("selection", [{}, {"side": "below"}, {"side": ["above"]}])
@pytest.mark.parametrize("step", [1, -1])
def test_a_phase_diagram_colours_each_side_of_the_boundary(boundary, selection, step):
    one = boundary.sel(N=200).sel(selection)
    ax = one.agg.plot.phase_diagram("critical_width", *("gap", "width")[::step])
    np.testing.assert_array_equal(ax.lines[0].get_data()[::step], [one.gap, one.critical_width])
    labels = [text.get_text() for text in ax.get_legend().get_texts()]

    def labels_at(*point):
        regions = zip(labels, ax.collections, strict=False)
        return [
            k for k, each in regions for p in each.get_paths() if p.contains_point(point[::step])
        ]

    assert labels_at(0.31, 0.5) == labels_at(1.11, 1) == ["clusters == 1"]
    assert labels_at(1.11, 0.5) == labels_at(4, 1) == ["not (clusters == 1)"]


def test_which_phase_diagram_is_drawn(boundary):
    ax = boundary.agg.plot.phase_diagram()
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.lines)) == ("gap", "width", 3)
    for name in ("critical_width", "critical_width_status"):
        ax = boundary.agg.plot.phase_diagram(name)
        assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.lines)) == ("gap", "N", 0)
    with pytest.raises(aggsweep.InputError, match="a parameter that varies, besides width"):
        boundary.isel(gap=0, N=0).agg.plot.phase_diagram()
