"""Caveats in the dataset, and in what the commands say."""

import json
import re
from pathlib import Path

import xarray as xr

import aggsweep
from aggsweep.store.caveats import Caveat, by_kind

FILE = """
[parameters]
N = {N}
width = [0.002, 0.004, 1]
initial = "step"
[output]
times = [0, 0.01]
[exclude]
where = "N == 101 and width < 1"
"""


def test_a_narrow_kernel_is_named_before_and_after_solving(client, store, cli, capsys, replace):
    replace("_MAX_TRIALS", 1)
    replace("_FORESEEING_SECONDS", 60)
    file = store.with_suffix(".toml")
    file.write_text(FILE.format(N=[100, 101]))
    planned = re.search(r"Narrow kernel, in 2 of 4 runs, such as: (.*)", cli("plan", file)[1])[1]
    ds = aggsweep.run(aggsweep.Sweep.from_toml(file), store, client)
    line = f"Narrow kernel: a `caveat` at 2 points, such as: {planned}"
    assert line in capsys.readouterr().out and line in cli("status", store)[1]
    caveats = json.loads(cli("status", store, "--json")[1])["caveats"]
    assert caveats == {"Narrow kernel": {"count": 2, "example": planned}}
    for opened in (ds, xr.open_zarr(store)):
        assert (opened.caveat == "").values.tolist() == [[False, False, True]] * 2
        assert opened.caveat[1, :2].isnull().all()  # like all that is not done
        assert planned in opened.caveat.values[0, 0]

    file.write_text(FILE.format(N=re.search(r"Use N = (\d+)", planned)[1]))
    assert "Caveat" not in cli("plan", file)[1]


def test_each_kind_is_counted_once_for_a_point():
    caveats = ["One kind: a. Use N = 90. Other: b.", "", "Other: b.", "One kind: c. Use N = 100."]
    assert by_kind([*caveats, "Other: b."]) == {
        "Other": Caveat(3, "b."),
        "One kind": Caveat(2, "c. Use N = 100."),
    }


def test_a_released_dataset_gains_the_variable_when_its_sweep_is_run(released, cli):
    assert "caveat" not in aggsweep.open_dataset("store.zarr")
    assert json.loads(cli("status", "store.zarr", "--json")[1])["caveats"] == {}
    sweep = aggsweep.Sweep.from_toml(Path("sweep.toml"))
    ds = aggsweep.run(sweep, "store.zarr", client="never used")
    assert {type(each) for each in ds.caveat.values[ds.status.values == "done"]} == {str}
