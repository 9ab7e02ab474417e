"""One row of scalars for each point and species, and that table as a file for spreadsheets."""

import csv
import re
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from aggsweep.analysis.selection import at_end, gather, variable
from aggsweep.analysis.species import SPECIES, has_species
from aggsweep.definition.names import result_in
from aggsweep.store.dataset.contents import SEARCH
from aggsweep.store.dataset.selection import fixed_coords, without_fixed

_ANSWERS = (
    "status",
    "outcome",
    "caveat",
    "final_overlap",
    "final_clusters",
    "aggregation_time",
    "decay_rate",
    "predicted_decay_rate",
)
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@－＝＋＠]")


def summary(ds: xr.Dataset) -> xr.Dataset:
    scalars = {}
    for name, array in ds.drop_vars("density", errors="ignore").data_vars.items():
        if "time" in array.dims:
            long_name = f"final {array.attrs.get('long_name', name)}"
            final = f"final_{name}"
            while final in ds.data_vars and "time" not in ds[final].dims:  # a search has that name
                final += "_"
            scalars[final] = at_end(array).assign_attrs(long_name=long_name)
        elif "x" not in array.dims:
            scalars[str(name)] = array
    order = [name for name, array in scalars.items() if SEARCH in array.attrs]
    ours = [name for name, array in scalars.items() if "formula" not in array.attrs]
    order += [name for answer in _ANSWERS for name in ours if result_in(name) == answer]
    order += scalars
    return gather({name: scalars[name].drop_vars("time", errors="ignore") for name in order}, ds)


def table(ds: xr.Dataset) -> pd.DataFrame:
    """The swept parameters come first, then the results, and the fixed parameters last."""
    scalars = summary(without_fixed(ds)).compute()
    points = variable(scalars, "status")
    if has_species(scalars):  # what belongs to the whole run stands in the row of each
        points = xr.broadcast(points, scalars[SPECIES])[0]
    stacked = [dim for dim in points.dims if isinstance(points.indexes.get(dim), pd.MultiIndex)]
    names = dict.fromkeys([*points.dims, *scalars.coords, *scalars.data_vars])
    columns = [name for name in names if name in scalars.variables and name not in stacked]
    values = {name: _column(scalars[name].broadcast_like(points).values) for name in columns}
    for name, coordinate in fixed_coords(ds).items():
        values[f"{name}_" if name in values else name] = coordinate.values.item()
    return pd.DataFrame(values)


def by_species(ds: xr.Dataset, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The table of `ds`, as one for each species with a row for each point, or as one for ""."""
    names = ds[SPECIES].values.tolist() if has_species(ds) else [""]
    return {name: rows.iloc[k :: len(names)] for k, name in enumerate(names)}


def _column(values: Any) -> Any:
    return values.ravel().astype(object if values.dtype.kind == "T" else values.dtype)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Numbers keep every digit; the byte-order mark tells Excel that the text is UTF-8."""
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_entry, frame.columns))
        writer.writerows(map(_entry, row) for row in frame.itertuples(index=False))


def _entry(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a label as a formula."""
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    return "" if pd.isna(value) else value
