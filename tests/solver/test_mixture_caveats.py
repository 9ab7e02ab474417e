"""Verdicts on runs of several species. Each caveat marks a wrong answer, and names the species."""

import re

import numpy as np
import pytest

from aggsolver import Mixture, Species, diffusions, domains, initial, kernels, mobilities, solve
from aggsolver.diagnostics import cell_averages, measure
from aggsolver.diagnostics.caveats import foreseen, sentences

LINEAR, FREE, SHARED = mobilities.Linear(), mobilities.Constant(), mobilities.Coupled("1 - a - b")
LEFT, RIGHT = initial.Steps([(-1, 0, 0.8)]), initial.Steps([(0, 1, 0.5)])
BOX = domains.Walls(-2, 2)


def run(mixture, N, times, scheme="integrated", rtol=1e-3):
    found = measure(solve(mixture, N, np.atleast_1d(times), scheme, rtol))
    return found | {"kinds": [each.partition(":")[0] for each in sentences(found["caveat"])]}


def advised_N(found):
    return int(re.search(r"N = (\d+)", found["caveat"])[1])


def pair(own, on_a, on_b, data=(LEFT, RIGHT), mobility=LINEAR, domain=None, **parts):
    a = Species(data[0], mobility, {"a": own, "b": on_a}, **parts)
    b = Species(data[1], mobility, {"b": own, "a": on_b}, **parts)
    return Mixture({"a": a, "b": b}, domain=domain)


def test_a_chase_is_evolving_and_no_false_drift():
    own = kernels.Formula("x^2/2 - abs(x)")
    chase = pair(own, kernels.Quadratic(0.5), kernels.Quadratic(-0.5 * 0.5 / 0.8), mobility=FREE)
    found = run(chase, 20, [100, 200])
    assert (found["outcome"], found["caveat"]) == ("evolving", "")
    assert (np.diff(found["center"]) > 10).all()


def test_a_species_without_a_kernel_of_its_own_rests_only_once_it_has_arrived():
    follower = Species(initial.Steps([(2, 3, 0.5)]), LINEAR, {"a": kernels.Newtonian(0.01)})
    mixture = Mixture({"a": Species(LEFT, LINEAR, {"a": kernels.Gaussian()}), "b": follower})
    early, late = (run(mixture, 20, end) for end in (200, 1e6))
    assert early["aggregation_time"][0] < 200 and early["outcome"] == "evolving"
    assert late["outcome"] == "steady"
    assert late["center"][:, -1] == pytest.approx([-0.5, -0.25], abs=0.01)  # b's edge is at −½


def test_a_narrow_kernel_between_species_is_foreseen():
    wide, narrow = kernels.Gaussian(), kernels.Gaussian(0.01)
    mixture = pair(wide, narrow, wide)
    found = run(mixture, 20, 0.01)
    assert found["caveat"] == foreseen(mixture, 20, "integrated")
    assert found["caveat"].startswith("Narrow kernel: for a, the cells are 0.05 wide, and the ")
    assert "by which b acts" in found["caveat"] and "For b" not in found["caveat"]
    assert not foreseen(mixture, advised_N(found), "integrated")


def test_the_cells_of_a_kernels_source_must_follow_it_too():
    small, large = initial.Steps([(0, 0.1, 0.5)]), initial.Steps([(-5, 5, 0.5)])
    mixture = pair(kernels.Zero(), kernels.Gaussian(0.1), kernels.Zero(), (small, large))
    assert "for a, the cells are 0.2 wide" in foreseen(mixture, 50, "sampled")


def test_a_caveat_has_each_kind_once():
    narrow, narrower = kernels.Gaussian(0.01), kernels.Gaussian(0.005)
    own = {"a": narrow, "b": narrower, "c": narrow}
    mixture = Mixture({name: Species(LEFT, LINEAR, {name: K}) for name, K in own.items()})
    (finding,) = sentences(foreseen(mixture, 20, "sampled"))
    assert re.fullmatch(r"Narrow kernel: for a and c, the .* more\. For b, the .* more\.", finding)


def test_a_light_species_on_a_grid_laid_out_for_a_heavy_one():
    light = Species(initial.Steps([(0, 0.2, 0.2)]), LINEAR, {"a": kernels.Newtonian(25)})
    mixture = Mixture({"a": light, "b": Species(LEFT, LINEAR)})
    coarse = run(mixture, 12, 100, "implicit")
    assert coarse["caveat"].startswith("Narrow species: for a, ") and len(coarse["kinds"]) == 1
    assert coarse["peak_density"][0] < 0.5
    fine = run(mixture, advised_N(coarse), 100, "implicit")
    assert not fine["caveat"] and fine["peak_density"][0] == pytest.approx(1, abs=0.01)
    assert not run(mixture, 12, 100)["caveat"]


def test_a_partner_may_push_clusters_together_across_a_vacuum():
    apart = initial.Steps([(-1.5, -1, 1), (1, 1.5, 1)])
    a = Species(apart, LINEAR, {"a": kernels.Gaussian(0.2)})
    pushed = Species(apart, LINEAR, {"a": kernels.Gaussian(0.2), "b": kernels.Quadratic(50)})
    b = Species(initial.Steps([(4, 5, 1)]), LINEAR)
    alone, together = (run(Mixture({"a": each, "b": b}), 40, 1e3) for each in (a, pushed))
    assert (alone["outcome"], together["outcome"]) == ("clustered", "steady")
    assert not together["caveat"]


