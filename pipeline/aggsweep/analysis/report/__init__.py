"""One self-contained HTML page about a store."""

import json
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr

from aggsweep.analysis.models import models_in, species_in
from aggsweep.analysis.report import doubts
from aggsweep.analysis.report.equation import equations, parts_of_species
from aggsweep.analysis.report.findings import findings
from aggsweep.analysis.report.pictures import pictures
from aggsweep.analysis.selection import newer_result, own_free_energy, sweep_dims, text
from aggsweep.analysis.table import by_species, table
from aggsweep.messages import plural
from aggsweep.store.dataset.contents import grid_of
from aggsweep.store.dataset.selection import fixed_coords, without_fixed
from aggsweep.store.reading import Store

_MOST_ROWS = 50_000
_MOST_FAILURES = 200
_MOST_VALUES = 12
_MOST_CAVEATS = 4  # wordings of each kind, and runs of each wording; the table has them all
_MOST_DISAGREEMENTS = 200


def render(store: Store, title: str) -> str:
    whole = store.dataset()
    ds = without_fixed(whole)
    rows = table(ds)
    if (free := newer_result(ds, "free_energy")) is not None and own_free_energy(ds) is None:
        rows = rows.drop(columns=f"final_{free.name}")
    runs, *_ = by_species(ds, rows).values()
    shown = rows.head(_MOST_ROWS).copy()
    if (column := doubts.caveat_column(ds)) is not None:  # whole sentences would not fit a row
        shown[column] = [", ".join(doubts.kinds_in(each)) or None for each in shown[column]]
    parameters = [str(name) for name in ds["status"].coords]
    failures = store.failures()
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(text=text, plural=plural)
    return environment.get_template("page.html").render(
        title=title,
        counts=runs["status"].value_counts().to_dict(),
        total=len(runs),
        shape={dim: ds.sizes[dim] for dim in sweep_dims(ds)},
        equations=equations(models_in(ds)),
        species=species_in(ds),
        parts=parts_of_species(grid_of(ds.attrs)),
        findings=findings(ds, rows),
        sections=pictures(ds),
        caveats=doubts.caveats(ds, runs),
        most_caveats=_MOST_CAVEATS,
        disagreements=doubts.disagreements(ds, rows),
        most_disagreements=_MOST_DISAGREEMENTS,
        table=_columns(shown),
        rows_left_out=max(0, len(rows) - _MOST_ROWS),
        failures=failures[:_MOST_FAILURES],
        failures_left_out=max(0, len(failures) - _MOST_FAILURES),
        varied={name: _values(ds[name]) for name in [*parameters, "time"]},
        fixed={name: each.values.item() for name, each in fixed_coords(whole).items()}
        or json.loads(ds.attrs["fixed"]),
        versions=json.loads(ds.attrs["versions"]),
        definition=json.dumps(json.loads(ds.attrs["definition"]), indent=1, ensure_ascii=False),
    )


def _columns(runs: pd.DataFrame) -> list[dict[str, Any]]:
    """The table by columns, for JSON: six digits, and null for what is not finite."""

    def plain(value: Any) -> Any:
        if isinstance(value, float):
            return float(f"{value:.6g}") if np.isfinite(value) else None
        return value

    columns = [{"name": name, "values": list(map(plain, runs[name].tolist()))} for name in runs]
    return [column for column in columns if any(value is not None for value in column["values"])]


def _values(coordinate: xr.DataArray) -> str:
    values = coordinate.to_series().dropna().unique().tolist()
    if coordinate.ndim > 1:  # a searched parameter, which has no value where no run is
        values.sort()
    if len(values) <= _MOST_VALUES or isinstance(values[0], str):
        return ", ".join(map(text, values))
    return f"{len(values):,} values from {text(min(values))} to {text(max(values))}"
