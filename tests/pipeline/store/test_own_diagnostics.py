"""`[diagnostics]`, on a block of height ½ that moves at the speed 1 from [0, 1]."""

import numpy as np
import pytest
import xarray as xr

import aggsweep
from aggsweep.runs.integrals import Integral

MODEL = {"kernel": "none", "mobility": "constant", "field": 1, "scheme": "sampled"}
BLOCK = {"initial": {"block": {"type": "steps", "steps": [[0, 1, 0.5]]}}}
OWN = {"moment": "x^power * rho", "spread": "(x - t)^2 * rho^2"}


@pytest.fixture
def moving(make_sweep):
    def make(diagnostics, **parameters):
        tables = BLOCK | {"diagnostics": diagnostics}
        return make_sweep(None, tables, N=[20, 30], initial="block", **MODEL, **parameters)

    return make


def test_adding_one_solves_nothing_and_the_workers_measure_it(
    moving, client, store, faults, capsys, monkeypatch, cli
):
    aggsweep.run(moving({}), store, client)
    faults.set({})
    with monkeypatch.context() as patch:
        patch.delattr(Integral, "over")  # in this process only
        ds = aggsweep.run(moving(OWN, power=[1, 3]), store, client).compute()
    output = capsys.readouterr().out
    assert not faults.log() and "measured on 2 recorded runs, which solves nothing" in output
    assert ds.moment.dims == ("N", "power", "time") and ds.moment.formula == OWN["moment"]
    p, t = ds.power + 1, ds.time
    exact = ((t + 1) ** p - t**p) / (2 * p)
    np.testing.assert_allclose(ds.moment, exact.broadcast_like(ds.moment), rtol=1e-9)
    np.testing.assert_allclose(ds.spread, 1 / 12, rtol=1e-9)

    run = aggsweep.open_run(store, N=20, power=3)
    np.testing.assert_array_equal(run.moment, ds.moment.sel(N=20, power=3))
    with pytest.raises(aggsweep.InputError, match="Give also: power"):
        aggsweep.open_run(store, N=20)
    np.testing.assert_array_equal(ds.agg.table().final_moment, ds.moment[..., -1].values.ravel())
    assert cli("export", store, "--output", store.with_suffix(".nc"))[0] == 0
    with xr.open_dataset(store.with_suffix(".nc")) as exported:
        xr.testing.assert_equal(exported.moment, ds.moment)


def test_a_kept_dataset_and_a_merged_one_have_their_own_formulas(moving, client, store, cli):
    before = aggsweep.run(moving(OWN, power=[1, 3]), store, client)
    values = before.moment.values
    assert cli("merge", store.with_name("new.zarr"), store)[0] == 0
    np.testing.assert_array_equal(aggsweep.open_dataset(store.with_name("new.zarr")).moment, values)
    after = aggsweep.run(moving({"moment": "2 * x^power * rho"}, power=[1, 3]), store, client)
    np.testing.assert_array_equal(after.moment, 2 * values)
    np.testing.assert_array_equal(before.moment, values)
    assert "spread" not in after