def test_particles_hold_back_a_vapour_that_only_a_partner_attracts():
    a = Species(LEFT, FREE, {"b": kernels.Gaussian(0.3)}, diffusion=diffusions.Linear(0.1))
    mixture = Mixture({"a": a, "b": Species(initial.Steps([(-0.7, -0.3, 1)]), LINEAR)})
    assert "Unresolved diffusion: for a, the mass would evap" in run(mixture, 40, 1e6)["caveat"]


def crowd():
    """Two species that walk into each other."""
    a = Species(initial.Steps([(-1.5, -0.2, 0.6)]), SHARED, field=lambda t, x: 1)
    b = Species(initial.Steps([(0.2, 1.5, 0.6)]), SHARED, field=lambda t, x: -1)
    return Mixture({"a": a, "b": b}, domain=BOX)


def test_particles_report_their_excess_over_a_shared_bound():
    solution = solve(crowd(), 25, [0, 1, 2], "integrated", 1e-3)
    caveat, x = measure(solution)["caveat"], np.linspace(-2, 2, 200_001)
    total = sum(cell_averages(each.edges, each.densities, x) for each in solution.members)
    above = (np.maximum(total - 1, 0).sum(axis=1) / total.sum(axis=1)).max()
    assert caveat.startswith("Shared bound: for a and b, ") and "'implicit'" in caveat
    reported = [float(each) / 100 for each in re.findall(r"([\d.]+) %", caveat)]
    assert reported == pytest.approx([total.max() - 1, above], rel=0.06)
    assert "Shared bound" not in run(crowd(), 50, [0, 1, 2], "implicit")["caveat"]


def test_unequal_diffusions_break_a_shared_bound_in_the_equation_itself():
    def side_by_side(D):
        full = initial.Steps([(-1, 0, 0.95)]), initial.Steps([(0, 1, 0.95)])
        a, b = (
            Species(rho, SHARED, diffusion=diffusions.Linear(each))
            for rho, each in zip(full, (0.2, D), strict=True)
        )
        return run(Mixture({"a": a, "b": b}, domain=BOX), 32, [0.2], "implicit")

    unequal, equal = side_by_side(0.01), side_by_side(0.2)
    assert unequal["kinds"] == ["Shared bound"] and "unequal diffusions" in unequal["caveat"]
    assert not equal["caveat"]


def sorted_pair(domain=None, ratio=1, data=(LEFT, RIGHT)):
    """They attract each other from afar and repel from near by, so they rest side by side."""
    cross = [kernels.Formula("c*(2*exp(-10*x^2) - exp(-x^2/2))", {"c": c}) for c in (1, ratio)]
    A = diffusions.Power(0.1)
    return pair(kernels.Gaussian(0.5, 2), *cross, data, domain=domain, diffusion=A)


@pytest.mark.parametrize(("ratio", "times"), [(1, [1e6]), (0.8, [1e3, 1.01e3])])
def test_particles_carry_a_sorted_pair_along(ratio, times):
    found = run(sorted_pair(ratio=ratio), 30, times)
    assert (found["outcome"], found["kinds"]) == ("evolving", ["False drift"])
    speed = float(re.search(r"the speed (\S+),", found["caveat"])[1])
    assert speed * times[-1] == pytest.approx(found["center"][0, -1] + 0.5, rel=0.2)


def test_a_false_drift_may_end_at_a_wall_but_a_grid_has_none():
    mixture, times = sorted_pair(domains.Walls(-3, 3)), np.geomspace(1, 1e6, 13)
    particles, grid = (run(mixture, 60, times, scheme) for scheme in ("integrated", "implicit"))
    assert particles["kinds"] == ["False drift"] and particles["center"][0, -1] > 1
    assert (grid["outcome"], grid["caveat"]) == ("steady", "")
    assert grid["center"][0, -1] == pytest.approx(-0.5, abs=0.1)


def test_a_false_drift_is_found_while_other_mass_rests_far_away():
    a, b = initial.Steps([(-31, -30, 0.8), (-1, 0, 0.8)]), initial.Steps([(0, 1, 0.5)])
    found = run(sorted_pair(data=(a, b)), 60, np.geomspace(1, 1e4, 9))
    assert "False drift" in found["kinds"]


def test_a_pair_that_truly_moves_towards_other_mass_has_no_false_drift():
    data = (initial.Steps([(-6, -5.8, 0.5), (0, 2, 1)]),) * 2
    K = kernels.Newtonian(0.5)
    found = run(pair(K, K, K, data), 42, [0.5, 1])
    assert found["outcome"] == "evolving" and "False drift" not in found["kinds"]


@pytest.mark.parametrize("on_b", [0.01, 0, -0.01], ids=["attraction", "one way", "chase"])
def test_a_grid_pins_species_that_pull_weakly_on_each_other(on_b):
    data = initial.Steps([(-1, -0.5, 0.9)]), initial.Steps([(0.3, 0.8, 0.9)])
    cross = kernels.Gaussian(1, 0.01), kernels.Gaussian(1, on_b)
    parts = {"domain": domains.Ring(-2, 2), "diffusion": diffusions.Power(0.05)}
    mixture = pair(kernels.Gaussian(0.15), *cross, data, **parts)
    grid, particles = (run(mixture, 64, 1e4, scheme) for scheme in ("implicit", "integrated"))
    assert grid["outcome"] == "steady" and particles["center"][0] - grid["center"][0] > 0.1
    assert grid["caveat"].startswith(f"Pinned clusters: for a{' and b' * bool(on_b)}, ")


def test_a_species_that_a_partner_presses_against_a_wall_is_not_pinned():
    K = kernels.Gaussian(1, -1)
    mixture = pair(kernels.Zero(), K, K, domain=BOX, diffusion=diffusions.Power(0.03))
    found = run(mixture, 40, 1e6, "implicit")
    assert (found["outcome"], found["caveat"]) == ("steady", "")
