import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

import aggsweep
from aggsweep import InputError

STEP = {"N": 40, "initial": "step"}
PLOTS = {
    "profiles": lambda ds, ax: ds.isel(N=0, initial=1).agg.plot.profiles(ax=ax),
    "spacetime": lambda ds, ax: ds.sel(STEP).agg.plot.spacetime(ax=ax),
    "trajectories": lambda ds, ax: ds.sel(STEP).agg.plot.trajectories(ax=ax),
    "comparison": lambda ds, ax: ds.sel(N=160).agg.plot.comparison("initial", ax=ax),
    "history": lambda ds, ax: ds.sel(N=40).agg.plot.history("energy", ax=ax),
    "dependence": lambda ds, ax: ds.agg.plot.dependence("aggregation_time", "initial", ax=ax),
    "convergence": lambda ds, ax: ds.sel(time=5).agg.plot.convergence(ax=ax),
    "phase_diagram": lambda ds, ax: ds.agg.plot.phase_diagram(ax=ax),
}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_draws_on_the_given_axes_with_labels(name, patchy):
    figure, ax = plt.subplots()
    assert PLOTS[name](patchy, ax) is ax
    assert ax.get_xlabel() and ax.get_ylabel() and ax.has_data()
    figure.canvas.draw()
    assert plt.get_fignums() == [figure.number]


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_plots_save(suffix, start, patchy, tmp_path):
    path = tmp_path / f"plot.{suffix}"
    PLOTS["spacetime"](patchy, None).figure.savefig(path)
    assert path.read_bytes().startswith(start)
    assert path.stat().st_size < 200_000


def test_a_profile_is_the_runs_own_with_particles_beneath(patchy):
    run = aggsweep.open_run(patchy.encoding["source"], **STEP).sel(time=5)
    density, particles = patchy.sel(STEP).agg.plot.profiles(4.9).lines
    assert np.trapezoid(density.get_ydata(), density.get_xdata()) == pytest.approx(0.6)
    np.testing.assert_array_equal(particles.get_xdata(), run.position)
    assert (particles.get_ydata() < 0).all()


def test_the_space_time_map_keeps_the_mass(patchy):
    mesh = patchy.sel(STEP).agg.plot.spacetime().collections[0]
    np.testing.assert_allclose(mesh.get_array() @ np.diff(mesh.get_coordinates()[0, :, 0]), 0.6)


def test_trajectories_on_a_grid_follow_the_particles(entropy):
    def ends(method, count):
        ax = entropy.sel(scheme=method, N=800).agg.plot.trajectories(count)
        return [path[-1, 0] for path in ax.collections[0].get_segments()]

    np.testing.assert_allclose(ends("finite_volume", 4), ends("particles", 9)[1::2], atol=0.01)


def test_methods_side_by_side(entropy):
    ax = entropy.sel(N=100).agg.plot.comparison()
    assert legend(ax) == ["particles", "finite_volume"]
    assert ax.get_title() == "N = 100, time = 0.5"


def test_convergence_shows_its_slope(entropy, exact):
    ax = entropy.sel(scheme="particles").agg.plot.convergence(exact)
    assert (legend(ax), ax.get_xscale(), ax.get_yscale()) == (["slope −0.81"], "log", "log")


def test_a_phase_diagram_names_what_is_not_done(patchy):
    ax = patchy.agg.plot.phase_diagram("outcome", x="initial", y="N")
    names = [label.get_text() for label in ax.figure.axes[1].get_yticklabels()]
    shown = np.array(names)[ax.collections[0].get_array().astype(int)]
    assert shown[:, 1].tolist() == ["aggregated", "failed", "aggregated", "aggregated", "excluded"]


def test_scales_follow_the_spacing(solved, make_sweep):
    logarithmic = {"from": 1, "to": 2, "count": 3, "spacing": "log"}
    ds = solved(make_sweep({"times": logarithmic}, width=logarithmic, strength=[1, 2, 3, 4, 5]))
    ax = ds.isel(width=[2, 0, 1]).agg.plot.phase_diagram("support_length")
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    np.testing.assert_array_equal(ax.collections[0].get_array(), ds.support_length[..., -1].T)
    assert ds.sel(width=1).agg.plot.history("energy").get_xscale() == "log"
    assert ds.sel(width=1, strength=1).agg.plot.spacetime().get_yscale() == "log"


def test_an_animation_has_a_frame_for_each_time(patchy, tmp_path):
    patchy.sel(STEP).agg.plot.animation().save(tmp_path / "run.gif", writer="pillow", dpi=40)
    with Image.open(tmp_path / "run.gif") as film:
        assert film.n_frames == 4


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda ds: ds.agg.plot.profiles(), "one value of N, initial"),
        (lambda ds: ds.agg.plot.history("energy", by="N"), "one value of initial"),
        (lambda ds: ds.agg.plot.history("enregy"), "'energy'"),
        (lambda ds: ds.agg.plot.history("steps"), "does not vary over time"),
        (lambda ds: ds.agg.plot.dependence("outcome", "N"), "phase diagram"),
        (lambda ds: ds.agg.plot.convergence(norm="l2"), "wasserstein"),
        (lambda ds: ds.sel(N=20).agg.plot.phase_diagram(), "two parameters"),
        (lambda ds: ds.agg.plot.phase_diagram("N", "initial", "N"), "result to show first"),
        (lambda ds: ds.sel(STEP).agg.plot.comparison("N"), "fixed"),
        (lambda ds: ds.sel(STEP).sel(time=5).agg.plot.spacetime(), "two or more"),
        (lambda ds: ds.sel(STEP).isel(time=[]).agg.plot.profiles(), "empty"),
    ],
)
def test_mistakes_are_explained_and_leave_no_figure(patchy, plot, message):
    with pytest.raises(InputError, match=message):
        plot(patchy)
    assert not plt.get_fignums()
