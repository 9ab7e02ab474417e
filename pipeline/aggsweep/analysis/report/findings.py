"""A sweep's answers, in sentences."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from aggsweep.analysis.metastability import metastability
from aggsweep.analysis.models import models_of
from aggsweep.analysis.searches import Boundary
from aggsweep.analysis.selection import at_end, describe, is_done, overlap, solver_revisions, text
from aggsweep.analysis.species import has_species
from aggsweep.analysis.table import by_species
from aggsweep.messages import plural
from aggsweep.store.dataset.derivation import NOTABLE_SHARE

_MASS_DRIFT = 1e-6
_GROWTH = {
    "bounded": "stays bounded",
    "exponential": "grows exponentially",
    "unmerged": "is beyond the end of the run at the finest N",
    "undetermined": "cannot be classified from these N",
    "inapplicable": "does not apply",
}


class Topic(NamedTuple):
    question: str
    sentences: list[str]


def findings(ds: xr.Dataset, table: pd.DataFrame) -> list[Topic]:
    """`table` is that of `ds`."""
    parts = by_species(ds, table[table["status"] == "done"])
    done, *_ = parts.values()
    if done.empty:
        return []
    parameters = [str(name) for name in ds["status"].coords]

    def of_each(answer: Callable[[pd.DataFrame], Iterator[str]]) -> Iterator[str]:
        for species, rows in parts.items():
            yield from (f"{species}: {said}" if species else said for said in answer(rows))

    answers = {
        "Where does it flip?": _flips(ds),
        "Do the species mix?": _mixing(ds, done, parameters),
        "Does the mass aggregate?": _outcomes(ds, done),
        "Does it collapse?": _collapse(done, parameters),
        "Into how many clusters?": of_each(_clusters),
        "How fast?": of_each(partial(_speed, parameters=parameters)),
        "Does it survive N → ∞?": _refinement(ds),
        "Take care": _cautions(ds, done),
    }
    found = [Topic(question, list(sentences)) for question, sentences in answers.items()]
    return [topic for topic in found if topic.sentences]


def _flips(ds: xr.Dataset) -> Iterator[str]:
    if (boundary := Boundary.of(ds)) is None:
        return
    value, counts = boundary.value.compute(), Counter(boundary.status.values.ravel().tolist())
    brackets = ", ".join(f"{n:,} {status}" for status, n in counts.most_common())
    yield (
        f"The search {value.name} looks for the {boundary.parameter} at which "
        f"{value.attrs['where']} flips. Of {plural(value.size, 'bracket')}: {brackets}."
    )
    if counts["found"]:
        places = np.nanargmin(value.values), np.nanargmax(value.values)
        ends = [value[np.unravel_index(k, value.shape)] for k in dict.fromkeys(places)]
        said = [text(end.item()) + (f" ({describe(end)})" if value.ndim else "") for end in ends]
        yield f"It flips at {said[0]}." if len(said) == 1 else f"It runs from {' to '.join(said)}."


def _mixing(ds: xr.Dataset, done: pd.DataFrame, parameters: list[str]) -> Iterator[str]:
    if (found := overlap(ds)) is None or (values := done[f"final_{found.name}"].dropna()).empty:
        return
    least, most = (
        f"{values[row]:.3f}{_where(done, parameters, row)}"
        for row in (values.idxmin(), values.idxmax())
    )
    is_constant = f"{values.min():.3f}" == f"{values.max():.3f}"
    final = f"is {values.min():.3f}" if is_constant else f"runs from {least} to {most}"
    yield f"Their overlap is 1 if they are mixed, and 0 if they are sorted. At the end it {final}."


def _outcomes(ds: xr.Dataset, done: pd.DataFrame) -> Iterator[str]:
    end = float(ds["time"][-1])
    counts = ", ".join(f"{n:,} {name}" for name, n in done["outcome"].value_counts().items())
    yield f"At t = {text(end)}, of {plural(len(done), 'finished run')}: {counts}."
    models = models_of(ds.attrs, done["run_id"])
    causes = {
        "with diffusion": any(model.diffuses for model in models),
        "with no maximal density": not all(model.is_congested for model in models),
        "on a ring": any(model.is_ring for model in models),
        "on which others act": not all(model.is_alone for model in models),
    }
    subjects = "species" if has_species(ds) else "runs"
    if cases := " or ".join(cause for cause, occurs in causes.items() if occurs):
        yield (
            "“Aggregated” and the aggregation time refer to one block at the maximal density, so "
            f"they do not apply to {subjects} {cases}. There, a single hump or a flat density at "
            "rest is “steady”."
        )


def _collapse(done: pd.DataFrame, parameters: list[str]) -> Iterator[str]:
    times = done["reliable_until"][done["outcome"] == "collapsed"]
    if times.empty:
        return
    first, last = (
        f"t = {text(times[row])}{_where(done, parameters, row)}"
        for row in (times.idxmin(), times.idxmax())
    )
    when = f"at {first}" if first == last else f"from {first} to {last}"
    yield f"{plural(len(times), 'run')} collapsed, {when}."
    yield (
        "With no maximal density, the mass concentrated until the cells could no longer resolve "
        "it. Such a run stops at reliable_until and has no later values; its last ones are its "
        "least accurate. That time is the equation's own only if it settles as N grows. "
        "Under a smooth kernel the equation takes for ever to reach a point."
    )


def _where(done: pd.DataFrame, parameters: list[str], row: Any) -> str:
    where = ", ".join(f"{name} = {text(done.at[row, name])}" for name in parameters)
    return f" ({where})" if where else ""


def _clusters(done: pd.DataFrame) -> Iterator[str]:
    clusters = done["final_clusters"].dropna().astype(int)
    counts = clusters.value_counts().sort_index()
    if len(counts) > 5:
        yield f"From {clusters.min()} to {clusters.max()} at the end; most often {counts.idxmax()}."
    elif len(counts):
        parts = (f"{plural(k, 'cluster')} in {plural(n, 'run')}" for k, n in counts.items())
        yield f"At the end, {', '.join(parts)}."


def _speed(done: pd.DataFrame, parameters: list[str]) -> Iterator[str]:
    at = partial(_where, done, parameters)
    times = done["aggregation_time"].dropna()
    if len(times) == 1:
        yield f"The aggregation time is {text(times.iloc[0])}{at(times.index[0])}."
    elif len(times):
        yield (
            f"Aggregation times run from {text(times.min())}{at(times.idxmin())} to "
            f"{text(times.max())}{at(times.idxmax())}; the median is {text(times.median())}."
        )
    misfit = (done["decay_rate"] / done["predicted_decay_rate"] - 1).abs()
    misfit = misfit[np.isfinite(misfit)]
    if len(misfit):
        yield (
            f"An exponential approach to the block was fitted in {plural(len(misfit), 'run')}. "
            f"Its rate differs from the predicted one by {misfit.median():.1%} in the median, "
            f"and at most by {misfit.max():.1%}{at(misfit.idxmax())}."
        )


def _refinement(ds: xr.Dataset) -> Iterator[str]:
    if Boundary.of(ds) is not None:  # along N, a search's runs solve different models
        return
    if ds.sizes.get("N", 0) < 2:
        yield "This sweep cannot tell: make N a dimension, with three or more values."
        return
    known = is_done(ds) & (ds["outcome"] != "unreliable")
    final_clusters = at_end(ds["clusters"]).where(ds["outcome"] != "collapsed", 0)
    # The last axis is over the species, if the array has any.
    others, lines = [dim for dim in known.dims if dim != "N"], known.size // ds.sizes["N"]
    done, outcomes, clusters = (
        array.transpose(*others, "N", ...).values.reshape(lines, ds.sizes["N"], -1)
        for array in (known, ds["outcome"], final_clusters)
    )
    finest = [(k, np.flatnonzero(line)[-2:]) for k, line in enumerate(done) if line.sum() > 1]
    if finest:
        same = sum(
            all(np.array_equal(each[k, a], each[k, b]) for each in (outcomes, clusters))
            for k, (a, b) in finest
        )
        yield (
            f"The two finest N with a result agree on the outcome and the number of clusters "
            f"in {same:,} of {plural(len(finest), 'case')}."
        )
    if ds.sizes["N"] > 2 and ds["aggregation_time"].notnull().any():
        growth, exponent = metastability(ds).compute().data_vars.values()
        counts = Counter(growth.values.ravel().tolist())
        parts = (
            f"{said} in {plural(counts[key], 'case')}"
            for key, said in _GROWTH.items()
            if counts[key]
        )
        yield f"As N grows, the aggregation time {'; '.join(parts)}."
        if counts["exponential"]:
            index = np.unravel_index(np.nanargmax(exponent.values), exponent.shape)
            steepest, where = exponent[index], describe(exponent[index])
            yield (
                f"The steepest growth is like exp({steepest.item():.2g} N)"
                f"{f' ({where})' if where else ''}: such a merger does not survive the limit."
            )


def _cautions(ds: xr.Dataset, done: pd.DataFrame) -> Iterator[str]:
    if unreliable := (done["outcome"] == "unreliable").sum():
        yield (
            f"{plural(unreliable, 'run')} stopped where rounding would have decided the result; "
            "see reliable_until."
        )
    known = solver_revisions(ds)
    revisions = [] if known is None else np.unique(known.values[is_done(ds).values]).tolist()
    if len(revisions) > 1:
        yield (
            f"The runs come from the solver's revisions {', '.join(map(text, revisions))}; "
            "aggsweep run --refresh brings them all up to date."
        )
    within = [dim for dim in ds["mass"].dims if dim not in ds["status"].dims]
    drift = (abs(ds["mass"] / ds["mass"].isel(time=0) - 1).fillna(0).max(within)).values
    if drifting := int((drift > _MASS_DRIFT).sum()):
        yield f"The mass is not conserved in {plural(drifting, 'run')}: by up to {drift.max():.2%}."
    if clipped := int((ds["mass_outside"] > NOTABLE_SHARE * ds["mass"]).any(within).sum()):
        yield f"In {plural(clipped, 'run')}, mass lies beyond the x of the dataset's density."
