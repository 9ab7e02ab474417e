"""What is measured on several species, against sums over their cells and separate runs."""

from dataclasses import replace

import numpy as np
import pytest

from aggsolver import (
    Mixture,
    ModelError,
    Problem,
    Solution,
    Species,
    diffusions,
    domains,
    initial,
    kernels,
    mobilities,
    solve,
)
from aggsolver.cells import GridCells, ParticleCells
from aggsolver.diagnostics import cell_averages, measure
from aggsolver.diagnostics.quantities import QUANTITIES, measure_named, quantities_of
from aggsolver.solution import joined

LINEAR, FREE = mobilities.Linear(), mobilities.Constant()
RING = domains.Ring(-2, 2)
LEFT, RIGHT = initial.Steps([(-1, 0, 0.5)]), initial.Steps([(0.5, 1.5, 0.3)])


def by_hand(mixture, *cells, speed=0.0):
    """A solution with those cells for each species, at the times 1, 2 and so on."""
    common = {"method": "integrated", "tolerance": 1e-6, "steps": 1, "final_speed": speed}
    common |= {"aggregation_time": np.nan, "reliable_until": np.inf}
    times = 1.0 + np.arange(len(cells[0].edges))
    return joined(
        [
            Solution(problem=mixture, index=k, times=times, cells=each, **common)
            for k, each in enumerate(cells)
        ]
    )


def pair(on_a, on_b, domain=None, own=None, mobility=FREE, **parts):
    own = own or kernels.Zero()
    a = Species(LEFT, mobility, {"a": own, "b": on_a}, **parts)
    b = Species(RIGHT, mobility, {"b": own, "a": on_b}, **parts)
    return Mixture({"a": a, "b": b}, domain=domain)


def scattered(seed, left, right, mass, N=12):
    gaps = np.random.default_rng(seed).uniform(0.2, 1, N)
    edges = left + (right - left) * np.append(0, gaps.cumsum()) / gaps.sum()
    return ParticleCells(edges[None], mass / N)


