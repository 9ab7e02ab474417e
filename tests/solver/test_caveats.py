"""Each caveat marks a wrong answer, and its remedy removes it and gives the right one."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from aggsolver import Problem, diffusions, domains, initial, kernels, mobilities, solve
from aggsolver.diagnostics import measure
from aggsolver.diagnostics.caveats import foreseen, sentences

LINEAR, STEP = mobilities.Linear(), initial.BUILT_IN["step"]
BOX = domains.Walls(-2.5, 2.5)
MERGING = [(diffusions.Power(0.28), 1e5), (diffusions.Linear(0.025), 1e13)]  # for `two_blocks`


def run(problem, N, times, scheme="particles", rtol=1e-4):
    found = measure(solve(problem, N, np.atleast_1d(times), scheme, rtol))
    return found | {"kinds": [each.partition(":")[0] for each in sentences(found["caveat"])]}


def advised_N(found):
    return int(re.search(r"N = (\d+)", found["caveat"])[1])


def two_blocks(diffusion):
    """Those of the study of lifetimes."""
    blocks = initial.Steps([(-1.5, -0.5, 0.98), (0.9, 1.5, 0.98)])
    return Problem(kernels.Gaussian(0.15), LINEAR, blocks, diffusion=diffusion, domain=BOX)


def test_a_kernel_narrower_than_the_cells():
    problem = Problem(kernels.Gaussian(0.002), LINEAR, STEP)
    coarse = run(problem, 100, 0.2)
    assert coarse["kinds"] == ["Narrow kernel"] and coarse["clusters"] == 1
    assert coarse["caveat"] == foreseen(problem, 100, "particles")
    fine = run(problem, advised_N(coarse), 0.2)
    assert not fine["caveat"] and not foreseen(problem, advised_N(coarse), "particles")
    assert fine["clusters"] == pytest.approx(4.3 * 0.1 / 0.002, rel=0.15)  # the clustering study


def test_a_grid_must_also_resolve_the_kernel_where_there_is_no_mass():
    problem = Problem(kernels.Gaussian(0.1), LINEAR, STEP, domain=domains.Walls(-50, 50))
    spreading = replace(problem, diffusion=diffusions.Power(0.01))
    assert foreseen(spreading, 200, "implicit").startswith("Narrow kernel: the cells are 0.5 wide")
    assert not foreseen(spreading, 200, "integrated") and not foreseen(problem, 200, "implicit")


@pytest.mark.parametrize(
    "parts",
    [
        {"kernel": kernels.Zero()},
        {"kernel": kernels.Gaussian(0.01, 1e-3), "diffusion": diffusions.Linear(1)},
        {"kernel": kernels.Gaussian(100), "diffusion": diffusions.Power(1)},
        {"kernel": kernels.Newtonian(-1)},
    ],
)
def test_wide_cells_are_no_fault_if_the_kernel_is_faint_or_wider_still(parts):
    assert not run(Problem(mobility=LINEAR, initial=STEP, **parts), 50, 1000, "integrated")[
        "caveat"
    ]


def porous(epsilon):
    parts = kernels.Exponential(), mobilities.Constant(), initial.Steps([(-1, 1, 0.5)])
    return Problem(*parts, diffusion=diffusions.Power(epsilon / 2))


@pytest.mark.parametrize(
    ("scheme", "epsilon", "N", "peak"),
    [
        ("implicit", 1.5, 60, 0.00572),
        ("integrated", 1.5, 100, 0.00572),
        ("integrated", 1, 100, 0.023),
    ],
)
def test_cells_that_the_spreading_mass_has_widened(scheme, epsilon, N, peak):
    coarse = run(porous(epsilon), N, 1e6, scheme, 1e-2)
    assert coarse["kinds"] == ["Narrow kernel"] and not foreseen(porous(epsilon), N, scheme)
    fine = run(porous(epsilon), advised_N(coarse), 1e6, scheme, 1e-2)
    assert not fine["caveat"] and fine["outcome"] == "evolving"
    errors = [abs(each["peak_density"] / peak - 1) for each in (coarse, fine)]  # of self-similarity
    assert errors[1] < min(0.05, errors[0] / 2)


@pytest.mark.parametrize(
    ("kernel", "steps", "scheme", "N"),
    [
        (kernels.Bump(1), [(-1, -0.995, 1), (0.995, 1, 1)], "integrated", 20),
        (kernels.Gaussian(0.35), [(-0.5, 0, 1), (0.5, 1, 1)], "particles", 40),
        (kernels.Gaussian(0.35), [(-0.8, 0, 0.6), (0.6, 1.4, 0.6)], "particles", 30),
        (kernels.Gaussian(0.45), [(-0.5, 0, 1), (0.5, 1, 1)], "implicit", 40),
    ],
)
def test_a_merger_that_the_cells_carried_across_a_vacuum(kernel, steps, scheme, N):
    problem = Problem(kernel, LINEAR, initial.Steps(steps))
    coarse = run(problem, N, 1e9, scheme)
    assert coarse["outcome"] == "aggregated" and coarse["kinds"] == ["Merger across a vacuum"]
    fine = run(problem, 8 * N, 1e9, "sampled")
    assert fine["outcome"] == "clustered" and not fine["caveat"]


@pytest.mark.parametrize("domain", [domains.Line(), domains.Ring(-3, 3)])
def test_a_false_merger_of_clusters_that_the_run_itself_formed(domain):
    problem = Problem(kernels.Gaussian(0.2), LINEAR, initial.Steps([(-2, 2, 0.3)]), domain=domain)
    solution = solve(problem, 200, [100, 1e4], "sampled")
    assert not measure(solution)["caveat"]
    # The same run, but with its first cluster moved up to the second at the last time.
    gaps = np.diff(solution.edges[-1])
    first, second = np.flatnonzero(gaps > 0.2)[:2]
    solution.edges[-1, first + 1 : second + 1] -= gaps[first] - gaps.min()
    assert measure(solution)["caveat"].startswith("Merger across a vacuum: from t = 100 on")


@pytest.mark.parametrize(("width", "is_false"), [(0.449, True), (0.454, False)])
@pytest.mark.parametrize(("scheme", "N"), [("integrated", 40), ("particles", 3000)])
def test_only_mergers_below_the_critical_width_are_false(scheme, N, width, is_false):
    problem = Problem(kernels.Gaussian(width), LINEAR, initial.BUILT_IN["saturated_steps"])
    found = run(problem, N, 1e6, scheme)
    assert found["outcome"] == "aggregated" and bool(found["caveat"]) == is_false


@pytest.mark.parametrize(("width", "cut"), [(0.4, 3), (1, 8), (1, 40)])
def test_faint_tails(width, cut):
    def gaussian(*ends):
        return Problem(kernels.Gaussian(width), LINEAR, initial.Formula("exp(-x^2)/2", ends))

    found = run(gaussian(-cut, cut), 200, 1000)
    assert found["outcome"] == "evolving" and found["kinds"] == ["Faint tails"]
    ends = re.search(r"\[(.*), (.*)\]", found["caveat"]).groups()
    cut_off = run(gaussian(*map(float, ends)), 200, 1000)
    assert cut_off["outcome"] == "aggregated" and not cut_off["caveat"]


def test_tails_that_only_delay_the_aggregation_are_named_too():
    problem = Problem(kernels.Gaussian(), LINEAR, initial.Formula("exp(-x^2)/2", (-4, 4)))
    found = run(problem, 200, 1e5)
    assert found["outcome"] == "aggregated" and "decide the aggregation time" in found["caveat"]


@pytest.mark.parametrize("name", initial.BUILT_IN)
@pytest.mark.parametrize("scheme", ["particles", "finite_volume"])
def test_the_papers_examples_have_no_caveat_whenever_they_end(name, scheme):
    problem = Problem(kernels.Gaussian(), LINEAR, initial.BUILT_IN[name])
    assert not any(run(problem, 75, end, scheme)["caveat"] for end in (0, 3, 6, 10, 15, 25, 100))


@cache
def on_a_fine_grid(diffusion, end):
    return run(two_blocks(diffusion), 800, end, "implicit", 1e-2)


@pytest.mark.parametrize(("diffusion", "end"), MERGING)
def test_diffusion_that_particles_cannot_resolve(diffusion, end):
    particles = run(two_blocks(diffusion), 100, min(end, 1e8), "integrated")
    assert particles["clusters"] == 2 and particles["kinds"] == ["Unresolved diffusion"]
    assert not run(two_blocks(diffusion), 100, 1, "integrated")["caveat"]
    grid = on_a_fine_grid(diffusion, end)
    assert grid["clusters"] == 1 and not grid["caveat"]


def test_a_cluster_that_should_evaporate():
    parts = kernels.Gaussian(0.3), LINEAR, initial.Steps([(-0.3, 0.3, 0.9)])
    problem = Problem(*parts, diffusion=diffusions.Linear(0.07), domain=domains.Walls(-100, 100))
    particles = run(problem, 100, 1e9, "sampled")
    assert particles["peak_density"] > 0.5 and particles["kinds"] == ["Unresolved diffusion"]
    grid = run(problem, 1000, 1e9, "implicit", 1e-2)
    assert grid["peak_density"] == pytest.approx(0.54 / 200, rel=0.1) and not grid["caveat"]


@pytest.mark.parametrize(("diffusion", "end"), MERGING)
def test_clusters_that_a_grid_pins(diffusion, end):
    coarse = run(two_blocks(diffusion), 200, end, "implicit", 1e-2)
    assert coarse["outcome"] == "clustered" and coarse["kinds"] == ["Pinned clusters"]
    fine = on_a_fine_grid(diffusion, end)
    assert advised_N(coarse) == 800 and fine["clusters"] == 1 and not fine["caveat"]


def test_clusters_that_have_had_no_time_to_meet_are_not_called_pinned():
    found = run(two_blocks(diffusions.Linear(0.025)), 200, 1e5, "implicit", 1e-2)
    assert found["outcome"] == "clustered" and not found["caveat"]


@pytest.mark.parametrize("end", [0, 1e4])
def test_a_users_kernel_is_never_asked_for_beyond_the_cells(end):
    kernel, walls = kernels.Function(kernels.Gaussian(0.3).value), domains.Walls(-50, 50)
    problem = Problem(kernel, LINEAR, STEP, diffusion=diffusions.Linear(0.01), domain=walls)
    assert run(problem, 6, end, "integrated")["kinds"][0] == "Narrow kernel"


def test_a_caveat_splits_into_its_findings():
    problem = Problem(kernels.Gaussian(0.3), LINEAR, initial.Formula("exp(-x^2)/2", (-40, 40)))
    found = run(problem, 200, 1000, "implicit")
    assert found["kinds"] == ["Narrow kernel", "Faint tails"]
    assert " ".join(sentences(found["caveat"])) == found["caveat"] and sentences("") == []
