"""Where execution gets its runs from."""

from collections.abc import Callable, Mapping
from typing import Protocol

from aggsweep.runs.spec import RunSpec


class RunSource(Protocol):
    """A grid wants a fixed set of runs. Another source may choose its runs by earlier results."""

    later: int  # about how many runs will follow those that it last wanted

    def wanted(self, is_settled: Callable[[str], bool], threads: int) -> Mapping[str, float]:
        """The ids of the unsettled runs that it wants now, each with its estimated seconds.

        A run is settled once it is recorded or has failed. Execution asks again whenever it has no
        run left to hand out, and more have settled or the workers' `threads` have changed. So the
        answer may repeat runs that are in hand. If it is empty, those no longer matter.
        """

    def spec(self, run_id: str) -> RunSpec:
        """What to solve for an id that it has wanted."""
