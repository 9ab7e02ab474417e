import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aggsolver import Problem, diffusions, domains, initial, kernels, mobilities, solve
from aggsolver.clusters import humps
from aggsolver.diagnostics import measure
from aggsolver.mergers import MergerLog, between_outputs

LINEAR = mobilities.Linear()
BLOCKS = initial.Steps([(-1.6, -1.1, 0.9), (-0.5, 0.1, 0.8), (1, 1.5, 0.9)])
THREE = Problem(kernels.Gaussian(0.7), LINEAR, BLOCKS)
RING = Problem(kernels.Gaussian(0.7), LINEAR, BLOCKS, domain=domains.Ring(-1.7, 1.7))
FADING = Problem(
    kernels.Gaussian(0.15),
    LINEAR,
    initial.Steps([(-1.5, -0.5, 0.98), (0.9, 1.3, 0.98)]),
    diffusion=diffusions.Linear(0.1),
    domain=domains.Walls(-2.5, 2.5),
)


def plain_count(rho):
    """A cell is a peak if every way to a higher one leads through a valley."""

    def is_parted(height, cells):
        higher = np.flatnonzero(cells > height)
        return not higher.size or cells[: higher[0]].min(initial=height) < height / 2

    return sum(
        rho[i] > rho.max() / 10 and is_parted(rho[i], rho[i:]) and is_parted(rho[i], rho[i::-1])
        for i in range(rho.size)
    )


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.floats(1e-3, 1), min_size=2, max_size=14, unique=True))
def test_humps_are_the_peaks_that_valleys_part_from_all_higher_ones(values):
    rho = np.array(values)
    peaks, valleys = humps(rho, is_ring=False)
    assert peaks.size == plain_count(rho) == valleys.size + 1
    for before, valley, after in zip(peaks, valleys, peaks[1:], strict=False):
        assert valley == before + rho[before:after].argmin()
    round_ring = humps(rho, is_ring=True).peaks
    assert round_ring.size == plain_count(np.roll(rho, -rho.argmin()))


@pytest.mark.parametrize(
    ("problem", "scheme", "end", "count"),
    [
        (THREE, "particles", 300, 2),
        (THREE, "integrated", 300, 2),
        (THREE, "godunov", 100, 2),
        (THREE, "finite_volume", 100, 2),
        (THREE, "implicit", 100, 2),
        (RING, "sampled", 300, 2),
        (RING, "finite_volume", 100, 2),
        (FADING, "implicit", 1e5, 1),
    ],
)
def test_a_merger_is_where_the_count_falls_whatever_the_outputs(problem, scheme, end, count):
    times = np.geomspace(end / 1e4, end, 4000)
    sparse, dense = (solve(problem, 60, each, scheme, 1e-5) for each in ([end], times))
    falls = times[1:][np.diff(measure(dense)["clusters"]) < 0]
    assert falls.size == count
    np.testing.assert_array_equal(sparse.mergers, dense.mergers)
    np.testing.assert_allclose(sparse.mergers[:, 0], falls, rtol=0.007)
    seen = between_outputs(dense)
    np.testing.assert_array_equal(seen[:, 0], falls)
    np.testing.assert_allclose(seen[:, 1], sparse.mergers[:, 1], atol=0.1)
    assert ((seen[:, 2] < falls) & (seen[:, 2] > 0.99 * falls)).all()


def test_a_merger_lies_in_the_valley_that_fills_or_on_the_hump_that_fades():
    twins = Problem(kernels.Gaussian(), LINEAR, initial.Steps([(4, 4.5, 1), (5.5, 6, 1)]))
    ((_, place),) = solve(twins, 41, [100], "integrated").mergers
    assert place == pytest.approx(5, abs=1e-6)
    ((_, place),) = solve(FADING, 60, [1e5], "implicit", 1e-4).mergers
    assert place > 0.9  # the valley lies near 0


def test_heat_fills_a_valley_at_the_exact_time():
    """ρ = 1 + 0.8·exp(−4π²t)·cos 2πx has a valley of half its peaks at the amplitude 1/3."""
    start = initial.Formula("1 + 0.8*cos(2*pi*x)", (0, 1))
    parts = {"diffusion": diffusions.Linear(1), "domain": domains.Walls(0, 1)}
    heat = Problem(kernels.Zero(), mobilities.Constant(), start, **parts)
    for scheme in ("integrated", "implicit", "finite_volume"):
        (merger,) = solve(heat, 101, [0.1], scheme).mergers
        np.testing.assert_allclose(merger, [np.log(2.4) / (4 * np.pi**2), 0.5], rtol=0.005)


def followed(*rows):
    edges, log = np.arange(len(rows[0]) + 1.0), MergerLog(domains.Line(), len(rows[0]))
    for t, (old, new) in enumerate(zip(np.array(rows), np.array(rows[1:]), strict=False), 1):
        if log.has_changed(old, new):
            log.follow(t, t + 1, lambda k, old=old, new=new: (edges, old + k * (new - old)))
    return log.found


def test_a_count_that_flickers_gives_one_merger_at_most():
    def times(*valleys):
        return followed(*([1, valley, 1] for valley in valleys))[:, 0]

    np.testing.assert_allclose(times(0.1, 0.49, 0.51, 0.49, 0.51, 0.49, 0.9), [2.5], rtol=0.004)
    assert times(0.9, 0.49, 0.51, 0.48, 0.52).size == 0
    np.testing.assert_allclose(times(0.3, 0.7, 0.3, 0.7), [1.5, 3.5], rtol=0.004)
    fading = ([1, 0, hump, 0, 1] for hump in (0.5, 0.101, 0.099, 0.101, 0.099, 0.101, 0))
    np.testing.assert_allclose(followed(*fading), [[2.5, 2.5]], rtol=0.004)


def test_a_flicker_hides_no_merger_elsewhere():
    valleys = [(0.9, 0.1), (0.49, 0.1), (0.49, 0.49), (0.49, 0.51), (0.51, 0.6), (0.49, 0.6)]
    found = followed(*([1, left, 1, right, 1] for left, right in valleys))
    np.testing.assert_allclose(found, [[3.5, 3.5]], rtol=0.004)
