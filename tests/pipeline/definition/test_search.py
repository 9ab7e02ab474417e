"""Reading `[search.NAME]` and `[diagnostics]`, and the logic of a search apart from any run."""

import math
from pathlib import Path

import numpy as np
import pytest

from aggsweep import InputError, Sweep
from aggsweep.definition.bracket import Bracket

SEARCH = {"parameter": "width", "from": 0.3, "to": 0.6, "where": "clusters == 1", "precision": 1e-3}


def searching(parameters=None, tables=None, **keys):
    return Sweep(
        parameters={"N": 20, "initial": "step"} | (parameters or {}),
        output={"times": [0, 1]},
        **{"search": {"flip": SEARCH | keys}} | (tables or {}),
    )


def bisected(answers):
    bracket, asked = Bracket(0, len(answers) - 1), []
    while bracket.questions:
        asked.append(bracket.questions[0])
        bracket = bracket.after(answers[asked[-1]])
    return bracket, asked


def test_bisection_ends_where_a_scan_of_every_place_does():
    random = np.random.default_rng(0)
    for _ in range(500):
        flip, first = int(random.integers(1, 65)), bool(random.integers(2))
        answers = [first == (place < flip) for place in range(65)]
        start = int(random.integers(1, 64))
        silent = range(start, min(start + int(random.integers(12)), 64))
        answers[silent.start : silent.stop] = [None] * len(silent)
        bracket, asked = bisected(answers)
        low = max(k for k, each in enumerate(answers) if each is first)
        high = answers.index(not first)
        assert (bracket.low, bracket.high) == (low, high)
        assert bracket.verdict == ("found" if high - low == 1 else "undecided")
        assert len(set(asked)) == len(asked) <= (14 if silent else 8)


@pytest.mark.parametrize(
    ("ends", "verdict"),
    [((True, True), "no flip"), ((False, False), "no flip"), ((None, True), "undecided")],
)
def test_the_ends_alone_may_close_a_bracket(ends, verdict):
    bracket, asked = bisected([ends[0], True, False, True, ends[1]])
    assert (bracket.verdict, asked) == (verdict, [0, 4])


@pytest.mark.parametrize("spacing", ["linear", "log"])
def test_a_finer_precision_has_the_values_of_a_coarser_one(spacing):
    coarse, fine = (searching(precision=p, spacing=spacing).search for p in (1e-2, 1e-3))
    for search in (coarse, fine):
        values = np.array([search.value(k) for k in range(search.last + 1)])
        steps = np.diff(values) / (values[:-1] if spacing == "log" else 1)
        assert search.precision / 2 < steps.min() <= steps.max() <= search.precision
        assert steps.max() == pytest.approx(search.resolution)
    assert {*map(coarse.value, range(coarse.last + 1))} < {*map(fine.value, range(fine.last + 1))}


@pytest.mark.parametrize(
    ("where", "outcome", "expected"),
    [
        ("peak_density > 10", "collapsed", None),
        ("not peak_density > 10", "collapsed", None),
        ("peak_density != 10", "collapsed", None),
        ('outcome == "collapsed" or peak_density > 10', "collapsed", True),
        ('outcome == "collapsed" or peak_density > 10', "evolving", None),
        ('outcome != "collapsed" and peak_density < 10', "collapsed", False),
        ("where(width > 1, peak_density, mass) > 1", "evolving", True),
        ("aggregation_time < 100", "evolving", False),
        ("mass > 4*width", "evolving", False),
        ("mass > 1", "unreliable", None),
    ],
)
def test_what_a_run_answers(where, outcome, expected):
    results = {"peak_density": [1, math.nan], "mass": [0, 2], "aggregation_time": math.nan}
    results["steady_distance"] = [1, 0.5]  # so the model has a block to aggregate into
    answer = searching(where=where).search.answer(
        {"width": 0.5}, results | {"outcome": outcome}, {}
    )
    assert answer is expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameter": "widht"}, r"parameter widht: no formula .* Did you mean 'width'"),
        ({"parameter": "N"}, "it is also given as"),
        ({"parameter": "kernel"}, "varies continuously"),
        ({"parameter": "rtol"}, "outside the limits"),
        ({"parameters": {"width": 1}}, r"also given as \[parameters\] width"),
        ({"to": 0.3}, "from = 0.3 must be less than to = 0.3"),
        ({"from": 0, "spacing": "log"}, r"above 0, not 0\.$"),
        ({"precision": 0}, "too small. Give 6e-11 or more"),
        ({"count": 3}, "unknown key 'count'"),
        ({"where": "cluster == 1"}, r"\[search.flip\] where: .*clusters"),
        (
            {"where": 'outcome == "steady" or y > 1'},
            """'outcome == "steady" or y > 1'(?!.*_test)""",
        ),
        ({"where": "clusters"}, "is a number"),
        ({"where": "width > 0.4"}, "tests no result"),
        ({"where": "solve_seconds > 1"}, "solve_seconds"),
        ({"where": 'outcome == "merged"'}, "unknown outcome 'merged'"),
        ({"where": 'outcome != "unreliable"'}, "never counts as an answer"),
        ({"tables": {"search": SEARCH}}, "give the table a name"),
        ({"tables": {"search": {"a": SEARCH, "b": SEARCH}}}, r"\[search.b\]: .* only one search"),
        ({"tables": {"search": {"width": SEARCH}}}, "already has 'width'"),
        ({"tables": {"exclude": {"where": "width > 0.5"}}}, "cannot test width"),
        ({"tables": {"diagnostics": {"flip_status": "rho"}}}, "already has 'flip_status'"),
        ({"tables": {"diagnostics": {"mass": "rho"}}}, r"\[diagnostics\] mass: the results use"),
        ({"tables": {"diagnostics": {"Free_energy": "rho"}}}, "already has 'free_energy'"),
        ({"tables": {"diagnostics": {"m": "rho", "M": "rho"}}}, "already has 'm'"),
        ({"tables": {"diagnostics": {"m": "y*rho"}}}, r"\[diagnostics\] m: .*\by\b"),
        ({"tables": {"diagnostics": {"m": ["rho"]}}}, "expected a formula in quotes"),
        ({"tables": {"diagnostics": {"m": abs}}}, "in place of the function"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        searching(**arguments)


def test_new_names_give_way_to_a_sweeps_own():
    grid = searching({"side": [1, 2], "search": 3, "field": "side + search"}).expand(check=False)
    assert grid.dims == ("side", "side_")


def test_the_manuals_search(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "search.md").read_text("utf-8")
    (tmp_path / "s.toml").write_text(page.split("```toml")[1].split("```")[0])
    sweep = Sweep.from_toml(tmp_path / "s.toml")
    assert (sweep.search.last + 1, Bracket(0, sweep.search.last).questions_left) == (4097, 14)
    assert Sweep.from_dict(sweep.to_dict()).search == sweep.search
