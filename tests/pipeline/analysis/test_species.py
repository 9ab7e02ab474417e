"""A chase with an exact solution, beside a loner that must behave as in a run of its own."""

import html
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex, to_rgb

import aggsweep
from aggsweep import InputError
from aggsweep.analysis import entropy_residual
from aggsweep.analysis.plots.style import BLUE, GREEN, GREY, VERMILION, hues
from aggsweep.analysis.report import render
from aggsweep.analysis.report.doubts import disagreements
from aggsweep.analysis.report.findings import findings
from aggsweep.analysis.report.pictures import Picture
from aggsweep.store.dataset.contents import grid_of
from aggsweep.store.dataset.selection import without_fixed
from aggsweep.store.reading import Store

NAMES = ["hunter", "prey", "loner"]
COLORS = dict(zip(NAMES, map(str.lower, [BLUE, VERMILION, GREEN]), strict=True))
SHARED = {"N": [12, 24, 48], "scheme": "integrated", "rtol": 1e-7}
OUTPUT = {"times": [*np.linspace(0, 1, 21).tolist(), 10, 30, 40]}
BLOCKS = {"hunter": (28 + 5 / 6, 30 + 1 / 6), "prey": (29.5, 33.5)}  # at t = 30


def steps(*rows):
    return {"type": "steps", "steps": list(rows)}


def formula(**entry):
    return {"type": "formula", **entry}


@pytest.fixture(scope="module")
def chase(solved):
    free = {"mobility": "constant"}
    sweep = {
        "parameters": SHARED,
        "output": OUTPUT,
        "species": {
            "hunter": {"initial": "left", "kernels": {"hunter": "swarm", "prey": "seek"}, **free},
            "prey": {"initial": "right", "kernels": {"prey": "swarm", "hunter": "flee"}, **free},
            "loner": {"initial": "two_steps", "kernels": {"loner": "gaussian"}},
        },
        "initial": {"left": steps([-1, 0, 1]), "right": steps([1, 2, 1])},
        "kernel": {
            "swarm": formula(K="x^2/2 - abs(x)"),
            "seek": formula(K="x^2/4"),
            "flee": formula(K="-x^2/4"),
        },
        "diagnostics": {"moment": "x * rho", "meetings": "hunter * prey"},
    }
    return solved(aggsweep.Sweep.from_dict(sweep), "chase")


@pytest.fixture(scope="module")
def alone(solved):
    """The loner by itself. This sweep's `species` is a parameter like any other."""
    parameters = SHARED | {"initial": "two_steps", "species": [0, 1], "field": "species"}
    return solved(aggsweep.Sweep(parameters=parameters, output=OUTPUT), "alone")


@pytest.fixture(scope="module")
def crowd(solved):
    """Two crowds meet on a ring. Only the first is hindered by the other."""
    sweep = {
        "parameters": {"N": 20, "scheme": ["integrated", "implicit"], "a": [0, 1], "rtol": 1e-3},
        "output": {"times": [0, 0.2, 0.4]},
        "species": {
            "east": {"initial": "left", "field": "1", "mobility": "crowded"},
            "west": {"initial": "right", "field": "-a"},
        },
        "initial": {"left": steps([-1, 0, 0.4]), "right": steps([0, 1, 0.3])},
        "mobility": {"crowded": formula(v="max(1 - east - west, 0)")},
        "domain": {"round": {"type": "ring", "ends": [-1, 1]}},
    }
    sweep["parameters"]["domain"] = "round"
    return solved(aggsweep.Sweep.from_dict(sweep), "crowd")


