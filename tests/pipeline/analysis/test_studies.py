"""What the pages under docs/ say, checked on the sweeps that they describe."""

import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import aggsweep

ROOT = Path(__file__).parents[3]


def final_state(paper, initial):
    return aggsweep.open_run(paper.encoding["source"], N=300, initial=initial).sel(time=100)


@pytest.mark.parametrize(("initial", "edge"), [("step", 0.3), ("parabola", 0.5)])
def test_symmetric_data_become_the_centred_block(paper, initial, edge):
    block = np.linspace(-edge, edge, 301)
    np.testing.assert_allclose(final_state(paper, initial).position, block, atol=1e-5)
    density = paper.density.sel(N=300, initial=initial, time=100)
    np.testing.assert_allclose(density, abs(paper.x) < edge, atol=1e-3)


@pytest.mark.parametrize(("initial", "mass"), [("two_steps", 0.4), ("saturated_steps", 1)])
def test_two_bumps_become_one_block(paper, initial, mass):
    end = final_state(paper, initial)
    np.testing.assert_allclose(end.density, 1, atol=1e-3)
    assert (end.support_length, end.clusters) == (pytest.approx(mass, abs=1e-4), 1)
    assert (paper.outcome.sel(initial=initial) == "aggregated").all()
    assert (paper.caveat.sel(initial=initial) == "").all()


def test_the_fitted_rate_is_the_predicted_one(paper):
    step = paper.sel(N=300, initial="step").agg.summary().compute()
    assert step.predicted_decay_rate == pytest.approx(0.2288, abs=1e-4)
    assert step.decay_rate == pytest.approx(step.predicted_decay_rate.item(), rel=0.02)


def test_a_rate_is_fitted_only_where_there_is_one(solved, study):
    ds = solved(study("aggregation", N=100, width=1, initial="step"))
    assert ds.decay_rate.notnull().to_pandas().to_dict() == {
        "linear": True,
        "quadratic": False,
        "concave": True,
    }


def test_the_threshold_is_the_equations_and_the_merger_below_it_the_schemes(solved, study):
    ds = solved(study("metastability", width=[0.35, 0.4, 0.5], N=[40, 80, 160, 320, 640]))
    result = ds.agg.metastability().compute()
    assert result.growth.drop_sel(scheme="implicit").values.tolist() == [
        ["exponential", "exponential", "bounded"],
        ["unmerged", "unmerged", "bounded"],
        ["unmerged", "unmerged", "bounded"],
    ]
    predicted = runpy.run_path(ROOT / "scripts/pictures/metastability.py")["predicted_exponent"]
    np.testing.assert_allclose(result.exponent[0, :2], [predicted(0.35), predicted(0.4)], rtol=0.06)
    grid = ds.sel(scheme="implicit", N=320)
    assert grid.outcome.values.tolist() == ["clustered", "clustered", "aggregated"]
    assert grid.aggregation_time.values[-1] == pytest.approx(10.49, rel=0.15)


@pytest.fixture(scope="module")
def lifetime():
    return runpy.run_path(ROOT / "scripts/pictures/lifetime.py")


def at_times(sweep, *times):
    tables = sweep.to_dict()
    tables["output"]["times"] = list(times)
    return aggsweep.Sweep.from_dict(tables)


def test_the_smaller_block_evaporates_by_an_arrhenius_law(solved, study, lifetime):
    sweep = study("lifetime_linear", N=400, diffusivity=[0.03, 0.1])
    ds = solved(at_times(sweep, *np.linspace(5e3, 7e3, 41), *np.linspace(6e9, 12e9, 13)))
    slow, fast = lifetime["half_time"](ds).values
    assert fast == pytest.approx(5802, rel=0.02)  # by another scheme, under SciPy's BDF
    assert 0.6 < slow / lifetime["arrhenius"](0.03) < 0.9


def test_blocks_without_a_vapour_drift_together_unless_the_grid_pins_them(solved, study, lifetime):
    sweep = study("lifetime_degenerate", N=[100, 800], diffusivity=[0.28], background=[0])
    ds = solved(at_times(sweep, *np.linspace(100, 2500, 49)))
    coarse, fine = lifetime["merging_time"](ds).squeeze().values
    assert np.isnan(coarse)
    assert fine == pytest.approx(lifetime["drift_times"](ds).item(), rel=0.12)


def test_particles_keep_both_blocks(solved, study, lifetime):
    end = solved(at_times(study("lifetime_particles", N=100), 1e8)).isel(time=-1)
    assert (end.clusters == 2).all()
    np.testing.assert_allclose(lifetime["mass_on_right"](end), 0.59, atol=0.03)


