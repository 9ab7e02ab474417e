"""Which runs belong to a store's sweep, for those who have only the store."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class SearchStatus:
    parameter: str
    brackets: dict[str, int]  # how many have each verdict
    least: float | None  # of the values found
    greatest: float | None
    failed_runs: int  # on its way, whether or not it could go round them


@dataclass(frozen=True)
class Account:
    points: Counter[str]  # how many have each run; "" is for those whose run is yet to be chosen
    excluded: int
    kept: set[str]  # the sweep's runs, recorded or not, and the origins of those that are not
    searches: dict[str, SearchStatus] = field(default_factory=dict)
    # A search's runs that are not recorded by this revision, with their swept parameters.
    open_probes: dict[str, dict[str, Any]] = field(default_factory=dict)
