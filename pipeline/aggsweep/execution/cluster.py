"""What execution asks of a cluster."""

from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, Protocol

from aggsweep.errors import InputError
from aggsweep.messages import in_units

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Work:
    """What is left, in flight or not, and who is there to do it."""

    runs: int
    seconds: float  # on one core, roughly
    workers: int


class Cluster(Protocol):
    def check_memory(self, needs: Sequence[float]) -> str | None:
        """Called first, with the bytes that the runs need, the largest first.

        Returns news for the user, or raises `InputError` if the largest cannot fit.
        """

    def connect(self) -> "Client":
        """Called once, if anything is left to solve. There need be no worker yet."""

    def tend(self, work: Work) -> str | None:
        """Called about once a second. Returns news for the user, or raises `InputError`."""

    def close(self) -> None:
        """Always called, perhaps twice, whether or not `connect` was."""


def runs_that_fit(needs: Sequence[float], memory: float, holder: str, remedy: str) -> int:
    """How many of the largest runs fit in a memory at once. Raises `InputError` if none does."""
    if needs and needs[0] > memory:
        raise InputError(
            f"The largest run needs about {in_units(needs[0])} of memory, but {holder} has "
            f"{in_units(memory)}. Use fewer output times or a smaller N, or {remedy}."
        )
    return sum(total <= memory for total in accumulate(needs))


def is_open(client: "Client") -> bool:
    """Dask does not document `status`. Without it, a closed client shows at its next call."""
    return getattr(client, "status", "running") == "running"


@contextmanager
def scheduler_at_stake(client: "Client") -> Iterator[None]:
    """Report the loss of the scheduler as such, whichever call meets it."""
    try:
        if not is_open(client):
            raise ConnectionError(f"the client is {client.status}")
        yield
    except (OSError, CancelledError) as error:
        raise InputError(
            f"Lost the connection to Dask's scheduler ({error}). "
            "The runs recorded so far are safe: run again to go on."
        ) from error