def double_integral(K, a, b, points=60):
    """∬K ρₐρ_b by Gauss's rule in each cell."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    (x, p), (y, q) = (
        (
            (each.edges[0, :-1, None] + np.diff(each.edges).T * (nodes + 1) / 2).ravel(),
            np.tile(weights / 2, each.densities.size) * each.cell_mass,
        )
        for each in (a, b)
    )
    return p @ K(x[:, None] - y) @ q


@pytest.mark.parametrize(
    ("places", "mass"),
    [((-0.5, 2), 0.3), ((-1, 1), 1e-9), ((0.2, 0.2 + 1e-7), 0.3), ((1e6, 1e6 + 1), 0.3)],
    ids=["overlapping", "light", "concentrated", "far"],
)
def test_the_energy_between_two_species_is_the_double_integral(places, mass):
    on_a, on_b = kernels.Gaussian(0.5, 2), kernels.Formula("sqrt(1 + x^2)")
    a, b = scattered(1, -1, 1, 0.5), scattered(2, *places, mass)
    exact = (double_integral(on_a, a, b) + double_integral(on_b, a, b)) / 2
    found = measure_named(by_hand(pair(on_a, on_b), a, b), ["energy"])
    assert found["energy"] == pytest.approx([exact], rel=1e-7, abs=0)


def test_on_a_ring_neither_energy_nor_overlap_depends_on_the_seam():
    own, cross = kernels.Formula("cos(pi*x)"), kernels.Formula("-cos(pi*x/2)")
    a, b = scattered(1, -2, 2, 0.5), scattered(2, -0.7, 3.3, 0.3)
    exact = double_integral(cross, a, b) + sum(double_integral(own, c, c) for c in (a, b)) / 2
    x = np.linspace(-2, 2, 400_001)
    shapes = [cell_averages(c.edges, c.densities, x, domain=RING) / c.cell_mass for c in (a, b)]
    shifts = np.array([[0], [1.234], [-17.5]])
    moved = ParticleCells(a.edges + shifts, 0.5 / 12), ParticleCells(b.edges + shifts + 8, 0.3 / 12)
    found = measure(by_hand(pair(cross, cross, RING, own), *moved))
    np.testing.assert_allclose(found["energy"], exact, rtol=1e-8)
    np.testing.assert_allclose(found["overlap"], np.minimum(*shapes).mean() * 4 / 12, rtol=1e-4)
    assert np.ptp(found["overlap"]) < 1e-12


def test_the_overlap_is_the_mean_over_the_pairs_whatever_their_masses():
    three = Mixture({name: Species(LEFT, FREE) for name in "abc"})
    edges = np.array([[[0, 1, 2]] * 2, [[0, 1, 2], [1.5, 2, 2.5]], [[0, 1, 2], [7, 8, 9]]])
    cells = [ParticleCells(x, mass) for x, mass in zip(edges, (1, 5, 0.01), strict=True)]
    np.testing.assert_allclose(measure(by_hand(three, *cells))["overlap"], [1, 0.25 / 3])
    alone = by_hand(Mixture({"a": Species(LEFT, FREE)}), cells[0])
    assert np.isnan(measure(alone)["overlap"]).all()


def test_only_a_gradient_flow_has_a_free_energy():
    a, b = scattered(1, -1, 1, 0.5), scattered(2, -0.5, 2, 0.3)
    K, parts = kernels.Quadratic(2), {"diffusion": diffusions.Linear(0.1), "field": lambda t, x: 3}

    def free_energy(mixture):
        return measure(by_hand(mixture, a, b))["free_energy"].item()

    own = (0.1 * np.log(c.densities) - 1.5 * (c.edges[:, 1:] + c.edges[:, :-1]) for c in (a, b))
    exact = double_integral(K, a, b) + np.dot([x.mean() for x in own], [0.5, 0.3])
    assert free_energy(pair(K, kernels.Formula("x^2"), **parts)) == pytest.approx(exact)
    assert free_energy(pair(kernels.Formula("0*x"), kernels.Zero())) == 0
    for other in (kernels.Quadratic(2.001), kernels.Newtonian(), kernels.Zero()):
        assert np.isnan(free_energy(pair(K, other)))
    assert np.isnan(free_energy(pair(K, K, mobility=mobilities.Coupled("1 - a - b"))))


@pytest.fixture(scope="module")
def separate():
    narrow, apart = kernels.Gaussian(0.1), initial.Steps([(-2, -1.7, 1), (1.7, 2, 1)])
    problems = {
        "aggregated": Problem(kernels.Gaussian(), LINEAR, LEFT),
        "clustered": Problem(narrow, LINEAR, apart),
        "steady": Problem(kernels.Zero(), LINEAR, RIGHT),
        "evolving": Problem(kernels.Newtonian(-1), LINEAR, RIGHT),
    }
    return {name: solve(each, 40, [0, 1, 1e3], "sampled", 1e-4) for name, each in problems.items()}


def side_by_side(solutions):
    problems = {f"s{k}": each.problem for k, each in enumerate(solutions)}
    mixture = Mixture(
        {name: Species(p.initial, p.mobility, {name: p.kernel}) for name, p in problems.items()}
    )
    return joined([replace(each, problem=mixture, index=k) for k, each in enumerate(solutions)])


def test_species_that_do_not_interact_measure_as_separate_runs(separate):
    alone = [measure(each) for each in separate.values()]
    together = measure(side_by_side(list(separate.values())))
    assert [each["outcome"] for each in alone] == list(separate)
    assert list(together) == list(quantities_of(True)) == [*QUANTITIES, "overlap"]
    for name in (name for name, quantity in QUANTITIES.items() if quantity.of_species):
        np.testing.assert_array_equal(together[name], [each[name] for each in alone], name)
    for name in ("energy", "free_energy"):
        np.testing.assert_allclose(together[name], sum(each[name] for each in alone))


@pytest.mark.parametrize(
    "outcomes",
    [
        ("aggregated", "aggregated"),
        ("steady", "aggregated"),
        ("clustered", "steady", "aggregated"),
        ("evolving", "clustered"),
    ],
)
def test_the_least_settled_species_gives_the_outcome(separate, outcomes):
    for order in (outcomes, outcomes[::-1]):
        assert measure(side_by_side([separate[each] for each in order]))["outcome"] == outcomes[0]


def test_one_species_of_a_mixture_has_only_its_own_diagnostics(separate):
    both = side_by_side([separate["steady"], separate["evolving"]])
    assert "outcome" not in measure(both["s0"])
    np.testing.assert_array_equal(measure(both["s1"])["center"], measure(both)["center"][1])
    with pytest.raises(ModelError, match="has no energy"):
        measure_named(both["s1"], ["energy"])


def flat(*densities, N=32):
    return [GridCells(np.linspace(-2, 2, N + 1)[None], np.full((1, N), rho)) for rho in densities]


@pytest.mark.parametrize(
    ("on_a", "on_b", "outcome"),
    [
        (0.9, 0.9, "steady"),
        (1.1, 1.1, "evolving"),
        (-1.1, -1.1, "evolving"),
        (4, 0.2, "steady"),
        (4, 0.3, "evolving"),
        (5, -5, "steady"),
    ],
)
def test_ripples_grow_on_two_flat_species_that_are_each_stable(on_a, on_b, outcome):
    """The longest wave has B = [[1, −on_a], [−on_b, 1]], so it grows if on_a·on_b > 1."""
    cross = [kernels.Formula("-c*cos(pi*x/2)", {"c": c}) for c in (on_a, on_b)]
    mixture = pair(*cross, RING, diffusion=diffusions.Linear(1))
    assert measure(by_hand(mixture, *flat(0.5, 0.5)))["outcome"] == outcome


@pytest.mark.parametrize(("rho", "outcome"), [(0.2, "steady"), (0.3, "evolving")])
def test_ripples_grow_on_a_dense_two_way_crowd(rho, outcome):
    """The equations of first order are elliptic where each density is above a quarter."""
    v, A = mobilities.Coupled("1 - a - b"), diffusions.Linear(0.01)
    crowd = {
        "a": Species(LEFT, v, field=lambda t, x: 1, diffusion=A),
        "b": Species(RIGHT, v, field=lambda t, x: -1, diffusion=A),
    }
    assert measure(by_hand(Mixture(crowd, domain=RING), *flat(rho, rho)))["outcome"] == outcome
