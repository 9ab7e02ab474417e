"""The runs that the discretisation may have decided: by their own caveat, or as others differ."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from aggsolver.diagnostics.caveats import sentences
from aggsweep.analysis.searches import Boundary
from aggsweep.analysis.selection import newer_result, numerical_names, text
from aggsweep.analysis.table import by_species
from aggsweep.messages import plural
from aggsweep.store.dataset.contents import grid_of

Row = Mapping[Any, Any]


class Caveats(NamedTuple):
    """All findings of one kind."""

    kind: str
    found: dict[str, list[str]]  # what was seen, with the parameters of the runs where it was

    @property
    def runs(self) -> int:
        return sum(map(len, self.found.values()))


class Disagreement(NamedTuple):
    """One model, with each answer that its runs gave and the parameters of those runs."""

    where: str
    answers: dict[str, list[str]]


def caveat_column(ds: xr.Dataset) -> str | None:
    """A dataset that an older release derived has none."""
    caveat = newer_result(ds, "caveat")
    return None if caveat is None else str(caveat.name)


def kinds_in(caveat: Any) -> list[str]:
    return [kind for kind, _ in _findings(caveat)]


def caveats(ds: xr.Dataset, runs: pd.DataFrame) -> list[Caveats]:
    """`runs` has a row for each point of `ds`. The commonest kind comes first."""
    if (column := caveat_column(ds)) is None:
        return []
    by_kind: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for row in runs[runs[column].fillna("") != ""].to_dict("records"):
        for kind, seen in _findings(row[column]):
            by_kind[kind][seen[:1].upper() + seen[1:]].append(_described(row, ds["status"].coords))
    return sorted((Caveats(*each) for each in by_kind.items()), key=lambda each: -each.runs)


def disagreements(ds: xr.Dataset, table: pd.DataFrame) -> list[Disagreement] | None:
    """The models whose runs differ in outcome or in clusters, or None if none has two runs.

    Runs are matched by their model, so it does not matter how N, scheme and rtol are swept.
    """
    # A search tries other models at each N, and its values show how much those differ.
    if Boundary.of(ds) or set(numerical_names(ds)).isdisjoint(ds["status"].coords):
        return None
    parts = by_species(ds, table)
    counts = zip(*(part["final_clusters"] for part in parts.values()), strict=True)
    runs, *_ = parts.values()
    runs = runs.assign(final_clusters=[dict(zip(parts, each, strict=True)) for each in counts])
    answered = runs[(runs["status"] == "done") & (runs["outcome"] != "unreliable")]
    grid, by_model = grid_of(ds.attrs), defaultdict(list)
    for row in answered.drop_duplicates("run_id").to_dict("records"):
        if row["run_id"] in grid.run_of_id:
            by_model[tuple(grid.spec(row["run_id"]).model.items())].append(row)
    compared = [rows for rows in by_model.values() if len(rows) > 1]
    differing = (rows for rows in compared if len({_answer(row) for row in rows}) > 1)
    return [_disagreement(ds, rows) for rows in differing] if compared else None


def _disagreement(ds: xr.Dataset, rows: list[Row]) -> Disagreement:
    parameters, column = list(ds["status"].coords), caveat_column(ds)
    varied = [name for name in parameters if len({row[name] for row in rows}) > 1]
    answers = defaultdict(list)
    for row in rows:
        mark = " (caveat)" if _findings(row.get(column)) else ""
        answers[_answer(row)].append(_described(row, varied) + mark)
    return Disagreement(_described(rows[0], (n for n in parameters if n not in varied)), answers)


def _answer(row: Row) -> str:
    if row["outcome"] in ("clustered", "evolving"):
        counts = row["final_clusters"].items()
        said = (plural(int(n), "cluster") + (species and f" of {species}") for species, n in counts)
        return ", ".join([row["outcome"], *said])
    return str(row["outcome"])


def _findings(caveat: Any) -> list[tuple[str, str]]:
    """The kind and the rest of each. A point that is not done has NaN for its caveat."""
    parts = (each.partition(": ") for each in sentences(caveat if isinstance(caveat, str) else ""))
    return [(kind, rest) for kind, _, rest in parts]


def _described(row: Row, parameters: Iterable[Any]) -> str:
    return ", ".join(f"{name} = {text(row[name])}" for name in parameters)