ANALYSES = {
    "clusters": lambda ds: ds.agg.clusters(),
    "mergers": lambda ds: ds.agg.mergers()[["position", "located"]],
    "errors": lambda ds: ds.agg.errors("next")[["l1", "wasserstein"]],
    "extrapolate": lambda ds: ds.sel(time=1).agg.extrapolate("center", order=1)[["limit"]],
    "coarsening": lambda ds: ds.agg.coarsening(),
    "metastability": lambda ds: ds.agg.metastability(),
    "entropy": lambda ds: ds.sel(N=12, time=1).agg.entropy_violation(centers=[0.4], levels=[0.3]),
    "apply": lambda ds: ds.agg.apply(lambda run: {"end": run.edges.isel(edge=-1)}),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_a_species_that_feels_no_other_is_analysed_as_if_alone(name, chase, alone):
    expected = ANALYSES[name](alone).sel(species=0).compute()
    for selection in (["loner", "hunter"], "loner"):
        found = ANALYSES[name](chase.sel(species=selection)).compute()
        found = found if selection == "loner" else found.isel(species=0)
        assert found.species == "loner"
        for key, values in expected.items():
            assert found[key].dims == values.dims
            if values.dtype.kind in "OU":
                np.testing.assert_array_equal(found[key], values)
            else:
                np.testing.assert_allclose(found[key], values, rtol=1e-3, atol=1e-3)


def test_the_chase_ends_in_its_exact_blocks(chase):
    end = chase.sel(time=30, N=48, species=["prey", "hunter"])
    clusters = end.agg.clusters().isel(cluster=0).compute()
    np.testing.assert_allclose(clusters.position, [31.5, 29.5], atol=1e-3)
    np.testing.assert_allclose(clusters.length, [4, 4 / 3], rtol=0.05)
    for name, (a, b) in BLOCKS.items():
        errors = end.sel(species=name).agg.errors(
            lambda t, x, a=a, b=b: (a < x) * (x < b) / (b - a)
        )
        assert errors.wasserstein < 0.05
    assert chase.agg.metastability().growth.values.tolist()[:2] == ["inapplicable"] * 2


def test_a_reference_is_matched_by_the_names_of_its_species(chase):
    ds = chase.sel(time=30, N=12)
    l1 = ds.agg.errors(ds.sel(species=["prey", "hunter"])).l1
    np.testing.assert_array_equal(l1, [0, 0, np.nan])
    apart = ds.sel(species="hunter").agg.errors(ds.sel(species="prey")).wasserstein
    assert apart == pytest.approx(2, abs=1e-3)


def test_the_entropy_residual_counts_what_other_species_add_to_the_velocity(chase):
    """The hunter's speed comes from the prey alone, and moves a mass of 1 past the centers."""
    run = chase.sel(N=48, species="hunter").agg.entropy_residual(centers=[0, 0.5], radius=1)
    assert abs(run.residual.sel(level=0, time=slice(0, 1))).max() < 0.01


def test_a_function_gets_the_selected_species_together(chase):
    def function(run):
        opened = aggsweep.open_run(chase.encoding["source"], N=run.N.item())
        xr.testing.assert_allclose(run, opened.sel(species=["prey", "hunter"]))
        return {"lead": run.moment[0, -1] - run.moment[1, -1], "mass": run.mass[:, 0]}

    found = chase.sel(species=["prey", "hunter"]).agg.apply(function).compute()
    np.testing.assert_allclose(found.lead, 2, atol=1e-3)
    assert found.mass.dims == ("N", "species")
    assert found.species.values.tolist() == ["prey", "hunter"]


def test_each_point_may_have_a_species_of_its_own(chase):
    ds = chase.sel(time=30, species=xr.DataArray(["prey", "hunter", "prey"], dims="N"))
    np.testing.assert_allclose(ds.agg.clusters().position[:, 0], [31.5, 29.5, 31.5], atol=1e-3)
    np.testing.assert_allclose(ds.agg.apply(lambda run: run.center), [31.5, 29.5, 31.5], atol=1e-3)


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        (lambda ds: ds.agg.errors(lambda t, x: x), r"select it first.*species='hunter'"),
        (lambda ds: ds.agg.entropy_residual(), "one value of species"),
        (lambda ds: ds.sel(species="prey", drop=True).agg.clusters().compute(), "has lost"),
        (lambda ds: ds.sel(species="prey", drop=True).agg.apply(len), "has lost"),
        (lambda ds: ds.rename(species="kind").agg.plot.profiles(), "has lost"),
        (lambda ds: ds.assign_coords(species=list("abc")).agg.mergers(), "unknown species 'a'"),
        (lambda ds: ds.assign_coords(species=list("abc")).agg.apply(len), "unknown species 'a'"),
        (lambda ds: ds.isel(species=[]).agg.plot.spacetime(), "empty"),
    ],
)
def test_no_species_is_guessed(analysis, message, chase):
    with pytest.raises(InputError, match=message):
        analysis(chase.sel(N=12))
    assert not plt.get_fignums()


