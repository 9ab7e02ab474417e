"""`ds.agg` and the report on sweeps with diffusion, walls, rings and no maximal density."""

import html
import sys

import numpy as np
import pytest

import aggsweep
from aggsweep import InputError
from aggsweep.analysis import report
from aggsweep.analysis.models import models_in
from aggsweep.analysis.report.equation import equations
from aggsweep.analysis.report.pictures import Picture
from aggsweep.store.reading import Store

DOMAINS = {
    "box": {"type": "walls", "ends": [-1, 1.5]},
    "loop": {"type": "ring", "ends": [-1, 1.5]},
}
COLLAPSING = {"mobility": "constant", "diffusivity": 0, "domain": "line"}


@pytest.fixture(scope="module")
def mixed(solved):
    """Without congestion or diffusion, the step of height 0.3 on [−1, 1] collapses at t = 5/3."""
    parameters = {
        "N": [10, 20, 40],
        "mobility": ["linear", "constant"],
        "diffusivity": [0, 0.1],
        "domain": ["line", "box", "loop"],
    }
    fixed = {"initial": "step", "kernel": "newtonian", "diffusion": "linear", "scheme": "sampled"}
    output = {"times": [0, 0.5, 1, 1.66, 10]}
    return solved(aggsweep.Sweep(parameters=parameters | fixed, output=output, domain=DOMAINS))


@pytest.fixture(scope="module")
def wave(solved):
    """A wave that goes round the ring [0, 1] at speed 1, and fades."""
    sweep = aggsweep.Sweep(
        parameters={"N": [20, 40, 80], "scheme": ["integrated", "finite_volume"], "field": 1}
        | {"kernel": "none", "mobility": "constant", "initial": "wave", "domain": "loop"}
        | {"diffusion": "linear", "diffusivity": 0.01},
        output={"times": [*np.arange(21) / 10, 4.75]},
        initial={"wave": {"type": "formula", "density": "2 + sin(2*pi*x)", "support": [0, 1]}},
        domain={"loop": {"type": "ring", "ends": [0, 1]}},
    )
    return solved(sweep)


def exact_wave(t, x):
    assert 0 <= x.min() <= x.max() <= 1
    return 2 + np.exp(-0.04 * np.pi**2 * t) * np.sin(2 * np.pi * (x - t))


def test_errors_after_turns_round_a_ring(wave):
    end = wave.sel(time=4.75)
    errors = end.sel(scheme="integrated").agg.errors(exact_wave).compute()
    # Steps of width 1/N are a quarter of that, times the total variation, from a smooth function.
    variation = 4 * np.exp(-0.04 * np.pi**2 * 4.75)
    assert errors.l1[-1] == pytest.approx(variation / 320, rel=0.1)
    assert errors.wasserstein_order[-1] > 1.7
    grid = end.sel(N=80, scheme="finite_volume")
    by_particles = grid.agg.errors(end.sel(N=80, scheme="integrated")).compute()
    for norm, exactly in grid.agg.errors(exact_wave).compute().items():
        assert abs(by_particles[norm] - exactly) < 1.1 * errors[norm][-1]  # the triangle inequality


def test_the_entropy_violation_on_a_ring_falls_with_n(wave):
    run = wave.sel(scheme="finite_volume", N=[20, 80], time=0.5)
    coarse, fine = run.agg.entropy_violation(levels=0, radius=0.5).violation.values
    assert fine < coarse / 1.5


def test_different_domains_have_no_distance(mixed):
    one = mixed.sel(mobility="linear", diffusivity=0.1, time=1)
    assert (one.agg.errors(one.sel(N=40)).l1.sel(N=20) > 0).all()
    with pytest.raises(InputError, match=r"on the ring \[-1, 1.5\] .* reference on the line"):
        one.sel(domain="loop").agg.errors(one.sel(domain="line")).compute()


def test_a_collapsed_run_counts_until_it_stops(mixed):
    runs = mixed.sel(COLLAPSING)
    assert runs.agg.extrapolate("reliable_until", order=1).limit == pytest.approx(5 / 3, rel=1e-2)
    for result in runs.agg.errors("next").l1, runs.agg.entropy_violation().quadrature_error:
        assert result.sel(N=20).notnull().values.tolist() == [True] * 4 + [False]
    with pytest.raises(InputError, match=r"had collapsed before the selected times, at t = 1\.66"):
        runs.sel(N=40, time=10).agg.plot.profiles()


