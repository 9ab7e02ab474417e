"""Diagnostics on rings, between walls, and with no congestion."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aggsolver import ModelError, Problem, diffusions, domains, initial, kernels, mobilities, solve
from aggsolver.cells import GridCells, ParticleCells
from aggsolver.diagnostics import cell_averages, measure
from aggsolver.terms import Interaction
from aggsolver.terms.periodic import Periodic

FREE, CROWDED = mobilities.Constant(), mobilities.Linear()
STEP, RING, WALLS = initial.Steps([(0, 1, 0.3)]), domains.Ring(-0.7, 2.3), domains.Walls(0, 3)
L = RING.period
ON_RING = Problem(kernels.Gaussian(0.5), CROWDED, STEP, domain=RING)
IN_BOX = replace(ON_RING, domain=WALLS)


def on_grid(domain, *rows):
    edges = np.linspace(*domain.ends, len(rows[0]) + 1)
    return GridCells(np.tile(edges, (len(rows), 1)), np.array(rows, dtype=float))


def round_ring(widths, *starts, mass=0.01):
    return ParticleCells(np.add.outer(starts, np.cumsum([0, *widths]) * L / sum(widths)), mass)


def shortest(x):
    return (x + L / 2) % L - L / 2


def double_integral(K, edges, rho, kinks=(0,)):
    """½∬Kρρ, as the integral over d of K(d) times the overlap of ρ with its shift by d."""
    knots = np.concatenate([np.subtract.outer(edges, edges).ravel(), kinks])
    knots = np.union1d(knots[knots >= 0], np.linspace(0, np.ptp(edges), 400))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    d = (knots[:-1, None] + np.diff(knots)[:, None] * (nodes + 1) / 2)[..., None, None]
    a, b = edges[:-1], edges[1:]
    overlaps = (np.minimum(b[:, None], b + d) - np.maximum(a[:, None], a + d)).clip(0) @ rho @ rho
    return np.diff(knots) / 2 @ (K(d[..., 0, 0]) * overlaps @ weights)


@pytest.mark.parametrize(
    "kernel",
    [
        kernels.Newtonian(),
        kernels.Gaussian(),
        kernels.Exponential(0.01),
        kernels.Function(lambda x: np.minimum(abs(x), 0.7)),
    ],
)
def test_the_energy_on_a_ring_matches_a_quadrature(by_hand, kernel):
    cells = round_ring([1, 3, 0.5, 9, 2, 1, 4], 0.1, 0.1 - 1000 * L, mass=0.05)
    edges, rho = cells.edges[0], cells.densities[0]
    expected = double_integral(lambda d: kernel(shortest(d)), edges, rho, (L / 2, 0.7, L - 0.7))
    found = measure(by_hand(replace(ON_RING, kernel=kernel), cells))["energy"]
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@settings(max_examples=25)
@given(st.lists(st.floats(0.2, 9), min_size=2, max_size=12), st.floats(-1e3, 1e3), st.integers(0))
def test_turning_the_ring_moves_only_the_centre(by_hand, values, angle, cells):
    problem, n = replace(ON_RING, mobility=FREE, diffusion=diffusions.Linear()), len(values)
    values = np.array(values) * (1 + 1e-3 * np.sqrt(np.arange(n)))  # no ratio ties a threshold
    k, rho = cells % n, np.where(values < min(2, max(values)), 0, values)
    first = round_ring(values, 0.0)
    relabelled = round_ring(np.roll(values, -k), first.edges[0, k] + angle)
    for one, other, turn in [
        (first, relabelled, angle),
        (on_grid(RING, rho), on_grid(RING, np.roll(rho, k)), k * L / n),
    ]:
        before, after = measure(by_hand(problem, one)), measure(by_hand(problem, other))
        center = after.pop("center")
        assert not (center < RING.left or center >= RING.right)
        assert np.isnan(center) == np.isnan(before["center"])
        assert not abs(shortest(center - before["center"] - turn)) > 1e-8
        assert after.pop("outcome") == before["outcome"]
        del after["caveat"]
        rounding = 1e-9 * abs(before["energy"][0])
        for name, value in after.items():
            np.testing.assert_allclose(value, before[name], rtol=1e-8, atol=rounding, err_msg=name)


@pytest.mark.parametrize("start", [-0.7, 0.123, 1.9, 2.29, -1.2, 3001.0])
def test_a_block_is_measured_wherever_it_lies(by_hand, start):
    particles = round_ring([1] * 99 + [201], start, mass=0.01)
    edges = np.linspace(*RING.ends, 65)
    averages = cell_averages([[start, start + 1, start + L]], [[1, 0]], edges, domain=RING)
    for cells in particles, on_grid(RING, *averages):
        found = measure(by_hand(ON_RING, cells))
        assert found["support_length"] == pytest.approx([1], abs=1e-9)
        assert found["total_variation"] == pytest.approx([2], abs=0.011)
        assert found["clusters"] == [1]
        assert abs(shortest(found["center"] - start - 0.5)) < 0.006


def test_a_positive_density_fills_the_ring_and_has_a_centre_only_if_it_leans(by_hand):
    x = 2 * np.pi * (np.arange(201) + 0.5) / 201
    rows = 0.4 + np.array([0 * x, 1e-3 * np.cos(x - 1), 0.3 * np.cos(2 * x), 1e-9 * np.cos(x)])
    found = measure(by_hand(ON_RING, on_grid(RING, *rows)))
    assert found["support_length"].tolist() == [L] * 4
    assert found["clusters"].tolist() == [1, 1, 2, 1]
    np.testing.assert_allclose(found["total_variation"], [0, 4e-3, 2.4, 0], atol=1e-3)
    leaning = RING.left + L / (2 * np.pi)
    np.testing.assert_allclose(found["center"], [math.nan, leaning, math.nan, math.nan])
    particles = measure(by_hand(ON_RING, round_ring(1 / rows[2], 5.0, mass=0.005)))
    assert particles["support_length"] == [L] and particles["clusters"] == [2]


def test_one_particle_too_many_gives_opposite_blocks_no_centre(by_hand):
    cells = round_ring([1] * 50 + [100] + [1] * 49 + [101], 0.0)
    found = measure(by_hand(ON_RING, cells))
    assert np.isnan(found["center"]).all() and found["clusters"] == [2]
    assert found["support_length"] == pytest.approx([2])


def test_walls_have_no_vacuum_beyond_them(by_hand):
    rows = [1, 1, 0, 0, 0.5, 0.8], [0, 1, 1, 0.2, 0.5, 0], [0.5, 0.6, 0.7, 0.7, 0.6, 0.5]
    found = measure(by_hand(IN_BOX, on_grid(WALLS, *rows)))
    assert found["total_variation"] == pytest.approx([1.8, 2.6, 0.4])
    assert found["clusters"].tolist() == [2, 2, 1]
    assert found["support_length"] == pytest.approx([3, 2, 3])
    edges = np.array([[0, 1, 3], [0.5, 1, 3], [1e-16, 1, 2]])
    found = measure(by_hand(IN_BOX, ParticleCells(edges, 0.5)))
    assert found["total_variation"] == pytest.approx([0.25, 1.75, 0.5])


@pytest.mark.parametrize("width", [1e-2, 1e-3, 1e-4, 1e-6, 1e-10])
@pytest.mark.parametrize("kernel", [kernels.Gaussian(0.5), kernels.Exponential(0.5)])
def test_the_energy_keeps_its_digits_as_the_mass_concentrates(by_hand, kernel, width):
    """Two cells of that width hold a third of the mass each, with a cell of length 1 between."""
    edges = np.cumsum([0.3, width, 1, width])
    nodes, weights = np.polynomial.legendre.leggauss(30)
    z, weights = (nodes + 1) / 2, weights / 2

    def within(w):
        return 2 * weights @ ((1 - z) * kernel(w * z))

    def between(gap, w):
        return weights @ kernel(gap + np.add.outer(width * z, w * z)) @ weights

    pairs = 2 * within(width) + within(1) + 4 * between(0, 1) + 2 * between(1, width)
    solution = by_hand(Problem(kernel, FREE, STEP), ParticleCells(edges[None], 1 / 3))
    assert measure(solution)["energy"] == pytest.approx([pairs / 18], rel=1e-9)


def test_a_collapsed_run_is_measured_up_to_its_collapse():
    times = np.linspace(0, 4, 41)
    solution = solve(Problem(kernels.Newtonian(), FREE, STEP), 20, times, "integrated")
    found, reached = measure(solution), times <= solution.reliable_until
    assert not found.pop("caveat")
    assert found.pop("outcome") == "collapsed" and 0 < reached.sum() < times.size
    length = 1 - 0.6 * times[reached]
    np.testing.assert_allclose(found["energy"][reached], 0.09 * length / 6, atol=1e-7)
    for name in "steady_distance", "aggregation_time", "decay_rate", "predicted_decay_rate":
        assert np.isnan(found.pop(name)).all()
    for name, value in found.items():
        assert (np.isfinite(value) == (reached if np.ndim(value) else True)).all(), name


def test_clusters_that_diffusion_still_changes_are_evolving():
    apart = initial.Steps([(0, 1, 0.5), (99, 100, 0.5)])
    problem = Problem(kernels.Zero(), CROWDED, apart, diffusion=diffusions.Linear(1e-4))
    found = measure(solve(problem, 2400, [100], "finite_volume"))
    assert (found["outcome"], found["clusters"][0]) == ("evolving", 2)


@settings(max_examples=50)
@given(st.integers(-(10**6), 10**6), st.integers(-3, 3), st.integers(0, 4))
def test_rounding_at_the_seam_moves_no_mass(turns, ulps, k):
    widths, rho = np.array([0.5, 1, 0.25, 0.75, 0.5]), np.array([1.0, 2, 3, 4, 5])
    offsets = np.cumsum([0, *widths])
    edges = RING.left + turns * L + (offsets - offsets[k])
    edges += ulps * np.spacing(abs(edges[k]))
    rows = np.array([edges, edges * np.nan]), np.array([rho, rho * np.nan])
    cut, _ = RING.laid_out(*rows)
    assert cut[0, [0, -1]].tolist() == list(RING.ends) and (np.diff(cut[0]) >= 0).all()
    found, blank = cell_averages(*rows, np.linspace(*RING.ends, 13), domain=RING)
    expected = np.repeat(np.roll(rho, -k), np.roll(4 * widths, -k).astype(int))
    np.testing.assert_allclose(found, expected, atol=1e-12 + 1e-13 * abs(turns))
    assert np.isnan(blank).all()


def test_cells_that_do_not_go_once_round_are_refused(by_hand):
    cells = ParticleCells(np.array([[0.0, 1, 2]]), 0.1)
    with pytest.raises(ModelError, match="span 2, but the ring is 3 long"):
        measure(by_hand(ON_RING, cells))
    with pytest.raises(ModelError, match="span 2, but the ring is 3 long"):
        cell_averages(cells.edges, cells.densities, [0, 1], domain=RING)
    with pytest.raises(ModelError, match="domain"):
        cell_averages(cells.edges, cells.densities, [0, 1], domain="ring")


@pytest.mark.parametrize("kernel", [kernels.Exponential(), kernels.Function(lambda x: x**2)])
def test_a_periodic_kernel_acts_the_shorter_way_round(kernel):
    x = np.add.outer([0, L, -L, 1000 * L], [0.01, 0.9, 1.49, 1.51, 2.99])
    for periodic in Periodic(kernel, L), Periodic(kernel, L).frozen(L):
        level, rest = periodic.split_within(L)
        for values in periodic(x), level + rest(x):
            np.testing.assert_allclose(values, kernel(shortest(x)), atol=1e-9)
        np.testing.assert_allclose(periodic.slope(x), kernel.slope(shortest(x)), atol=1e-9)
        ends = periodic.slope_within(L)(np.array([0, L / 2, L]))
        assert ends == pytest.approx(kernel.slope(1e-12) * np.array([1, 0, -1]), abs=1e-9)


def test_a_blur_spreads_the_jump_half_way_round():
    slope = Periodic(kernels.Newtonian(), L, blur=0.2).slope
    assert slope([1.2, 1.3, 1.4, 1.5, 1.65, 1.8]) == pytest.approx([1, 1, 0.75, 0, -0.9375, -1])


def test_the_interaction_on_a_ring_knows_the_kernel_for_half_a_turn():
    turning = kernels.Formula("-cos(2*x)")  # it repels from π/2 on
    assert not Interaction(turning, 0.1, period=3).demands()
    assert Interaction(turning, 0.1, period=4).demands()
    assert not Interaction(turning, 0.1, period=3).keeps_support
    cells = round_ring([1, 3, 2, 6], 7.0)
    edges, nodes = cells.edges[0], (np.arange(6000) + 0.5) / 6000
    y = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    pulls = turning.slope(shortest(edges[:, None, None] - y)).mean(axis=2).sum(axis=1)
    found = Interaction(turning, 0.1, L).velocity(0, ParticleCells(edges, 0.01))
    np.testing.assert_allclose(found, -0.01 * pulls, atol=1e-6)
