from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import LogNorm

from aggsweep.analysis.report.pictures import _across, _Views


def made_up(**coords):
    """A dataset of finished runs, in which the aggregation time grows tenfold with each index."""
    shape = [len(values) for values in coords.values()]
    dims, time = list(coords), 10.0 ** np.indices(shape).sum(axis=0)
    variables = {
        "status": (dims, np.full(shape, "done")),
        "outcome": (dims, np.full(shape, "aggregated", dtype=object)),
        "run_id": (dims, np.full(shape, "")),
        "reliable_until": (dims, np.full(shape, np.inf)),
        "aggregation_time": (dims, time),
        "clusters": ([*dims, "time"], np.ones((*shape, 1))),
    }
    return xr.Dataset(variables, coords | {"time": [1.0]})


@pytest.mark.parametrize("which", ["x", "y"])
@pytest.mark.parametrize(
    ("values", "fewest"),
    [
        (["step", "parabola", "two_steps", "saturated_steps"], 4),
        ([0.1, 0.12, 0.15, 0.6, 0.62, 1.5], 3),
        (np.linspace(-0.00012, 0.00012, 30).tolist(), 2),
        ([f"profile {k}" for k in range(60)], 10),
    ],
)
def test_tick_labels_keep_clear_of_each_other(values, fewest, which):
    figure, ax = plt.subplots(figsize=(5.2, 3.7), layout="constrained")
    ds = made_up(a=values, b=[1, 2])
    ds.agg.plot.phase_diagram("outcome", *("ab" if which == "x" else "ba"), ax=ax)
    figure.canvas.draw()
    labels = [each for each in getattr(ax, f"get_{which}ticklabels")() if each.get_text()]
    assert len(labels) >= fewest
    for a, b in combinations(labels, 2):
        if tilt := np.radians(a.get_rotation()):
            places = ax.transData.transform([a.get_position(), b.get_position()])[:, 0]
            assert np.ptp(places) * np.sin(tilt) * 72 / figure.dpi >= a.get_fontsize()
        else:
            assert not a.get_window_extent().overlaps(b.get_window_extent())


def maps_across(ds):
    drawings = _across(_Views(ds))
    return [(caption, draw(ax=plt.subplots()[1]).collections[0]) for caption, draw in drawings]


def test_maps_side_by_side_share_their_colours_and_none_is_flat():
    ds = made_up(a=[1, 2], b=[1, 2], c=[1, 2])
    maps = maps_across(ds)
    assert [caption for caption, _ in maps] == ["Aggregation time"] * 2
    assert {(type(m.norm), m.norm.vmin, m.norm.vmax) for _, m in maps} == {(LogNorm, 1, 1000)}

    wider = made_up(a=[1, 2], b=[1, 2], c=[1, 2], N=[10, 20])
    wider["outcome"].loc[{"N": 10}] = "clustered"  # which no map shows
    assert "Outcome" not in dict(maps_across(wider))

    ds["outcome"][0, 0, 1] = "clustered"
    maps = maps_across(ds)
    assert [caption for caption, _ in maps] == ["Outcome", *["Aggregation time"] * 2, "Outcome"]
    assert [np.ptp(m.get_array()) for _, m in (maps[0], maps[-1])] == [1, 0]