def test_clusters_are_as_many_as_widths_fit(solved, study):
    ds = solved(study("clustering", N=500, width=[0.2, 0.4, 0.8]))
    assert (ds.agg.coarsening().law[1:] == "none").all()
    np.testing.assert_allclose(ds.clusters.isel(time=-1) * ds.width, 4.3, rtol=0.15)
    # The narrowest still drift, and some of them merge before t = 10¹¹.
    assert ds.outcome.values.tolist() == ["evolving", "clustered", "clustered"]


def test_diffusion_coarsens_as_fast_as_the_kernels_tail_allows(solved, study):
    tables = study("coarsening", N=320, rtol=1e-3).to_dict()
    tables["domain"]["box"]["ends"] = tables["initial"]["rippled"]["support"] = [-4, 4]
    ds = solved(aggsweep.Sweep.from_dict(tables))
    none, gaussian, lorentzian = ds.clusters.sel(time=[10, 1e7]).values
    assert none[1] == none[0] > gaussian[0] > 2 * gaussian[1] > 2 * lorentzian[1] == 2
    assert ds.agg.coarsening().law.values.tolist() == ["none", "undetermined", "undetermined"]


def test_traffic_queues_once_the_roadworks_cannot_carry_it(solved, study):
    ds = solved(study("traffic", N=400, slowdown=[0.1, 0.6]))
    free, queue = (1 - np.sqrt(1 - 0.75 / 0.9)) / 2, (1 + np.sqrt(0.6)) / 2
    np.testing.assert_allclose(ds.peak_density.max("time"), [[free, queue]] * 2, rtol=0.01)


@pytest.fixture(scope="module")
def theory():
    return runpy.run_path(ROOT / "scripts/pictures/transitions.py")


def test_the_mass_comes_to_rest_below_the_threshold_and_spreads_on_beyond_it(solved, study, theory):
    ds = solved(study("spreading", scheme="integrated", N=[100, 400], epsilon=[0.5, 0.9, 1, 1.5]))
    peaks = ds.peak_density.sel(time=1e6).compute()
    at_rest = [theory["steady_hump"](epsilon) for epsilon in (0.5, 0.9)]
    spreading = [theory["spreading_peak"](epsilon, 1e4) for epsilon in (1, 1.5)]
    np.testing.assert_allclose(peaks.sel(N=400)[:2], at_rest, rtol=0.005)
    np.testing.assert_allclose(ds.peak_density.sel(N=400, time=1e4)[2:], spreading, rtol=0.03)
    coarse, fine = abs(peaks[:, :2] - at_rest)
    assert (coarse > 8 * fine).all()
    # The page warns of this false rest.
    stalled = ds.peak_density.sel(N=100, epsilon=1, time=[1e5, 1e6]).values
    assert stalled[1] == pytest.approx(stalled[0], rel=0.02)


def test_oscillators_synchronise_below_one_half(solved, study, theory):
    diffusivities = [0.3, 0.45, 0.49, 0.55]
    ds = solved(study("kuramoto", N=400, diffusivity=diffusivities))
    exact = [theory["steady_order"](D) for D in diffusivities]
    assert exact[0] == pytest.approx(0.77313, abs=1e-5)
    np.testing.assert_allclose(theory["order"](ds).sel(time=1e4), exact, atol=1e-3)


def test_two_species_mix_chase_and_sort_on_either_side_of_the_exact_edge(solved, study):
    page = runpy.run_path(ROOT / "scripts/pictures/phases.py")
    # The edges are at b = −0.183 for a = 0.33, and at a = 0.176 for b = −0.27.
    sweep = study("phases", a=[0.15, 0.33], b=[-0.27, -0.09])
    ds = solved(at_times(sweep, 595, 600))
    expected = [["sorting", "mixing"], ["chasing", "mixing"]]
    assert (
        page["phases"](ds).values.tolist() == page["exact_phases"](ds).values.tolist() == expected
    )
    assert ds.outcome.sel(a=0.33).values.tolist() == ["evolving", "steady"]
    exact = page["fourier_speed"](0.33, -0.27, 0.3)
    assert page["speeds"](ds).sel(a=0.33, b=-0.27) == pytest.approx(exact, rel=0.04)


@pytest.mark.parametrize("path", sorted(ROOT.glob("sweeps/*.toml")), ids=lambda path: path.stem)
def test_every_sweep_file_is_valid(path):
    assert len(aggsweep.Sweep.from_toml(path).expand().runs) > 1


def test_the_tutorial_runs(paper, tmp_path, monkeypatch, capsys):
    """Its `python` blocks run in order, and a `text` block is what the one before it prints."""
    shutil.copytree(paper.encoding["source"], tmp_path / "paper.zarr")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    blocks, names = re.findall(r"```(python|text)\n(.*?)```", page, re.DOTALL), {}
    assert len(blocks) > 8
    for language, content in blocks:
        if language == "python":
            capsys.readouterr()
            exec(content, names)
        else:
            assert capsys.readouterr().out.split() == content.split()
    assert {"parabola.pdf", "paper.csv"} <= {path.name for path in tmp_path.iterdir()}
