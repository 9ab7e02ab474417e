"""The compiled parts of `godunov` and `finite_volume`, against plain NumPy and single steps."""

import numpy as np
import pytest

from aggsolver import Problem, SolverError, domains, initial, kernels, mobilities, solve
from aggsolver.methods import METHODS, Run
from aggsolver.methods.grids.convolution import Convolution
from aggsolver.methods.grids.flux import build_flux, fluxes
from aggsolver.terms import Term

LINEAR, STEPS = mobilities.Linear(), initial.Steps([(-0.53, 0.02, 0.21), (0.47, 1.01, 0.63)])
ATTRACTING = Problem(kernels.Gaussian(0.8), LINEAR, STEPS)
RUNS = {
    "split": ("godunov", ATTRACTING),
    "conservative": ("finite_volume", ATTRACTING),
    "moving": ("finite_volume", Problem(kernels.Newtonian(-1), LINEAR, STEPS)),
    "ring": (
        "finite_volume",
        Problem(kernels.Exponential(0.3, -1), LINEAR, STEPS, domain=domains.Ring(-0.6, 1.3)),
    ),
}


@pytest.mark.parametrize("N", [1, 15, 16, 31, 32, 33, 100, 500, 501])
def test_the_convolution_is_the_plain_sum(N):
    random = np.random.default_rng(N)
    offsets, weights = np.arange(-N, N + 1), random.normal(size=(6, 2 * N + 1))
    weights *= [
        offsets <= N,
        offsets > 0,
        offsets < 0,
        offsets == 1,
        offsets > N,
        0.5 ** abs(offsets),
    ]
    convolve, cells = Convolution(weights), np.arange(N)
    for rho in (random.random(N), 1.0 * (cells == N - 1), 1e-30 * 0.3 ** abs(cells - N // 3)):
        expected = [np.convolve(row, rho)[N : 2 * N + 1] for row in weights]
        np.testing.assert_allclose(convolve(rho), expected, rtol=0, atol=1e-13 * rho.sum())


@pytest.mark.parametrize(
    "mobility",
    [
        mobilities.Concave(2, 3),
        mobilities.Constant(2),
        mobilities.Formula("1 - (rho/3)^0.1", max_density=3),
        mobilities.Formula("1/(1 + rho^0.1)"),
    ],
)
def test_the_flux_has_the_mobility_at_every_density(mobility):
    rho = np.append(0, np.geomspace(1e-250, 3, 500))
    f = fluxes(build_flux(mobility, is_ring=False), rho)[0, 1:-1]
    np.testing.assert_allclose(f[1:] / rho[1:], mobility(rho[1:]), rtol=0, atol=1e-13)
    assert f[0] == 0


def test_the_split_rate_matches_its_plain_twin():
    N, kernel = 13, kernels.Gaussian(0.7)
    rho = np.random.default_rng(N).uniform(0.05, 1.2, N).clip(0, 1)
    x, dx = np.linspace(-1, 2, N + 1, retstep=True)
    problem = Problem(kernel, LINEAR, initial.Steps(zip(x[:-1], x[1:], rho, strict=True)))

    def flux(a, b):
        between = np.append(np.linspace(a, b, 9), np.clip(0.5, min(a, b), max(a, b)))
        return (min if a <= b else max)(between * (1 - between))

    expected, extended = [], np.pad(rho, 1)
    for j, centre in enumerate(x[:-1] + dx / 2):
        before, here, after = extended[j : j + 3]
        to_left = -np.diff(kernel(np.maximum(centre - x, 0))) @ rho
        to_right = np.diff(kernel(np.maximum(x - centre, 0))) @ rho
        curvature = -np.diff(kernel.slope(centre - x)) @ rho
        inflow = to_left * (flux(after, here) - flux(here, before))
        inflow -= to_right * (flux(here, after) - flux(before, here))
        expected.append(inflow / dx + here * (1 - here) * curvature)
    start, end = solve(problem, N, [0, 1e-3], "godunov").densities
    np.testing.assert_allclose((end - start) / 1e-3, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("scheme", "problem"), RUNS.values(), ids=RUNS)
def test_plain_steps_are_those_of_a_method_with_a_rate_of_its_own(scheme, problem):
    calls = []

    class Own(METHODS[scheme]):
        def rate(self, rho, convolutions):
            calls.append(self.state.time)
            return super().rate(rho, convolutions)

    run = Run(problem, 37, np.linspace(0, 30, 41), 1e-6)
    plain, single = (method(run).advance(10_000) for method in (METHODS[scheme], Own))
    assert plain.steps == single.steps == len(calls)
    for name in ("edges", "densities", "aggregation_time", "final_speed"):
        np.testing.assert_allclose(getattr(plain, name), getattr(single, name), 1e-10, 1e-12)


@pytest.mark.parametrize(("scheme", "problem"), RUNS.values(), ids=RUNS)
def test_few_steps_need_python_and_pauses_change_no_bit(start, monkeypatch, scheme, problem):
    paused, whole = (start(scheme, problem, 37, times) for times in (np.arange(31), [30]))
    while paused.advance(1) is None:
        pass
    calls, rate = [], whole.rate
    monkeypatch.setattr(whole, "rate", lambda *arguments: calls.append(0) or rate(*arguments))
    assert whole.advance(10_000).steps > 20
    assert len(calls) <= 6  # for aggregating, for ending, and as clusters come and go
    np.testing.assert_equal(paused.state, whole.state)


@pytest.mark.parametrize("scheme", ["godunov", "finite_volume"])
def test_a_hopeless_run_fails_at_once_and_names_the_stiff_scheme(scheme):
    with pytest.raises(SolverError, match=r"at t = 0 .* steps\. Use the scheme 'implicit'"):
        solve(ATTRACTING, 37, [1e9], scheme)


def test_a_velocity_that_is_no_number_stops_the_run():
    class Broken(Term):
        def velocity(self, t, cells):
            return np.where((t > 0.1) & (np.arange(cells.edges.size) == 9), np.nan, 0)

    with pytest.raises(SolverError, match=r"stopped at t = 0\.1"):
        solve(
            Problem(kernels.Gaussian(), LINEAR, STEPS, terms=(Broken(),)), 37, [1], "finite_volume"
        )