def test_a_coupled_mobility_has_no_entropy_residual(crowd):
    run = crowd.sel(scheme="integrated", a=1)
    with pytest.raises(InputError, match="east depends on west"):
        run.agg.entropy_violation().compute()
    assert np.isfinite(run.sel(species="west").agg.entropy_residual().violation).all()
    with pytest.raises(InputError, match="not a Mixture"):
        entropy_residual(grid_of(crowd.attrs).runs[0].problem(), [0, 1], [0, 1], [0.5])


def test_the_exports_hold_each_species(chase, cli, tmp_path):
    for name in ("table.csv", "whole.nc"):
        cli("export", chase.encoding["source"], "--output", tmp_path / name)
    table = pd.read_csv(tmp_path / "table.csv")
    assert list(table.columns[:2]) == ["N", "species"]
    final = chase[["center", "overlap"]].isel(time=-1).compute()
    for row in table.itertuples():
        end = final.sel(N=row.N, species=row.species)
        assert (row.final_center, row.final_overlap) == pytest.approx(end.to_array().values)
    assert len(table) == 9
    assert chase.sel(species="prey").agg.table()["species"].tolist() == ["prey"] * 3
    with xr.open_dataset(tmp_path / "whole.nc") as whole:
        np.testing.assert_array_equal(whole.density.sel(species="prey"), chase.density[:, 1])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("plot", "entries"),
    [
        (lambda ds: ds.sel(N=48).agg.plot.profiles(30), ["time = 30"]),
        (lambda ds: ds.sel(N=[24, 48], time=30).agg.plot.comparison(), ["N = 24", "N = 48"]),
        (lambda ds: ds.sel(N=48, time=30).agg.plot.comparison("species"), ["time = 30"]),
    ],
)
def test_a_species_keeps_its_colour_in_any_selection(plot, entries, chase):
    ax = plot(chase.sel(species=["prey", "hunter"]))
    assert legend(ax) == ["prey", "hunter", *entries]
    spans = {to_hex(line.get_color()): line.get_xdata()[[0, -1]] for line in ax.lines}
    for name, block in BLOCKS.items():
        np.testing.assert_allclose(spans[COLORS[name]], block, atol=0.1)


def test_a_species_that_is_named_after_a_colour_has_it():
    ds = xr.Dataset({"status": "done"}, {"species": ["grey", "red", "other", "blue"]})
    assert [hue.color for hue in hues(ds)] == [GREY, VERMILION, GREEN, BLUE]


def test_curves_have_a_line_for_each_species_unless_they_are_the_runs(chase):
    ax = chase.sel(N=[12, 48], species=["loner", "prey"]).agg.plot.history("center")
    assert legend(ax) == ["loner", "prey", "N = 12", "N = 48"]
    assert [to_hex(line.get_color()) for line in ax.lines[1:3]] == [COLORS["loner"], COLORS["prey"]]
    np.testing.assert_array_equal(ax.lines[3].get_ydata(), chase.center.sel(N=48, species="prey"))
    assert legend(chase.agg.plot.history("overlap")) == ["12", "24", "48"]
    slopes = legend(chase.sel(time=0.5).agg.plot.convergence("next"))
    assert [each.split(": slope")[0] for each in slopes] == NAMES


def test_a_space_time_map_shows_each_species_in_its_place(chase):
    mesh = chase.sel(N=48, time=[10, 30]).agg.plot.spacetime().collections[0]
    x, last = mesh.get_coordinates()[0, :, 0], mesh.get_array()[-1]
    middle = chase.center.sel(N=48, time=30, species="loner").values
    seen = last[np.searchsorted(x, [middle, 29.2, 32, 25, 29.8]) - 1]
    inks = np.array([to_rgb(each) for each in (GREEN, BLUE, VERMILION, "white")])
    np.testing.assert_allclose(seen, [*inks, inks[1] * inks[2]], atol=0.1)


