"""A dataset that is kept while its store changes never gives another run's numbers."""

import pickle
import shutil
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr

import aggsweep
from aggsweep import InputError
from aggsweep.store.dataset.writing import WritableView

TIMES = {"times": [0, 100]}


def assert_own_or_missing(kept, expected):
    """All that plain xarray can promise."""
    for name in expected.variables:
        try:
            values = kept.variables[name].compute()
        except ValueError:
            continue
        assert (values.isnull() | (values == expected.variables[name])).all(), name


def test_the_everyday_loop(client, make_sweep, store):
    before = aggsweep.run(make_sweep(TIMES, N=40, width=[0.5, 1]), store, client)
    after = aggsweep.run(make_sweep(TIMES, N=40, width=[0.25, 0.5]), store, client)
    assert before.aggregation_time.sel(width=1) == pytest.approx(25.31, abs=0.01)
    assert (after - before).density.values.max() == 0


LOOPS = {
    "one dimension": [{"width": [0.5, w]} for w in (1, 2, 0.7, 0.6, 3, 1)],
    "one run": [{"width": w} for w in (1, 2, 0.7, 0.6)],
    "the same size": [
        {"N": [10, 20], "width": [0.5, 1, 2]},
        {"N": [10, 20, 30], "width": [1, 2]},
        {"N": 10, "width": [0.4, 0.5, 0.6, 0.7, 0.8, 0.9]},
        {"tables": {"linked": {"case": {"width": [1, 2, 3, 4, 5, 6], "v_max": [2] * 6}}}},
        {"tables": {"linked": {"case": {"width": [2, 3, 4, 5, 6, 7], "v_max": [3] * 6}}}},
    ],
}


@pytest.mark.parametrize("loop", LOOPS)
def test_every_earlier_dataset_survives_every_later_change(loop, client, make_sweep, store):
    kept = []
    for parameters in LOOPS[loop]:
        ds = aggsweep.run(make_sweep(TIMES, **parameters), store, client)
        for checked, plain, expected in kept:
            xr.testing.assert_identical(
                checked[["density", "outcome"]], expected[["density", "outcome"]]
            )
            assert_own_or_missing(plain, expected)
        kept.append((ds, xr.open_zarr(store), xr.open_zarr(store).load()))
    for checked, _, expected in kept:
        xr.testing.assert_identical(pickle.loads(pickle.dumps(checked)), expected)
    assert not any(a[2].equals(b[2]) for a, b in pairwise(kept))


def test_a_dataset_from_before_x_widened(client, make_sweep, store, replace):
    opened = []

    def open_and_go_on(folder, layout, create=WritableView.create):
        if (store / "density").exists():
            opened.append((aggsweep.open_dataset(store), xr.open_zarr(store)))
        return create(folder, layout)

    replace("WritableView.create", open_and_go_on)
    sweep = make_sweep(kernel="none", field=[1, 2], scheme="sampled")
    ds = aggsweep.run(sweep, store, client)
    checked, plain = opened[0]
    assert checked.x.max() < 2 < ds.center.max()
    assert (checked.status == "pending").all() and checked.density.isnull().all()
    with pytest.raises(ValueError, match="reshape"):
        plain.density.load()


def test_another_stores_files_are_not_taken_for_its_own(make_sweep, fresh):
    kept, other = (fresh(make_sweep(TIMES, N=[10, 20], width=width)) for width in (0.5, 1))
    expected = kept.aggregation_time.values
    ours, theirs = (f"{ds.encoding['source']}/aggregation_time" for ds in (kept, other))
    shutil.copytree(theirs, ours, dirs_exist_ok=True)
    np.testing.assert_array_equal(kept.aggregation_time, expected)


def test_values_that_are_gone_raise(client, make_sweep, store, cli):
    first = make_sweep(width=[0.5, 1])
    kept = aggsweep.run(first, store, client)
    aggsweep.run(make_sweep(width=[0.5, 2]), store, client)
    cli("prune", store)
    with pytest.raises(InputError, match="Open it again"):
        kept.energy.load()
    shutil.rmtree(store)
    kept = aggsweep.run(first, store, client)
    shutil.rmtree(store)
    aggsweep.run(make_sweep(width=[0.7, 2]), store, client)
    with pytest.raises(InputError, match="Open it again"):
        kept.energy.load()


def test_a_point_that_is_done_later_stays_as_it_was(client, make_sweep, store, faults):
    faults.set({"30": "raise"})
    kept = aggsweep.run(make_sweep(N=[20, 30]), store, client)
    faults.set({})
    assert aggsweep.run(make_sweep(N=[20, 30]), store, client, retry_failed=True).mass.all()
    assert kept.status.values.tolist() == ["done", "failed"]
    np.testing.assert_allclose(kept.mass.sel(time=5), [0.6, np.nan])


@pytest.mark.parametrize("parameters", [{}, {"initial": ["step", "parabola"], "width": [1, 2]}])
def test_it_is_the_dataset_that_xarray_opens(parameters, client, make_sweep, store, tmp_path):
    ds, plain = aggsweep.run(make_sweep(**parameters), store, client), xr.open_zarr(store)
    xr.testing.assert_identical(ds, plain)
    for name, variable in ds.variables.items():
        assert variable.dtype == plain[name].dtype == variable.values.dtype
    assert ds.density.chunks and ds.status.chunks is not None
    xr.testing.assert_identical(client.compute(ds).result(), plain)
    ds.to_zarr(tmp_path / "copy.zarr", consolidated=False)
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "copy.zarr", consolidated=False), plain)
