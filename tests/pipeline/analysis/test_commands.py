import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from aggsweep.analysis.table import write_csv


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_export_keeps_every_digit_and_disarms_labels(patchy, hostile, cli):
    assert cli("export", patchy.encoding["source"]) == (0, "Wrote patchy.csv\n")
    table = pd.read_csv(
        "patchy.csv", converters={"final_energy": lambda cell: float(cell or "nan")}
    )
    assert table.columns[:4].tolist() == ["N", "initial", "status", "outcome"]
    assert table.initial[:2].tolist() == ["step", f"'{hostile}"]
    assert table.status.tolist() == patchy.status.values.ravel().tolist()
    np.testing.assert_array_equal(table.final_energy, patchy.energy[..., -1].values.ravel())


@pytest.mark.parametrize("label", ["=A1", "+1", "-x", "@SUM(1)", "\t=A1", " =A1", "＝A1"])
def test_no_text_starts_a_formula(label, tmp_path):
    write_csv(pd.DataFrame({label: [label], "number": [-1.5]}), tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [[f"'{label}", "number"], [f"'{label}", "-1.5"]]


def test_report_writes_one_file(solved, make_sweep, cli, tmp_path):
    store = solved(make_sweep({"times": [1]})).encoding["source"]
    assert cli("report", store, "--output", "new/page.html")[0] == 0
    (page,) = (tmp_path / "new").iterdir()
    assert page.read_text(encoding="utf-8").startswith("<!doctype html>")


@pytest.mark.parametrize("command", ["report", "export"])
def test_bad_paths_are_refused_and_nothing_is_lost(command, patchy, cli, tmp_path):
    store = patchy.encoding["source"]
    (tmp_path / "study.toml").write_text("kept")
    for arguments, cause in [
        (["missing.zarr"], "missing.zarr"),
        ([store, "--output", "."], "folder"),
        ([store, "--output", "study.toml"], "damage"),
        ([store, "--output", f"{store}/zarr.json"], "damage"),
        ([store, "--output", "study.toml/out"], "Cannot write"),
    ]:
        status, said = cli(command, *arguments)
        assert status == 2
        assert cause in said
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_a_caveat_is_in_the_table_and_in_both_exports(solved, make_sweep, cli):
    ds = solved(make_sweep(width=[0.002, 1, 2], tables={"exclude": {"where": "width == 2"}}))
    table = ds.agg.table()
    assert table.columns[1:4].tolist() == ["status", "outcome", "caveat"]
    assert "N" in table.caveat[0]
    assert table.caveat[1] == ""
    for name in ("out.csv", "out.nc"):
        assert cli("export", ds.encoding["source"], "--output", name)[0] == 0
    expected = [table.caveat[0], "", ""]
    assert pd.read_csv("out.csv").caveat.fillna("").tolist() == expected
    assert xr.load_dataset("out.nc").caveat.values.tolist() == expected