@pytest.mark.parametrize("name", ["trajectories", "clusters"])
def test_tracks_show_every_species(name, chase):
    ax = getattr(chase.sel(N=12).agg.plot, name)()
    assert legend(ax)[:3] == NAMES
    tracks = [each for each in ax.collections if hasattr(each, "get_segments")]
    ends = {to_hex(each.get_color()[0]): each.get_segments()[-1][-1, 0] for each in tracks}
    assert ends[COLORS["loner"]] < 1 < 39 < ends[COLORS["hunter"]] < 41 < ends[COLORS["prey"]]


def test_an_animation_moves_every_species(crowd, tmp_path):
    film = crowd.sel(scheme="integrated", a=1).agg.plot.animation(ax=(ax := plt.subplots()[1]))
    film.save(tmp_path / "run.gif", writer="pillow", dpi=20)
    masses = [np.trapezoid(*line.get_data()[::-1]) for line in ax.lines[:2]]
    np.testing.assert_allclose(masses, [0.4, 0.3])


def test_a_phase_diagram_is_of_the_run_or_of_one_species(crowd):
    with pytest.raises(InputError, match="one value of species"):
        crowd.agg.plot.phase_diagram("peak_density")
    west = crowd.sel(species="west")
    for ds, name in [(crowd, "overlap"), (west, "peak_density")]:
        ax = ds.agg.plot.phase_diagram(name, "a", "scheme")
        np.testing.assert_array_equal(ax.collections[0].get_array(), ds[name][..., -1])


def report_of(ds, replace, *, draws=False):
    """Its text and its captions. No picture is saved, which takes longest."""

    def drawn(caption, draw):
        if draws:
            draw(ax=plt.subplots()[1])
            plt.close()
        return Picture(caption, "")

    replace("_drawn", drawn)
    page = render(Store.open(ds.encoding["source"]), "study")
    said = " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())
    return said, re.findall("<figcaption>(.*)</figcaption>", page)


def test_the_report_counts_runs_and_speaks_of_each_species(chase, replace):
    said, captions = report_of(chase, replace)
    for expected in (
        "3 runs of 3 species over N (3): 3 done",
        "for each species i, on the line.",
        "how hunter acts on it swarm x^2/2 - abs(x) flee -x^2/4 none",
        "of 3 finished runs",
        "prey: At the end, 1 cluster in 3 runs.",
        f"loner: Aggregation times run from {chase.aggregation_time.min().values:.5g}",
        "in 1 of 1 case.",
    ):
        assert expected in said
    assert "By N: the overlap" in captions


def test_runs_disagree_if_any_species_does(chase):
    ds = without_fixed(chase).compute()
    ds["outcome"][:] = "clustered"
    ds["clusters"].loc[{"N": 48, "species": "prey"}] = 2
    (found,) = disagreements(ds, ds.agg.table())
    answer = "clustered, 1 cluster of hunter, {} of prey, 1 cluster of loner".format
    assert [answer("1 cluster"), answer("2 clusters")] == list(found.answers)
    assert len(found.answers[answer("1 cluster")]) == 2
    assert "in 0 of 1 case" in dict(findings(ds, ds.agg.table()))["Does it survive N → ∞?"][0]


def test_the_report_leads_with_the_overlap(crowd, replace):
    said, captions = report_of(crowd, replace, draws=True)
    assert f"runs from {crowd.overlap[..., -1].min().values:.3f} (scheme = " in said
    assert captions[0] == "Overlap of the species"


def test_a_parameter_may_still_be_called_species(alone, replace):
    assert len(alone.agg.table()) == 6
    assert legend(alone.sel(N=12).agg.plot.history("center")) == ["0", "1"]
    said, _ = report_of(alone, replace)
    assert "6 runs over N (3) × species (2)" in said and "for each species" not in said
