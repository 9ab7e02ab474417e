"""The `[output]` table: when and where a run is recorded."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from aggsolver.limits import MAX_TIMES
from aggsweep.definition.axes import Column, indexed
from aggsweep.definition.limits import MAX_X_CELLS
from aggsweep.definition.ranges import Range, numbers_of
from aggsweep.definition.reading.schema import at, with_known_keys
from aggsweep.errors import InputError


@dataclass(frozen=True)
class Output:
    times: NDArray[np.float64]
    log_times: bool
    x_edges: NDArray[np.float64] | None

    @classmethod
    def read(cls, table: object) -> Self:
        with at("[output]"):
            table = with_known_keys(table, ("times", "x"))
            if "times" not in table:
                raise InputError("times is missing. Add times = { from = 0, to = 10, count = 11 }.")
        with at("[output] times"):
            times, log_times = _times(table["times"])
        with at("[output] x"):
            x_edges = _x_edges(Range.model_validate(table["x"])) if "x" in table else None
        return cls(times, log_times, x_edges)


def _times(value: object) -> tuple[NDArray[np.float64], bool]:
    values, log_spaced = numbers_of(value)
    if len(values) > MAX_TIMES:
        raise InputError(f"{len(values):,} times are more than the limit of {MAX_TIMES:,}.")
    if min(values) < 0:
        raise InputError(f"{min(values):g} is negative. Every run starts at time 0.")
    return indexed("time", {"time": Column(np.array(values))})["time"].values, log_spaced


def _x_edges(cells: Range) -> NDArray[np.float64]:
    if cells.count > MAX_X_CELLS:
        raise InputError(f"{cells.count:,} cells are more than the limit of {MAX_X_CELLS:,}.")
    if cells.spacing != "linear":
        raise InputError("the cells of x are evenly spaced. Remove `spacing`.")
    # The edges are not rounded, since unequal cells would spoil the mass of a plain sum over x.
    with np.errstate(all="ignore"):
        edges = np.linspace(min(cells.ends), max(cells.ends), cells.count + 1)
        if not (np.diff(edges) > 0).all():
            raise InputError("`from` and `to` are too close for the cells. Move them apart.")
    return edges
