"""What a search's brackets make of its dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aggsweep.definition.bracket import Bracket
from aggsweep.definition.grid import Grid
from aggsweep.definition.search import Search, variables_of
from aggsweep.store.dataset.contents import SEARCH, Contents, KnownVariable


def contents_of(search: Search, grid: Grid, brackets: Mapping[int, Bracket]) -> Contents:
    """A bracket is shown only once it is closed, so that a point that is done is final."""
    lines = grid.run_of_point.size // 2
    sides, holds = np.tile(search.span.ends, (lines, 1)), np.full((lines, 2), np.nan)
    values, verdicts = np.full(lines, np.nan), np.full(lines, "excluded", dtype=object)
    for line, bracket in brackets.items():
        verdicts[line] = bracket.verdict
        if bracket.verdict != "pending":
            sides[line] = search.value(bracket.low), search.value(bracket.high)
            holds[line] = [np.nan if each is None else each for each in bracket.ends]
        if bracket.verdict == "found":
            values[line] = search.middle(bracket.low, bracket.high)

    name, status, condition = variables_of(search.name)
    about = {
        "parameter": search.parameter,
        "side": search.side,
        "range": list(search.span.ends),
        "where": search.where,
        "resolution": search.resolution,
        "spacing": search.span.spacing,
    }
    described: dict[str, tuple[Any, int, dict[str, Any]]] = {
        name: (values, len(grid.dims) - 1, {"long_name": name, **about}),
        status: (verdicts, len(grid.dims) - 1, {"long_name": f"status of {name}"}),
        condition: (holds, len(grid.dims), {"long_name": search.where}),
    }
    findings = {
        key: KnownVariable(
            grid.dims[:rank], each.reshape(grid.shape[:rank]), attrs | {SEARCH: name}
        )
        for key, (each, rank, attrs) in described.items()
    }
    waiting = np.repeat(verdicts == "pending", 2).reshape(grid.shape)
    return Contents(grid.with_values({search.parameter: sides}), waiting, findings)
