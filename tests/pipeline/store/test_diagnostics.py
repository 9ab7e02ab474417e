"""Diagnostics are derived from the records, so a new one needs no solving."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import aggsweep
from aggsolver import ModelError
from aggsolver.diagnostics import measure
from aggsolver.diagnostics.quantities import QUANTITIES, Quantity, series
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex

RELEASED = Path(__file__).parents[1] / "released" / "35bdec8"


def test_a_record_holds_all_that_the_diagnostics_need(client, make_sweep, store):
    cases = {
        "method": ["particles"] * 4 + ["finite_volume"] * 2 + ["particles", "sampled"],
        "width": [1, 0.2, 1, 0.05, 1, 0.2, 0.2, 1],
        "strength": [1, 1, 1e-3, 1e20, 1, 1, 1, 1],
        "mobility": ["linear"] * 6 + ["constant", "linear"],
        "field": ["0"] * 7 + ["-3*x"],
    }
    sweep = make_sweep({"times": range(61)}, {"linked": {"case": cases}}, initial="saturated_steps")
    ds = aggsweep.run(sweep, store, client)
    assert set(ds.outcome.values) == set(QUANTITIES["outcome"].labels)
    index = RecordIndex(Folder(store))
    for run_id in ds.run_id.values:
        result = index.result(run_id)
        recorded = result.recorded_values()
        del recorded["solve_seconds"]
        np.testing.assert_equal(measure(result.solution(index.spec(run_id))), recorded)


@pytest.fixture
def old_store(tmp_path, monkeypatch):
    monkeypatch.setitem(QUANTITIES, "span", series("span", lambda p: np.ptp(p.edges, axis=1)))
    capacity = Quantity("capacity", lambda p: p.species.mobility.max_density)
    monkeypatch.setitem(QUANTITIES, "capacity", capacity)
    return shutil.copytree(RELEASED / "store.zarr", tmp_path / "store.zarr")


def test_a_new_diagnostic_reaches_the_runs_of_a_released_store(old_store):
    run = aggsweep.open_run(old_store, N=20, case="a", draw=0)
    np.testing.assert_array_equal(run.span, run.support_length)
    sweep = aggsweep.Sweep.from_toml(RELEASED / "sweep.toml")
    ds = aggsweep.run(sweep, old_store, client="never used").sel(N=20, draw=0, cube=0)
    np.testing.assert_array_equal(ds.span.sel(case="a"), run.span)
    np.testing.assert_array_equal(ds.capacity, np.where(ds.mobility == "steep", 2, 1.5))


def test_a_run_whose_model_is_now_refused_still_opens(old_store, replace):
    def refuse(_):
        raise ModelError("no longer allowed")

    replace("RunSpec.problem", refuse)
    run = aggsweep.open_run(old_store, N=20, case="a", draw=0)
    assert "span" not in run and run.mass.values == pytest.approx(0.6)
