"""`outcome` says what a run goes on to do."""

import runpy
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from aggsolver import Problem, diffusions, domains, initial, kernels, mobilities, solve
from aggsolver.diagnostics import measure
from aggsolver.formulas import Expression

LINEAR, STEP = mobilities.Linear(), initial.BUILT_IN["step"]
RING = domains.Ring(0, 4)


def outcome(*run):
    return measure(solve(*run))["outcome"]


def ripple(height):
    return initial.Formula(f"0.4 + {height}*cos(pi*x)", RING.ends)


@pytest.mark.parametrize(("length", "N"), [(20, 1000), (400, 10_000)])
@pytest.mark.parametrize("end", [1e-4, 1, 2, 4])
def test_mass_at_rest_does_not_hide_the_clusters_that_are_forming(length, N, end):
    problem = Problem(kernels.Gaussian(0.2), LINEAR, initial.Steps([(0, length, 0.3)]))
    assert outcome(problem, N, [end], "particles", 1e-4) == "evolving"


def test_a_small_cluster_on_its_way_to_a_large_one_is_evolving():
    two = initial.Steps([(0, 3, 1), (3.9, 3.95, 1)])
    problem = Problem(kernels.Gaussian(0.25), LINEAR, two)
    assert outcome(problem, 122, [30]) == "evolving"
    assert outcome(problem, 122, [3000]) == "aggregated"


@pytest.mark.parametrize("scheme", ["sampled", "integrated", "finite_volume", "implicit"])
@pytest.mark.parametrize(
    "problem",
    [
        Problem(kernels.Zero(), LINEAR, STEP, lambda t, x: -x),
        Problem(
            kernels.Formula("x^2/2 - abs(x)"), mobilities.Constant(), initial.BUILT_IN["parabola"]
        ),
    ],
    ids=["field", "repulsion"],
)
def test_one_hump_at_rest_is_steady(problem, scheme):
    assert [outcome(problem, 40, [end], scheme, 1e-4) for end in (1, 80)] == ["evolving", "steady"]


def test_a_ripple_too_faint_to_move_mass_is_steady_only_if_it_decays():
    # Its rate is 1.03 for the first diffusivity, and −1.4 for the second.
    def after(D, end):
        diffusion = diffusions.Linear(D)
        problem = Problem(
            kernels.Gaussian(0.3), LINEAR, ripple(1e-9), diffusion=diffusion, domain=RING
        )
        return outcome(problem, 64, [end], "implicit", 1e-4)

    assert [after(0.05, 1), after(0.05, 100), after(0.3, 1)] == ["evolving", "clustered", "steady"]


def test_a_current_round_a_ring_is_steady_and_a_travelling_wave_is_not():
    def after(field, diffusion):
        parts = kernels.Zero(), mobilities.Constant(), ripple(0.2), field
        return outcome(Problem(*parts, diffusion=diffusion, domain=RING), 200, [40, 80], "sampled")

    assert after(lambda t, x: 1.0, diffusions.Linear(0.2)) == "steady"
    assert after(lambda t, x: 1 + np.sin(np.pi * x / 2) / 3, diffusions.Linear(0.2)) == "steady"
    assert after(lambda t, x: 1.0, None) == "evolving"  # it is back in its place at both times


@pytest.mark.parametrize(
    ("V", "expected"), [("-x + exp(-t)", "steady"), ("-x + max(t - 200, 0)", "evolving")]
)
def test_a_field_that_will_change_leaves_nothing_at_rest(V, expected):
    problem = Problem(kernels.Zero(), LINEAR, STEP, Expression(V, ("t", "x")))
    assert outcome(problem, 40, [100], "sampled", 1e-4) == expected


def test_clusters_that_fill_up_like_a_power_of_t_are_clustered():
    apart = initial.Steps([(0, 0.8, 0.6), (2, 2.8, 0.6)])
    problem = Problem(kernels.Gaussian(0.3), mobilities.Quadratic(), apart)
    found = [outcome(problem, 200, [end], "integrated") for end in (3, 100, 1e4)]
    assert found == ["evolving", "clustered", "clustered"]


@pytest.mark.parametrize(
    ("scheme", "field", "end", "expected"),
    [
        ("particles", None, 1e9, "clustered"),
        ("particles", None, 0.2, "evolving"),
        ("integrated", None, 100, "clustered"),
        ("sampled", lambda t, x: 3.0, 100, "evolving"),
        ("sampled", lambda t, x: -9 * x, 100, "steady"),
        ("finite_volume", None, 100, "clustered"),
        ("finite_volume", None, 0.2, "evolving"),
        ("finite_volume", lambda t, x: -9 * x, 10, "steady"),
    ],
)
def test_the_last_cells_alone_give_the_verdict_of_an_old_record(scheme, field, end, expected):
    apart = initial.Steps([(-1.2, -0.6, 0.8), (0.4, 1, 0.8)])
    solution = solve(Problem(kernels.Gaussian(0.25), LINEAR, apart, field), 200, [end], scheme)
    old = replace(solution, final_speed=np.nan, mergers=None, speeds=None, end=None)
    assert measure(solution)["outcome"] == measure(old)["outcome"] == expected


def test_a_verdict_holds_for_a_hundred_times_as_long_over_random_models():
    trial = runpy.run_path(str(Path(__file__).with_name("random_verdicts.py")))["trial"]
    trials = [each for seed in range(60) if (each := trial(seed, quick=True))]
    counts = Counter(each.outcome for each in trials)
    assert min(counts[name] for name in ("aggregated", "clustered", "steady", "evolving")) >= 5
    assert all(each.is_unchanged for each in trials if each.outcome != "evolving")
    needless = sum(each.is_unchanged for each in trials if each.outcome == "evolving")
    assert needless < counts["evolving"] / 2
