import numpy as np
import pytest

from aggsolver import Problem, diffusions, domains, initial, kernels, mobilities, solve
from aggsolver.continuation import at_other_times, shared_rows
from aggsolver.diagnostics import measure
from aggsolver.methods import METHODS, pacing

LINEAR = mobilities.Linear()
BLOCKS = initial.Steps([(-1.6, -1.1, 0.9), (-0.5, 0.1, 0.8), (1, 1.5, 0.9)])
THREE = Problem(kernels.Gaussian(0.7), LINEAR, BLOCKS)
DRIVEN = Problem(
    kernels.Gaussian(0.7),
    LINEAR,
    BLOCKS,
    lambda t, x: np.sin(t / 9) + 0 * x,
    diffusion=diffusions.Power(0.02),
    domain=domains.Ring(-1.7, 1.7),
)
APART = Problem(kernels.Gaussian(0.2), LINEAR, initial.Steps([(0, 0.3, 1), (1.7, 2, 1)]))
COLLAPSING = Problem(kernels.Newtonian(), mobilities.Constant(), initial.BUILT_IN["step"])
EARLY, ALL = np.array([0, 1, 3.0]), np.array([0, 1, 3, 20, 100.0])


def assert_agree(ours, theirs, bound):
    np.testing.assert_allclose(ours.edges, theirs.edges, rtol=0, atol=bound)
    np.testing.assert_allclose(ours.mergers, theirs.mergers, rtol=5e-3, atol=10 * bound)
    for name in ("aggregation_time", "reliable_until"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), 30 * bound, nan_ok=True)
    assert measure(ours)["outcome"] == measure(theirs)["outcome"]


@pytest.mark.parametrize(
    ("problem", "scheme"),
    [*((THREE, scheme) for scheme in METHODS), (DRIVEN, "integrated"), (DRIVEN, "implicit")],
)
def test_going_on_keeps_the_early_rows_and_agrees_with_a_fresh_run(problem, scheme):
    early, fresh = (solve(problem, 40, times, scheme) for times in (EARLY, ALL))
    later = at_other_times(early, ALL)
    np.testing.assert_array_equal(later.edges[:3], early.edges)
    np.testing.assert_array_equal(later.densities[:3], early.densities)
    assert len(fresh.mergers) >= 1
    bound = 1e-3 if METHODS[scheme].uses_tolerance else 1e-2
    assert_agree(later, fresh, bound)
    np.testing.assert_allclose(later.densities, fresh.densities, rtol=0, atol=10 * bound)
    assert early.steps < later.steps < 1.2 * fresh.steps


@pytest.mark.parametrize("scheme", METHODS)
def test_dropping_times_gives_what_a_shorter_run_says(scheme):
    whole = solve(THREE, 40, ALL, scheme)
    assert whole.aggregation_time > 3
    cut, short = at_other_times(whole, EARLY[1:]), solve(THREE, 40, EARLY[1:], scheme)
    np.testing.assert_array_equal(cut.densities, whole.densities[1:3])
    assert_agree(cut, short, 1e-4)
    assert cut.final_speed == pytest.approx(short.final_speed, rel=0.1)
    assert cut.end is None
    thinned = at_other_times(whole, ALL[::2])
    assert (thinned.end == whole.end).all()
    assert thinned.aggregation_time == whole.aggregation_time


@pytest.mark.parametrize(("problem", "end"), [(APART, 1e20), (COLLAPSING, 10)])
def test_a_run_stops_where_a_fresh_one_does(problem, end):
    times = np.array([0, 0.1, end, 2 * end])
    first, stopped, fresh = (solve(problem, 20, times[:k], "integrated") for k in (2, 3, 4))
    assert 0.1 < fresh.reliable_until < end
    for earlier in (first, stopped):
        later = at_other_times(earlier, times)
        assert later.reliable_until == pytest.approx(fresh.reliable_until, rel=1e-3)
        assert later.collapsed == fresh.collapsed == (problem is COLLAPSING)
        assert np.isnan(later.edges[2:]).all()
    assert at_other_times(fresh, times[:2]).reliable_until == np.inf
    assert at_other_times(fresh, times[:3]).reliable_until == fresh.reliable_until


def test_a_run_that_goes_on_resumes_from_a_checkpoint_to_the_same_bits(monkeypatch):
    monkeypatch.setattr(pacing, "_FIRST_WORK", 1)
    early, saved = solve(THREE, 40, EARLY), []
    whole = at_other_times(early, ALL, lambda progress: saved.append(progress.checkpoint()))
    assert len(saved[-1]["mergers.found"]) + len(early.mergers) >= 1
    for checkpoint in saved:
        resumed = at_other_times(early, ALL, resume=checkpoint)
        for name in ("edges", "speeds", "mergers", "end"):
            np.testing.assert_array_equal(getattr(resumed, name), getattr(whole, name))


def test_only_times_that_were_kept_or_are_later_can_be_had():
    known = np.array([0, 0.1 + 0.2, 1])
    assert shared_rows(known, np.array([0.3, 1, 2])).tolist() == [1, 2]
    assert shared_rows(known, np.array([5.0])).size == 0
    assert shared_rows(known, np.array([0, 0.30000001, 2])) is None
    assert at_other_times(solve(THREE, 10, [1]), np.array([5.0])).edges.shape == (1, 11)
