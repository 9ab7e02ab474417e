"""version-1.zarr was written by release 0.1.0 on Python 3.13. Never write it again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import aggsweep
from aggsweep.store.dataset.selection import without_fixed
from aggsweep.store.reading import Store


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(Path(__file__).with_name("version-1.zarr"), tmp_path / "old.zarr")


def test_it_opens(store, cli):
    counts = {"total": 12, "done": 8, "failed": 1, "excluded": 3, "pending": 0}
    assert counts.items() <= json.loads(cli("status", store, "--json")[1]).items()
    ds = xr.open_zarr(store).sel(N=[6, 12], time=5)
    np.testing.assert_allclose(ds.density.sum("x").sel(initial="step") / 2, 0.6)
    np.testing.assert_allclose(ds.mass.sel(initial="ramp"), 0.25)
    run = aggsweep.open_run(store, N=12, initial="ramp", method="particles")
    np.testing.assert_allclose(run.position[0], np.sqrt(np.arange(13) / 12), atol=1e-9)
    assert Store.open(store).spec(run.run_id).identity.run_id == run.run_id
    on_grid = aggsweep.open_run(store, N=12, initial="step", method="finite_volume")
    np.testing.assert_allclose((on_grid.density.values * np.diff(on_grid.edges)).sum(1), 0.6)


def test_its_runs_are_reused_and_give_its_dataset_again(store):
    old = xr.open_zarr(store).load()
    shutil.rmtree(store / "density")
    sweep = aggsweep.Sweep.from_dict(json.loads(old.attrs["definition"]))
    new = without_fixed(aggsweep.run(sweep, store, client="never used"))
    xr.testing.assert_allclose(new.density, old.density, atol=1e-14)
    kept = [name for name in old.data_vars if name != "density"]
    xr.testing.assert_equal(new[kept], old[kept])