def test_metastability_needs_the_block(mixed):
    growth = mixed.where(mixed.N > 0).agg.metastability().growth.compute()
    applies = growth.sel(mobility="linear", diffusivity=0, domain=["line", "box"])
    assert (applies != "inapplicable").all()
    assert (growth != "inapplicable").sum() == 2


def test_a_center_is_extrapolated_across_the_seam(wave):
    one = wave.sel(scheme="integrated", time=0)
    centers = one.assign(center=(0.01 - 0.6 / one.N) % 1)  # 0.98, 0.995, 0.0025
    assert centers.agg.extrapolate("center").limit == pytest.approx(0.01)
    assert centers.sel(N=[20, 40]).agg.extrapolate("center", order=1).limit == pytest.approx(0.01)


def test_densities_are_drawn_between_the_ends_of_a_ring(wave):
    plot = wave.sel(N=80, scheme="integrated").agg.plot
    ax = plot.profiles(4.75)
    density, particles = ax.lines
    assert ax.get_xlim() == (0, 1)
    np.testing.assert_allclose(density.get_ydata(), exact_wave(4.75, density.get_xdata()), 0.01)
    assert 0 <= particles.get_xdata().min() < particles.get_xdata().max() <= 1
    np.testing.assert_allclose(plot.spacetime().collections[0].get_array().mean(axis=1), 2)


def test_no_curve_is_joined_across_the_seam(wave):
    one = wave.sel(N=40, scheme="integrated")
    ax = one.agg.plot.trajectories(5)
    for path in ax.collections[0].get_paths():
        x, t = path.vertices.T
        assert (np.nanmin(x), np.nanmax(x)) == (0, 1)
        dx, dt = np.diff(x), np.diff(t)
        np.testing.assert_allclose(dx[dt > 0], dt[dt > 0], rtol=0.1)
        assert np.nansum(dt) == pytest.approx(2)
    assert ax.lines[0].get_ydata().tolist() == [4.75] * 5  # nearly three turns on
    center = one.sel(time=slice(0, 2)).agg.plot.history("center").lines[0].get_ydata()
    assert np.isnan(center).sum() == 2
    assert np.nanmax(abs(np.diff(center))) == pytest.approx(0.1, abs=0.01)
    with pytest.raises(InputError, match="crossed the seam"):
        wave.sel(N=40, scheme="finite_volume").agg.plot.trajectories()


def test_a_spike_leaves_the_bulk_in_view(mixed):
    plot = mixed.sel(COLLAPSING).sel(N=40).agg.plot
    ax = plot.profiles()
    zero, bulk, spike = ax.transData.transform([(0, 0), (0, 0.3), (0, 75)])[:, 1]
    assert bulk - zero > 0.1 * (spike - zero)
    assert "logarithmic above 1" in ax.get_ylabel()
    assert "collapsed at t = 1.66" in ax.get_title()
    assert plot.spacetime().collections[0].norm(0.3) > 0.1


def test_a_comparison_names_what_has_collapsed(mixed):
    ax = mixed.sel(N=10, diffusivity=0, domain="line").agg.plot.comparison("mobility")
    assert [t.get_text() for t in ax.get_legend().get_texts()] == ["linear", "constant: collapsed"]


def test_the_report_of_a_mixed_sweep(mixed, monkeypatch):
    module = sys.modules[Picture.__module__]  # drawing its thirty pictures would take long
    monkeypatch.setattr(module, "_drawn", lambda caption, _: Picture(caption, ""))
    page = html.unescape(report.render(Store.open(mixed.encoding["source"]), "study"))
    for expected in (
        "= ∂ₓₓA(ρ), with no maximal density, on the line, or between walls at -1 and 1.5, or on",
        "runs collapsed, from t = 1.66",
        "does not apply in 10 cases",
        "Time of collapse against N",
        "By diffusivity: the free energy",
        "final_free_energy",
    ):
        assert expected in page
    assert "rounding would have decided" not in page


def test_only_a_wider_equation_is_stated(mixed, wave):
    assert not equations(models_in(mixed.sel(mobility="linear", diffusivity=0, domain="line")))
    assert equations(models_in(wave)) == [
        "The runs solve ∂ₜρ + ∂ₓ(ρ v(ρ) (V − K′∗ρ)) = ∂ₓₓA(ρ), with no maximal density, on the "
        "ring [0, 1]."
    ]
